"""A year's total after a policy with an annual limit, from the joint law of two totals.

Let R be the total that is retained if the policy has no annual limit, C the total in the layer,
S the gross total, s the insured share and A the limit. The net total is R + s max(C - A, 0),
which is max(R, S - s A). So its tail lies between the larger of two known tails and their sum,
and a two-dimensional lattice of R and C places it between them.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from opriskest._typing import Floats, Values
from opriskest.capital._lattice import Complexes, Discretiser, compound_tail
from opriskest.capital._retained import InLayer, Retained
from opriskest.capital._scenarios import Margin
from opriskest.capital._tabulated import Tabulated
from opriskest.distributions import CountLaw
from opriskest.numerics import gauss_panels

# Aliasing is exp(-_TILT) of the tail. Undoing two tilts leaves rounding of about 1e-10.
_TILT, _USED, _RATIO = 10.0, 0.75, 4.0


@dataclass(frozen=True)
class Precision:
    """How far into the tail a table goes, its step in depth, and how its lattices are refined."""

    rarest: float
    step: float
    # The share of the 99.9% quantile below which the last lattice serves.
    smallest: float
    sizes: tuple[int, ...]
    # Of a tail probability, between one lattice and the next.
    tolerance: float


@dataclass(frozen=True)
class AnnualLimit:
    """The law of the net total, given those of R (``unlimited``) and of S (``gross``)."""

    frequency: CountLaw
    loss: Retained
    limit: float
    unlimited: Margin
    gross: Margin

    @property
    def _most_paid(self) -> float:
        return self.loss.share * self.limit

    def bounding_logsf(self, x: Floats) -> Floats:
        """Return the log tails of R and of S - s A, as two rows."""
        return np.array(
            [self.unlimited.log_survival(x), self.gross.log_survival(x + self._most_paid)]
        )

    def bounding_quantiles(self, logq: Floats) -> Floats:
        """Return the quantiles of R and of S - s A, as two rows."""
        return np.array(
            [self.unlimited.quantile_at(logq), self.gross.quantile_at(logq) - self._most_paid]
        )

    def far_stop_loss(self, x: float) -> float:
        """Return E[max(net - x, 0)] so far out that the larger tail is the net total's."""
        return max(self.unlimited.stop_loss(x), self.gross.stop_loss(x + self._most_paid))

    def law(self, precision: Precision) -> "NetTotal":
        """Return the net total's law."""
        body = np.geomspace(1e-6, 1, round(2 / precision.step), endpoint=False)
        depths = np.append(body, np.arange(1, -math.log(precision.rarest), precision.step))
        quantiles = self.bounding_quantiles(-depths).clip(0, 1e290)
        least = quantiles.max(axis=0)
        top = float(least[-1])
        usual = float(least[np.searchsorted(depths, 7.0) - 1]) or top
        bottom = max(float(least[np.searchsorted(depths, 0.01)]), usual * precision.smallest)
        windows = math.ceil(math.log(top / bottom, _RATIO) + 1e-9) if top else 0
        tops = top / _RATIO ** np.arange(windows)
        # A repeated quantile is an atom, which needs a node on its left too.
        atoms = quantiles[:, 1:][np.diff(quantiles) == 0] * (1 - 1e-10)
        even = top * np.exp(
            -precision.step * np.arange(windows * math.log(_RATIO) / precision.step)
        )
        x = np.unique(np.concatenate([[0.0], quantiles.ravel(), atoms, even]))

        first, second = np.exp(self.bounding_logsf(x))
        lower = np.maximum(first, second)
        upper = np.minimum(first + second, second + self._chance_within_limit()).clip(lower, 1)
        tails = np.array([lower, lower])
        for edge in tops:
            here = (x <= edge) & ((x > edge / _RATIO) | (edge == tops[-1]))
            if (upper[here] > lower[here] * (1 + precision.tolerance / 20)).any():
                for size in precision.sizes:
                    tails[1, here] = tails[0, here]
                    found = self._tail(x[here], first[here], edge, size)
                    tails[0, here] = np.clip(found, lower[here], upper[here])
                    change = np.abs(np.diff(tails[:, here], axis=0)[0]) - 1e-8
                    if size > precision.sizes[0] and (change < precision.tolerance * found).all():
                        break
        beyond = self.far_stop_loss(top)
        return NetTotal(self, *(Tabulated.of_tail(x, tail, beyond) for tail in tails))

    def _chance_within_limit(self) -> float:
        """Return a generous P(C <= A); where it is nil, the net total is just S - s A."""
        size, layer = 2**8, Discretiser(InLayer(self.loss), self.frequency.rate)
        tail, _ = compound_tail(self.frequency, layer.tail(1.1 * self.limit / size, size))
        return 2 * max(1 - float(tail[-1]) - 1e-9, 0.0)

    def _tail(self, x: Floats, unlimited_tail: Floats, top: float, size: int) -> Floats:
        """Return P(net > x) for x up to ``top``, where R's exact tail is ``unlimited_tail``."""
        used, share = int(_USED * size), self.loss.share
        step, layer_step = top / (used - 0.5), (self.limit + top / share) / (used - 2)
        masses, exceeding = self._joint(step, layer_step, size)
        # With R at node r, the net total passes node i if C passes the limit by their distance.
        places = (self.limit + step / share * (np.arange(used) + 0.5)) / layer_step - 0.5
        whole = places.clip(0).astype(np.intp)
        part = places.clip(0) - whole
        by_distance = exceeding[:, whole] * (1 - part) + exceeding[:, whole + 1] * part
        reached = np.add.outer(np.arange(used), np.arange(used))
        unlimited = 1 - np.cumsum(masses)
        net = unlimited + np.bincount(reached.ravel(), by_distance.ravel())[:used]
        # What the lattice misplaces of R moves the net total only in years within the limit.
        exhausted, near = ndimage.uniform_filter1d(np.array([by_distance[:, 0], masses]), 5)
        within = 1 - np.clip(exhausted / np.maximum(near, 1e-12), 0, 1)
        nodes = step * (np.arange(used) + 0.5)
        net, within, unlimited = (np.interp(x, nodes, row) for row in (net, within, unlimited))
        return net + within * (unlimited_tail - unlimited)

    def _joint(self, step: float, layer_step: float, size: int) -> tuple[Floats, Floats]:
        """Return P(R = r), and P(R = r, C > c) over years with two or more losses in the layer.

        One loss cannot pass the annual limit, but the lattice would smear it over.
        """
        small, insured, unseen = self._one_loss(step, layer_step, size)
        tilt = np.exp(-_TILT / size * np.arange(size))
        reaching = insured.sum() + unseen[1]
        of_small = small[1:].sum() + unseen[0] - fft.fft(np.append(0.0, small[1:]) * tilt)
        nothing, insured[0, 0] = insured[0, 0], 0.0
        rest = insured.sum() + unseen[1]
        # The first column is of R alone, as if C's argument were 1.
        tilted = insured * tilt[:, None]
        columns = np.column_stack([tilted.sum(axis=1), fft.rfft(tilted * tilt)])
        of_insured = fft.fft(columns, axis=0)
        every = self._pgf(of_small[:, None] + rest - of_insured)
        # The generating function's derivative, by Cauchy's formula on four points.
        circle = 1e-3 / (1 + self.frequency.rate) * 1j ** np.arange(4)
        slope = (self._pgf((of_small + reaching)[:, None] - circle) / circle).mean(axis=1)
        several = every - slope[:, None] * (of_insured + nothing)

        used = int(_USED * size)
        by_r = fft.ifft(np.column_stack([every[:, 0], several]), axis=0)[:used] / tilt[:used, None]
        joint = fft.irfft(by_r[:, 2:])[:, :used] / tilt[:used]
        return by_r[:, 0].real, by_r[:, 1:2].real - np.cumsum(joint, axis=1)

    def _pgf(self, gap: Complexes) -> Complexes:
        logs = self.frequency.log_pgf(gap)
        return np.exp(np.maximum(logs.real, -100) + 1j * logs.imag)

    def _one_loss(self, step: float, layer_step: float, size: int) -> tuple[Floats, Floats, Floats]:
        """Spread a loss over the nodes around it, keeping both means.

        Return the masses of losses up to the deductible, those of larger ones, and the probability
        of each kind that lies past the lattice.
        """
        loss, discretiser = self.loss, self._discretiser
        crossings = loss.gross(step * np.arange(size))
        in_layer = np.append(np.arange(0, loss.limit, layer_step), loss.limit)
        edges = np.concatenate([crossings, loss.deductible + in_layer, discretiser.knots])
        edges = np.union1d(0.0, edges[edges <= crossings[-1]])
        nodes, weights = gauss_panels(edges, 3)
        survival = discretiser.survival(edges)
        masses = -np.diff(survival)
        excess = (discretiser.survival(nodes) * weights).sum(axis=0) - survival[1:] * np.diff(edges)
        means = np.clip(edges[:-1] + excess / np.maximum(masses, 1e-300), edges[:-1], edges[1:])
        means, masses = np.append(0.0, means), np.append(1 - survival[0], masses)
        is_insured = np.append(False, edges[1:] > loss.deductible)

        r, c = loss.kept(means) / step, loss.in_layer(means) / layer_step
        row, column = np.minimum(r.astype(np.intp), size - 2), c.astype(np.intp)
        grid = np.zeros((size, size + 1))
        for down, across in np.ndindex(2, 2):
            spread = (r - row if down else 1 - r + row) * (c - column if across else 1 - c + column)
            # The extra column holds the losses up to the deductible.
            np.add.at(
                grid, (row + down, np.where(is_insured, column + across, -1)), masses * spread
            )
        reaching = float(discretiser.survival(np.array(max(loss.deductible, edges[-1]))))
        return grid[:, -1], grid[:, :-1], np.array([survival[-1] - reaching, reaching])

    @cached_property
    def _discretiser(self) -> Discretiser:
        return Discretiser(self.loss.law, self.frequency.rate)


@dataclass(frozen=True)
class NetTotal:
    """A `Margin`: the table from the last lattices tried, and past its end the larger bound."""

    bounds: AnnualLimit
    table: Tabulated
    # From the lattices of twice the step.
    coarse: Tabulated

    def log_survival(self, x: ArrayLike) -> Values:
        logsf, far = self.table.log_survival(x), np.greater(x, self.table.x[-1])
        if far.any():
            bound = self.bounds.bounding_logsf(np.maximum(x, self.table.x[-1])).max(axis=0)
            return np.where(far, np.minimum(bound, logsf), logsf)
        return logsf

    def quantile_at(self, logq: ArrayLike) -> Values:
        x, last = self.table.quantile_at(logq), -self.table.depth[-1]
        if (far := np.less(logq, last)).any():
            bound = self.bounds.bounding_quantiles(np.minimum(logq, last)).max(axis=0)
            return np.where(far, np.maximum(bound, x), x)
        return x

    def stop_loss(self, x: float) -> float:
        return self.table.stop_loss(x) if x <= self.table.x[-1] else self.bounds.far_stop_loss(x)
