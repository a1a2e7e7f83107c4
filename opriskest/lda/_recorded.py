"""From the laws fitted to what is on record to those of a cell's net losses."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from opriskest._findings import Cause, Finding
from opriskest._typing import Floats
from opriskest._words import figure, option
from opriskest.base import Results, show
from opriskest.distributions import Law, Stretched
from opriskest.frequency import MixedFrequency
from opriskest.lda._part import FrequencyPart
from opriskest.lda._severity import was_fitted_to
from opriskest.losses import LossData, Recording, Retention

if TYPE_CHECKING:
    from opriskest.lda._model import LDA

_CORRECTED = Cause("rate-corrected", "note", "The rate allows for losses that are not on record")
_EXTRAPOLATED = Cause(
    "rate-rests-on-severity",
    "medium",
    "Most of the losses behind a rate were never recorded",
    "The rate is as good as the severity near the threshold. Compare the capital from a higher "
    "one, with losses.above.",
)
_BY_SIZE = Cause(
    "recovery-depends-on-size",
    "medium",
    "Large losses are recovered more, or less, than small ones",
    "Capital takes every larger loss to be recovered like the largest so far. If a policy with a "
    f"limit pays, leave its column out of {option('recovery')} and state the policy as insurance=.",
)
# With many cells, a weaker sign of dependence is often chance.
_CLEAR, _LOW_SHARE = 0.01, 0.5


@dataclass(frozen=True, eq=False)
class Record:
    """What stands between a cell's fitted frequency and severity and the law of its total.

    The rate was fitted with ``shares``, each day's share of the losses that is on record. Another
    severity or delay implies other shares, and so another rate. ``stretch`` holds the arguments of
    `Stretched` for the severity.
    """

    recording: Recording | None
    shares: Floats
    retention: Retention | None
    # Whether the severity was fitted to losses that are pooled or weighted.
    reworked: bool
    stretch: tuple[float, float, float] | None = None

    @classmethod
    def of(cls, model: "LDA", cell: str, law: Law) -> Self | None:
        """Return a cell's record under its severity's ``law``, or None if it needs none."""
        losses, spec = model.losses, model.severity[cell]
        seen, retention = losses.observation(cell), losses.retention(cell)
        reworked = "freq_weights" in seen or seen["endog"].size > losses.amounts(cell).size
        reworked &= isinstance(spec, str) or was_fitted_to(spec, seen)
        if isinstance(model.frequency[cell], str) and not losses.recording(cell).is_whole:
            recording = losses.recording(cell)
            return cls(recording, recording.shares(law), retention, reworked)
        return cls(None, np.ones(1), retention, reworked) if retention or reworked else None

    @property
    def is_estimated(self) -> bool:
        """Whether another sample of losses would give another record under the same severity."""
        seen = self.recording
        is_random = seen is not None and (seen.delay or np.isnan(seen.schedule.levels).any())
        return bool(is_random or self.retention or self.reworked)

    def redrawn(self, resample: LossData, cell: str) -> Self:
        """Return the record with a resample's delay, mix of thresholds and recoveries."""
        recording = self.recording and self.recording.with_losses(resample.recording(cell))
        retention = self.retention and resample.retention(cell)
        return dataclasses.replace(self, recording=recording, retention=retention)

    def repooled(self, losses: LossData, resample: LossData, cell: str, start: float) -> Self:
        """Return the record with the severity moved as pooling on the firm's resample moves it.

        A draw from a posterior takes the pooled losses as independent, although their location and
        spread come from the firm's alone. This adds the variance that it thereby lacks.
        """
        if (external := losses.terms.external) is None:
            return self
        own = [each.observation(cell, pooled=False) for each in (losses, resample)]
        size = own[0]["endog"].size
        before, after = (np.log(external.pooled(each, cell)["endog"][size:]) for each in own)
        if min(before.size, after.size) < 2:
            return self
        share = math.sqrt(before.size / (before.size + size))
        old, new = (np.quantile(logs, [0.5, 1.0]) for logs in (before, after))
        new = old + share * (new - old)
        if start > 0:
            old[0] = new[0] = math.log(start)
        if old[1] <= old[0] or new[1] <= new[0]:
            return self
        power = float((new[1] - new[0]) / (old[1] - old[0]))
        anchor, target = (start, start) if start > 0 else (math.exp(old[0]), math.exp(new[0]))
        return dataclasses.replace(self, stretch=(anchor, target, power))

    def gross(self, law: Law) -> Law:
        return law if self.stretch is None else Stretched(law, *self.stretch)

    def net(self, law: Law) -> Law:
        return law if self.retention is None else self.retention.net(law)

    def rate_factor(self, frequency: FrequencyPart, law: Law, period: str, years: float) -> float:
        """Return what refitting the rate with the shares that ``law`` implies does to it."""
        if self.recording is None or not isinstance(frequency, Results):
            return 1.0
        shares, model = self.recording.shares(law), frequency.model
        if np.array_equal(shares, self.shares):
            return 1.0
        if not isinstance(model, MixedFrequency) or model.intensity == "constant":
            return float(self.shares.sum() / shares.sum())
        # Shares that change more in some periods than in others also change a trend.
        other = model.replaced(exposure=self.recording.by_period(shares, period).to_numpy())
        old, new = (
            each.law_between(each.poisson_params, each.length, each.length + years).rate
            for each in (model, other)
        )
        return new / old

    def findings(self, threshold: float) -> Iterator[Finding]:
        """Yield what was corrected, and what the corrections assume."""
        if self.recording is not None:
            share = float(self.shares.mean())
            text = (
                f"The rate is that of all losses from {show(threshold)} up. The record holds "
                f"{share:.0%} of that number, by the thresholds of the time and the dates."
            )
            is_doubt = share < _LOW_SHARE and self.recording.needs_law
            yield (_EXTRAPOLATED if is_doubt else _CORRECTED)(text, share=share)
        if (retention := self.retention) is not None and retention.edges:
            smallest, largest = retention.means[[0, -1]]
            yield _BY_SIZE(
                f"Of losses from {figure(retention.edges[-1])} up, {largest:.0%} is retained, and "
                f"of those below {figure(retention.edges[0])}, {smallest:.0%}.",
                level="medium" if retention.pvalue < _CLEAR else "note",
                pvalue=retention.pvalue,
                retained=largest,
            )
