"""Far quantiles of real losses, predicted from small subsamples."""

import os
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import opriskest as ore
from opriskest._typing import Floats
from opriskest.diagnostics import select_severity
from validation._markdown import Section, paragraphs, table
from validation.studies import Design, Figures, Samples, Study, share
from validation.studies._scores import covers, rms

_FOLDER = "OPRISKEST_LOSS_FILES"
# By name: the file, its threshold, and a level with about ten losses or more beyond it.
_SOURCES = {
    "Danish fire": (None, 1.0, 0.995),
    "Norwegian fire": ("norwegian_fire.csv", 500.0, 0.999),
    "SOA medical": ("soa_large_claims.csv", 25_000.0, 0.999),
}
_SIZES, _SAMPLES = (50, 200), 200


@cache
def _amounts(source: str) -> Floats:
    file, threshold, _ = _SOURCES[source]
    if file is None:
        return ore.datasets.load_danish_cells().amounts()
    if _FOLDER not in os.environ:
        raise ore.DataError(f"set {_FOLDER} to the folder that holds {file}")
    path = Path(os.environ[_FOLDER], file)
    return ore.read_losses(path, threshold, date=False, cell=False).amounts()


def _measure(source: str, size: int, rng: np.random.Generator) -> Figures:
    _, threshold, level = _SOURCES[source]
    every = _amounts(source)
    sample, truth = rng.choice(every, size, replace=False), np.quantile(every, level)
    single = select_severity(sample, threshold).best
    average = ore.AveragedSeverity(sample, threshold).fit().quantiles(level).iloc[0]
    figures = {
        "single": single.observed_dist.ppf(level),
        **dict(zip(("average", "average low", "average high"), average, strict=True)),
    }
    return {name: float(np.log(value / truth)) for name, value in figures.items()}


def _row(name: str, found: pd.DataFrame) -> list[str]:
    methods = "average", "single"
    return [
        name,
        share(covers(found, "average")),
        *(f"{rms(found[method]):.2f}" for method in methods),
        *(f"{np.exp(found[method].median()):.2f}" for method in methods),
    ]


_METHOD = f"""\
Each of {_SAMPLES} subsamples is drawn without replacement from a file of real losses. It predicts
a far quantile of the whole file: the 99.5% one of the 2,167 Danish fire losses, and the 99.9% one
of 9,181 Norwegian fire claims (Beirlant and others) and of 75,789 medical claims (Society of
Actuaries). That quantile is itself an estimate, and the subsamples of one file are not independent
tests of the method.

*Average* is `AveragedSeverity`, and *one family* the automatic choice. *Covers* is the share of the
average's 95% intervals that hold the whole file's quantile. *Error* is the root mean square of the
log of a prediction over that quantile, and *median* the median of that ratio.

The last two files are not bundled. R's `ReIns` package has both; to rerun the study, put them as
`norwegian_fire.csv` and `soa_large_claims.csv` in a folder that `{_FOLDER}` names."""


def _report(samples: Samples) -> Section:
    every = pd.concat(samples.values())
    ways = [f"{what}, {how}" for what in ("error", "median") for how in ("average", "one family")]
    rows = [*(_row(name, found) for name, found in samples.items()), _row("**All**", every)]
    average, single = rms(every["average"]), rms(every["single"])
    headline = (
        f"The averaged severity's 95% interval holds the whole file's quantile in "
        f"{covers(every, 'average').mean():.0%} of subsamples. Its error on the log scale is "
        f"{average:.2f}, against {single:.2f} for one family."
    )
    misses = ("the average's error is larger than one family's",) * (average > single)
    body = paragraphs(_METHOD, table(["losses", "covers", *ways], rows))
    return Section("Hold-out on real losses", headline, body, misses)


STUDY = Study(
    "holdout",
    [
        Design(f"{source}, {size}", partial(_measure, source, size), _SAMPLES)
        for source in _SOURCES
        for size in _SIZES
    ],
    _report,
)
