"""One capital and its interval on one worker, on two, and on a Dask cluster."""

import tempfile
import time
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import joblib
import numpy as np

import opriskest as ore
from opriskest._typing import Floats

REPLICATES = 200


class Outcome(NamedTuple):
    """The VaR, its interval, the benchmark, and then every replicate's VaR."""

    workers: str
    seconds: float
    figures: Floats


def compare_workers() -> Iterator[Outcome]:
    """Yield the outcome on each kind of worker; the time includes starting them."""
    from distributed import Client, LocalCluster

    _run("", 1, nrep=2)  # Loads the modules.
    yield _run("One worker", 1)
    yield _run("Two joblib processes", 2)
    start = time.perf_counter()
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            local_directory=folder,
        ) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        outcome = _run("A local Dask cluster of two", -1)
        seconds = time.perf_counter() - start
        if not any(client.run(lambda dask_worker: dask_worker.state.executed_count).values()):
            raise RuntimeError("the cluster was given no work")
    yield outcome._replace(seconds=seconds)


def _run(workers: str, n_jobs: int, nrep: int = REPLICATES) -> Outcome:
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ore.FitWarning)
        fit = ore.LDA(ore.datasets.load_danish_cells()).fit(n_jobs=n_jobs)
        capital = fit.capital(0.999, rng=1, uncertainty="bootstrap", nrep=nrep, n_jobs=n_jobs)
    assert capital.benchmark
    assert capital.uncertainty
    parts = capital.value_at_risk, capital.conf_int(), capital.benchmark.value_at_risk
    figures = np.concatenate([np.ravel(part) for part in (*parts, capital.uncertainty.draws())])
    return Outcome(workers, time.perf_counter() - start, figures)
