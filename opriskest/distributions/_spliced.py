"""One law for the body and another for the tail."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.distributions._arrays import broadcasts
from opriskest.distributions._given import as_law
from opriskest.distributions._law import Law
from opriskest.numerics import gauss_panels

# Panels on (0, 1), graded toward both ends, where a quantile function can be steep.
_GRADED = 0.5 ** np.arange(40, 0, -1.0)
_EDGES = np.concatenate([[0.0], _GRADED, 1 - _GRADED[-2::-1], [1.0]])


@broadcasts()
@dataclass(frozen=True)
class Spliced(Law):
    r"""A body up to the splice point u, and a tail strictly above it.

    .. math::

        P(X \le x) = (1 - w) F_\mathrm{body}(x) / F_\mathrm{body}(u), \quad x \le u

        P(X > x) = w S_\mathrm{tail}(x) / S_\mathrm{tail}(u), \quad x \ge u

    Parameters
    ----------
    body, tail : Law or frozen scipy.stats law
        Laws of the loss itself, so a GPD tail has ``loc=splice``.
    splice : float
        The amount u where the tail starts. The density may jump there.
    tail_weight : float
        The probability w of a loss above the splice point.

    References
    ----------
    Giacometti, Rachev, Chernobai and Bertocchi, Aggregation issues in operational risk, Model 2.
    """

    body: Law
    tail: Law
    splice: float
    tail_weight: float

    def __post_init__(self) -> None:
        self._set("body", as_law(self.body, "the body"))
        self._set("tail", as_law(self.tail, "the tail"))
        self._check("splice")
        self._check("tail_weight", 0, 1)
        if not self._body_mass > 0:
            raise DataError(f"the body {self.body!r} has no mass below {self.splice:g}")
        if self._tail_cut == -math.inf or self.tail.support()[0] > self.splice:
            raise DataError(f"the tail {self.tail!r} must have mass just above {self.splice:g}")

    @cached_property
    def _body_mass(self) -> float:
        return float(self.body.cdf(self.splice))

    @cached_property
    def _tail_cut(self) -> float:
        return float(self.tail.log_survival(self.splice))

    def support(self) -> tuple[float, float]:
        """Return the body's lower end and the tail's upper end.

        Returns
        -------
        tuple of float
        """
        return self.body.support()[0], self.tail.support()[1]

    @property
    def tail_index(self) -> float:
        """That of the tail."""
        return self.tail.tail_index

    def kinks(self) -> tuple[float, ...]:
        below = (x for x in self.body.kinks() if x < self.splice)
        return (*below, self.splice, *(x for x in self.tail.kinks() if x > self.splice))

    def _logpdf(self, x: Floats) -> Floats:
        out, low, weight = np.empty_like(x), x <= self.splice, self.tail_weight
        out[low] = self.body.logpdf(x[low]) + math.log1p(-weight) - math.log(self._body_mass)
        out[~low] = self.tail.logpdf(x[~low]) + math.log(weight) - self._tail_cut
        return out

    def _logsf(self, x: Floats) -> Floats:
        out, low, weight = np.empty_like(x), x < self.splice, self.tail_weight
        out[low] = np.log1p((weight - 1) * np.minimum(self.body.cdf(x[low]) / self._body_mass, 1))
        out[~low] = self.tail.log_survival(x[~low]) + math.log(weight) - self._tail_cut
        return out

    def _inverse_logsf(self, logq: Floats) -> Floats:
        start = math.log(self.tail_weight)
        out, low = np.empty_like(logq), logq >= start
        out[low] = self._body_quantile(-np.expm1(logq[low]))
        out[~low] = self.tail.quantile_at(logq[~low] - start + self._tail_cut)
        return out

    def _body_quantile(self, p: Floats) -> Floats:
        within = np.minimum(p / (1 - self.tail_weight), 1.0) * self._body_mass
        return np.minimum(self.body.ppf(within), self.splice)

    def mean(self) -> float:
        """Return the mean, which is ``inf`` when the tail's is.

        Returns
        -------
        float
        """
        return self.splice + self.stop_loss(self.splice) + self._body_excess(0.0, self.splice)

    def _body_excess(self, p: float, origin: float) -> float:
        """Integrate the body's quantiles, less ``origin``, from the probability p up."""
        nodes, weights = gauss_panels(p + (1 - self.tail_weight - p) * _EDGES, 8)
        return float(np.sum(weights * (self._body_quantile(nodes) - origin)))

    def _mean_excess(self, x: float) -> float:
        if x >= self.splice:
            return self.tail._mean_excess(x)
        in_tail = self.tail_weight * (self.splice - x + self.tail._mean_excess(self.splice))
        return (in_tail + self._body_excess(float(self.cdf(x)), x)) / float(self.sf(x))
