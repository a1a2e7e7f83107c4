"""Censored, rounded, banded and grouped losses, fixed parameters and covariates."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

import opriskest as ore
from opriskest import distributions as d
from opriskest._typing import Floats
from validation._markdown import Section, paragraphs, table
from validation.studies._study import Design, Figures, Samples, Study, share

_THRESHOLD, _SIZE = 10_000.0, 500
_GPD, _LOGNORMAL = d.GPD(0.7, 2e4), d.Lognormal(10, 1.74)
_SPLICED = d.Spliced(d.Truncated(d.Lognormal(10, 1), _THRESHOLD), d.GPD(0.6, 8e4, 1e5), 1e5, 0.3)
_EDGES = np.array([1e4, 2.5e4, 1e5, 1e6, np.inf])
# A naive fit is biased if its share above the truth is this many Monte Carlo errors from a half.
_BIASED = 4.0

Fits = tuple[ore.SeverityResults, ore.SeverityResults]
_regression = ore.SeverityRegression.from_formula


def _recorded(law: d.Law, rng: np.random.Generator) -> Floats:
    return d.Truncated(law, _THRESHOLD).rvs(_SIZE, rng)


def _censored(rng: np.random.Generator) -> Fits:
    x = _recorded(_GPD, rng)
    paid = np.minimum(x, 5e5)
    naive, ours = (ore.Severity(paid, "gpd", _THRESHOLD, censored=c) for c in (None, x > paid))
    return naive.fit(), ours.fit()


def _censored_splice(rng: np.random.Generator) -> Fits:
    x = _SPLICED.rvs(2 * _SIZE, rng)
    paid = np.minimum(x, rng.choice([5e4, 1e6, 5e6], len(x)))
    naive, ours = (
        ore.SplicedSeverity(paid, "lognormal", 1e5, _THRESHOLD, censored=c)
        for c in (None, x > paid)
    )
    return naive.fit(), ours.fit()


def _rounded(rng: np.random.Generator) -> Fits:
    x = np.round(_recorded(_LOGNORMAL, rng), -4)
    naive, ours = (ore.TruncatedLognormalEM(x, _THRESHOLD, rounded=unit) for unit in (None, 1e4))
    return naive.fit(), ours.fit()


def _banded(rng: np.random.Generator) -> Fits:
    band = np.searchsorted(_EDGES, _recorded(_GPD, rng), "right")
    low, high = _EDGES[band - 1], _EDGES[band]
    naive = ore.Severity(np.where(high < np.inf, (low + high) / 2, low), "gpd", _THRESHOLD)
    return naive.fit(), ore.Severity(low, "gpd", _THRESHOLD, upper=high).fit()


def _grouped(rng: np.random.Generator) -> Fits:
    x, counts = np.unique(np.round(_recorded(_GPD, rng), -3), return_counts=True)
    naive, ours = (
        ore.Severity(x, "gpd", _THRESHOLD, rounded=1e3, freq_weights=w) for w in (None, counts)
    )
    return naive.fit(), ours.fit()


def _fixed(rng: np.random.Generator) -> Fits:
    x = _THRESHOLD + _GPD.rvs(20, rng)
    naive, ours = (ore.GPDTail(x, _THRESHOLD, fixed=fixed) for fixed in (None, {"xi": _GPD.xi}))
    return naive.fit(), ours.fit()


def _with_covariate(
    law: d.Law, values: Floats, effect: float, threshold: float | Floats, rng: np.random.Generator
) -> pd.DataFrame:
    """Return losses whose log scale is ``effect`` times a covariate, each from its threshold."""
    stretch = np.exp(effect * values)
    amounts = stretch * law.isf(law.sf(threshold / stretch) * rng.random(len(values)))
    columns = {"amount": np.maximum(amounts, threshold), "z": values, "threshold": threshold}
    return pd.DataFrame(columns)


def _cells(rng: np.random.Generator) -> Fits:
    data = _with_covariate(_GPD, np.arange(_SIZE) % 2.0, 2.0, _THRESHOLD, rng)
    naive = ore.Severity(data["amount"], "gpd", _THRESHOLD)
    return naive.fit(), _regression("amount ~ z", data, "gpd", _THRESHOLD).fit()


def _firm_size(rng: np.random.Generator) -> Fits:
    data = _with_covariate(d.Lognormal(14, 1.74), rng.normal(0, 2, _SIZE), 0.25, 1e6, rng)
    naive, ours = (_regression("amount ~ z", data, "lognormal", start) for start in (0, 1e6))
    return naive.fit(), ours.fit()


def _drift(rng: np.random.Generator) -> Fits:
    years = np.arange(_SIZE) % 10 - 4.5
    data = _with_covariate(_GPD, years, 0.0, np.where(years < 0, 3, 1) * _THRESHOLD, rng)
    naive, ours = (_regression("amount ~ z", data, "gpd", t) for t in (_THRESHOLD, "threshold"))
    return naive.fit(), ours.fit()


def _shapes(rng: np.random.Generator) -> Fits:
    excess = np.append(_GPD.rvs(_SIZE // 2, rng), d.GPD(0.2, 2e4).rvs(_SIZE // 2, rng))
    data = pd.DataFrame({"amount": _THRESHOLD + excess, "z": np.repeat([0, 1], _SIZE // 2)})
    naive, ours = (
        _regression("amount ~ z", data, "shifted-gpd", _THRESHOLD, shape) for shape in ("1", "z")
    )
    return naive.fit(), ours.fit()


@dataclass(frozen=True)
class _Setting:
    """Two fits to one sample, the parameter that they are judged by, and any true law."""

    name: str
    naive: str
    fits: Callable[[np.random.Generator], Fits]
    parameter: str
    truth: float
    law: d.Law | None = None
    samples: int = 1000

    def __call__(self, rng: np.random.Generator) -> Figures:
        naive, ours = self.fits(rng)
        plain = self.parameter.partition(":")[0]
        ends = naive.conf_int(method="wald").loc[plain], ours.conf_int().loc[self.parameter]
        figures = {"naive": naive.params[plain], "ours": ours.params[self.parameter]}
        figures["naive covers"], figures["covers"] = (a <= self.truth <= b for a, b in ends)
        if self.law is not None:
            _, lower, upper = ours.risk_measures(0.999).iloc[0]
            figures["quantile"] = lower <= d.Truncated(self.law, _THRESHOLD).isf(1e-3) <= upper
        return {name: float(value) for name, value in figures.items()}


_SETTINGS = [
    _Setting("censored at 500,000", "takes them as exact", _censored, "xi", 0.7, _GPD),
    _Setting("rounded to 10,000", "takes them as exact", _rounded, "sigma", 1.74, _LOGNORMAL),
    _Setting("in four bands", "takes midpoints", _banded, "xi", 0.7, _GPD),
    _Setting("grouped by amount", "ignores the counts", _grouped, "xi", 0.7, _GPD),
    _Setting("splice, three limits", "takes them as exact", _censored_splice, "xi", 0.6),
    _Setting("20 losses, xi known", "estimates xi too", _fixed, "sigma", 2e4),
    _Setting("two cells' scales", "fits them as one", _cells, "xi", 0.7),
    _Setting("two cells' shapes", "shares xi", _shapes, "xi:Intercept", 0.7),
    _Setting("firm size, from 1m", "ignores the threshold", _firm_size, "z", 0.25),
    _Setting("no drift, threshold lowered", "takes the latest", _drift, "z", 0.0),
]


def _report(samples: Samples) -> Section:
    rows, misses, coverages = [], [], []
    for setting in (s for s in _SETTINGS if s.name in samples):
        drawn = samples[setting.name]
        hits = {name: drawn[name] > 0 for name in ("covers", "quantile") if name in drawn}
        for name, covered in hits.items():
            coverages.append(float(covered.mean()))
            if not 0.93 <= covered.mean() <= 0.97:
                misses.append(f"{setting.name}: {name} in {covered.mean():.1%} of samples")
        above = (drawn["naive"] > setting.truth).mean()
        if abs(above - 0.5) < _BIASED * 0.5 / np.sqrt(len(drawn)):
            misses.append(f"{setting.name}: the naive fit is not biased")
        medians = (f"{drawn[name].median():,.3f}" for name in ("naive", "ours"))
        rows.append(
            [
                *(setting.name, setting.naive, setting.parameter, f"{setting.truth:,g}", *medians),
                *(share(drawn["naive covers"] > 0), share(hits["covers"])),
                *(share(hits["quantile"]) if "quantile" in hits else "", f"{len(drawn):,}"),
            ]
        )
    headings = ["losses", "the naive fit", "parameter", "truth", "naive median", "our median"]
    headings += ["naive covers", "ours covers", "ours covers the 99.9% quantile", "samples"]
    body = paragraphs(
        "Each sample is synthetic, with 500 losses from a threshold of 10,000 unless its name says "
        "otherwise; the splice has 1,000. The truth is GPD(0.7, 20,000), or a lognormal law with "
        "sigma 1.74 for rounding and firm size. `z` is the covariate's effect on the log scale, so "
        "the last row's misses are the size of the test for drift. Our intervals are the default "
        "95% profile intervals, and the naive ones Wald's.",
        table(headings, rows),
    )
    headline = f"Our 95% intervals cover {min(coverages):.1%} to {max(coverages):.1%}."
    return Section("How losses were recorded, and covariates", headline, body, tuple(misses))


STUDY = Study("observation", [Design(s.name, s, s.samples) for s in _SETTINGS], _report)
