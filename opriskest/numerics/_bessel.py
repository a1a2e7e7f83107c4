r"""The Bessel function K in the form of a tilted gamma law.

For G gamma with shape a, E exp(-s^2 / 4G) = 2 (s / 2)^a K_a(s) / Gamma(a). Integrating that
directly is smooth at s = 0, does not overflow at large orders as `scipy.special.kve` does, and
gives the derivative in the order, which SciPy lacks.
"""

import math

import numpy as np
from scipy import special

from opriskest._typing import Floats

# The integrand is cut where it has fallen by this much in its log.
_CUT = 34.0


def tilted_mode(shape: float, s: Floats) -> tuple[Floats, Floats]:
    """Return (A, B): log G less log A has log density -A (e^t - 1 - t) - B (e^-t - 1 + t)."""
    mode = (shape + np.hypot(shape, s)) / 2
    return mode, s / 2 * (s / 2 / mode)


def tilted_gamma(shape: float, s: Floats, moments: bool = False) -> tuple[Floats, ...]:
    """Return log E exp(2B - s^2 / 4G), with B from `tilted_mode`.

    With ``moments``, the tilted means of 1 / G and of log G - digamma(shape) follow.
    """
    mode, rest = tilted_mode(shape, s)
    sums = np.empty((3 if moments else 1, len(s)))
    for start in range(0, len(s), 256):
        block = slice(start, start + 256)
        sums[:, block] = _trapezoid(mode[block], rest[block], moments)
    value = shape * np.log1p(rest / shape) + np.log(sums[0]) + log_gamma_peak(shape)
    if not moments:
        return (value,)
    shift = np.log1p(rest / shape) + (math.log(shape) - special.digamma(shape))
    return value, sums[1] / sums[0] / mode, sums[2] / sums[0] + shift


def _trapezoid(a: Floats, b: Floats, moments: bool) -> list[Floats]:
    """Integrate 1, e^-t and t against the density of `tilted_mode`."""
    curvature = a + b
    ratio = _CUT / curvature
    right = np.log1p(ratio + np.sqrt(ratio * (ratio + 2)))
    # On the left, each of the two terms alone gives a bound.
    ratio_a, ratio_b = _CUT / a, _CUT / np.maximum(b, 1e-100)
    left = np.minimum(ratio_a + np.sqrt(2 * ratio_a), np.log1p(ratio_b + np.sqrt(2 * ratio_b)))
    left = np.minimum(left, ratio_a + 1)
    count = int(np.fmin(np.max((left + right) * np.sqrt(3 + curvature)) / 0.75, 2000)) + 2
    step = (left + right) / (count - 1)
    t = np.arange(count)[:, None] * step - left
    grown = np.expm1(t)
    shrunk = np.exp(-t)
    if curvature.max() < 1e6:
        weights = np.exp((a - b) * t - grown * (a - b * shrunk))
    else:
        # The two terms would cancel, so they are split into even and odd parts.
        weights = np.exp((a - b) * (t - np.sinh(t)) - curvature / 2 * (grown * grown * shrunk))
    sums = [weights.sum(axis=0)]
    if moments:
        sums += [np.einsum("ij,ij->j", weights, shrunk), np.einsum("ij,ij->j", weights, t)]
    return [total * step for total in sums]


def log_gamma_peak(shape: float) -> float:
    """Return log(shape^shape exp(-shape) / Gamma(shape)) without cancellation."""
    if shape < 30:
        return shape * math.log(shape) - shape - math.lgamma(shape)
    square = shape**-2
    series = (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / shape
    return math.log(shape / (2 * math.pi)) / 2 - series


def draw_tilted_gamma(shape: float, s: Floats, rng: np.random.Generator) -> Floats:
    """Draw G under the tilt, a generalised inverse Gaussian law, for each s.

    Its log is log-concave, so it lies under a flat top with two exponential sides.
    """
    mode, rest = tilted_mode(shape, s)
    draws, waiting = np.empty(len(s)), np.arange(len(s))
    while waiting.size:
        a, b = mode[waiting], rest[waiting]
        touch = np.sqrt(2 / (a + b)) * np.array([[-1], [1]])
        rates = np.abs(a * np.expm1(touch) - b * np.expm1(-touch))
        corners = np.abs(touch) - _fall(touch, a, b) / rates
        pick = rng.random(len(a)) * (corners + 1 / rates).sum(axis=0) - corners[0] - 1 / rates[0]
        on_left, on_right = pick < -corners[0], pick > corners[1]
        excess = rng.standard_exponential(len(a)) * (on_left | on_right)
        t = np.clip(pick, -corners[0], corners[1]) + excess / np.where(on_left, -rates[0], rates[1])
        accepted = _fall(t, a, b) - excess <= rng.standard_exponential(len(a))
        draws[waiting[accepted]] = (a * np.exp(t))[accepted]
        waiting = waiting[~accepted]
    return draws


def _fall(t: Floats, a: Floats, b: Floats) -> Floats:
    odd = np.where(np.abs(t) < 1e-3, t**3 / 6, np.sinh(t) - t)
    return 2 * (a + b) * np.sinh(t / 2) ** 2 + (a - b) * odd
