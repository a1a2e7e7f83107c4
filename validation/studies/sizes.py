"""The size of the tests of goodness of fit and of symmetry."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import opriskest as ore
from opriskest.copulas import StudentT
from opriskest.distributions import Lognormal, Truncated
from validation._markdown import Section
from validation.studies._rejections import LEVEL, size_report
from validation.studies._study import Design, Figures, Samples, Study, share

_THRESHOLD, _REPLICATES = 1e4, 19
_TRUTH = Truncated(Lognormal(10, 1.5), _THRESHOLD)
_SYMMETRY = "t copula against the Azzalini skew-t, 100 rows of 2"


def _rejections(model: ore.Model, rng: np.random.Generator) -> Figures:
    return (model.fit().gof(_REPLICATES, rng=rng).pvalues <= LEVEL).to_dict()


def _severity(unit: float, rounded: float, rng: np.random.Generator) -> Figures:
    x = _TRUTH.rvs(200, rng)
    x = np.where(rng.random(len(x)) < rounded, unit * np.round(x / unit), x)
    return _rejections(ore.TruncatedLognormalEM(x, _THRESHOLD), rng)


def _counts(rng: np.random.Generator) -> Figures:
    return _rejections(ore.Frequency(rng.poisson(5, 60), "poisson"), rng)


def _symmetry(rng: np.random.Generator) -> Figures:
    """Return the likelihood ratio of a sample, and that of one replicate from its fitted null."""
    copula, ratios = StudentT(np.array([[1, 0.5], [0.5, 1]]), 5), {}
    for name in ("sample", "replicate"):
        rows = copula.rvs(100, rng)
        null = ore.StudentTCopula(rows).fit()
        ratios[name] = 2 * (ore.SkewTCopula(rows).estimate("mle").llf - null.llf)
        copula = null.dist
    return ratios


def _hits(name: str, found: pd.DataFrame) -> pd.DataFrame:
    if name != _SYMMETRY:
        return found
    return (found["sample"] > found["replicate"].quantile(1 - LEVEL)).to_frame("symmetry")


def _report(samples: Samples) -> Section:
    method = (
        f"The synthetic samples come from the null, and `gof` has {_REPLICATES} replicates. The "
        "tests are not told of the rounding."
    )
    pooled = ""
    if _SYMMETRY in samples:
        naive = samples[_SYMMETRY]["sample"] > stats.chi2.isf(LEVEL, 2)
        pooled = (
            "For symmetry, one replicate of each sample is pooled into the reference law, which "
            "adds about as much error again as the table shows. Chi-squared with two degrees of "
            f"freedom would reject {share(naive)}."
        )
    hits = {name: _hits(name, found) for name, found in samples.items()}
    return size_report("Size of the tests of fit and symmetry", method, hits, pooled)


STUDY = Study(
    "sizes",
    [
        Design("truncated lognormal, 200 losses", partial(_severity, 1, 0), 1000),
        Design("the same, rounded to half the threshold", partial(_severity, 5e3, 1), 400),
        Design("the same, 30% rounded to the threshold's size", partial(_severity, 1e4, 0.3), 400),
        Design("Poisson counts, 60 periods", _counts, 1000),
        Design(_SYMMETRY, _symmetry, 400),
    ],
    _report,
)
