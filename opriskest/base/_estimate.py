"""What an estimation method returns."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from opriskest._findings import Finding, uncoded
from opriskest._typing import Floats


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
    limit: Any = None
    # Positions of parameters on an edge. They get no error; the others' errors hold them fixed.
    at_edge: tuple[int, ...] = ()
    # Whatever else the model's results class shows, such as an iteration history.
    extras: dict[str, Any] = field(default_factory=dict)

    @property
    def on_edge(self) -> bool:
        """Whether the fit is no interior maximum."""
        return not self.converged or self.limit is not None

    def adding(self, *findings: Finding) -> "Estimate":
        """Return a copy with more findings."""
        return dataclasses.replace(self, findings=(*self.findings, *findings))

    def noting(self, *notes: Finding | str) -> "Estimate":
        """Return a copy with remarks that have no cause declared yet."""
        return self.adding(*uncoded(notes, "note"))

    def doubting(self, *warnings: Finding | str) -> "Estimate":
        """Return a copy with doubts that have no cause declared yet."""
        return self.adding(*uncoded(warnings))
