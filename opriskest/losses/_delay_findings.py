"""What the estimated delays of discovery mean for the latest periods."""

from collections.abc import Iterator

import numpy as np

from opriskest._findings import Cause, Finding
from opriskest._words import option
from opriskest.losses._on_record import OnRecord
from opriskest.losses._recording import Recording

_DELAY = Cause(
    "reporting-delay", "note", "The latest periods are corrected for losses not yet found"
)
_BY_SIZE = Cause(
    "delay-depends-on-size",
    "medium",
    "Large losses are found later, or sooner, than small ones",
    "The rate and the severity are corrected as if the delay grew with a power of the amount. To "
    f"do without that assumption, end the {option('window')} before the incomplete years.",
)
_LONG = Cause(
    "delay-outlasts-window",
    "medium",
    "Delays are so long that some must outlast the window",
    "Longer delays cannot be seen or corrected, so the rate is too low; a longer history helps.",
)
# With many cells, a weaker sign of dependence is often chance.
_CLEAR, _LONG_SHARE = 0.01, 0.05


def delay_findings(losses: OnRecord, cells: tuple[str, ...]) -> Iterator[Finding]:
    """State the correction, and doubt it where it leans on an assumption."""
    whole = losses.recording(None)
    if (delay := whole.delay) is None:
        return
    found, typical = whole.completeness(), float(np.median(whole.events.sizes))
    median, last_year = delay.quantile(0.5, typical), float(found[-365:].mean())
    yield _DELAY(
        f"A typical loss is found after {median:,.0f} days. By {delay.extract.day}, the day of the "
        f"extract, {last_year:.0%} of the last year's losses had been found, and "
        f"{found.mean():.1%} of all; the exposure is lowered to match.",
        median_days=median,
        found_in_last_year=last_year,
        found=found.mean(),
    )
    halfway = found.size // 2
    if (late := 1 - found[halfway] / found[0]) > _LONG_SHARE:
        years = (found.size - halfway) / 365.25
        yield _LONG(f"At least {late:.0%} of losses take over {years:.2g} years to be found.")
    shares_delay = False
    for cell in cells:
        recording = losses.recording(cell)
        if recording.delay is delay:
            shares_delay = True
        else:
            yield from _by_size(recording, cell if len(cells) > 1 else None)
    if shares_delay:
        yield from _by_size(whole, None)


def _by_size(recording: Recording, cell: str | None) -> Iterator[Finding]:
    if (delay := recording.delay) is not None and delay.power:
        yield _BY_SIZE(
            f"A loss ten times as large takes {10**delay.power:.2g} times as long to be found "
            f"(p = {max(delay.pvalue, 1e-16):.1g}), so the latest years lack "
            f"{'large' if delay.power > 0 else 'small'} losses most.",
            level="medium" if delay.pvalue < _CLEAR else "note",
            cell=cell,
            power=delay.power,
            pvalue=delay.pvalue,
        )
