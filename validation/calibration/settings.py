"""What is simulated, and which estimator is tried on it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import combinations
from typing import Protocol, TypeAlias

import numpy as np
import pandas as pd

import opriskest as ore
from opriskest import copulas, distributions as laws
from opriskest._typing import Floats, Variadic

SMALL, LARGE = 50, 500
SAMPLES = 1000
TRUNCATIONS = {"light truncation": 0.1, "heavy truncation": 0.8}
# With fewer samples than this, a coverage of 90% could pass for one on target.
ENOUGH = 400
# The estimators whose fit and interval take up to 3 seconds get just enough.
_COSTLY = ("Vine", "Regression", "MixedFrequency", "Clayton", "Frank", "g-and-h", "SkewT")


class Fit(Protocol):
    """What the study reads off a fit."""

    @property
    def params(self) -> pd.Series: ...
    @property
    def bse(self) -> pd.Series: ...
    @property
    def converged(self) -> bool: ...
    def conf_int(self, *, rng: np.random.Generator) -> pd.DataFrame: ...


Fitter = Callable[[int, np.random.Generator], Fit]
_Estimator = Variadic[ore.Model]
_Source: TypeAlias = "laws.Law | laws.CountLaw | copulas.Copula | _Values"


@dataclass(frozen=True)
class Design:
    """An estimator and a true model.

    ``fit(n, rng)`` draws a sample of size n and fits it. ``truth`` holds the parameters under
    the names that the estimator gives them. The short study takes the designs marked ``quick``.
    """

    estimator: str
    model: str
    truth: Mapping[str, float]
    fit: Fitter
    samples: int = SAMPLES
    sizes: tuple[int, ...] = (SMALL, LARGE)
    quick: bool = False

    @property
    def name(self) -> str:
        """The estimator and the model."""
        return f"{self.estimator}; {self.model}"


def _fitter(law: _Source, model: _Estimator, method: str | None = None) -> Fitter:
    return lambda n, rng: model(law.rvs(n, rng)).fit(method=method, rng=rng)


# Each family's law, its parameters, and the estimator of its own if it has one.
_FAMILIES: dict[str, tuple[Variadic[laws.Law], dict[str, float], _Estimator | None]] = {
    "lognormal": (laws.Lognormal, {"mu": 9, "sigma": 2}, ore.TruncatedLognormalEM),
    "stable": (laws.FoldedStable, {"alpha": 0.9, "scale": 3000}, ore.StableSymmetrised),
    "exponential": (laws.Exponential, {"rate": 1e-4}, None),
    "gamma": (laws.Gamma, {"shape": 1.5, "scale": 1e4}, None),
    "normal": (laws.Normal, {"mu": 1e4, "sigma": 2000}, None),
    "weibull": (laws.Weibull, {"shape": 0.6, "scale": 1e4}, None),
    "gpd": (laws.GPD, {"xi": 0.7, "sigma": 1e4}, None),
    "log-logistic": (laws.LogLogistic, {"shape": 1.3, "scale": 1e4}, None),
    "log-weibull": (laws.LogWeibull, {"shape": 4, "scale": 9}, None),
    "burr": (laws.Burr, {"alpha": 0.8, "gamma": 1.7, "scale": 1e4}, None),
    "g-and-h": (laws.GAndH, {"a": 1e4, "b": 1e4, "g": 1.5, "h": 0.15}, None),
}


def _severities() -> Iterator[Design]:
    for family, (law_type, truth, own) in _FAMILIES.items():
        law = law_type(**truth)
        anchor = 1 if family == "log-weibull" else None
        estimator = own or partial(ore.Severity, family=family, anchor=anchor)
        for truncation, lost in TRUNCATIONS.items():
            threshold = float(law.ppf(lost))
            yield Design(
                own.__name__ if own else f"Severity {family}",
                truncation,
                truth,
                _fitter(laws.Truncated(law, threshold), partial(estimator, threshold=threshold)),
                quick=family == "lognormal",
            )
        if family in ("exponential", "gamma", "normal", "lognormal"):
            whole = laws.Truncated(law, 0) if family == "normal" else law
            fit = _fitter(whole, partial(ore.Severity, family=family), "moments")
            yield Design(f"Severity {family}, moments", "no truncation", truth, fit)
    mild = {"mu": 9, "sigma": 0.5}
    fit = _fitter(laws.Lognormal(**mild), partial(ore.Severity, family="lognormal"), "moments")
    yield Design("Severity lognormal, moments", "no truncation, light tail", mild, fit)


def _tails() -> Iterator[Design]:
    tail = partial(ore.GPDTail, threshold=1e4)
    for method, xi, sigma in [
        ("mle", 0.2, 5000),
        ("mle", 1.1, 5000),
        ("pwm", 0.2, 5000),
        ("hill", 0.8, 8000),
    ]:
        fit = _fitter(laws.GPD(xi, sigma, 1e4), tail, method)
        truth = {"xi": xi, "sigma": sigma}
        yield Design(f"GPDTail, {method}", f"xi = {xi}", truth, fit, quick=xi > 0.2)
    for family, law, truth in [
        ("pareto", laws.Pareto(1.2, 1e4), {"alpha": 1.2}),
        ("shifted-gpd", laws.GPD(0.7, 5000, 1e4), {"xi": 0.7, "sigma": 5000}),
    ]:
        fit = _fitter(law, partial(ore.Severity, family=family, threshold=1e4))
        yield Design(f"Severity {family}", "starts at the threshold", truth, fit)


def _splices() -> Iterator[Design]:
    body, weight = laws.Lognormal(9, 1), 0.2
    for method, truncation in [
        ("mle", "light truncation"),
        ("mle", "heavy truncation"),
        ("hill", "light truncation"),
    ]:
        threshold = float(body.ppf(TRUNCATIONS[truncation]))
        recorded = laws.Truncated(body, threshold)
        splice = float(recorded.isf(0.05))
        law = laws.Spliced(recorded, laws.GPD(0.7, 0.7 * splice, splice), splice, weight)
        model = partial(ore.SplicedSeverity, body="lognormal", splice=splice, threshold=threshold)
        truth = {"mu": 9, "body_sigma": 1, "xi": 0.7, "sigma": 0.7 * splice, "tail_weight": weight}
        yield Design(
            f"SplicedSeverity lognormal, {method}",
            truncation,
            truth,
            _fitter(law, model, method),
            sizes=(2 * SMALL, LARGE),
        )


# The parameters of each intensity, and its shape g on a window of five years.
_YEARS = 5
_INTENSITIES: dict[str, tuple[dict[str, float], Variadic[Floats]]] = {
    "constant": ({}, np.ones_like),
    "log-linear": ({"trend": 0.2}, lambda t, trend: np.exp(trend * t)),
    "power-law": ({"shape": 1.5}, lambda t, shape: t ** (shape - 1)),
    "seasonal": (
        {"cos": 0.4, "sin": -0.2},
        lambda t, cos, sin: np.exp(cos * np.cos(2 * np.pi * t) + sin * np.sin(2 * np.pi * t)),
    ),
}


def _fit_process(intensity: str, n: int, rng: np.random.Generator) -> ore.Results:
    """Fit a Poisson number of times, of mean n, that are drawn by rejection."""
    params, shape = _INTENSITIES[intensity]
    proposed = rng.uniform(0, _YEARS, 10 * n)
    heights = shape(proposed, **params)
    times = proposed[rng.uniform(0, 3, len(proposed)) < heights][: rng.poisson(n)]
    return ore.NonHomogeneousPoisson(np.sort(times), (0, _YEARS), intensity).fit()


def _fit_years(method: str, n: int, rng: np.random.Generator) -> ore.Results:
    """Fit n years of counts that are Poisson given a gamma factor."""
    counts = pd.Series(rng.poisson(30 * rng.gamma(5, 0.2, n)), range(1700, 1700 + n))
    return ore.MixedFrequency(counts, "poisson").fit(method=method)


def _fit_regression(n: int, rng: np.random.Generator) -> ore.Results:
    """Fit the n losses that reach a threshold, of lognormal ones whose scale follows a size."""
    size = rng.normal(size=4 * n)
    amounts = rng.lognormal(9 + 0.5 * size, 1.5)
    seen = np.flatnonzero(amounts >= 2000)[:n]
    exog = pd.DataFrame({"const": 1.0, "size": size[seen]})
    return ore.SeverityRegression(amounts[seen], exog, "lognormal", 2000).fit()


def _regressions() -> Iterator[Design]:
    truth = {"const": 9, "size": 0.5, "sigma": 1.5}
    yield Design("SeverityRegression lognormal", "light truncation", truth, _fit_regression)


def _frequencies() -> Iterator[Design]:
    for family, law, truth in [
        ("poisson", laws.Poisson(2), {"rate": 2.0}),
        ("negative-binomial", laws.NegativeBinomial(8, 0.3), {"rate": 8, "dispersion": 0.3}),
    ]:
        fit = _fitter(law, partial(ore.Frequency, family=family))
        yield Design(f"Frequency {family}", "n periods", truth, fit, quick=True)
    for method in ore.MixedFrequency.methods:
        truth = {"rate": 30, "year_variance": 0.2}
        yield Design(f"MixedFrequency, {method}", "n years", truth, partial(_fit_years, method))
    for intensity, (params, _) in _INTENSITIES.items():
        for n in (SMALL, LARGE):
            yield Design(
                f"NonHomogeneousPoisson {intensity}",
                "n losses expected",
                {"rate": n / _YEARS, **params},
                partial(_fit_process, intensity),
                sizes=(n,),
            )


class _Values:
    """Rows of a copula, with each column carried to its law."""

    def __init__(self, copula: copulas.Copula, margins: list[laws.Law]) -> None:
        self._copula, self._margins = copula, margins

    def rvs(self, n: int, rng: np.random.Generator) -> Floats:
        """Draw n rows."""
        columns = zip(self._margins, np.asarray(self._copula.rvs(n, rng)).T, strict=True)
        return np.column_stack([law.ppf(u) for law, u in columns])


_BOTH = ("mle", "itau")


def _copulas() -> Iterator[Design]:
    corr, rho = np.array([[1, 0.5], [0.5, 1]]), {"corr[0,1]": 0.5}
    shapes, skews = np.array([2, -1]), np.array([0.6, -0.3])
    skew_t, gh = copulas.SkewT(corr, shapes, 5), copulas.GHSkewT(corr, skews, 10)
    alpha, gamma = {"alpha[0]": 2, "alpha[1]": -1}, {"gamma[0]": 0.6, "gamma[1]": -0.3}
    skew_t_values = _Values(
        copulas.SkewT(corr, shapes, 10),
        [laws.SkewT(shape, 10) for shape in skew_t.marginal_alpha],
    )
    gh_values = _Values(gh, [laws.GHSkewT(g, 10) for g in gamma.values()])
    rows: list[tuple[_Estimator, float | None, str, _Source, Mapping[str, float]]] = [
        (ore.GaussianCopula, None, "mle", copulas.Gaussian(corr), rho),
        (ore.GaussianCopula, None, "itau", copulas.Gaussian(corr), rho),
        (ore.GumbelCopula, None, "mle", copulas.Gumbel(1.7), {"theta": 1.7}),
        (ore.GumbelCopula, None, "itau", copulas.Gumbel(1.7), {"theta": 1.7}),
        *((ore.ClaytonCopula, None, m, copulas.Clayton(1.5), {"theta": 1.5}) for m in _BOTH),
        *((ore.FrankCopula, None, m, copulas.Frank(4), {"theta": 4}) for m in _BOTH),
        *(
            (ore.StudentTCopula, None, m, copulas.StudentT(corr, 5), {**rho, "df": 5})
            for m in ("mle", "itau", "mashal-naldi")
        ),
        (ore.SkewTCopula, None, "mle", skew_t, {**rho, **alpha, "df": 5}),
        (ore.SkewTCopula, 10, "moments", skew_t_values, {**rho, **alpha}),
        (ore.GHSkewTCopula, None, "mle", gh, {**rho, **gamma, "df": 10}),
        (ore.GHSkewTCopula, 10, "stepwise", gh_values, {**rho, **gamma}),
    ]
    for estimator, df, method, law, truth in rows:
        yield Design(
            f"{estimator.__name__}, {method}",
            "d = 2" + (f", df = {df} known" if df else ""),
            truth,
            _fitter(law, partial(estimator, df=df) if df else estimator, method),
            quick=method == "mle" and estimator in (ore.GaussianCopula, ore.GumbelCopula),
        )


def _five_skewed() -> Iterator[Design]:
    corr, shapes = 0.5 ** np.abs(np.subtract.outer(range(5), range(5))), [2, -1.5, 1, 0, -2]
    truth = {f"corr[{i},{j}]": corr[i, j] for i, j in combinations(range(5), 2)}
    truth |= {f"alpha[{i}]": shape for i, shape in enumerate(shapes)} | {"df": 5}
    fit = _fitter(copulas.SkewT(corr, np.array(shapes), 5), ore.SkewTCopula)
    yield Design("SkewTCopula, mle", "d = 5", truth, fit, sizes=(LARGE,))


@cache
def _gumbel_vine() -> copulas.Vine:
    return ore.VineCopula(copulas.Gumbel(1.7).rvs(LARGE, 1), families=["gumbel"]).fit().dist


def _vines() -> Iterator[Design]:
    fit = _fitter(copulas.Gumbel(1.7), lambda rows: ore.VineCopula(rows, like=_gumbel_vine()))
    yield Design("VineCopula", "d = 2, family known", {"gumbel_theta[1,0]": 1.7}, fit)


def designs() -> list[Design]:
    """Return every design."""
    margins = (_severities, _tails, _splices, _regressions, _frequencies)
    return [
        replace(design, samples=ENOUGH)
        if any(word in design.estimator for word in _COSTLY)
        else design
        for group in (*margins, _copulas, _five_skewed, _vines)
        for design in group()
    ]
