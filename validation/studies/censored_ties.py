"""What empty periods do to a t copula's fit, at their average rank and censored."""

import math
from functools import partial

import numpy as np

import opriskest as ore
from validation._markdown import Section, table
from validation.studies import Design, Figures, Samples, Study, share

_ROWS, _SAMPLES = 144, 200
# Three binomial errors below 95%, and above 5%.
_LEAST_COVERAGE, _MOST_FALSE = 0.904, 0.096
# The columns, their correlation, df, and the share of empty periods.
_DESIGNS = {
    "4 Gaussian cells, 50% empty": (4, 0.25, math.inf, 0.5),
    "4 Gaussian cells, 75% empty": (4, 0.25, math.inf, 0.75),
    "10 independent cells, 70% empty": (10, 0.0, math.inf, 0.7),
    "4 t cells, 30% empty": (4, 0.4, 5.0, 0.3),
    "10 t cells, 60% empty": (10, 0.4, 5.0, 0.6),
}


def _measure(dim: int, corr: float, df: float, empty: float, rng: np.random.Generator) -> Figures:
    u = ore.copulas.StudentT((1 - corr) * np.eye(dim) + corr, df).rvs(_ROWS, rng)
    model = partial(ore.StudentTCopula, u * (u > empty), structure="exchangeable")
    average, fit = model().estimate("mle").params, model(ties="censored").fit()
    tested = model(ties="censored", tail_test=0.05).estimate("mle", fit.params.to_numpy())
    ends = fit.conf_int()
    covers = (ends[0] <= [corr, df]) & (ends[1] >= [corr, df])
    return {
        "average_corr": average[0],
        "average_eta": 1 / average[1],
        "corr": fit.params["corr"],
        "eta": 1 / fit.params["df"],
        "covers_corr": float(covers["corr"]),
        "covers_df": float(covers["df"]),
        "found": float(math.isfinite(tested.params[1])),
    }


def _pair(corr: float, eta: float) -> str:
    return f"{corr:.2f}, {1 / eta if eta else math.inf:.3g}"


def _report(samples: Samples) -> Section:
    rows, misses = [], []
    for name, frame in samples.items():
        (_, corr, df, _), middle = _DESIGNS[name], frame.median()
        hits = {key: frame[key] > 0 for key in ("covers_corr", "covers_df", "found")}
        fits = (_pair(middle[f"{ties}corr"], middle[f"{ties}eta"]) for ties in ("average_", ""))
        rows.append([name, _pair(corr, 1 / df), *fits, *map(share, hits.values())])
        misses += [
            f"{name}: the interval of {parameter} covers {share(hits[f'covers_{parameter}'])}"
            for parameter in ("corr", "df")
            if hits[f"covers_{parameter}"].mean() < _LEAST_COVERAGE
        ]
        if math.isinf(df) and hits["found"].mean() > _MOST_FALSE:
            misses.append(f"{name}: tail dependence is found in {share(hits['found'])}")
    columns = ["design", "true corr, df", "average ranks", "censored"]
    columns += ["covers corr", "covers df", "tail test rejects"]
    headline = (
        f"Each design has {_SAMPLES} synthetic samples of {_ROWS} periods, with the lowest values "
        "set to zero, and fits an exchangeable t copula. The estimates are medians. The 95% "
        "intervals and the 5% test for tail dependence are those of the censored fit."
    )
    return Section("Empty periods in a copula", headline, table(columns, rows), tuple(misses))


STUDY = Study(
    "censored_ties",
    [Design(name, partial(_measure, *design), _SAMPLES) for name, design in _DESIGNS.items()],
    _report,
)
