"""Running chains, and what is kept of them."""

import copy
import dataclasses
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Self

import numpy as np
import pandas as pd

from opriskest._checks import number, whole
from opriskest._errors import DataError
from opriskest._findings import Cause, Finding
from opriskest._saveable import Saveable, State
from opriskest._typing import Array, Floats, Ints, Seed
from opriskest.bayes._extra import require
from opriskest.bayes._target import Target
from opriskest.numerics import fixed_seed, parallel_map, stream

# The limits of Vehtari, Gelman, Simpson, Carpenter and Burkner (2021).
_LARGEST_R_HAT, _SMALLEST_ESS = 1.01, 400
# After a divergence, every chain of that target starts again with shorter steps.
_ACCEPTANCES = (0.8, 0.95, 0.99)
# Workers take some seconds to import PyMC, which shorter runs do not repay.
_SECONDS_WORTH_WORKERS = 15
_MOST_PRIOR_DRAWS = 500
# The chains take the seed's streams by target and chain.
_PRIOR_STREAM, PREDICTIVE_STREAM = 2**30, 2**30 + 1

_DISAGREE = Cause("chains-disagree", "high", "The chains have not mixed", "Raise draws and tune.")
_FEW_DRAWS = Cause(
    "few-effective-draws", "medium", "The draws are worth few independent ones", "Raise draws."
)
_DIVERGED = Cause(
    "divergences",
    "medium",
    "Trajectories of the sampler diverged",
    "Raise target_accept, or give firmer priors.",
)
# One chain's parameters, a row per draw, and the sampler's statistics.
Run = tuple[Floats, dict[str, Array]]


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
    statistics: dict[str, Array]
    # The columns r_hat, ess_bulk and ess_tail, for each parameter that is not fixed.
    diagnostics: pd.DataFrame
    tune: int
    seed: int
    target_accept: float
    # Draws from the prior, a row each; a file of format 1 has none.
    prior: Floats | None = None

    @property
    def flat(self) -> Floats:
        """The draws of one chain after another."""
        return self.values.reshape(-1, len(self.names))

    @property
    def divergences(self) -> int:
        """The number of draws whose trajectory diverged."""
        return int(self.statistics["diverging"].sum())

    def spaced(self, count: int) -> Ints:
        """Return the rows in `flat` of at most ``count`` draws, as far apart as can be."""
        total = len(self.flat)
        return np.arange(min(count, total)) * total // min(count, total)

    def ordered(self, names: list[str]) -> Self:
        """Return the same draws with the parameters in another order."""
        order = [self.names.index(name) for name in names]
        return dataclasses.replace(
            self,
            names=names,
            values=self.values[..., order],
            diagnostics=self.diagnostics.loc[[n for n in names if n in self.diagnostics.index]],
            prior=None if self.prior is None else self.prior[:, order],
        )

    def doubts(self) -> list[Finding]:
        """Return each sign that the draws do not represent the posterior."""
        r_hat = self.diagnostics["r_hat"].fillna(np.inf)
        ess, doubts = self.diagnostics["ess_bulk"].fillna(0), []
        if r_hat.max() >= _LARGEST_R_HAT:
            text = (
                f"The chains disagree: R-hat is {r_hat.max():.3f} for {r_hat.idxmax()}, and should "
                f"be below {_LARGEST_R_HAT}."
            )
            doubts.append(_DISAGREE(text, parameter=r_hat.idxmax(), r_hat=r_hat.max()))
        if ess.min() <= _SMALLEST_ESS:
            text = (
                f"The draws of {ess.idxmin()} are worth only {ess.min():.0f} independent ones, and "
                f"should be worth over {_SMALLEST_ESS}."
            )
            doubts.append(_FEW_DRAWS(text, parameter=ess.idxmin(), ess=ess.min()))
        if self.divergences:
            text = (
                f"{self.divergences:,} of {len(self.flat):,} trajectories diverged at "
                f"target_accept = {self.target_accept:g}, so part of the posterior may be missing."
            )
            doubts.append(_DIVERGED(text, divergences=self.divergences))
        return doubts

    def saved_state(self) -> State:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}


def sample(targets: Sequence[Target], settings: Settings) -> Chains:
    """Sample independent targets, and set their draws side by side."""
    runs: dict[int, list[Run]] = {}
    for target in targets:
        target.expect((settings.draws + settings.tune) * settings.chains)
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
    moving = ~np.isin(names, [name for target in targets for name in target.fixed])
    if not moving.any():
        raise DataError("every parameter is fixed, so there is nothing to sample")
    diagnostics = _diagnose(list(compress(names, moving)), values[..., moving])
    count = min(settings.draws * settings.chains, _MOST_PRIOR_DRAWS)
    rng = stream(settings.seed, _PRIOR_STREAM)
    priors = [draws for target in targets if (draws := target.draw_prior(count, rng)) is not None]
    prior = np.hstack(priors) if len(priors) == len(targets) else None
    return Chains(names, values, joined, diagnostics, settings.tune, settings.seed, accept, prior)


def _run(settings: Settings, accept: float, job: tuple[Target, tuple[int, int]]) -> Run:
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
    # Scaling by a power of two is exact, so it breaks no tie.
    scaled = np.ldexp(values, -np.frexp(np.abs(values).max(axis=(0, 1)))[1])
    data = require("xarray").Dataset({"x": (("chain", "draw", "parameter"), scaled)})
    with np.errstate(all="ignore"):
        found = {
            "r_hat": arviz.rhat(data),
            "ess_bulk": arviz.ess(data, method="bulk"),
            "ess_tail": arviz.ess(data, method="tail", prob=(0.05, 0.95)),
        }
    return pd.DataFrame({key: value["x"].to_numpy() for key, value in found.items()}, names)
