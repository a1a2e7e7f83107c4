"""Resample, refit and count the failures: what every bootstrap and simulated test is made of."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from opriskest._errors import Failure, attempt
from opriskest._findings import Cause, Finding
from opriskest._typing import Seed
from opriskest.base._estimate import Estimate
from opriskest.numerics import seeded_map

if TYPE_CHECKING:
    from opriskest.base._model import Model

T = TypeVar("T")

FAILED_REFITS = Cause(
    "failed-refits",
    "medium",
    "Some resamples could not be fitted",
    "If they are many, the interval or p-value rests on the easier samples: use a simpler model.",
)


def attempt_fit(fit: Callable[[], T]) -> T | Failure:
    """`attempt` one of many fits, where a degenerate sample must not end the others."""
    try:
        return attempt(fit)
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        return Failure(f"the search broke down ({error})")


def estimate_again(drawn: "Model", method: str, estimate: Estimate) -> Estimate:
    """Return the estimate on a resample, starting where the search on the data ended."""
    return drawn.estimate(method, drawn.warm_start(estimate))


def refitted(
    model: "Model", method: str, estimate: Estimate, kind: str, rng: np.random.Generator
) -> Estimate | Failure:
    """Return the estimate on one "parametric" or "nonparametric" resample."""

    def fit() -> Estimate:
        drawn = model.simulated(estimate, rng) if kind == "parametric" else model.resampled(rng)
        return estimate_again(drawn, method, estimate)

    return attempt_fit(fit)


def replicates(
    task: Callable[[np.random.Generator], T | Failure],
    nrep: int,
    rng: Seed,
    n_jobs: int | None = None,
    first: int = 0,
) -> list[T | Failure]:
    """Return a task's outcome on each of ``nrep`` streams of a seed, from stream ``first``."""
    return list(seeded_map(partial(_outcome, task), nrep, rng, n_jobs, "bootstrap", first))


def _outcome(
    task: Callable[[np.random.Generator], T | Failure], rng: np.random.Generator
) -> T | Failure:
    with np.errstate(all="ignore"):
        return attempt_fit(partial(task, rng))


def failed_refits(outcomes: Iterable[object], fate: str = "are left out") -> tuple[Finding, ...]:
    """Return the finding on the failures among some outcomes, if there are any."""
    every = list(outcomes)
    reasons = Counter(outcome.reason for outcome in every if isinstance(outcome, Failure))
    failed = reasons.total()
    return tuple(
        FAILED_REFITS(
            f"{failed:,} of {len(every):,} resamples could not be fitted and {fate}, most often "
            f"because {reason.rstrip('.')}.",
            failed=failed,
            resamples=len(every),
        )
        for reason, _ in reasons.most_common(1)
    )
