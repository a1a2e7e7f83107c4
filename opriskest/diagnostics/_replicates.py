"""Monte Carlo p-values, from all the replicates or with sequential stopping."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from opriskest._checks import whole
from opriskest._errors import DataError
from opriskest._typing import Floats, Seed
from opriskest.base import Estimate
from opriskest.numerics import fixed_seed, seeded_map

Replicate = Callable[[np.random.Generator], Floats]
# Sequential stopping ends at this many exceedances: a p-value then has a relative error of 30%.
EXCEEDANCES = 10
# One degenerate sample or family must not end a whole comparison; it is reported instead.
BREAKDOWNS = (ArithmeticError, np.linalg.LinAlgError)
STOPPING = (
    f"The p-values come from a parametric bootstrap with a refit, which stops early at "
    f"{EXCEEDANCES} exceedances (Besag and Clifford 1991). None can be below 1 / (1 + replicates)."
)


@dataclass(frozen=True)
class Calibration:
    """The p-value of each statistic, and how many replicates were used."""

    pvalues: Floats
    nrep: int
    warnings: tuple[str, ...]


def refit(model: Any, method: str, estimate: Estimate) -> Estimate:
    """Return the estimate on a replicate, starting where the data's search ended."""
    return model.estimate(method, model.warm_start(estimate))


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
    nrep, seed, task = whole(nrep, "nrep"), fixed_seed(rng), partial(_attempt, replicate)
    failures: Counter[str] = Counter()
    hits, stops, used, drawn = np.zeros(len(observed)), np.zeros(len(observed)), 0, 0
    # Discrete statistics tie, and rounding must not break the tie.
    bar = observed - 1e-10 * np.abs(observed)
    while drawn < nrep and not stops.all():
        batch = min(nrep - drawn, max(EXCEEDANCES + 2, drawn // 2)) if sequential else nrep
        for outcome in list(seeded_map(task, batch, seed, n_jobs, "bootstrap", first=drawn)):
            if isinstance(outcome, str):
                failures[outcome] += 1
            elif not stops.all():
                used, hits = used + 1, hits + (outcome >= bar)
                stops[sequential & (stops == 0) & (hits == EXCEEDANCES)] = used
        drawn += batch
    doubts = tuple(
        f"{failures.total()} of {drawn} replicates could not be fitted and are left out, most "
        f"often because {reason.rstrip('.')}."
        for reason, _ in failures.most_common(1)
    )
    if not used:
        raise DataError(f"there is no p-value: {doubts[0]}")
    pvalues = np.where(stops > 0, EXCEEDANCES / np.maximum(stops, 1), (1 + hits) / (1 + used))
    return Calibration(pvalues, used, doubts)


def _attempt(replicate: Replicate, rng: np.random.Generator) -> Floats | str:
    try:
        with np.errstate(all="ignore"):
            statistics = replicate(rng)
    except DataError as error:
        return str(error)
    except BREAKDOWNS as error:
        return f"the search broke down ({error})"
    return "a statistic was undefined" if np.isnan(statistics).any() else statistics
