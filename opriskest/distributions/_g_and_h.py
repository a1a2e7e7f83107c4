"""Tukey's g-and-h law."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from opriskest._typing import Floats, Values
from opriskest.distributions._arrays import broadcasts
from opriskest.distributions._law import Law
from opriskest.distributions._normal import LOG_ROOT_TWO_PI
from opriskest.numerics import EvenTable, decay, growth, invert_increasing

_HALF_GRID = np.concatenate([np.sinh(np.linspace(0.0125, 4, 320)), np.geomspace(30, 1e9, 80)])
_NODES = 1500
_GRID = np.concatenate([-_HALF_GRID[::-1], [0.0], _HALF_GRID])


def transform(g: float, h: float, z: float | Floats) -> tuple[Values, Values]:
    """Return the standard g-and-h value at a normal score z, and its slope."""
    skewed, stretch = growth(g, z), np.exp(h * z * z / 2)
    slope = np.exp(g * z) + h * z * skewed if h else np.exp(g * z)
    return skewed * stretch, slope * stretch


def normal_score(g: float, h: float, value: Floats) -> Floats:
    """Invert `transform`; a value outside the support has an infinite score."""
    if h == 0:
        return decay(g, value)

    def flattened(z: Floats) -> tuple[Floats, Floats]:
        at, slope = transform(g, h, z)
        size = np.abs(at)
        return np.arcsinh(at), slope / np.where(size > 1e100, size, np.sqrt(1 + at * at))

    targets = np.arcsinh(value)
    span = float(np.ptp(targets)) if len(value) > 4 * _NODES else 0.0
    if not 1e-6 < span < math.inf:
        return invert_increasing(flattened, targets, _GRID)
    # For many values, a table and one Newton step settle all but a few.
    step = span / _NODES
    nodes = targets.min() + step * np.arange(-1, _NODES + 3)
    z = EvenTable(nodes[0], step, invert_increasing(flattened, nodes, _GRID)[None])(targets)[0]
    with np.errstate(all="ignore"):
        at, slope = transform(g, h, z)
        move = (value - at) / slope
    z += move
    unsettled = ~(np.abs(move) < 1e-7)
    if unsettled.any():
        z[unsettled] = invert_increasing(flattened, targets[unsettled], _GRID)
    return z


def score_logpdf(b: float, g: float, h: float, z: Floats) -> Floats:
    """Return the log density of the loss whose normal score is z."""
    with np.errstate(invalid="ignore"):
        slope = np.exp(g * z) + h * z * growth(g, z)
        logs = -(1 + h) * z * z / 2 - np.log(b * slope) - LOG_ROOT_TWO_PI
    return np.where(np.isinf(z), -np.inf, logs)


@broadcasts()
@dataclass(frozen=True)
class GAndH(Law):
    r"""Tukey's g-and-h law, a transformed standard normal Z.

    .. math:: X = a + b \frac{e^{g Z} - 1}{g} e^{h Z^2 / 2}

    Parameters
    ----------
    a, b : float
        The median and the scale.
    g : float
        Skewness.
    h : float
        Tail weight, at least 0: the tail index is 1 / h.

    References
    ----------
    Dutta and Perry (2007), A tale of tails.
    """

    a: float
    b: float
    g: float
    h: float

    def __post_init__(self) -> None:
        self._check("a")
        self._check("b", lower=0)
        self._check("g")
        self._check("h", lower=0, closed="[")

    def support(self) -> tuple[float, float]:
        """Return the whole line, which ends at a - b / g when h is 0.

        Returns
        -------
        tuple of float
        """
        if self.h > 0 or self.g == 0:
            return -math.inf, math.inf
        end = self.a - self.b / self.g
        return (end, math.inf) if self.g > 0 else (-math.inf, end)

    @property
    def tail_index(self) -> float:
        """1 / h."""
        return 1 / self.h if self.h else math.inf

    def _score(self, x: Floats) -> Floats:
        return normal_score(self.g, self.h, (x - self.a) / self.b)

    def _logpdf(self, x: Floats) -> Floats:
        return score_logpdf(self.b, self.g, self.h, self._score(x))

    def _logsf(self, x: Floats) -> Floats:
        return special.log_ndtr(-self._score(x))

    def _inverse_logsf(self, logq: Floats) -> Floats:
        return self.a + self.b * transform(self.g, self.h, -special.ndtri_exp(logq))[0]

    def mean(self) -> float:
        """Return a + b (exp(g**2 / (2 - 2 h)) - 1) / (g sqrt(1 - h)), or ``inf`` from h = 1.

        Returns
        -------
        float
        """
        if self.h >= 1:
            return math.inf
        with np.errstate(over="ignore"):
            shift = float(growth(self.g, self.g / (2 - 2 * self.h)))
        return self.a + self.b * shift / math.sqrt(1 - self.h)

    def _mean_excess(self, x: float) -> float:
        if abs(self.g) < 1e-3:  # The closed form cancels.
            return super()._mean_excess(x)
        root = math.sqrt(1 - self.h)
        with np.errstate(divide="ignore", over="ignore"):
            z, shift = self._score(np.array([x]))[0], self.g / root
            logs = special.log_ndtr([shift - root * z, -root * z, -z])
            above = np.exp(logs[1] - logs[2]) * np.expm1(shift**2 / 2 + logs[0] - logs[1])
        return float(self.a - x + self.b * above / (self.g * root))
