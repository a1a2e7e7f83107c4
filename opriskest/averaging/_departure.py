"""How far the true law may stray from a family.

The true hazard is the family's times a factor whose logarithm is a random walk along the tail.
The walk is integrated out, so a family that misses the body is not forced to miss the tail too,
and the errors of extrapolation do not vanish as the sample grows.
"""

import numpy as np

from opriskest._typing import Floats
from opriskest.averaging._steps import Steps

# The walk's standard deviation over one unit of log odds, and the prior weight of each.
SCALES = {0.22: 0.25, 0.09: 0.25, 0.0: 0.5}
# The walk stops this far past the largest loss, in log odds, so that every tail has an index.
_HORIZON = 8.0
# Heaps make single steps rough; this is their variance, in units of the walk's.
_ROUGHNESS = 0.3


class Departure:
    """The walk at one scale, for one sample."""

    def __init__(self, steps: Steps, scale: float) -> None:
        self._steps, self._scale = steps, scale
        odds, counts, size = steps.odds, steps.counts, len(steps.counts)
        self._clock = (odds + np.r_[odds[0] - 1, odds[:-1]]) / 2 - (odds[0] - 1)
        self._clock = np.cumsum(np.minimum(np.diff(self._clock, prepend=0.0), 2.0))
        walk = scale**2 * np.minimum.outer(self._clock, self._clock)
        prior = walk + scale**2 * _ROUGHNESS * np.eye(size)
        roots = np.sqrt(np.outer(counts, counts))
        whitened = np.eye(size) + roots * prior
        self._precision = roots * np.linalg.inv(whitened)
        self._constant = -0.5 * np.linalg.slogdet(whitened)[1]
        # One more row, for the walk without its roughness at the last step.
        cross = np.vstack([prior, walk[-1]])
        whole = np.column_stack([cross, np.r_[walk[-1], walk[-1, -1]]])
        self._gain = cross @ self._precision
        values, vectors = np.linalg.eigh(whole - self._gain @ cross.T)
        self._root = (vectors * np.sqrt(np.maximum(values, 0.0)))[:, ::-1]

    def misfits(self, hazards: Floats) -> Floats:
        """Return the log factor that each step asks of each row of cumulative hazards.

        They are signed roots of the deviance, which without a walk give the exact likelihood.
        """
        ratios = np.diff(hazards[:, self._steps.span], prepend=0.0) / self._steps.rises
        ratios[:, self._steps.counts == 0] = 1.0
        misfits = _signed_root(ratios)
        if self._scale:
            factors = misfits @ self._gain[:-1].T
            misfits = factors + _signed_root(ratios * np.exp(factors))
        return misfits

    def loglike(self, misfits: Floats) -> Floats:
        """Return the log-likelihood of each row, up to a constant of the sample."""
        return self._constant - 0.5 * np.einsum("ij,ij->i", misfits @ self._precision, misfits)

    def draw(self, hazards: Floats, misfits: Floats, normals: Floats) -> Floats:
        """Return each row of cumulative hazards with a walk drawn given the data."""
        if not self._scale:
            return hazards
        span, size = self._steps.span, len(self._root)
        factors = misfits @ self._gain.T + normals[:, :size] @ self._root.T
        tail = hazards[:, span.stop - 1 :]
        past = np.minimum((tail[:, 1:] + tail[:, :-1]) / 2 - tail[:, :1], _HORIZON)
        ticks = np.diff(past, prepend=-self._steps.rises[-1] / 2)
        moves = self._scale * np.sqrt(ticks) * normals[:, size : size + ticks.shape[1]]
        below = np.repeat(factors[:, :1], span.start, axis=1)
        logs = np.hstack([below, factors[:, :-1], factors[:, -1:] + moves.cumsum(axis=1)])
        return np.cumsum(np.diff(hazards, prepend=0.0) * np.exp(logs), axis=1)


def _signed_root(ratios: Floats) -> Floats:
    return np.sign(1 - ratios) * np.sqrt(2 * np.maximum(ratios - 1 - np.log(ratios), 0.0))
