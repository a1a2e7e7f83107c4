"""A seeded map whose answer does not depend on the number of workers."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from opriskest._checks import whole
from opriskest._errors import DataError
from opriskest._findings import quietly
from opriskest._fork import forked_map, is_forking
from opriskest._typing import Seed

S = TypeVar("S")
T = TypeVar("T")


def generator(rng: Seed) -> np.random.Generator:
    """Return the generator for a seed, or the generator itself."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise DataError(
            f"rng must be a non-negative whole number or a numpy Generator, got {rng!r}"
        ) from None


def fixed_seed(rng: Seed) -> int:
    """Return an integer seed that can be stored and reused; an integer stands for itself."""
    source = generator(rng)
    return int(rng) if isinstance(rng, int | np.integer) else int(source.integers(2**53))


def parallel_map(
    task: Callable[[S], T], items: Sequence[S], n_jobs: int | None = None, label: str | None = None
) -> Iterator[T]:
    """Yield ``task(item)`` for each item, in order.

    ``n_jobs=None`` follows the enclosing ``joblib.parallel_config``, and is one worker without
    it. With a ``label``, a progress bar shows on a terminal. Tasks do not issue `FitWarning`:
    workers could not pass it on, so a task reports trouble in its return value.
    """
    if n_jobs is not None and whole(n_jobs, "n_jobs", lower=-1) == 0:
        raise DataError("n_jobs must be positive, or -1 for every core, got 0")
    results: Iterable[T]
    # Unless joblib has been imported, no parallel_config can be in force.
    if n_jobs == 1 or len(items) < 2 or (n_jobs is None and "joblib" not in sys.modules):
        results = (_quietly(task, item) for item in items)
    elif n_jobs is not None and is_forking():
        from joblib import effective_n_jobs

        results = forked_map(partial(_quietly, task), items, effective_n_jobs(n_jobs))
    else:
        from joblib import Parallel, delayed
        from joblib.parallel import get_active_backend

        calls = (delayed(_quietly)(task, item) for item in items)
        streams = get_active_backend()[0].supports_return_generator
        results = Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")(calls)
    if label is not None and sys.stderr is not None and sys.stderr.isatty():
        from tqdm import tqdm

        if is_forking():
            tqdm.monitor_interval = 0  # Its thread could hold a lock at the moment of a fork.
        results = tqdm(results, total=len(items), desc=label, leave=False, delay=1)
    return iter(results)


def seeded_map(
    task: Callable[[np.random.Generator], T],
    count: int,
    rng: Seed,
    n_jobs: int | None = None,
    label: str | None = None,
    first: int = 0,
) -> Iterator[T]:
    """`parallel_map` over ``count`` independent generators, from stream ``first`` of the seed."""
    on_stream = partial(_on_stream, task, fixed_seed(rng))
    return parallel_map(on_stream, range(first, first + count), n_jobs, label)


def stream(seed: int, number: int) -> np.random.Generator:
    """Return one of a seed's independent generators."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))


def _on_stream(task: Callable[[np.random.Generator], T], seed: int, number: int) -> T:
    return task(stream(seed, number))


def _quietly(task: Callable[[S], T], item: S) -> T:
    with quietly():
        return task(item)
