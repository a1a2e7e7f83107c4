"""What a goodness-of-fit test needs to know about one kind of model."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

import numpy as np

from opriskest._findings import Finding
from opriskest._typing import Floats
from opriskest.base import Estimate, Model, Results, estimate_again

M = TypeVar("M", bound=Model)


class Battery(ABC, Generic[M]):
    """The statistics of one fit, each large when it is bad, and a way to replicate them."""

    names: tuple[str, ...]
    # The statistic whose p-value decides whether a model is rejected.
    decisive: str
    # How to read the statistics, whatever the data.
    notes: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()

    def __init__(self, results: Results[M]) -> None:
        self.model, self.method, self.estimate = results.model, results.method, results.estimate

    @abstractmethod
    def statistics(self, model: M, estimate: Estimate, rng: np.random.Generator) -> Floats:
        """Return the statistics of a model's data under an estimate."""

    @property
    def default_nrep(self) -> int:
        """The number of replicates that takes seconds rather than minutes."""
        return 999 if self.model.nobs <= 1000 else 199 if self.model.nobs <= 20_000 else 99

    def observed(self, rng: np.random.Generator) -> Floats:
        """Return the statistics of the data."""
        return self.statistics(self.model, self.estimate, rng)

    def simulate(self, rng: np.random.Generator) -> M:
        """Return the model on data drawn from the fit, and recorded as the real data were."""
        return self.model.simulated(self.estimate, rng)

    def replicate(self, rng: np.random.Generator) -> Floats:
        """Return the statistics of one simulated sample under its own refit."""
        model = self.simulate(rng)
        return self.statistics(model, estimate_again(model, self.method, self.estimate), rng)
