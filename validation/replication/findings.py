"""Verdicts on a paper's tables, and the evidence that each must stand on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from validation._markdown import figure, paragraphs, table

# The replications use public names alone, so they do not borrow the package's alias.
Floats: TypeAlias = NDArray[np.floating]  # type: ignore[explicit-any]


class Verdict(Enum):
    """What became of a table or an equation."""

    REPRODUCED = "reproduced"
    AS_PRINTED = "reproduced only as printed"
    NOT_REPRODUCED = "not reproduced"
    NO_DATA = "not reproducible for lack of data"
    ERRATUM = "wrong as printed"
    SYNTHETIC = "procedure run on synthetic data"


@dataclass(frozen=True)
class Figure:
    """A printed number and ours; an ``inferred`` one fixed an input, so it is no evidence."""

    label: str
    printed: float
    ours: float
    allowed: float
    corrected: float | None = None
    inferred: bool = False

    @property
    def agrees(self) -> bool:
        """Whether the two are no further apart than is allowed."""
        return abs(self.ours - self.printed) <= self.allowed


def figures(
    labels: Sequence[str],
    printed: ArrayLike,
    ours: ArrayLike,
    allowed: ArrayLike,
    corrected: ArrayLike | None = None,
    inferred: Sequence[str] = (),
) -> list[Figure]:
    """Return a `Figure` for each label."""
    columns = (np.ravel(np.asarray(c)) for c in (printed, ours, allowed, corrected))
    return [
        Figure(str(label), *values, inferred=label in inferred)  # type: ignore[misc]
        for label, *values in zip(*np.broadcast_arrays(labels, *columns), strict=True)
    ]


@dataclass(frozen=True)
class Claim:
    """A statement, and whether the run bore it out."""

    text: str
    holds: bool | np.bool_


@dataclass(frozen=True)
class Finding:
    """A verdict with its evidence; an ``exhibit`` is shown, not judged."""

    item: str
    verdict: Verdict
    note: str
    figures: Sequence[Figure] = ()
    claims: Sequence[Claim] = ()
    exhibit: pd.DataFrame | None = None

    @property
    def misses(self) -> list[str]:
        """The ways in which the evidence fails to support the verdict."""
        counted = [f for f in self.figures if not f.inferred]
        apart = [
            f"{f.label} is {f.ours:.6g}, printed {f.printed:g}" for f in counted if not f.agrees
        ]
        if self.verdict is Verdict.NOT_REPRODUCED:
            apart = [] if apart else ["every figure agrees, yet it is called not reproduced"]
        elif self.verdict in (Verdict.REPRODUCED, Verdict.AS_PRINTED) and not counted:
            apart = ["no figure supports the verdict"]
        refuted = [f"it is not so that: {claim.text}" for claim in self.claims if not claim.holds]
        return [f"{self.item}: {miss}" for miss in (*apart, *refuted)]


def render(title: str, findings: Iterable[Finding]) -> str:
    """Return a paper's verdicts and their evidence as Markdown."""
    found = list(findings)
    verdicts = [(f.item, f.verdict.value + " (**MISS**)" * bool(f.misses)) for f in found]
    return paragraphs(f"## {title}", table(["item", "verdict"], verdicts), *map(_evidence, found))


def _evidence(finding: Finding) -> str:
    claims = (f"- {'' if c.holds else '**MISS** '}{c.text}" for c in finding.claims)
    return paragraphs(
        f"**{finding.item}: {finding.verdict.value}.** {finding.note}",
        _figure_table(finding.figures) if finding.figures else "",
        "\n".join(claims),
        "" if finding.exhibit is None else _exhibit(finding.exhibit),
    )


def _figure_table(shown: Sequence[Figure]) -> str:
    width = 7 if any(f.corrected is not None for f in shown) else 6
    rows = [
        [
            f.label,
            figure(f.printed),
            figure(f.ours, 4),
            f"{f.ours / f.printed - 1:+.1%}",
            f"{f.allowed / abs(f.printed):.1%}",
            "inferred" if f.inferred else "yes" if f.agrees else "no",
            figure(f.corrected, 4),
        ][:width]
        for f in shown
    ]
    headings = ["figure", "printed", "ours", "difference", "allowed", "agrees", "corrected"]
    return table(headings[:width], rows)


def _exhibit(frame: pd.DataFrame) -> str:
    rows = [
        [
            ", ".join(map(str, np.atleast_1d(key))),
            *("" if np.isnan(v) else figure(v, 4) for v in values),
        ]
        for key, values in zip(frame.index, frame.to_numpy(), strict=True)
    ]
    return table(["", *map(str, frame.columns)], rows)
