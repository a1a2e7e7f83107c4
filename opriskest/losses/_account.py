"""What was done to a set of losses, as findings and as the sentences that state them."""

from opriskest._findings import Cause, Finding, as_texts, doubts, ranked

MERGED = Cause("cells-merged", "note", "Cells that were merged after reading")
SCALED = Cause("losses-scaled", "note", "Amounts that were divided by an exposure after reading")
COARSE_DATES = Cause("coarse-dates", "note", "The dates stand for whole months, quarters or years")
SYNTHETIC = Cause("synthetic-losses", "note", "Losses that were simulated")


class Accounted:
    """Losses that keep their findings in the order in which they arose."""

    _notes: tuple[Finding, ...]

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The doubts about the data and the remarks on them, the most serious first."""
        return ranked(self._notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The high and medium `findings`, as text."""
        return as_texts(doubts(self.findings))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was read, done and left out, in plain sentences: every finding, in that order."""
        return tuple(f"{f.cell}: {f}" if f.cell else str(f) for f in self._notes)
