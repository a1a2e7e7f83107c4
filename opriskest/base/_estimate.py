"""What an estimation method returns."""

import dataclasses
from dataclasses import dataclass, field
from typing import TypeAlias

from opriskest._findings import Cause, Finding
from opriskest._saveable import State
from opriskest._typing import Floats
from opriskest.copulas import Copula
from opriskest.distributions import CountLaw, Law

# What a model's parameters define.
Distribution: TypeAlias = Law | CountLaw | Copula

EDGE_OF_RANGE = Cause(
    "edge-of-range",
    "medium",
    "A parameter ran to the edge of its range",
    "The data favour a limit of this family: compare it with a simpler one.",
)
NOT_CONVERGED = Cause(
    "not-converged",
    "high",
    "The search stopped short of a maximum",
    "Raise maxiter or give start_params.",
)
FLAT_LIKELIHOOD = Cause(
    "flat-likelihood",
    "medium",
    "The data do not determine every parameter",
    "Use a family with fewer parameters.",
)


@dataclass(frozen=True)
class Estimate:
    """A point estimate, with all that is known about it before any standard error.

    The fields are part of the saved format.
    """

    params: Floats
    llf: float
    # False when no interior maximum was found.
    converged: bool = True
    iterations: int = 0
    findings: tuple[Finding, ...] = ()
    # On the edge of the family: the law or copula that the data's fitted law tends to.
    limit: Distribution | None = None
    # Positions of parameters on an edge. They get no error; the others' errors hold them fixed.
    at_edge: tuple[int, ...] = ()
    # Whatever else the model's results class shows, such as an iteration history.
    extras: State = field(default_factory=dict)

    @property
    def on_edge(self) -> bool:
        """Whether the fit is no interior maximum."""
        return not self.converged or self.limit is not None

    def adding(self, *findings: Finding) -> "Estimate":
        """Return the estimate with more findings."""
        if not findings:
            return self
        return dataclasses.replace(self, findings=(*self.findings, *findings))
