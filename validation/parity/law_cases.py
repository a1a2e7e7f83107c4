"""Univariate and compound laws with fixed parameters."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

import opriskest as ore
from opriskest import distributions as laws
from opriskest._typing import Floats, Variadic
from validation.parity import exact
from validation.parity.case import FORMULA, INTEGRAL, LATTICE, Case, Tolerance, Values

_QST = Tolerance(1e-5, "qst stops short of its tolerance, by 1e-6 at df = 1.5 (mpmath)")
_LOSSES = [1.5, 4.0, 30.0, 1e3, 1e6, 1e10]
_TAILS = [0.9, 0.5, 1e-2, 1e-3, 1e-6, 1e-12]

# Our law, its parameters, its name in R, and R's arguments.
_FAMILIES: list[tuple[type[laws.Law], dict[str, float], str, str]] = [
    (laws.Lognormal, {"mu": 1, "sigma": 2.2}, "lnorm", "mu, sigma"),
    (laws.Weibull, {"shape": 0.25, "scale": 3}, "weibull", "shape, scale"),
    (laws.Gamma, {"shape": 0.101, "scale": 5e7}, "gamma", "shape, scale = scale"),
    (laws.Exponential, {"rate": 2e-8}, "exp", "rate"),
    (laws.LogLogistic, {"shape": 1.3, "scale": 4}, "llogis", "shape, scale = scale"),
    (laws.Burr, {"alpha": 0.8, "gamma": 1.7, "scale": 5}, "burr", "alpha, gamma, scale = scale"),
    (laws.LogGamma, {"shape": 3.5, "rate": 1.4}, "lgamma", "shape, rate"),
    (laws.Pareto, {"alpha": 1.2, "scale": 1.1}, "pareto1", "alpha, scale"),
    (laws.GPD, {"xi": 0.7, "sigma": 2}, "pareto", "1 / xi, sigma / xi"),
]


def _evaluate(family: Variadic[laws.Law], **inputs: ArrayLike) -> Values:
    """Evaluate a law at points ``x``, probabilities ``p`` and confidence levels ``level``."""
    uses = {
        "x": ("pdf", "logpdf", "cdf", "sf", "logsf"),
        "p": ("ppf", "isf"),
        "level": ("value_at_risk", "expected_shortfall"),
    }
    law = family(**{name: value for name, value in inputs.items() if name not in uses})
    return {
        method: getattr(law, method)(inputs[name])
        for name in uses.keys() & inputs.keys()
        for method in uses[name]
    }


def _families() -> Iterator[Case]:
    for family, params, name, arguments in _FAMILIES:
        # Beyond these points R's log-logistic tail is wrong; the next case covers them.
        x = _LOSSES[:4] if family is laws.LogLogistic else _LOSSES
        yield Case(
            "actuar",
            family.__name__,
            {**params, "x": x, "p": _TAILS, "level": [0.9, 0.995, 0.999]},
            partial(_evaluate, family),
            f'law_values("{name}", x, p, level, {arguments})',
            dict.fromkeys(["pdf", "sf", "isf", "expected_shortfall"], FORMULA),
        )
    yield Case(
        "actuar",
        "pllogis far out",
        {"shape": 1.3, "x": [1e6, 1e10, 1e14]},
        partial(_evaluate, laws.LogLogistic),
        "list(sf = actuar::pllogis(x, shape, lower.tail = FALSE))",
        {"sf": FORMULA},
        exact=exact.log_logistic_sf,
    )
    yield Case(
        "actuar",
        "Truncated lognormal, 1e-9 of losses recorded",
        {"mu": -12, "sigma": 2, "threshold": 1, "x": _LOSSES, "p": _TAILS},
        partial(
            _evaluate,
            lambda mu, sigma, threshold: laws.Truncated(laws.Lognormal(mu, sigma), threshold),
        ),
        """share <- plnorm(threshold, mu, sigma, FALSE)
        list(pdf = dlnorm(x, mu, sigma) / share, sf = plnorm(x, mu, sigma, FALSE) / share,
             isf = qlnorm(p * share, mu, sigma, FALSE))""",
        dict.fromkeys(["pdf", "sf", "isf"], FORMULA),
    )
    yield Case(
        "actuar",
        "LogWeibull",
        {"shape": 1.4, "scale": 2, "x": _LOSSES, "p": _TAILS},
        partial(_evaluate, laws.LogWeibull),
        """list(pdf = dweibull(log(x), shape, scale) / x,
        sf = pweibull(log(x), shape, scale, FALSE), isf = exp(qweibull(p, shape, scale, FALSE)))""",
        dict.fromkeys(["pdf", "sf", "isf"], FORMULA),
    )


def _frequency(rate: float, dispersion: float) -> laws.CountLaw:
    return laws.NegativeBinomial(rate, dispersion) if dispersion else laws.Poisson(rate)


def _compound(
    rate: float, dispersion: float, mu: float, sigma: float, step: float, level: Floats, k: Floats
) -> Values:
    parts = _frequency(rate, dispersion), laws.Lognormal(mu, sigma)
    counts = np.array(k)
    return {
        "count pmf": parts[0].pmf(counts),
        "count sf": parts[0].sf(counts),
        "panjer": ore.panjer(*parts, step, 2001).to_numpy()[::100],
        "value_at_risk": ore.Compound(*parts).value_at_risk(level),
    }


def _compounds() -> Iterator[Case]:
    for name, dispersion in [("Poisson", 0), ("negative binomial", 0.3)]:
        model = {"rate": 25, "dispersion": dispersion, "mu": 0, "sigma": 1.5}
        yield Case(
            "actuar",
            f"Compound {name} and lognormal",
            {**model, "step": 0.05, "level": [0.95, 0.995, 0.999], "k": [0, 10, 25, 60, 200]},
            _compound,
            "compound_values(rate, dispersion, mu, sigma, step, level, k)",
            {
                "count pmf": FORMULA,
                "count sf": FORMULA,
                "panjer": INTEGRAL,
                "value_at_risk": LATTICE,
            },
        )


def _gpd() -> Iterator[Case]:
    for xi in (-0.2, 0, 1.3):
        yield Case(
            "evd",
            f"GPD, xi = {xi}",
            {"xi": xi, "sigma": 2, "loc": 1, "x": [1.01, 2, 5, 9], "p": [0.01, 0.5, 0.999]},
            partial(_evaluate, laws.GPD),
            """list(pdf = evd::dgpd(x, loc, sigma, xi), cdf = evd::pgpd(x, loc, sigma, xi),
            ppf = evd::qgpd(p, loc, sigma, xi))""",
            dict.fromkeys(["pdf", "cdf", "ppf"], FORMULA),
        )
    yield Case(
        "evd",
        "pgpd far out",
        {"xi": 0.5, "sigma": 1, "x": [1e6, 1e10]},
        partial(_evaluate, laws.GPD),
        "list(sf = evd::pgpd(x, 0, sigma, xi, lower.tail = FALSE))",
        {"sf": FORMULA},
        exact=exact.gpd_sf,
    )


def _stable() -> Iterator[Case]:
    body, far = [0.1, 0.5, 1.5, 5, 20], [1e3, 1e5, 1e7, 1e10]
    settings = [
        *((f"FoldedStable, alpha = {a}", a, body, None) for a in (0.5, 0.83, 1)),
        *((f"the body, alpha = {a}", a, body, exact.folded_stable) for a in (0.99, 1.5, 1.9)),
        *((f"far out, alpha = {a}", a, far, exact.folded_stable) for a in (0.83, 0.99, 1.5)),
    ]
    for name, alpha, x, arbiter in settings:
        yield Case(
            "stabledist",
            f"dstable and pstable, {name}" if arbiter else name,
            {"alpha": alpha, "x": x},
            partial(_evaluate, laws.FoldedStable),
            """list(pdf = 2 * stabledist::dstable(x, alpha, 0),
            sf = 2 * stabledist::pstable(x, alpha, 0, lower.tail = FALSE))""",
            {"pdf": INTEGRAL, "sf": INTEGRAL},
            exact=arbiter,
        )


def _skew_t() -> Iterator[Case]:
    for alpha, df in [(1.551, 4), (-3, 6.27), (0.4, 1.5)]:
        yield Case(
            "sn",
            f"SkewT, alpha = {alpha}, df = {df}",
            {"alpha": alpha, "df": df, "x": [-20, -3, -0.5, 0, 1, 4], "p": [0.001, 0.3, 0.995]},
            partial(_evaluate, laws.SkewT),
            """list(pdf = sn::dst(x, 0, 1, alpha, df), cdf = skew_t_cdf(x, alpha, df),
            ppf = skew_t_quantile(p, alpha, df))""",
            {"pdf": FORMULA, "cdf": INTEGRAL, "ppf": _QST},
        )
    yield Case(
        "sn",
        "dst far out",
        {"alpha": 2, "df": 4.5, "x": [-1e8, -1e3, 1e3, 1e8]},
        partial(_evaluate, laws.SkewT),
        "list(pdf = sn::dst(x, 0, 1, alpha, df))",
        {"pdf": FORMULA},
    )
    yield Case(
        "sn",
        "pst far out",
        {"alpha": 2, "df": 4.5, "x": [-1e3, -1e6]},
        partial(_evaluate, laws.SkewT),
        "list(cdf = sn::pst(x, 0, 1, alpha, df))",
        {"cdf": INTEGRAL},
        exact=exact.skew_t_cdf,
    )


def _gh_skew_t() -> Iterator[Case]:
    for gamma, df in [(0.5, 5), (-0.2, 8.5), (2, 3)]:
        yield Case(
            "ghyp",
            f"GHSkewT, gamma = {gamma}, df = {df}",
            {"gamma": gamma, "df": df, "x": [-4, -0.5, 1, 6, 25], "p": [0.001, 0.3, 0.995]},
            partial(_evaluate, laws.GHSkewT),
            """law <- gh_law(gamma, df)
            list(pdf = ghyp::dghyp(x, law), sf = gh_sf(x, law), ppf = gh_quantile(p, law))""",
            dict.fromkeys(["pdf", "sf", "ppf"], INTEGRAL),
        )
    yield Case(
        "ghyp",
        "pghyp far out",
        {"gamma": 0.5, "df": 5, "x": [1e3, 1e6]},
        partial(_evaluate, laws.GHSkewT),
        """capture.output(type = "message",
            sf <- ghyp::pghyp(x, gh_law(gamma, df), lower.tail = FALSE))
        list(sf = sf)""",
        {"sf": INTEGRAL},
        exact=exact.gh_skew_t_sf,
    )


def cases() -> Iterator[Case]:
    """Yield every case of this file."""
    for group in (_families, _compounds, _gpd, _stable, _skew_t, _gh_skew_t):
        yield from group()
