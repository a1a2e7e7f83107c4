"""What a goodness-of-fit test needs to know about one kind of model."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from opriskest._typing import Floats
from opriskest.base import Estimate
from opriskest.diagnostics._replicates import refit


class Battery(ABC):
    """The statistics of one fit, each large when it is bad, and a way to replicate them."""

    names: tuple[str, ...]
    # The statistic whose p-value decides whether a model is rejected.
    decisive: str
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def __init__(self, results: Any) -> None:
        self.model, self.method, self.estimate = results.model, results.method, results.estimate

    @abstractmethod
    def statistics(self, model: Any, estimate: Estimate, rng: np.random.Generator) -> Floats:
        """Return the statistics of a model's data under an estimate."""

    @property
    def default_nrep(self) -> int:
        """The number of replicates that takes seconds rather than minutes."""
        return 999 if self.model.nobs <= 1000 else 199 if self.model.nobs <= 20_000 else 99

    def observed(self, rng: np.random.Generator) -> Floats:
        """Return the statistics of the data."""
        return self.statistics(self.model, self.estimate, rng)

    def simulate(self, rng: np.random.Generator) -> Any:
        """Return the model on data drawn from the fit, and recorded as the real data were."""
        return self.model.simulated(self.estimate, rng)

    def replicate(self, rng: np.random.Generator) -> Floats:
        """Return the statistics of one simulated sample under its own refit."""
        model = self.simulate(rng)
        return self.statistics(model, refit(model, self.method, self.estimate), rng)
