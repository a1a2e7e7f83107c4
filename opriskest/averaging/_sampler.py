"""Weighted curves from one cell's likelihood, by adaptive importance sampling.

The points are a fixed Sobol sequence, so the same losses always give the same answer.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from opriskest._errors import DataError
from opriskest._typing import Floats, Ints
from opriskest.averaging._curves import features, log_t, slope_prior, vague_prior
from opriskest.averaging._departure import SCALES, Departure
from opriskest.averaging._steps import Steps
from opriskest.severity import Likelihood, catalogue

_TRIAL_POINTS, _FINAL_POINTS = 64, 256
_MOST_TRIALS = 25
# The shares of a trial's points that must count: to move the proposal, and to accept it.
_LEAST_SHARE, _ENOUGH_SHARE = 0.15, 0.3
_STEP = 1e-4
# Beyond this cumulative hazard nothing matters, and a light tail's would overflow.
_DEEPEST = 1e4


@dataclass(frozen=True)
class Curves:
    """Cumulative hazards on a grid, a row for each candidate law, and what is known of each.

    ``log_weights`` hold the likelihood and the vague priors, but not those of the family, the
    scale of departure or the tail slope.
    """

    steps: Steps
    hazards: Floats
    log_weights: Floats
    medians: Floats
    log_slopes: Floats
    family: Ints
    scale: Ints


@cache
def _normals(count: int, dim: int) -> Floats:
    from scipy.stats import qmc  # It takes a third of a second to import.

    return special.ndtri(qmc.Sobol(dim, rng=1).random(count))


@cache
def _proposal(count: int, dim: int) -> tuple[Floats, Floats]:
    points = special.stdtrit(5, special.ndtr(_normals(count, dim)))
    return points, log_t(points).sum(axis=1)


def sample_curves(steps: Steps, families: Sequence[str]) -> Curves:
    """Return curves of each family at each scale of departure; none where a family has none."""
    parts = []
    departures = [Departure(steps, scale) for scale in SCALES]
    with np.errstate(all="ignore"):
        for family, name in enumerate(families):
            search = _Search(steps, catalogue.build(name, steps.stand_in, steps.lower).space)
            for scale, departure in enumerate(departures):
                hazards, log_weights = search.sample(departure)
                medians, slopes = features(hazards, steps.grid).T
                kept = np.isfinite(log_weights + slopes) & (np.diff(hazards) >= 0).all(axis=1)
                columns = hazards, log_weights, medians, slopes
                labels = np.full((2, kept.sum()), [[family], [scale]])
                parts.append([*(column[kept] for column in columns), *labels])
    curves = Curves(steps, *(np.concatenate(column) for column in zip(*parts, strict=True)))
    if not len(curves.hazards):
        raise DataError(f"none of {', '.join(families)} has an unbounded law that suits the losses")
    return curves


class _Search:
    """A proposal for one family's coordinates, which each scale of departure hands to the next."""

    def __init__(self, steps: Steps, member: Likelihood) -> None:
        self._steps, self._member = steps, member
        self._amounts = steps.lower + np.exp(steps.grid)
        self._centre = member.start()
        self._dim = len(self._centre)
        self._effort = 2 ** max(self._dim - 2, 0)
        self._root = np.diag(np.minimum(0.4, np.ptp(member.bounds, axis=0) / 4))

    def sample(self, departure: Departure) -> tuple[Floats, Floats]:
        """Return rows of cumulative hazards, and log weights whose sum estimates the evidence."""
        for _ in range(_MOST_TRIALS):
            if self._adapt(departure):
                break
        count = _FINAL_POINTS * self._effort
        points, hazards, misfits, log_weights, _ = self._evaluate(departure, count)
        log_weights += self._knot_terms(points, hazards)
        normals = _normals(count, self._dim + hazards.shape[1])[:, self._dim :]
        return departure.draw(hazards, misfits, normals), log_weights - math.log(count)

    def _knot_terms(self, points: Floats, hazards: Floats) -> Floats:
        """Return what it adds to the log-likelihood that each step ends at a loss.

        Without it the tail is a little too heavy, and pooling would add that up over the cells.
        """
        steps = self._steps
        at_knots = hazards[:, steps.span]
        after = -self._member.log_tails(points, steps.lower + np.exp(steps.knots + _STEP))
        ratios = (after - at_knots) / np.diff(at_knots, prepend=0.0) / _STEP
        return np.log(ratios[:, steps.counts > 0]).sum(axis=1)

    def _adapt(self, departure: Departure) -> bool:
        """Move the proposal toward the posterior, and return whether it was already near."""
        count = _TRIAL_POINTS * self._effort
        points, _, _, log_weights, slopes = self._evaluate(departure, count)
        logs = log_weights + slope_prior(np.nan_to_num(slopes)) / 3
        if np.isfinite(logs).sum() <= 2 * self._dim:
            self._root = self._root / 2
            return False
        # Flattening the weights keeps a poor proposal from collapsing onto its best point.
        powers = 0.6 ** np.arange(40)[:, None]
        trials = special.softmax(powers * logs, axis=1)
        shares = 1 / (count * np.square(trials).sum(axis=1))
        weights = trials[np.argmax(shares >= min(_LEAST_SHARE, 0.7 * shares[-1]))]
        self._centre = weights @ points
        spread = (points - self._centre) * np.sqrt(weights)[:, None]
        self._root = np.linalg.cholesky(spread.T @ spread + 0.01 * self._root @ self._root.T)
        return bool(shares[0] >= _ENOUGH_SHARE)

    def _evaluate(
        self, departure: Departure, count: int
    ) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        draws, log_density = _proposal(count, self._dim)
        points = self._centre + draws @ self._root.T
        low, high = self._member.bounds
        inside = ((points > low) & (points < high)).all(axis=1)
        points = np.where(inside[:, None], points, self._centre)
        # The prior is on the curve's features, so each point needs their derivatives.
        moved = points + _STEP * np.vstack([np.zeros(self._dim), self._root.T])[:, None]
        hazards = -self._member.log_tails(moved.reshape(-1, self._dim), self._amounts)
        # A law that rules out larger losses leaps to infinity; a light tail climbs there.
        unbounded = np.where(np.isinf(hazards[:count]), 0.0, hazards[:count]).max(axis=1) > _DEEPEST
        unbounded |= np.isfinite(hazards[:count, -1])
        hazards = np.clip(hazards, 1e-40, _DEEPEST)
        values = features(hazards, self._steps.grid, self._dim)
        values = values.reshape(self._dim + 1, count, -1)
        slopes = np.nan_to_num((values[1:] - values[0])[:, :, : self._dim] / _STEP)
        volume = np.linalg.slogdet(slopes.transpose(1, 0, 2))[1]
        misfits = departure.misfits(hazards[:count])
        logs = departure.loglike(misfits) + vague_prior(values[0], self._steps.median)
        logs += volume - log_density
        logs = np.where(inside & unbounded & np.isfinite(logs), logs, -np.inf)
        return points, hazards[:count], misfits, logs, values[0, :, 1]
