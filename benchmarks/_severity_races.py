"""Severity laws and fits, and a compound quantile."""

import numpy as np

import opriskest as ore
from benchmarks._r import in_r
from benchmarks._race import Peer, Race, timed
from opriskest._typing import Floats
from opriskest.distributions import FoldedStable, Lognormal, Poisson, Truncated

_OPTIMISER = "the peer's optimiser stops sooner"


def _stable_points(seed: int, scale: int) -> Floats:
    """Return alpha, followed by points in the range where the peers are accurate."""
    rng = np.random.default_rng(seed)
    return np.append(rng.uniform(1.2, 1.7), rng.uniform(0.1, 20, 1000 * scale))


def _scipy_stable(data: Floats) -> Floats:
    from scipy import stats

    return 2 * stats.levy_stable.pdf(data[1:], data[0], 0)


def _stable_sample(seed: int, scale: int) -> Floats:
    return FoldedStable(1.2 + seed / 1000, 2.0).rvs(1000 * scale, seed)


def _levy_fit(x: Floats) -> tuple[float, float]:
    from levy import api

    # A random sign gives the peer the n rows that we fit, not 2n.
    fit = api.fit(x * np.resize([1, -1], len(x)), beta=0.0, mu=0.0).params
    return fit.alpha, fit.sigma


def _estimates(fit: ore.Results) -> list[float]:
    return [*fit.params.to_numpy(), *fit.bse.to_numpy()]


def _danish(seed: int, scale: int) -> Floats:
    """Return the Danish losses, moved by a hair so that no two runs see the same data."""
    amounts = np.tile(ore.datasets.load_danish_cells().amounts(), scale)
    return amounts * np.random.default_rng(seed).uniform(1, 1.001, len(amounts))


def _truncated_sample(seed: int, scale: int) -> Floats:
    return Truncated(Lognormal(3, 2), 10).rvs(2000 * scale, seed)


def _compound(data: Floats) -> Floats:
    return ore.Compound(Poisson(data[0]), Lognormal(0, data[1])).value_at_risk(0.999)


def _gemact(data: Floats) -> float:
    import twiggy
    from gemact import lossmodel

    twiggy.emitters.clear()
    # The coarsest grid of a power of two on which its quantile is within 1e-4.
    model = lossmodel.LossModel(
        frequency=lossmodel.Frequency(dist="poisson", par={"mu": data[0]}),
        severity=lossmodel.Severity(dist="lognormal", par={"shape": data[1], "scale": 1.0}),
        aggr_loss_dist_method="fft",
        sev_discr_method="localmoments",
        sev_discr_step=0.5,
        n_sev_discr_nodes=2**14,
        n_aggr_dist_nodes=2**15,
    )
    return model.ppf(0.999)


def _aggregate(data: Floats) -> float:
    from aggregate import build

    return build(f"agg A {data[0]} claims sev lognorm {data[1]} poisson").q(0.999)


_R_LOGNORMAL = """
dtl <<- function(x, m, s) dlnorm(x, m, s) / plnorm(10, m, s, lower.tail = FALSE)
ptl <<- function(q, m, s) (plnorm(q, m, s) - plnorm(10, m, s)) / (1 - plnorm(10, m, s))
fitdist(x, "tl", start = list(m = mean(log(x)), s = sd(log(x))))$estimate
"""
_R_PANJER = """
rate <- x[1]; sigma <- x[2]
f <- discretize(plnorm(x, 0, sigma), from = 0, to = 7000, step = 0.5, method = "unbiased",
                lev = levlnorm(x, 0, sigma))
quantile(aggregateDist("recursive", model.freq = "poisson", model.sev = f, lambda = rate,
                       x.scale = 0.5, maxit = 14000), 0.999)
"""

RACES: list[Race[Floats]] = [
    Race(
        "stable-pdf",
        "Stable density, 1,000 points",
        _stable_points,
        lambda data: FoldedStable(data[0]).pdf(data[1:]),
        [
            Peer(
                "SciPy levy_stable", timed(_scipy_stable), 1e-7, "its quadrature's tolerance", 150
            ),
            Peer(
                "R stabledist",
                in_r("stabledist", "2 * dstable(x[-1], x[1], 0)"),
                1e-7,
                "the same",
                150,
            ),
        ],
    ),
    Race(
        "stable-fit",
        "Symmetric stable fit, n = 1,000, with errors",
        _stable_sample,
        lambda x: _estimates(ore.StableSymmetrised(x).fit()),
        [Peer("levy-stable", timed(_levy_fit), 5e-3, "it interpolates a coarse table", 5)],
    ),
    Race(
        "gpd",
        "GPD fit with errors, Danish losses over 10",
        _danish,
        lambda x: _estimates(ore.GPDTail(x, 10).fit()),
        [
            Peer(
                "R evd::fpot",
                in_r("evd", "f <- fpot(x, 10); c(rev(f$estimate), rev(f$std.err))"),
                1e-3,
                _OPTIMISER,
                2,
            )
        ],
    ),
    Race(
        "lognormal",
        "Truncated lognormal fit, n = 2,000, with errors",
        _truncated_sample,
        lambda x: _estimates(ore.TruncatedLognormalEM(x, 10).fit()),
        [Peer("R fitdistrplus", in_r("fitdistrplus", _R_LOGNORMAL), 5e-3, _OPTIMISER, 20)],
    ),
    Race(
        "compound",
        "Poisson(100) x lognormal(0, 2), 99.9% VaR to 1e-4",
        lambda seed, scale: np.array([100 * scale + seed / 100, 2 + seed / 1e5]),
        _compound,
        [
            Peer("GEMAct, grid tuned by hand", timed(_gemact), 1e-4, "the accuracy asked for", 10),
            Peer(
                "aggregate, default grid", timed(_aggregate), 1e-2, "its default grid is coarse", 5
            ),
            Peer("R actuar, Panjer", in_r("actuar", _R_PANJER), 1e-4, "the accuracy asked for", 5),
        ],
    ),
]
