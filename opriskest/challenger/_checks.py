"""One test of a stated law against the losses."""

import math
from dataclasses import dataclass
from typing import TypeAlias

from opriskest._findings import Finding, Level


@dataclass(frozen=True)
class Test:
    """What the model says and what the losses show; ``size`` is the level that it is held to."""

    cell: str
    test: str
    model: float
    losses: float
    pvalue: float
    size: float
    matters: bool

    @property
    def verdict(self) -> str:
        return "pass" if self.pvalue > self.size else "fail" if self.matters else "doubt"


Tested: TypeAlias = tuple[list[Test], list[Finding]]


def level_of(tests: list[Test]) -> Level | None:
    verdicts = {test.verdict for test in tests}
    return "high" if "fail" in verdicts else "medium" if "doubt" in verdicts else None


def stake(first: float, second: float) -> float:
    return abs(math.log(first / second)) if 0 < first < math.inf and second > 0 else 7.0
