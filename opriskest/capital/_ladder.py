"""A compound law over all amounts: bands computed on demand, and a formula past the last."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.capital._atoms import SAME, Atoms
from opriskest.capital._band import BAND_RATIO, Band, solve_band
from opriskest.capital._lattice import Discretiser, any_loss_probability, single_loss_probability
from opriskest.distributions import FUZZ, CountLaw, Law

_LARGEST_AMOUNT = 1e250
_LOWEST_RUNG = -200


@dataclass(frozen=True)
class FarTail:
    """The tail past the last resolved node ``x``: the larger of two continuations.

    A heavy tail is that of one large loss on top of the others' mean, and a light one decays
    at its last hazard rate. ``error`` is how far the first is from the lattice where they meet.
    """

    severity: Law
    x: float
    logsf: float
    hazard: float
    others: float
    log_weight: float
    error: float

    def log_survival(self, x: Floats) -> Floats:
        """Return log P(S > x)."""
        return np.maximum(*self._log_parts(x))

    def density(self, x: Floats) -> Floats:
        """Return the density."""
        jump, decay = self._log_parts(x)
        jump_density = np.exp(self.log_weight + self.severity.logpdf(x - self.others))
        return np.where(jump > decay, jump_density, self.hazard * np.exp(decay))

    def quantile(self, logq: Floats) -> Floats:
        """Invert `log_survival`."""
        jump = self.others + self.severity.quantile_at(logq - self.log_weight)
        return np.maximum(jump, self.x + (self.logsf - logq) / self.hazard)

    def _log_parts(self, x: Floats) -> tuple[Floats, Floats]:
        jump = self.log_weight + self.severity.log_survival(x - self.others)
        return jump, self.logsf - self.hazard * (x - self.x)


class Ladder:
    """Bands whose tops rise by a fixed ratio; rung 0 is built around the 99.9% quantile.

    Each band has its own lattice, so a tail spanning many powers of ten is resolved throughout.
    The bands are fixed in advance, so an answer does not depend on what was asked before.
    """

    def __init__(self, frequency: CountLaw, severity: Law, rtol: float) -> None:
        self._frequency, self._severity, self._rtol = frequency, severity, rtol
        self._discretiser = Discretiser(severity, frequency.rate)
        self._atoms = Atoms(frequency, severity)
        self._largest = largest_total(frequency, severity)
        self._anchor = 1.25 * min(rough_quantile(frequency, self._discretiser, 1e-3), self._largest)
        self._log_any_loss = math.log(any_loss_probability(frequency, severity))
        self._bands: dict[int, Band] = {}
        self._far: FarTail | None = None
        self._last_rung = math.inf

    def log_survival(self, x: Floats) -> Floats:
        """Return log P(S > x) for x >= 0."""
        return self._by_amount(
            x, self._log_any_loss, lambda band, at: band.at(at, band.logsf), FarTail.log_survival
        )

    def density(self, x: Floats) -> Floats:
        """Return the density of the continuous part."""
        single = single_loss_probability(self._frequency, float(self._severity.sf(0.0)))

        def on_band(band: Band, at: Floats) -> Floats:
            return band.at(at, band.density) + single * self._severity.pdf(at)

        return self._by_amount(x, 0.0, on_band, FarTail.density)

    def error(self, x: Floats) -> Floats:
        """Return the relative error of the quantile that lies at x."""
        errors = self._by_amount(
            x, 0.0, lambda band, at: band.at(at, band.error), lambda far, at: 0 * at + far.error
        )
        return np.where(x < self._largest * (1 - 4 * SAME), errors, 0.0)

    def extrapolation_error(self, x: Floats) -> Floats:
        """Return `error` past the last band, and zero elsewhere."""
        far = self._far
        return np.zeros_like(x) if far is None else np.where(x > far.x, self.error(x), 0.0)

    def stop_loss(self, x: float) -> float:
        """Return E[max(S - x, 0)] for x above the smallest loss; NaN past the last band."""

        def on_band(band: Band, at: Floats) -> Floats:
            beyond = self._frequency.rate * self._severity.stop_loss(band.reach)
            return band.at(at, band.stop_loss) + beyond

        return float(self._by_amount(np.array([x]), 0.0, on_band, lambda far, at: at * np.nan)[0])

    def quantile(self, logq: Floats) -> Floats:
        """Return the quantiles at log tail probabilities."""
        x = np.zeros_like(logq)
        if self._atoms.of_severity.points.size or self._frequency.most < math.inf:
            logq = logq * (1 - FUZZ)
        positive = logq < self._log_any_loss
        if not positive.any():
            return x
        below = positive & (logq >= self._band(0).logsf[0])
        self._climb(logq, np.flatnonzero(positive & ~below), x)
        self._descend(logq, np.flatnonzero(below), x)
        return np.where(positive, np.clip(x, self._severity.support()[0], self._largest), 0.0)

    def _climb(self, logq: Floats, pending: NDArray[np.intp], x: Floats) -> None:
        rung = 0
        while pending.size and self._reaches(rung):
            band = self._band(rung)
            here = logq[pending] >= band.logsf[-1]
            x[pending[here]] = band.quantile(logq[pending[here]])
            pending, rung = pending[~here], rung + 1
        if pending.size and self._far is not None:
            x[pending] = self._far.quantile(logq[pending])

    def _descend(self, logq: Floats, pending: NDArray[np.intp], x: Floats) -> None:
        rung = -1
        while pending.size:
            band = self._band(rung)
            last = band.logsf[0] > self._log_any_loss - 1e-10 or rung == _LOWEST_RUNG
            here = (logq[pending] < band.logsf[0]) | last
            x[pending[here]] = band.quantile(logq[pending[here]])
            pending, rung = pending[~here], rung - 1

    def _by_amount(
        self,
        x: Floats,
        below_any_loss: float,
        on_band: Callable[[Band, Floats], Floats],
        on_far_tail: Callable[[FarTail, Floats], Floats],
    ) -> Floats:
        values = np.full_like(x, below_any_loss)
        possible = (x > 0) & (x >= self._severity.support()[0])
        heights = np.log(np.where(possible, x, self._anchor)) - math.log(self._anchor)
        rungs = np.maximum(np.ceil(heights / math.log(BAND_RATIO)), _LOWEST_RUNG).astype(int)
        for rung in np.unique(rungs[possible]).tolist():
            if not self._reaches(rung):
                break
            here = possible & (rungs == rung)
            values[here] = on_band(self._band(rung), x[here])
        if self._far is not None:
            beyond = x > self._far.x
            values[beyond] = on_far_tail(self._far, x[beyond])
        return values

    def _reaches(self, rung: int) -> bool:
        """Return whether the rung has resolved nodes, building those from 0 up to it."""
        for lower in range(max(rung + 1, 0)):
            if lower > self._last_rung:
                break
            self._band(lower)
        return rung <= self._last_rung

    def _band(self, rung: int) -> Band:
        if rung not in self._bands:
            top = self._anchor * BAND_RATIO**rung
            band = self._bands[rung] = solve_band(
                self._frequency, self._discretiser, self._atoms, top, self._rtol
            )
            if rung >= 0 and (not band.complete or top > _LARGEST_AMOUNT):
                self._last_rung = rung if len(band.x) > 1 or rung == 0 else rung - 1
                self._far = self._continue_from(self._bands[int(self._last_rung)])
        return self._bands[rung]

    def _continue_from(self, band: Band) -> FarTail:
        frequency, severity = self._frequency, self._severity
        x, logsf = float(band.x[-1]), float(band.logsf[-1])
        earlier = min(int(np.searchsorted(-band.logsf, -logsf - 1)), len(band.x) - 2)
        hazard = max((band.logsf[earlier] - logsf) / (x - band.x[earlier]), 1 / x)
        mean = severity.mean() if severity.tail_index > 1 else 0.0
        others = min(frequency.rate * (1 + frequency.overdispersion) * mean, x)
        gap = logsf - math.log(frequency.rate) - float(severity.log_survival(x - others))
        error = min(abs(gap) / (x * hazard) + float(band.error[-1]), 1.0)
        log_weight = math.log(frequency.rate) + min(gap, 0.0)
        bounded = math.isfinite(severity.support()[1])
        return FarTail(severity, x, logsf, hazard, others, log_weight, 1.0 if bounded else error)


def largest_total(frequency: CountLaw, severity: Law) -> float:
    """Return the largest possible total."""
    largest = severity.support()[1]
    return frequency.most * largest if frequency.most and largest else 0.0


def rough_quantile(frequency: CountLaw, discretiser: Discretiser, tail: float) -> float:
    """Return a quantile of the total within some tens of percent, to size a lattice by."""
    severity, rate = discretiser.severity, frequency.rate
    positive = math.exp(severity.log_survival(0.0))
    largest = float(severity.quantile_at(math.log(min(tail / rate, 0.1 * positive))))
    if not largest * max(rate, 1) < _LARGEST_AMOUNT:
        raise DataError(f"{severity!r} is so heavy that its quantiles overflow; set a cap")
    first, second = discretiser.limited_moments(largest)
    spread = math.sqrt(max(rate * second + frequency.overdispersion * (rate * first) ** 2, 0))
    return largest * (rate * first + max(1.0, math.sqrt(-2 * math.log(tail)) * spread))
