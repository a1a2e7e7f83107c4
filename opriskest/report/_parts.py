"""Tables that a severity, a frequency and a copula have in common."""

import math
from collections.abc import Mapping

import pandas as pd

from opriskest._errors import Failure, attempt
from opriskest.averaging import AveragedSeverityResults
from opriskest.base import Results
from opriskest.diagnostics import LEVEL, GoodnessOfFit
from opriskest.report._document import Block, Column, Table, remarks, unavailable

_EDGE = "A dash or an infinite figure marks a parameter at, or reaching, the edge of its range."
ESTIMATE_COLUMNS = [
    Column("part", "Part"),
    Column("parameter", "Parameter"),
    Column("estimate", "Estimate", "number", _EDGE, _EDGE),
    Column("error", "Standard error", "number", _EDGE, _EDGE),
    Column("low", "95% interval from", "number", _EDGE, _EDGE),
    Column("high", "95% interval to", "number", _EDGE, _EDGE),
]
UNFITTED = "A dash marks a law that could not be fitted, or a figure that it does not have."
TAIL_INDEX = Column("tail_index", "Tail index", "number", UNFITTED)
TAIL_NOTE = (
    "The lower the tail index, the heavier the tail: at 1 or below the mean is infinite, and "
    '"light" is lighter than any power.'
)


def tail_words(frame: pd.DataFrame) -> pd.DataFrame:
    """Put a word for each infinite tail index, which a reader would take for the heaviest."""
    if "tail_index" not in frame:
        return frame
    words = ["light" if index == math.inf else index for index in frame["tail_index"]]
    return frame.assign(tail_index=pd.Series(words, frame.index, dtype=object))


def estimates(fit: Results | AveragedSeverityResults) -> pd.DataFrame:
    """Return a fit's parameters with their errors and intervals."""
    frame = pd.DataFrame({"estimate": fit.params, "error": fit.bse}).rename_axis("parameter")
    ends = attempt(fit.conf_int)
    frame[["low", "high"]] = math.nan if isinstance(ends, Failure) else ends.to_numpy()
    return frame


def gof_blocks(
    tests: Mapping[str, GoodnessOfFit | Failure], sheet: str, note: str = ""
) -> list[Block]:
    """Return one table of the tests of some parts, their doubts, and why a part has none."""
    done = {role: test for role, test in tests.items() if not isinstance(test, Failure)}
    blocks: list[Block] = [
        unavailable(f"A test of the {role}", test)
        for role, test in tests.items()
        if isinstance(test, Failure)
    ]
    if not done:
        return blocks
    frames = {
        role: test.table.assign(replicates=test.nrep, verdict=_verdicts(test))
        for role, test in done.items()
    }
    columns = [
        Column("part", "Part"),
        Column("test", "Test"),
        Column(
            "statistic",
            "Statistic",
            "number",
            infinite="A loss outside a law's range can make a statistic infinite.",
        ),
        Column("pvalue", "p-value", "p"),
        Column("replicates", "Replicates", "count"),
        Column("verdict", "Verdict at 5%"),
    ]
    table = Table(sheet, "Tests of fit", pd.concat(frames, names=["part", "test"]), columns, note)
    doubts = [text for test in done.values() for text in test.warnings]
    return [table, *blocks, *remarks(doubts, "warning")]


def _verdicts(test: GoodnessOfFit) -> list[str]:
    # A test that stopped early did so because its p-value is plainly large.
    powerless = (test.nrep + 1) * LEVEL < 1 and test.pvalue <= 0.5
    main = "rejected" if test.pvalue <= LEVEL else "not rejected"
    main = "too few replicates" if powerless else main
    return [main if name == test.decisive else "" for name in test.table.index]
