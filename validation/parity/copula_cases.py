"""Copulas, with fixed parameters and fitted."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

import opriskest as ore
from opriskest import copulas, distributions as laws
from opriskest._typing import Floats, Variadic
from validation.parity import exact, samples
from validation.parity.case import (
    CURVATURE,
    ESTIMATE,
    FORMULA,
    INTEGRAL,
    MAXIMUM,
    NO_BETTER,
    Case,
    Tolerance,
    Values,
)
from validation.parity.fit_cases import fit_values
from validation.parity.samples import CORR2, CORR3

_BODY = np.array([[0.3, 0.6, 0.5], [0.05, 0.1, 0.9], [0.99, 0.995, 0.97], [0.01, 0.02, 0.03]])
_CORNERS = np.array([[1e-10, 1e-9, 1e-8], [1 - 1e-6, 1 - 1e-5, 1 - 1e-6], [1e-7, 0.5, 0.999]])

_Estimator = Variadic[ore.Model[ore.CopulaResults]]
_ESTIMATORS: dict[str, _Estimator] = {
    "Gaussian": ore.GaussianCopula,
    "t": ore.StudentTCopula,
    "t with df = 5": partial(ore.StudentTCopula, df=5),
    "Gumbel": ore.GumbelCopula,
}
_ARCHIMEDEAN: dict[str, _Estimator] = {
    "Clayton": ore.ClaytonCopula,
    "Frank": ore.FrankCopula,
    "survival Gumbel": partial(ore.GumbelCopula, survival=True),
    "survival Clayton": partial(ore.ClaytonCopula, survival=True),
}

_TAU = Tolerance(2e-3, "one formula for the error of tau, up to terms of order 1 / n")
_SANDWICH = Tolerance(5e-3, "the rank-corrected sandwich, from differences of R's dCopula")
_ASYMPTOTIC = Tolerance(0.1, "the two estimate one asymptotic variance by different formulas")


def _copula_values(
    family: Variadic[copulas.Copula], u: Floats, far: Floats, **params: ArrayLike
) -> Values:
    copula = family(**params, **({"dim": u.shape[1]} if "theta" in params else {}))
    tails = copula.tail_dependence()
    return {
        "pdf": np.exp(copula.logpdf(np.vstack([u, far]))),
        "cdf": copula.cdf(u),
        "tail dependence": [np.asarray(tails.lower)[0, 1], np.asarray(tails.upper)[0, 1]],
    }


def _fixed() -> Iterator[Case]:
    for corr in (CORR2, CORR3):
        d = len(corr)
        families: list[tuple[type[copulas.Copula], Values, str]] = [
            (copulas.Gaussian, {"corr": corr}, "elliptical(corr)"),
            (copulas.StudentT, {"corr": corr, "df": 4}, "elliptical(corr, df)"),
            (copulas.Gumbel, {"theta": 1.7}, "copula::gumbelCopula(theta, ncol(u))"),
        ]
        for family, params, in_r in families:
            yield Case(
                "copula",
                f"{family.__name__} copula, d = {d}",
                {**params, "u": _BODY[:, :d], "far": _CORNERS[:, :d]},
                partial(_copula_values, family),
                f"copula_values({in_r}, u, far)",
                {"pdf": FORMULA, "cdf": INTEGRAL, "tail dependence": FORMULA},
            )
    yield Case(
        "copula",
        "Gumbel copula, d = 56",
        {"theta": 1.3, "u": samples.rounded(samples.uniforms("wide", 4, 56))},
        lambda theta, u: {"logpdf": copulas.Gumbel(theta, 56).logpdf(u)},
        "list(logpdf = copula::dCopula(u, copula::gumbelCopula(theta, 56), log = TRUE))",
        {"logpdf": FORMULA},
    )
    yield Case(
        "copula",
        "Danish monthly totals, ranks with ties",
        {"x": samples.danish_months()},
        lambda x: {
            "pobs": ore.pseudo_observations(x),
            "Kendall's tau": ore.kendall_tau(x),
            "Spearman's rho": ore.spearman_rho(x),
        },
        """list(pobs = copula::pobs(x), "Kendall's tau" = cor(x, method = "kendall"),
        "Spearman's rho" = cor(x, method = "spearman"))""",
        dict.fromkeys(["pobs", "Kendall's tau", "Spearman's rho"], FORMULA),
    )


def _fitted_values(family: str, method: str, x: Floats) -> Values:
    known = method == "known margins"
    model = (_ESTIMATORS | _ARCHIMEDEAN)[family](x, margins="uniform" if known else "ranks")
    fit = model.fit(method="mle" if known else method)
    return {**fit_values(fit), "sandwich": fit.bse}


def _fitted(family: str, method: str, label: str, x: Floats, **tolerances: Tolerance) -> Case:
    return Case(
        "copula",
        f"{label}, {family}, {method}",
        {"x": x},
        partial(_fitted_values, family, method),
        f'copula_fit("{family}", "{method}", x)',
        {"params": ESTIMATE, **tolerances},
    )


def _statistic(family: str, x: Floats) -> Values:
    return {"Sn": (_ESTIMATORS | _ARCHIMEDEAN)[family](x).fit().gof(nrep=19, rng=0).statistic}


def _fits() -> Iterator[Case]:
    danish = samples.danish_months()
    rows = samples.skew_t_rows(2000, CORR2, 5)
    student = samples.rounded(special.stdtr(5, rows))
    own = {"Gaussian": samples.gaussian_pairs(2000, 0.5), "Gumbel": samples.gumbel_pairs(2000, 1.7)}
    yield _fitted("Gaussian", "mle", "Synthetic t data", student, sandwich=_SANDWICH)
    for family in _ESTIMATORS:
        pairs = own.get(family, student)
        yield _fitted(family, "mle", "Danish monthly totals", danish, llf=MAXIMUM)
        yield _fitted(family, "known margins", "Synthetic", pairs, bse=CURVATURE, llf=MAXIMUM)
        if family == "t":
            yield _fitted(family, "itau", "Synthetic", pairs[:500])
            continue
        yield _fitted(family, "mle", "Synthetic", pairs, bse=_ASYMPTOTIC, sandwich=_SANDWICH)
        yield _fitted(family, "itau", "Synthetic", pairs, bse=_TAU)
        for label, x in [("Synthetic", pairs[:200]), ("Danish monthly totals", danish)]:
            yield Case(
                "copula",
                f"{label}, {family}, goodness of fit",
                {"x": x},
                partial(_statistic, family),
                f'copula_statistic("{family}", x)',
                {"Sn": ESTIMATE},
            )
    for family in ("Gaussian", "t", "Gumbel"):
        yield replace(
            _fitted(family, "mle", "Loss and expense of 1,500 claims", danish, llf=MAXIMUM),
            inputs={},
            data="""data(loss, package = "copula", envir = environment())
            list(x = loss[, c("loss", "alae")])""",
        )


def _archimedean() -> Iterator[Case]:
    families: list[tuple[str, Variadic[copulas.Copula], float, str]] = [
        ("Clayton", copulas.Clayton, 1.4, "copula::claytonCopula(theta, ncol(u))"),
        ("Frank", copulas.Frank, 4.5, "copula::frankCopula(theta, ncol(u))"),
        *(
            (
                f"survival {family.__name__}",
                partial(family, survival=True),
                1.7,
                f"copula::rotCopula(copula::{family.__name__.lower()}Copula(theta, ncol(u)))",
            )
            for family in (copulas.Clayton, copulas.Gumbel)
        ),
    ]
    danish, wide = samples.danish_months(), samples.rounded(samples.uniforms("wide", 4, 56))
    pairs = samples.gumbel_pairs(2000, 1.7)
    for name, family, theta, in_r in families:
        # R forms 1 - u for a survival copula, which is exact only at multiples of 2^-53.
        far = 1 - (1 - _CORNERS)
        for d, value in ((2, theta), (3, theta), *[(2, -theta)] * (name == "Frank")):
            yield Case(
                "copula",
                f"{name} copula, d = {d}" + ", negative" * (value < 0),
                {"theta": value, "u": _BODY[:, :d], "far": far[:, :d]},
                partial(_copula_values, family),
                f"copula_values({in_r}, u, far)",
                {"pdf": FORMULA, "cdf": FORMULA, "tail dependence": FORMULA},
            )
        # R cannot build a survival copula of 56 variables, so it is given 1 - u.
        at = f"x, {in_r}".replace("x, copula::rotCopula", "1 - x, ").replace("ncol(u)", "56")
        yield Case(
            "copula",
            f"{name} copula, d = 56",
            {"theta": theta, "x": wide},
            partial(lambda family, theta, x: {"logpdf": family(theta, 56).logpdf(x)}, family),
            f"list(logpdf = copula::dCopula({at}, log = TRUE))",
            {"logpdf": FORMULA},
            exact=exact.survival_gumbel if name == "survival Gumbel" else None,
        )
        yield _fitted(name, "mle", "Danish monthly totals", danish, llf=MAXIMUM)
        yield _fitted(name, "mle", "Synthetic", pairs, llf=MAXIMUM, sandwich=_SANDWICH)
        yield _fitted(name, "known margins", "Synthetic", pairs, bse=CURVATURE, llf=MAXIMUM)
        yield _fitted(name, "itau", "Synthetic", pairs[:500])
        yield Case(
            "copula",
            f"Synthetic, {name}, goodness of fit",
            {"x": pairs[:200]},
            partial(_statistic, name),
            f'copula_distance("{name}", x)',
            {"Sn": ESTIMATE},
        )


def _skew_t_values(corr: Floats, alpha: Floats, df: float, u: Floats, x: Floats) -> Values:
    copula = copulas.SkewT(corr, alpha, df)
    margins = list(zip([laws.SkewT(a, df) for a in copula.marginal_alpha], x.T, strict=True))
    at_x = copula.logpdf(np.column_stack([law.cdf(column) for law, column in margins]))
    return {
        "marginal alpha": copula.marginal_alpha,
        "joint pdf": np.exp(at_x + sum(law.logpdf(column) for law, column in margins)),
        "copula pdf": np.exp(copula.logpdf(u)),
    }


def _skew_t_fit(x: Floats, df: float | None = None) -> Values:
    fit = ore.SkewTCopula(x, df).fit()
    return {"start": fit.params, "llf": fit.llf, "llf after R's search": fit.llf}


def _skewed() -> Iterator[Case]:
    points = np.array([[0.5, 1, -0.3], [-2, -1, 1], [8, 12, 5], [60, 40, 90]])
    for corr, shapes, df in [(CORR2, [2.0, -1], 5), (CORR3, [1.551, 0.946, 0.681], 4.5)]:
        skew = np.array(shapes)
        d = len(corr)
        yield Case(
            "sn",
            f"SkewT copula, d = {d}",
            {"corr": corr, "alpha": skew, "df": df, "u": _BODY[:, :d], "x": points[:, :d]},
            _skew_t_values,
            """list("marginal alpha" = marginal_alpha(corr, alpha, df),
            "joint pdf" = sn::dmst(x, 0 * alpha, corr, alpha, df),
            "copula pdf" = exp(skew_t_copula(u, corr, alpha, df)))""",
            {"marginal alpha": FORMULA, "joint pdf": INTEGRAL, "copula pdf": INTEGRAL},
        )
        yield Case(
            "ghyp",
            f"GHSkewT copula, d = {d}",
            {"corr": corr, "gamma": skew / 4, "df": df, "u": _BODY[:, :d]},
            lambda u, **params: {"copula pdf": np.exp(copulas.GHSkewT(**params).logpdf(u))},
            'list("copula pdf" = exp(gh_copula(u, corr, gamma, df)))',
            {"copula pdf": INTEGRAL},
        )
    rows = samples.skew_t_rows(150, CORR2, 4, [2, -1])
    searches: dict[str, Values] = {"df = 4": {"x": rows, "df": 4}, "df free": {"x": rows}}
    for name, inputs in searches.items():
        yield Case(
            "sn",
            f"Synthetic, SkewTCopula with {name}: R searches on from our estimate",
            inputs,
            _skew_t_fit,
            f"skew_t_search(x, start{', df' if 'df' in inputs else ''})",
            {"llf": INTEGRAL, "llf after R's search": replace(NO_BETTER, rtol=INTEGRAL.rtol)},
        )


def cases() -> Iterator[Case]:
    """Yield every case of this file."""
    for group in (_fixed, _fits, _archimedean, _skewed):
        yield from group()
