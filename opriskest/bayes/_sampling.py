"""Running chains, and what is kept of them."""

import copy
import dataclasses
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from opriskest._checks import number, whole
from opriskest._saveable import Saveable, State
from opriskest._typing import Floats, Seed
from opriskest.bayes._extra import inference_data, require
from opriskest.bayes._target import Target
from opriskest.numerics import fixed_seed, parallel_map

# The limits of Vehtari, Gelman, Simpson, Carpenter and Burkner (2021).
_LARGEST_R_HAT, _SMALLEST_ESS = 1.01, 400
# After a divergence, every chain of that target starts again with shorter steps.
_ACCEPTANCES = (0.8, 0.95, 0.99)
# Workers take some seconds to import PyMC, which shorter runs do not repay.
_SECONDS_WORTH_WORKERS = 15


@dataclass(frozen=True)
class Settings:
    """How to sample."""

    draws: int
    tune: int
    chains: int
    seed: int
    acceptances: tuple[float, ...]
    n_jobs: int | None

    @classmethod
    def of(
        cls, draws: int, tune: int, chains: int, rng: Seed, accept: float | None, n_jobs: int | None
    ) -> Self:
        """Check a user's options, and that PyMC is there."""
        counts = whole(draws, "draws", 10), whole(tune, "tune", 0), whole(chains, "chains")
        acceptances = _ACCEPTANCES if accept is None else (number(accept, "target_accept", 0, 1),)
        require("pymc")
        return cls(*counts, fixed_seed(rng), acceptances, n_jobs)


@dataclass(frozen=True, eq=False)
class Chains(Saveable):
    """Draws by chain, draw and parameter. The fields are part of the saved format."""

    names: list[str]
    values: Floats
    # By ArviZ's names, each by chain and draw.
    statistics: dict[str, Any]
    # The columns r_hat, ess_bulk and ess_tail, by parameter.
    diagnostics: pd.DataFrame
    tune: int
    seed: int
    target_accept: float

    @property
    def flat(self) -> Floats:
        """The draws of one chain after another."""
        return self.values.reshape(-1, len(self.names))

    @property
    def divergences(self) -> int:
        """The number of draws whose trajectory diverged."""
        return int(self.statistics["diverging"].sum())

    def spaced(self, count: int) -> Any:
        """Return the rows in `flat` of at most ``count`` draws, as far apart as can be."""
        total = len(self.flat)
        return np.arange(min(count, total)) * total // min(count, total)

    def ordered(self, names: list[str]) -> Self:
        """Return the same draws with the parameters in another order."""
        values = self.values[..., [self.names.index(name) for name in names]]
        diagnostics = self.diagnostics.loc[names]
        return dataclasses.replace(self, names=names, values=values, diagnostics=diagnostics)

    def doubts(self) -> tuple[str, ...]:
        """Return each sign that the draws do not represent the posterior."""
        r_hat = self.diagnostics["r_hat"].fillna(np.inf)
        ess, doubts = self.diagnostics["ess_bulk"].fillna(0), []
        if r_hat.max() >= _LARGEST_R_HAT:
            doubts.append(
                f"The chains disagree: R-hat is {r_hat.max():.3f} for {r_hat.idxmax()}, and should "
                f"be below {_LARGEST_R_HAT}. Raise draws and tune."
            )
        if ess.min() <= _SMALLEST_ESS:
            doubts.append(
                f"The draws of {ess.idxmin()} are worth only {ess.min():.0f} independent ones, and "
                f"should be worth over {_SMALLEST_ESS}. Raise draws."
            )
        if self.divergences:
            doubts.append(
                f"{self.divergences:,} of {len(self.flat):,} trajectories diverged at "
                f"target_accept = {self.target_accept:g}, so part of the posterior may be missing. "
                "Raise target_accept, or give firmer priors."
            )
        return tuple(doubts)

    def saved_state(self) -> State:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}


def sample(targets: Sequence[Target], settings: Settings) -> Chains:
    """Sample independent targets, and set their draws side by side."""
    runs: dict[int, list[Any]] = {}
    pending, n_jobs = list(range(len(targets))), _workers(targets, settings)
    for accept in settings.acceptances:
        jobs = [(targets[i], (i, chain)) for i in pending for chain in range(settings.chains)]
        done = list(parallel_map(partial(_run, settings, accept), jobs, n_jobs, "chains"))
        for place, i in enumerate(pending):
            runs[i] = done[place * settings.chains : (place + 1) * settings.chains]
        pending = [i for i in pending if any(stats["diverging"].any() for _, stats in runs[i])]
        if not pending:
            break
    names = [name for target in targets for name in target.names]
    values = np.concatenate([[draws for draws, _ in run] for run in runs.values()], axis=2)
    statistics = {
        key: np.array([[stats[key] for _, stats in run] for run in runs.values()])
        for key in (runs[0][0][1] if len(targets) == 1 else ["diverging"])
    }
    joined = {key: each.max(axis=0) for key, each in statistics.items()}
    diagnostics = _diagnose(names, values)
    return Chains(names, values, joined, diagnostics, settings.tune, settings.seed, accept)


def _run(settings: Settings, accept: float, job: tuple[Target, tuple[int, int]]) -> Any:
    from opriskest.bayes._graph import run_chain

    rng = np.random.default_rng(np.random.SeedSequence(settings.seed, spawn_key=job[1]))
    # A target remembers its last points, which threads must not share.
    return run_chain(copy.deepcopy(job[0]), settings.draws, settings.tune, accept, rng)


def _workers(targets: Sequence[Target], settings: Settings) -> int | None:
    """Return every core for a long run, unless the caller or ``parallel_config`` has chosen."""
    from joblib.parallel import get_active_backend

    if settings.n_jobs is not None or get_active_backend()[1] is not None:
        return settings.n_jobs
    start = time.perf_counter()
    for target in targets:
        for shift in (0.1, 0.2, 0.3, 0.4):
            target(np.full(len(target.names), shift))
    # A draw takes at least about those four evaluations.
    seconds = (time.perf_counter() - start) * (settings.draws + settings.tune) * settings.chains
    return -1 if seconds > _SECONDS_WORTH_WORKERS else None


def _diagnose(names: list[str], values: Floats) -> pd.DataFrame:
    arviz = require("arviz")
    if len(values) == 1:  # R-hat compares chains, so a lone one stands as two halves.
        values = values[0, values.shape[1] % 2 :].reshape(2, -1, len(names))
    # These statistics depend on ranks alone, and ArviZ takes a range under 1e-15 for a constant.
    scaled = values / np.abs(values).max(axis=(0, 1))
    data = inference_data({"posterior": {"x": scaled}})
    with np.errstate(all="ignore"):
        found = {
            "r_hat": arviz.rhat(data),
            "ess_bulk": arviz.ess(data, method="bulk"),
            "ess_tail": arviz.ess(data, method="tail", prob=(0.05, 0.95)),
        }
    return pd.DataFrame({key: value["x"].to_numpy() for key, value in found.items()}, names)
