"""A prior under which several cells' values of one parameter resemble each other."""

import math

import numpy as np

from opriskest._typing import Floats
from opriskest.distributions import Lognormal, Normal, Prior

# The spread between cells is lognormal, and 90% sure to lie between 0.07 and 0.54.
_SPREAD_MEDIAN, _SPREAD_SIGMA = 0.2, 0.6
_NODES = np.linspace(-5, 6, 111)
_VARIANCES = (_SPREAD_MEDIAN * np.exp(_SPREAD_SIGMA * _NODES)) ** 2


class Pool:
    """Values, or their logs, that are normal around a common mean with a common spread.

    The mean has the normal prior that ``alone``, a single cell's prior, is built on. It is
    integrated out exactly and the spread by quadrature, which leaves no funnel to sample.
    """

    def __init__(self, positions: list[int], alone: Prior) -> None:
        self.positions, self._on_logs = positions, isinstance(alone, Lognormal)
        # Under any other prior, such as a uniform one, a shape is still of the order of 1.
        centred = alone if isinstance(alone, Normal | Lognormal) else Normal(1.0, 1.0)
        self._mean = Normal(centred.mu, centred.sigma)
        count = len(positions)
        self._of_average = _VARIANCES / count + self._mean.sigma**2
        logs = _NODES**2 + (count - 1) * np.log(_VARIANCES) + np.log(self._of_average)
        self._log_weights = -logs / 2

    def __str__(self) -> str:
        return (
            f"pooled over {len(self.positions)} cells: {'Lognormal' if self._on_logs else 'Normal'}"
            f"(m, s), m ~ Normal({self._mean.mu:g}, {self._mean.sigma:g}), "
            f"s ~ Lognormal({math.log(_SPREAD_MEDIAN):.3g}, {_SPREAD_SIGMA:g})"
        )

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Return draws of the pooled parameters, a row each."""
        spreads = rng.lognormal(math.log(_SPREAD_MEDIAN), _SPREAD_SIGMA, (count, 1))
        values = rng.normal(self._mean.rvs((count, 1), rng), spreads, (count, len(self.positions)))
        return np.exp(values) if self._on_logs else values

    def __call__(self, params: Floats) -> tuple[float, Floats]:
        """Return the log density of the pooled parameters, up to a constant, and its gradient."""
        values = np.log(params) if self._on_logs else params
        average = values.sum() / len(values)
        within, offset = values - average, average - self._mean.mu
        logs = self._log_weights - (within @ within / _VARIANCES + offset**2 / self._of_average) / 2
        weights = np.exp(logs - logs.max())
        total = weights.sum()
        slope = within * (weights @ (1 / _VARIANCES))
        slope += offset / len(values) * (weights @ (1 / self._of_average))
        value, slope = logs.max() + np.log(total), -slope / total
        return (value - values.sum(), (slope - 1) / params) if self._on_logs else (value, slope)
