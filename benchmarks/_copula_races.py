"""Fitting, testing and simulating copulas."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import opriskest as ore
from benchmarks._r import in_r
from benchmarks._race import Peer, Race, timed
from benchmarks._release import release_peer
from opriskest import copulas
from opriskest._typing import Floats

_SKEWNESS = np.array([1.0, 0.5, -0.5, 0.8, 0.3])
_OPTIMISER = "the peer's optimiser stops sooner"


def correlation(dim: int, seed: int) -> Floats:
    """Return a correlation matrix that differs from seed to seed."""
    loadings = np.random.default_rng(seed).uniform(0.5, 0.8, dim)
    return np.outer(loadings, loadings) + np.diag(1 - loadings**2)


def _ranks(copula: copulas.Copula, size: int, seed: int) -> Floats:
    return pd.DataFrame(copula.rvs(size, seed)).rank().to_numpy() / (size + 1)


def _t_data(dim: int, size: int, seed: int, scale: int) -> Floats:
    return _ranks(copulas.StudentT(correlation(dim, seed), 5), size * scale, seed)


def _skew_data(seed: int, scale: int) -> Floats:
    return _ranks(copulas.SkewT(correlation(5, seed), 2 * _SKEWNESS, 5), 1000 * scale, seed)


def _gh_data(seed: int, scale: int) -> Floats:
    return _ranks(copulas.GHSkewT(correlation(5, seed), _SKEWNESS / 2, 6), 1000 * scale, seed)


def _fit(model: Callable[[Floats], ore.Model], u: Floats) -> list[float]:
    fit = model(u).fit()
    return [fit.llf, *fit.params, *fit.bse]


def _vine(u: Floats) -> list[float]:
    import pyvinecopulib as pv

    copula = pv.Bicop(family=pv.BicopFamily.student)
    copula.fit(np.asfortranarray(u), pv.FitControlsBicop(parametric_method="mle"))
    return [copula.loglik(np.asfortranarray(u))]


def _sklarpy(u: Floats) -> object:
    from sklarpy.copulas import skewed_t_copula
    from sklarpy.univariate import uniform

    margins = {j: uniform.fit(params=(0.0, 1.0)) for j in range(u.shape[1])}
    return skewed_t_copula.fit(u, mdists=margins, show_progress=False)


def _copulax(u: Floats) -> object:
    import jax
    from copulax.copulas import skewed_t_copula

    return jax.block_until_ready(skewed_t_copula.fit_copula(u, method="mle"))


def _gof(u: Floats) -> float:
    return ore.StudentTCopula(u, df=5).fit().gof(100, rng=1).table["statistic"].iloc[0]


def portfolio(seed: int) -> ore.Portfolio:
    """Return five heavy-tailed cells under a t copula."""
    laws = ore.distributions
    margins = {
        j: ore.Compound(laws.Poisson(10 + seed / 10), laws.GPD(0.5 + 0.1 * j, 1.0, 1.0))
        for j in range(5)
    }
    return ore.Portfolio(margins, copulas.StudentT(correlation(5, seed), 5))


def _compound_var(data: tuple[int, int]) -> pd.Series:
    seed, nsim = data
    return portfolio(seed).capital(0.999, nsim, seed).value_at_risk


def _lognormal_var(data: tuple[int, int]) -> pd.Series:
    seed, nsim = data
    margins = {j: ore.distributions.Lognormal(seed / 10, 1.5 + j / 4) for j in range(5)}
    model = ore.Portfolio(margins, copulas.StudentT(correlation(5, seed), 5))
    return model.capital(0.999, nsim, seed).value_at_risk


def _random_numbers(data: tuple[int, int]) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(data[0])
    return rng.standard_normal((data[1], 5)), rng.chisquare(5, data[1])


_R_T_FIT = in_r(
    "copula",
    'fit <- fitCopula(tCopula(dim = ncol(x), dispstr = "un"), x, method = "mpl"); logLik(fit)',
)
_R_GOF = in_r(
    "copula",
    'gofCopula(tCopula(dim = 3, dispstr = "un", df = 5, df.fixed = TRUE), x, N = 100, '
    "verbose = FALSE)$statistic",
)
_R_DRAW = in_r("copula", "rCopula(x[2], tCopula(0.4, dim = 5, df = 5))[1]")
_PLAIN_T = "it fits the plain t copula"
_FLOOR = Peer(
    "NumPy's random numbers alone", timed(_random_numbers), None, "it is the floor", 1 / 3
)

RACES: list[Race] = [
    Race(
        "t5",
        "t copula, d = 5, n = 1,000, with errors",
        partial(_t_data, 5, 1000),
        partial(_fit, ore.StudentTCopula),
        [Peer("R copula::fitCopula", _R_T_FIT, 1e-5, _OPTIMISER, 100)],
    ),
    Race(
        "t2",
        "t copula, d = 2, n = 1,000, with errors",
        partial(_t_data, 2, 1000),
        partial(_fit, ore.StudentTCopula),
        [Peer("pyvinecopulib", timed(_vine), 1e-4, _OPTIMISER, 2)],
    ),
    Race(
        "skew-t",
        "Azzalini skew-t copula, d = 5, n = 1,000, with errors",
        _skew_data,
        partial(_fit, ore.SkewTCopula),
        [
            release_peer(partial(_fit, ore.SkewTCopula), 1e-5, "each table has its own error", 3),
            Peer("R copula::fitCopula, plain t", _R_T_FIT, None, _PLAIN_T, 3),
        ],
    ),
    Race(
        "gh",
        "GH skew-t copula, d = 5, n = 1,000, with errors",
        _gh_data,
        partial(_fit, ore.GHSkewTCopula),
        [
            Peer("R copula::fitCopula, plain t", _R_T_FIT, None, _PLAIN_T, 2),
            Peer(
                "sklarpy", timed(_sklarpy), None, "it does not maximise the copula's likelihood", 2
            ),
            Peer("copulax", timed(_copulax), None, "it takes a fixed number of gradient steps", 2),
        ],
    ),
    Race(
        "gof",
        "t-copula goodness of fit, d = 3, n = 200, 100 replicates",
        partial(_t_data, 3, 200),
        _gof,
        [Peer("R copula::gofCopula", _R_GOF, 0.02, "R's cdf is itself simulated", 30)],
    ),
    Race(
        "portfolio",
        "Portfolio VaR, t copula, 5 lognormal cells, 1e6 scenarios",
        lambda seed, scale: (seed, 10**6 * scale),
        _lognormal_var,
        [Peer("R copula::rCopula alone", _R_DRAW, None, "it only draws the copula"), _FLOOR],
    ),
    Race(
        "compound-portfolio",
        "The same with 5 compound cells, building their laws too",
        lambda seed, scale: (seed, 10**6 * scale),
        _compound_var,
        [replace(_FLOOR, target=0.5)],
    ),
]
