"""A family of laws: its formulas, its coordinates and its other facts.

A family is bound to a sample only to take its units and its start. It gives the logs of densities
and probabilities, and knows nothing of how a likelihood combines them.
"""

import copy
import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Self, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from opriskest._checks import floats, number
from opriskest._errors import DataError
from opriskest._findings import Finding
from opriskest._typing import Floats, FrozenLaw, Span, Variadic
from opriskest.base import Chart, Optimum, Parameter, Space, maximise
from opriskest.distributions import T4, Law, Prior, Truncated, as_law
from opriskest.severity._defaults import in_open_range, require_one_law, vague_prior
from opriskest.severity._formulas import STEP, Param, Terms, differenced, one_by_one
from opriskest.severity._observed import Observed, Pieces, between

if TYPE_CHECKING:
    from opriskest.severity._likelihood import Likelihood

# From free coordinates to a log-likelihood, its gradient and minus its Hessian.
Summed: TypeAlias = Callable[[Floats], tuple[float, Floats, Floats]]

# The moves along a coordinate by which a start is improved.
_MOVES = np.array([0, -0.5, 0.5, -1, 1, -2, 2, -4, 4, -8, 8, -16, 16])


@dataclass(frozen=True)
class Limit:
    """A law on the edge of a family, and the values that the parameters tend to."""

    name: str
    law: Law  # of a recorded loss
    params: Sequence[float]
    llf: float = math.nan
    ground_up: Law | None = None
    # Positions of parameters that can tend to any value on the way there.
    loose: tuple[int, ...] = ()


@dataclass(frozen=True)
class Moments:
    """What the method of moments needs, given a mean m and squared coefficient of variation c."""

    params: Callable[[complex, complex], list[complex]]
    # The second to fourth central moments of a loss over its mean, from c.
    central: Callable[[float], tuple[float, float, float]]
    # Whether the excess over any threshold has the same law.
    memoryless: bool = False
    # The parameter that a variance too heavy to measure leaves too low.
    understated: str = ""


class Family:
    """A family of severity laws. Subclass it, and pass the class to `register_family`.

    A subclass sets ``name`` and ``parameters``, and defines `logpdf`, `logsf` and `start`. It then
    serves wherever a family's name does. Gradients, quantiles and the tail index are worked out
    numerically. Formulas that also take arrays of parameters, as NumPy's functions do, are faster.

    Attributes
    ----------
    name : str
    parameters : mapping
        Each parameter's name and open range, such as ``{"shape": (0, np.inf)}``.
    scale : str or None
        The parameter that is the law's scale, which `SeverityRegression` needs. The default is
        the one named ``"scale"``.
    pooled : tuple of str
        The parameters that set the tail's shape, which cells may share.
    """

    name: str
    parameters: Mapping[str, tuple[float, float]] | tuple[Parameter, ...]
    scale: str | None = "scale"
    pooled: tuple[str, ...] = ()

    # The law, built from the parameters and any anchor.
    kind: Variadic[Law]
    # The name in prose, if it differs, and other spellings.
    label: str = ""
    synonyms: tuple[str, ...] = ()
    # The families that this one holds: inside, on an edge, and where a parameter vanishes.
    cases: tuple[str, ...] = ()
    edges: tuple[str, ...] = ()
    singular: tuple[str, ...] = ()
    moments: Moments | None = None
    # Whether it is also offered as the body under a generalised Pareto tail.
    as_body = False
    slow = False
    allows_zero = False
    # Whether the family says nothing about losses below its threshold.
    tail_only = False
    # The one fixed amount, if any, that the law needs beside its parameters.
    anchor: float | None = None
    # Estimates that the likelihood's search does not make, such as a law's start at the least loss.
    extra_params = 0

    # Once bound: the sample that sets the units, and the lower and upper ends of the coordinates.
    losses: Observed
    bounds: Floats
    # Faces of that box on which a limit lies: a coordinate, and 0 or 1 for its lower or upper end.
    faces: tuple[tuple[int, int], ...] = ()
    # Sides of the box where the limit is still a member of the family.
    walls: tuple[tuple[int, int], ...] = ()
    # Groups of coordinates that have a factor of the likelihood to themselves.
    factors: tuple[Span, ...] = ()
    # Whether the search updates its curvature by BFGS, which suits a costly likelihood.
    secant = False
    # The step by which the gradient is differenced, and a standard error so large that the
    # curvature behind it is that differencing's noise.
    step, flat = STEP, 30.0

    def logpdf(self, x: Floats, *params: Param) -> Floats:
        """Return the log density.

        Parameters
        ----------
        x : ndarray
            Amounts.
        *params : float or ndarray
            The parameters, in the order of ``parameters``.

        Returns
        -------
        ndarray
            In the shape that ``x`` and the parameters broadcast to.
        """
        return self.kind.logpdf_at(x, *params, *self._anchors)  # type: ignore[attr-defined]

    def logsf(self, x: Floats, *params: Param) -> Floats:
        """Return log P(X > x). Capital rests on the far tail, so do not go through 1 - cdf.

        Parameters
        ----------
        x : ndarray
            Amounts.
        *params : float or ndarray
            The parameters, in the order of ``parameters``.

        Returns
        -------
        ndarray
            In the shape that ``x`` and the parameters broadcast to.
        """
        x = np.maximum(x, self.anchor or 0.0)
        return self.kind.logsf_at(x, *params, *self._anchors)  # type: ignore[attr-defined]

    def start(self, amounts: Floats) -> ArrayLike:
        """Return rough parameters for some amounts, which should follow their currency unit.

        Parameters
        ----------
        amounts : ndarray
            The recorded losses.

        Returns
        -------
        array_like
            A value inside the range of each of ``parameters``, in their order.
        """
        raise NotImplementedError

    def support(self, *params: float) -> tuple[float, float]:
        """Return the least and the greatest loss; the default is all positive amounts.

        Parameters
        ----------
        *params : float
            The parameters, in the order of ``parameters``.

        Returns
        -------
        tuple of float
        """
        return 0.0, math.inf

    def priors(self) -> Mapping[str, Prior | FrozenLaw]:
        """Return default priors by name; the others are vague, and centred on `start`.

        Returns
        -------
        mapping
            From a parameter's name to a law, ours or a frozen one of ``scipy.stats``.
        """
        return {}

    # The rest is for the package's own use.

    @cached_property
    def _described(self) -> tuple[Parameter, ...]:
        if not isinstance(self.parameters, Mapping):
            return self.parameters
        return tuple(in_open_range(name, *ends) for name, ends in self.parameters.items())

    @property
    def _anchors(self) -> tuple[float, ...]:
        return () if self.anchor is None else (self.anchor,)

    def _on(self, losses: Observed, anchor: float | None = None) -> Self:
        """Return the family bound to a sample."""
        bound = copy.copy(self)
        bound.losses = losses.stand_in
        if bound.losses.ordered[0] == 0 and not self.allows_zero:
            row = losses.label(int(np.argmin(losses.x)))
            raise DataError(f"the {self.name} family needs positive losses, but row {row} is 0")
        bound._settle_anchor(None if anchor is None else number(anchor, "anchor", 0, closed="["))
        bound._require_variety()
        bound._prepare()
        return bound

    def _settle_anchor(self, given: float | None) -> None:
        if given is not None:
            raise DataError(f"the {self.name} family takes no anchor")

    def _require_variety(self) -> None:
        x, ordered = self.losses.x, self.losses.ordered
        if len(x) < 2 or ordered[-1] - ordered[0] <= 1e-12 * ordered[-1]:
            raise DataError(
                f"the {self.name} family needs at least two different amounts, but every one of "
                f"the {len(x):,} is {x[0]:.12g}"
            )

    def _prepare(self) -> None:
        """Set ``bounds``. Each parameter here has a coordinate of its own, zero at the start."""
        guess = np.atleast_1d(floats(self.start(self.losses.x), f"the start of {self.name}"))
        names = [p.name for p in self._described]
        if guess.shape != (len(names),):
            raise DataError(f"the start of {self.name} must hold one number for each of {names}")
        placed = []
        for i, (p, value) in enumerate(zip(self._described, guess.tolist(), strict=True)):
            number(
                value, f"the start of {self.name}'s {p.name}", p.lower, p.upper, "[]" * (not p.log)
            )
            scale = value - p.lower if p.log else self._unit_of(i, guess)
            placed.append(dataclasses.replace(p, scale=scale, centre=value))
        self._space = Space(placed)
        self.bounds = self._space.bounds
        if isinstance(self.parameters, Mapping):
            x = np.array([self.losses.quantile(p) for p in (0.1, 0.3, 0.5, 0.7, 0.9)])
            require_one_law(self.name, self.logpdf, self.logsf, x, guess)

    def _unit_of(self, position: int, guess: Floats) -> float:
        """Return the change in a parameter that one typical loss can detect."""
        parameter = self._described[position]
        if math.isfinite(width := parameter.upper - parameter.lower):
            return width or 1.0
        move = 1e-6 * (abs(guess[position]) or 1.0) * np.eye(len(guess))[position]
        with np.errstate(all="ignore"):
            after, before = (self.logpdf(self.losses.x, *(guess + s)) for s in (move, -move))
            unit = float(move.sum() / np.median(np.abs(after - before)))
        return unit if 0 < unit < math.inf else 1.0

    def _to_free(self, params: Floats) -> Floats:
        return self._space.to_free(params)

    def _from_free(self, free: Floats) -> Floats:
        """Return the parameters; the first axis runs over them, and any others over points."""
        return self._space.from_free(free.T).T

    def _jacobian(self, free: Floats) -> Floats:
        return self._space.jacobian(free)

    def _free_start(self) -> Floats:
        """Return a point of finite likelihood: the start, improved one coordinate at a time."""
        pieces, free = self._ready(self.losses.pieces()[0]), np.zeros(self.bounds.shape[1])
        for move in (*np.eye(len(free))[self.bounds[0] < self.bounds[1]][::-1],) * 2:
            trials = np.clip(free + np.outer(_MOVES, move), *self.bounds)
            totals = self._logs(trials.T[:, :, None], pieces) @ pieces.times
            free = trials[np.argmax(np.where(totals < np.inf, totals, -np.inf))]
        return free

    def _ready(self, pieces: Pieces) -> Pieces:
        """Return the pieces with whatever need not be worked out again at each point."""
        return pieces

    def _at_ends(self, free: Floats, pieces: Pieces) -> Floats:
        """Return the log density at the first n of ``pieces.x`` and the log survival at the rest.

        Both may share any factor that is free of x. ``free`` has the shape (k,) or (k, m, 1).
        """
        params, n = self._from_free(free), pieces.n
        parts = (
            self._formula(True, pieces.x[:n], params),
            self._formula(False, pieces.x[n:], params),
        )
        return np.concatenate(parts, axis=-1)

    def _formula(self, density: bool, x: Floats, params: Sequence[Param] | Floats) -> Floats:
        """Return `logpdf` or `logsf` for parameters that broadcast with x."""
        formula = self.logpdf if density else self.logsf
        logs = formula(x, *params) if self._broadcasts else one_by_one(formula, x, params)
        return logs if density else np.where(np.isnan(logs) & (x == 0), 0.0, logs)

    @cached_property
    def _broadcasts(self) -> bool:
        x = self.losses.ordered[[0, len(self.losses) // 2, -1]]
        params = self._from_free(np.multiply.outer(np.ones(self.bounds.shape[1]), [[0.0], [-0.01]]))
        try:
            pairs = [(f(x, *params), one_by_one(f, x, params)) for f in (self.logpdf, self.logsf)]
        except (TypeError, ValueError, IndexError):
            return False
        return all(np.shape(a) == b.shape and np.allclose(a, b, equal_nan=True) for a, b in pairs)

    def _with_slopes(self, free: Floats, pieces: Pieces) -> Terms:
        """Return `_at_ends` and its gradient, which is differenced unless a family gives it."""
        return differenced(partial(self._at_ends, pieces=pieces), free, self.bounds)

    def _logs(self, free: Floats, pieces: Pieces) -> Floats:
        """Return the log of each piece's density or probability; see `_at_ends`."""
        logs, size = self._at_ends(free, pieces), len(pieces.times)
        if len(pieces.closed):
            lows = pieces.n + pieces.closed
            logs[..., lows] = between(logs[..., lows], logs[..., size:])
        return logs[..., :size]

    def _terms(self, free: Floats, pieces: Pieces) -> Terms:
        """Return `_logs` at one point, with its gradient."""
        (logs, slopes), size = self._with_slopes(free, pieces), len(pieces.times)
        if len(pieces.closed):
            lows = pieces.n + pieces.closed
            odds = np.expm1(logs[lows] - logs[size:])
            slopes[:, lows] += np.where(
                odds < np.inf, (slopes[:, lows] - slopes[:, size:]) / odds, 0
            )
            logs[lows] = between(logs[lows], logs[size:])
        return logs[:size], slopes[:, :size]

    def _summed(self, pieces: Pieces) -> Summed | None:
        """Return a quick way to the weighted sum of `_terms` and its curvature, if there is one."""
        return None

    def _log_shares(self, free: Floats, levels: Floats) -> Floats:
        """Return the log probability that a loss reaches each level."""
        pieces = self._ready(Pieces.above(np.append(0.0, levels), self.losses.ceiling))
        logs = self._terms(free, pieces)[0]
        return np.where(levels > 0, np.minimum(logs[1:] - logs[0], 0.0), 0.0)

    def _law(self, params: Floats) -> Law:
        return self.kind(*params, *self._anchors)

    def _recorded(self, params: Floats) -> Law:
        """Return the law of a loss recorded from the lowest threshold."""
        return above(self._law(params), self.losses.lowest)

    def _ground_up(self, params: Floats) -> Law | None:
        """Return the law of all losses from zero up."""
        return None if self.tail_only else above(self._law(params), 0.0)

    def _tail_index(self, params: Floats) -> float:
        return self._law(params).tail_index

    def _scale_of(self, log_scale: Param) -> Param:
        """Return the parameter that ``scale`` names, for the log of a scale."""
        return np.exp(log_scale)

    def _log_scale(self, value: float) -> float:
        """Invert `_scale_of`."""
        return math.log(value)

    def _limit(self, free: Floats) -> Limit | None:
        """Return the limit that a point stands for, if it is on a face."""
        return None

    def _rivals(self, fit: "Likelihood") -> list[Limit]:
        """Return the maxima of the limits that lie on no face."""
        return []

    def _other_starts(self, fit: "Likelihood", best: Optimum) -> list[Floats]:
        """Return further starts, where the likelihood can have several peaks."""
        if best.converged or not isinstance(self.parameters, Mapping):
            return []
        # A search stalls where the support reaches a loss; the other coordinates can still gain.
        boxes = (np.where(held, best.free, self.bounds) for held in np.eye(len(best.free)))
        return [maximise(fit.objective, best.free, box, maxiter=30).free for box in boxes]

    def _foothold(self, fit: "Likelihood", free: Floats) -> tuple[Floats, float]:
        """Return a smooth point near the estimate to trace intervals from, and the top's height."""
        return np.clip(free, *fit.inner_bounds), fit.objective(free)[0]

    def _stretch(self, fit: "Likelihood", alpha: float, top: float) -> float:
        """Return how many times chi-squared's limit the likelihood ratio, from ``top``, needs."""
        return 1.0

    def _doubts(self, params: Floats) -> tuple[Finding, ...]:
        """Return what is doubtful about an interior maximum."""
        return ()

    def _chart(self, fit: "Likelihood", ranges: Floats, start: Floats, reach: float) -> Chart:
        """Return the sampler's coordinates; see `Space.chart`."""
        return Space.chart(fit, ranges, start, reach)

    def _all_priors(self) -> list[Prior]:
        given, priors = self.priors(), []
        for i, p in enumerate(self._described):
            prior = given[p.name] if p.name in given else vague_prior(self._space.parameters[i])
            is_ours = prior is None or isinstance(prior, T4)
            priors.append(prior if is_ours else as_law(prior, f"the prior of {p.name}"))
        return cast(list[Prior], priors)


def above(law: Law, threshold: float) -> Law:
    """Return a law given that it reaches the threshold."""
    return law if law.support()[0] >= threshold else Truncated(law, threshold)
