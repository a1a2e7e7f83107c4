"""What is left of a loss after its recovery."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opriskest._checks import floats
from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.distributions._given import as_law
from opriskest.distributions._law import Law
from opriskest.numerics import invert_increasing

_TINY = 1e-300


@dataclass(frozen=True)
class Net(Law):
    r"""The law of a net loss :math:`R X`, where a share R of the gross loss X is retained.

    R takes a few values, with chances that may differ between bands of X:

    .. math:: P(RX > y) = \sum_b \sum_k p_{bk} \, P(X \in \text{band } b, \, X > y / r_k)

    A share of zero, a full recovery, is an atom at zero, which `pdf` leaves out.

    Parameters
    ----------
    law : Law or frozen scipy.stats law
        The law of X, which is continuous and not negative.
    shares : sequence of float
        The values r of R, from 0 to 1.
    chances : sequence of sequences of float
        A row p for each band, which adds up to 1.
    edges : sequence of float
        The amounts at which the second and later bands begin.
    """

    law: Law
    shares: tuple[float, ...]
    chances: tuple[tuple[float, ...], ...]
    edges: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        self._set("law", as_law(self.law, "the law of the gross loss"))
        shares, edges = floats(self.shares, "shares"), floats(self.edges, "edges")
        chances = np.atleast_2d(floats(self.chances, "chances"))
        if chances.shape != (edges.size + 1, shares.size) or not (np.diff(edges) > 0).all():
            raise DataError("give ascending edges, and for each band a chance of every share")
        in_range = ((shares >= 0) & (shares <= 1)).all() and (chances >= 0).all()
        if not (in_range and np.allclose(chances.sum(axis=1), 1) and (chances @ shares)[-1] > 0):
            raise DataError(
                "shares must lie from 0 to 1, each band's chances must add up to 1, and something "
                "of the largest losses must be retained"
            )
        self._set("shares", tuple(shares.tolist()))
        self._set("chances", tuple(map(tuple, chances.tolist())))
        self._set("edges", tuple(edges.tolist()))

    @cached_property
    def _parts(self) -> tuple[Floats, Floats]:
        """The positive shares, and their chances by band."""
        shares, chances = np.array(self.shares), np.array(self.chances)
        used = (shares > 0) & chances.any(axis=0)
        return shares[used], chances[:, used]

    @cached_property
    def _at_edges(self) -> Floats:
        """P(X > x) where each band begins."""
        return np.append(1.0, np.exp(self.law.log_survival(np.array(self.edges))))

    def support(self) -> tuple[float, float]:
        """Return the smallest and largest net loss.

        Returns
        -------
        tuple of float
        """
        lower, upper = self.law.support()
        return lower * min(self.shares), upper * max(self.shares)

    @property
    def tail_index(self) -> float:
        """That of the gross loss."""
        return self.law.tail_index

    def kinks(self) -> tuple[float, ...]:
        points = np.outer(self._parts[0], [*self.law.kinks(), *self.edges])
        return tuple(np.unique(np.append(points, self.support()[0])).tolist())

    def _logsf(self, x: Floats) -> Floats:
        shares, chances = self._parts
        logs = self.law.log_survival(x / shares[:, None])
        # The mean chance of each share among the gross losses beyond x / share.
        mean = chances[0][:, None]
        for edge, step in zip(self._at_edges[1:], np.diff(chances, axis=0), strict=True):
            beyond = np.exp(np.minimum(math.log(max(edge, _TINY)) - logs, 0.0))
            mean = mean + step[:, None] * beyond
        return np.minimum(_log_weighted_sum(logs, np.maximum(mean, 0.0)), 0.0)

    def _logpdf(self, x: Floats) -> Floats:
        shares, chances = self._parts
        gross = x / shares[:, None]
        chance = np.take_along_axis(chances.T, np.searchsorted(self.edges, gross), axis=1)
        return _log_weighted_sum(self.law.logpdf(gross), chance / shares[:, None])

    def _inverse_logsf(self, logq: Floats) -> Floats:
        def depth(logs: Floats) -> tuple[Floats, Floats]:
            logsf = self.log_survival(np.exp(logs))
            return -logsf, np.exp(logs + self.logpdf(np.exp(logs)) - logsf)

        depths = np.geomspace(1e-16, max(-logq.min(), 1.0) + 30, 60)
        gross = np.clip(self.law.quantile_at(-depths), _TINY, 1 / _TINY)
        shares = self._parts[0]
        grid = np.log(np.unique(np.outer([shares.min(), shares.max()], gross)))
        roots = np.exp(invert_increasing(depth, -logq, grid))
        return np.where(logq >= self.log_survival(0.0), self.support()[0], roots)

    def mean(self) -> float:
        """Return the mean net loss.

        Returns
        -------
        float
        """
        return self.stop_loss(0.0)

    def _mean_excess(self, x: float) -> float:
        shares, chances = self._parts
        steps = np.diff(chances, axis=0, prepend=0.0)
        total = 0.0
        for (band, place), step in np.ndenumerate(steps):
            share = float(shares[place])
            start = max(x / share, self.edges[band - 1] if band else 0.0)
            reach = math.exp(self.law.log_survival(start))
            beyond = self.law.stop_loss(start) + (start - x / share) * reach
            total += float(step) * share * beyond
        return total / math.exp(self.log_survival(x))


def _log_weighted_sum(logs: Floats, weights: Floats) -> Floats:
    top = np.maximum(logs.max(axis=0), -1 / _TINY)
    return top + np.log((weights * np.exp(logs - top)).sum(axis=0))
