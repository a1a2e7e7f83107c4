"""A Poisson process whose rate changes with time."""

import copy
import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import choice, floats, number
from opriskest._errors import DataError
from opriskest._findings import Cause
from opriskest._later import later
from opriskest._saveable import State
from opriskest._typing import Floats, Values
from opriskest.base import Estimate, Model, Nesting, Results, Space, Table, positive
from opriskest.distributions import Poisson, Prior
from opriskest.frequency._calendar import year_of
from opriskest.frequency._intensities import SHAPES, intensity_name
from opriskest.frequency._periodic import rate_prior
from opriskest.frequency._scatter import Scatter
from opriskest.frequency._timeline import Time, Timeline, Times, read_times

if TYPE_CHECKING:
    from opriskest.diagnostics import HypothesisTest

# The sandwich treats this many stretches of the window as independent.
_STRETCHES = 40

_WHOLE_TIMES = Cause(
    "whole-number-times",
    "medium",
    "The times of the events look like calendar years",
    "If they are calendar years, give them as dates such as '2020-01-01'.",
)


class NonHomogeneousPoissonResults(Results["NonHomogeneousPoisson"]):
    """A fitted intensity; ``dist`` is the law of the count in the year after the window."""

    def intensity(self, t: ArrayLike) -> Values:
        """Return the fitted rate: per year for dates, and else per unit of the times.

        Parameters
        ----------
        t : float or array_like
            Time since the start of the window, in the same unit.

        Returns
        -------
        float or ndarray
        """
        points = floats(t, "t")
        if (points <= 0).any() and self.model.intensity == "power-law":
            raise DataError("a power-law intensity is defined after the window's start: t > 0")
        flat = points.ravel()
        logs = self.model._log_rate(self.estimate.params, flat, flat, exact=True)[0]
        return np.exp(logs).reshape(points.shape)[()]

    def expected_count(
        self, horizon: float = 1.0, alpha: float = 0.05, *, method: str = "wald"
    ) -> pd.Series:
        """Return the expected count in the time after the window, with a confidence interval.

        The interval is for the mean: the count itself scatters around it.

        Parameters
        ----------
        horizon : float
            The length of that time: in years for dates, and else in the unit of the times.
        alpha : float
            One less the coverage.
        method : {"wald", "profile"}
            The Wald interval is formed on the log scale.

        Returns
        -------
        Series
            The ``estimate``, and the ``lower`` and ``upper`` ends.
        """
        start = self.model.length
        end = start + number(horizon, "horizon", lower=0)

        def mean(params: Floats) -> float:
            return float(self.model.mean_count(params, start, end))

        ends = self._interval(mean, alpha, choice(method, "method", ("wald", "profile")), log=True)
        return pd.Series([mean(self.estimate.params), *ends], ["estimate", "lower", "upper"])

    def constant_rate_test(self) -> "HypothesisTest":
        """Test a constant rate against this intensity, allowing for bad years and clusters.

        Returns
        -------
        HypothesisTest
        """
        model = self.model
        gain = self.llf - model.loglike(model.initial_params())
        scatter = model.scatter(self.estimate.params)
        return later("diagnostics").constant_rate_test(model, gain, scatter)

    def _facts(self) -> dict[str, object]:
        start, end = self.model.window
        return {**super()._facts(), "Window from": str(start), "Window to": str(end)}

    def _tables(self, alpha: float) -> list[Table]:
        unit = "year" if self.model.timeline.resolution else "unit of time"
        count = self.expected_count(1.0, alpha).rename(f"expected count in the next {unit}")
        return [Table.of_frame(count.to_frame().T)]


class NonHomogeneousPoisson(Model[NonHomogeneousPoissonResults]):
    r"""Losses that arrive independently, at a rate that changes with time.

    On a window of length :math:`T` the intensity is
    :math:`\lambda(t) = \text{rate} \cdot T g(t) / \int_0^T g`, so ``rate`` is the mean rate over
    the window. A date stands for its whole day and enters the likelihood through the mean
    intensity over that day, which is finite on the first day too.

    Parameters
    ----------
    times : array_like
        Dates, for which the unit of time is a year, or numbers in any unit.
    window : pair
        The first and last day, both included; for numbers, the start and the end.
    intensity : {"log-linear", "constant", "power-law", "seasonal"}
        :math:`g(t)` is ``exp(trend t)``, 1, ``t ** (shape - 1)``, or
        ``exp(cos * cos(2 pi s) + sin * sin(2 pi s))`` with s the time of year.
    resolution : {"day", "month", "quarter", "year"}, optional
        The stretch that a date stands for. By default a month or year if every date opens one.
    missing : {"raise", "drop"}
        Whether a missing time is an error, or its loss is left out with a note.

    References
    ----------
    Cox and Lewis (1966), The Statistical Analysis of Series of Events, for the log-linear
    intensity; Crow (1974) for the power law.

    Examples
    --------
    >>> import opriskest as ore
    >>> losses = ore.datasets.load_danish_cells()
    >>> fit = ore.NonHomogeneousPoisson(losses.dates(), losses.window).fit()
    >>> fit.params.round(2).to_dict()
    {'rate': 197.0, 'trend': 0.04}
    >>> fit.expected_count(horizon=1).round().to_dict()
    {'estimate': 246.0, 'lower': 226.0, 'upper': 268.0}
    """

    kind = "Poisson process"
    _results_class = NonHomogeneousPoissonResults

    def __init__(
        self,
        times: Times,
        window: Sequence[Time],
        intensity: str = "log-linear",
        *,
        resolution: str | None = None,
        missing: str = "raise",
    ) -> None:
        self.intensity = self.name = intensity_name(intensity)
        timeline = read_times(times, window, resolution, missing)
        self.window = timeline.window
        self.length = timeline.length
        self._shape = SHAPES[self.intensity](self.length, timeline.phase)
        self._hold(timeline)
        self._check_design()

    def _hold(self, timeline: Timeline) -> None:
        self.timeline, self.data_findings = timeline, timeline.findings
        stamps, self._rows = np.unique(timeline.stamps, return_inverse=True)
        self._counts = np.bincount(self._rows, minlength=len(stamps))
        self._spans = timeline.spans(stamps)
        self.endog = ((self._spans[0] + self._spans[1]) / 2)[self._rows]
        self.endog.flags.writeable = False
        self.nobs = len(self.endog)
        rate = positive("rate", max(self.nobs, 1) / self.length)
        self.space = Space([rate, *self._shape.parameters])

    def _check_design(self) -> None:
        if self.intensity == "seasonal" and self.timeline.resolution == "year":
            raise DataError("the losses are dated by year only, which cannot show a season")
        if self.intensity == "seasonal" and self.length < 0.99:
            raise DataError(f"a season needs a window of a year or more, got {self.length:.3g}")
        if self.intensity == "power-law" and self._spans[1].min() == 0:
            raise DataError(
                "a power-law intensity is zero or infinite at the very start of the window, where "
                "an event lies; open the window earlier or give the times as dates"
            )
        if (distinct := len(np.unique(self._spans[0]))) < len(self.space.names):
            raise DataError(
                f"a {self.intensity} intensity needs events at {len(self.space.names)} or more "
                f"different times, got {distinct}; use intensity='constant'"
            )

    @property
    def title(self) -> str:
        return f"Poisson process ({self.intensity} intensity)"

    def default_priors(self) -> list[Prior]:
        return [rate_prior(self.nobs, self.length), *self._shape.priors]

    def holds(self, null: Model) -> Nesting | None:
        return "inside" if set(null.param_names) < set(self.param_names) else None

    def saved_state(self) -> State:
        resolution = self.timeline.resolution
        return {
            "times": self.timeline.stamps,
            "window": [str(end) if resolution else float(cast(float, end)) for end in self.window],
            "intensity": self.intensity,
            "resolution": resolution,
        }

    @classmethod
    def from_saved_state(cls, state: State) -> Self:
        if state["resolution"] is not None:
            state = {**state, "times": state["times"].astype(np.int64).astype("datetime64[D]")}
        return cls(**state)

    def _log_count(self, params: Floats, start: Floats, end: Floats) -> tuple[Floats, Floats]:
        """Return the log of the expected count in each stretch, and its gradient."""
        return self._normalised(params, *self._shape.integral(params[1:], start, end))

    def _normalised(self, params: Floats, logs: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        total, centre = self._shape.integral(params[1:], np.zeros(1), np.full(1, self.length))
        gradient = np.column_stack([np.full(len(logs), 1 / params[0]), slopes - centre])
        return np.log(params[0] * self.length) + logs - total, gradient

    def _log_rate(
        self, params: Floats, start: Floats, end: Floats, exact: bool = False
    ) -> tuple[Floats, Floats]:
        """Return the log of the mean intensity over each stretch or instant, and its gradient."""
        if exact or self.timeline.resolution is None:
            return self._normalised(params, *self._shape.at(params[1:], start))
        logs, gradient = self._log_count(params, start, end)
        return logs - np.log(end - start), gradient

    def mean_count(self, params: ArrayLike, start: ArrayLike, end: ArrayLike) -> Values:
        """Return the expected count between times, in years from the start of the window.

        :meta private:
        """
        first, last = np.broadcast_arrays(np.asarray(start, float), np.asarray(end, float))
        params, counts, wide = np.asarray(params, float), np.zeros(first.shape), last > first
        if params[0] > 0:
            counts[wide] = np.exp(self._log_count(params, first[wide], last[wide])[0])
        return counts[()]

    def _waits(self, params: Floats) -> tuple[Floats, Floats]:
        """Return the expected count since each event's forerunner, and its gradient.

        The last event also bears the rest of the window.
        """
        order = np.argsort(self.endog, kind="stable")
        edges = np.concatenate([[0.0], self.endog[order[:-1]], [self.length]])
        wide = np.flatnonzero(np.diff(edges)[: self.nobs] > 0)
        logs, slopes = self._log_count(params, edges[wide], edges[wide + 1])
        counts, gradient = np.zeros(self.nobs), np.zeros((self.nobs, len(params)))
        counts[order[wide]], gradient[order[wide]] = np.exp(logs), np.exp(logs)[:, None] * slopes
        return counts, gradient

    def _loglikeobs(self, params: Floats) -> Floats:
        return self._log_rate(params, *self._spans)[0][self._rows] - self._waits(params)[0]

    def _score_obs(self, params: Floats) -> Floats:
        return self._log_rate(params, *self._spans)[1][self._rows] - self._waits(params)[1]

    def _loglike_and_score(self, params: Floats) -> tuple[float, Floats]:
        logs, gradient = self._log_rate(params, *self._spans)
        score = self._counts @ gradient
        score[0] -= self.length
        return float(self._counts @ logs - params[0] * self.length), score

    def stretches(self, count: int) -> Floats:
        """Return the edges of at most ``count`` stretches that split no day, month or year.

        :meta private:
        """
        edges = self.timeline.grid(count)[1]
        return edges[np.unique(np.linspace(0, len(edges) - 1, count + 1).round().astype(int))]

    def scatter(self, params: Floats) -> Scatter:
        """Return the scatter of the counts, in stretches of about a month, around an intensity.

        :meta private:
        """
        dated = self.timeline.resolution is not None
        # Numbers are taken as years unless the window's length makes that unlikely.
        year = 1.0 if dated or 1 <= self.length <= 100 else self.length / 10
        edges = self.stretches(max(round(12 * self.length / year), 12))
        years = year_of((edges + self.timeline.phase * (year == 1)) / year, 0.0)
        counts = np.histogram(self.endog, edges)[0].astype(float)
        means = self.mean_count(params, edges[:-1], edges[1:])
        return Scatter(
            counts[:, None], means[:, None], years, np.array([self._shape.between_years])
        )

    def _influence(self, params: Floats, cov_type: str) -> Floats:
        """Return the score by stretch of time, which lets losses cluster within one."""
        edges = self.stretches(_STRETCHES)
        logs, gradient = self._log_count(params, edges[:-1], edges[1:])
        scores = -np.exp(logs)[:, None] * gradient
        places = np.searchsorted(edges[1:-1], self._spans[0], side="right")
        np.add.at(scores, places, self._counts[:, None] * self._log_rate(params, *self._spans)[1])
        spare = len(scores) - len(params)
        return scores * (np.sqrt(len(scores) / spare) if spare > 0 else np.nan)

    def initial_params(self) -> Floats:
        return np.array([self.nobs / self.length, *self._shape.flat])

    def _law(self, params: Floats) -> Poisson:
        return Poisson(float(self.mean_count(params, self.length, self.length + 1)))

    def estimate(self, method: str, start: Floats | None = None, maxiter: int = 200) -> Estimate:
        flat = self.initial_params()
        if not self.nobs:  # Only a resample can be empty.
            return Estimate(flat, 0.0, False, limit=Poisson(0), at_edge=tuple(range(len(flat))))
        if self.intensity == "constant":
            return Estimate(flat, self._loglike_and_score(flat)[0])
        estimate = super().estimate(method, start, maxiter)
        # Whatever the shape, the best mean rate is the observed one.
        return dataclasses.replace(estimate, params=np.array([flat[0], *estimate.params[1:]]))

    def _review(self, estimate: Estimate, cov: Floats) -> Estimate:
        stamps = self.timeline.stamps
        rounded = not (stamps % 1).any() and len(self._counts) < min(self.nobs / 2, 100)
        if self.timeline.resolution is None and rounded:
            text = "The times are a few whole numbers, each taken as an instant."
            estimate = estimate.adding(_WHOLE_TIMES(text))
        return super()._review(estimate, cov)

    def holding(self, stamps: Floats) -> Self:
        """Return the same model and window with other events.

        :meta private:
        """
        model = copy.copy(self)
        model._hold(self.timeline.holding(stamps))
        return model

    def resampled(self, rng: np.random.Generator) -> Self:
        """Draw the number of events too, since it is what estimates the rate.

        :meta private:
        """
        return self.holding(rng.choice(self.timeline.stamps, rng.poisson(self.nobs)))

    def simulated(self, estimate: Estimate, rng: np.random.Generator) -> Self:
        params = estimate.params
        if self.timeline.resolution is not None:
            stamps, edges = self.timeline.grid(0)
            counts = rng.poisson(self.mean_count(params, edges[:-1], edges[1:]))
            return self.holding(np.repeat(stamps, counts))
        # Invert the cumulative intensity on a grid that is graded toward a power law's pole.
        shares = np.union1d(np.linspace(0, 1, 2049), np.geomspace(1e-12, 1e-2, 200))
        grid = shares * self.length
        cumulative = np.append(0.0, np.cumsum(self.mean_count(params, grid[:-1], grid[1:])))
        levels = rng.uniform(0, cumulative[-1], rng.poisson(cumulative[-1]))
        start = self.timeline.ends[0]
        times = start + np.interp(levels, cumulative, grid)
        return self.holding(np.maximum(times, start + 1e-12 * max(self.length, abs(start))))
