"""Monte Carlo p-values, from all the replicates or with sequential stopping."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from opriskest._checks import whole
from opriskest._errors import DataError, Failure
from opriskest._findings import Cause, Finding
from opriskest._typing import Floats, Seed
from opriskest.base import failed_refits, replicates
from opriskest.numerics import fixed_seed

Replicate = Callable[[np.random.Generator], Floats]
# Sequential stopping ends at this many exceedances: a p-value then has a relative error of 30%.
EXCEEDANCES = 10
STOPPING = (
    f"The p-values come from a parametric bootstrap with a refit, which stops early at "
    f"{EXCEEDANCES} exceedances (Besag and Clifford 1991). None can be below 1 / (1 + replicates)."
)
HOW_TESTED = Cause("how-tested", "note", "How a test was made, and how to read it")
APPROXIMATE_TEST = Cause(
    "approximate-test",
    "medium",
    "A test's p-value is only approximate, or the test has little power",
    "Judge the fit by its plots as well.",
)


@dataclass(frozen=True)
class Calibration:
    """The p-value of each statistic, and how many replicates were used."""

    pvalues: Floats
    nrep: int
    findings: tuple[Finding, ...]


def calibrate(
    observed: Floats,
    replicate: Replicate,
    nrep: int,
    rng: Seed,
    n_jobs: int | None,
    sequential: bool = False,
) -> Calibration:
    """Return how often ``replicate`` reaches each observed statistic.

    A p-value is (1 + exceedances) / (1 + replicates). With ``sequential`` it is h / l once the
    h-th exceedance comes at replicate l (Besag and Clifford 1991), which is as valid.
    """
    nrep, seed, task = whole(nrep, "nrep"), fixed_seed(rng), partial(_defined, replicate)
    outcomes: list[Floats | Failure] = []
    hits, stops, used, drawn = np.zeros(len(observed)), np.zeros(len(observed)), 0, 0
    # Discrete statistics tie, and rounding must not break the tie.
    bar = observed - 1e-10 * np.abs(observed)
    while drawn < nrep and not stops.all():
        batch = min(nrep - drawn, max(EXCEEDANCES + 2, drawn // 2)) if sequential else nrep
        outcomes += replicates(task, batch, seed, n_jobs, first=drawn)
        for outcome in outcomes[drawn:]:
            if not isinstance(outcome, Failure) and not stops.all():
                used, hits = used + 1, hits + (outcome >= bar)
                stops[sequential & (stops == 0) & (hits == EXCEEDANCES)] = used
        drawn += batch
    doubts = failed_refits(outcomes)
    if not used:
        raise DataError(f"there is no p-value: {doubts[0].message}")
    pvalues = np.where(stops > 0, EXCEEDANCES / np.maximum(stops, 1), (1 + hits) / (1 + used))
    return Calibration(pvalues, used, doubts)


def _defined(replicate: Replicate, rng: np.random.Generator) -> Floats | Failure:
    statistics = replicate(rng)
    return Failure("a statistic was undefined") if np.isnan(statistics).any() else statistics
