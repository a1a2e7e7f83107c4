"""A fitted severity."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import confidence_levels, number
from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.base import Results, Table, interval_labels
from opriskest.distributions import Law
from opriskest.severity._family import Limit
from opriskest.severity._region import AtLimit, EdgeRegion, Quantity

if TYPE_CHECKING:
    from opriskest.severity._model import SeverityModel

_COLUMNS = ["estimate", "lower", "upper"]


class SeverityResults(Results["SeverityModel"]):
    """A fitted severity, with the law of all losses and that of the recorded ones."""

    @cached_property
    def dist(self) -> Law:
        """The law from zero up; for a model of the tail alone, the law from its threshold.

        Raises
        ------
        DataError
            If the fit is a limit, such as the Pareto law, that has no law below the threshold.
        """
        law = self.model.ground_up_law(self.estimate)
        if law is not None:
            return law
        if self.model.space.tail_only:
            return self.observed_dist
        raise DataError(
            f"this {self.model.name} fit is a limit that has no law below the threshold; use "
            "observed_dist, the law of a recorded loss"
        )

    @cached_property
    def observed_dist(self) -> Law:
        """The law of a recorded loss; with several thresholds, from the lowest."""
        return self.model.fitted_law(self.estimate)

    @property
    def share_recorded(self) -> float:
        """The probability that a loss reaches the threshold, or the lowest of several.

        It is 0 in the Pareto limit, and 1 for a model of the tail alone.
        """
        if self.model.space.tail_only:
            return 1.0
        law = self.model.ground_up_law(self.estimate)
        return math.exp(_log_shares(law, np.array([self.model.lowest_threshold]))[0])

    def unrecorded(
        self, rate: float | None = None, alpha: float = 0.05, *, method: str | None = None
    ) -> pd.DataFrame:
        """Return what the fit implies about losses below the threshold, with intervals.

        A loss recorded from a threshold t stands for 1 / P(X >= t) losses in all (Angela,
        Bisignani, Masala and Micocci 2009). The intervals take the number recorded as known.

        Parameters
        ----------
        rate : float, optional
            Recorded losses per period. Without it the period is the whole sample.
        alpha : float
            One less the coverage.
        method : {"profile", "wald"}, optional
            The default is the profile, if the fit maximised the likelihood.

        Returns
        -------
        DataFrame
            Rows ``share_recorded``, ``n_missing`` and ``corrected_frequency``; columns
            ``estimate``, ``lower`` and ``upper``. With several thresholds, the share is that of
            all losses together.
        """
        space = self.model.space
        if space.tail_only:
            raise DataError(f"{self.model.title} says nothing of losses below its threshold")
        counts, fitted, log_shares = self._recording()
        n = float(counts.sum())
        recorded = n if rate is None else number(rate, "rate", lower=0, closed="[")

        def odds(logs: Floats) -> float:
            return float(np.expm1(-logs) @ counts / n)

        def depth(free: Floats) -> float:
            logs = log_shares(free)
            return -logs[0] if len(logs) == 1 else float(np.log1p(odds(logs)))

        def at_limit(limit: Limit) -> list[float]:
            return [np.log1p(odds(_log_shares(limit.ground_up, space.losses.levels)))]

        with np.errstate(all="ignore"):
            estimate = odds(fitted)
            ends: Floats = np.zeros(2)
            if np.max(self.model.threshold) > 0:
                ends = self._ends(depth, alpha, method, True, at_limit)
            missing = np.array([estimate, *np.expm1(ends)])
            rows = [1 / (1 + missing[[0, 2, 1]]), n * missing, recorded * (1 + missing)]
        return pd.DataFrame(rows, ["share_recorded", "n_missing", "corrected_frequency"], _COLUMNS)

    def _recording(self) -> tuple[Floats, Floats, Callable[[Floats], Floats]]:
        """Return the sizes of groups of losses, and their log shares recorded: fitted, anywhere."""
        space, law = self.model.space, self.model.ground_up_law(self.estimate)
        levels, counts = space.losses.levels, space.losses.counts
        return counts, _log_shares(law, levels), lambda free: space.log_shares(free, levels)

    def risk_measures(
        self, levels: ArrayLike = (0.99, 0.999), alpha: float = 0.05, *, method: str | None = None
    ) -> pd.DataFrame:
        """Return the value at risk and expected shortfall of one recorded loss, with intervals.

        Parameters
        ----------
        levels : float or array_like
            Confidence levels.
        alpha : float
            One less the coverage.
        method : {"profile", "wald"}, optional
            The default is the profile, if the fit maximised the likelihood. Wald intervals are
            formed on the log scale.

        Returns
        -------
        DataFrame
            Indexed by ``measure`` (``value_at_risk``, ``expected_shortfall``) and ``level``, with
            columns ``estimate``, ``lower`` and ``upper``.
        """
        rows = {
            (measure, level): self._risk_measure(measure, level, alpha, method)
            for measure in ("value_at_risk", "expected_shortfall")
            for level in confidence_levels(levels).ravel().tolist()
        }
        index = pd.MultiIndex.from_tuples(rows, names=["measure", "level"])
        return pd.DataFrame(list(rows.values()), index, _COLUMNS)

    def _risk_measure(self, measure: str, level: float, alpha: float, method: str | None) -> Floats:
        space = self.model.space

        def of_free(free: Floats) -> float:
            return float(getattr(space.recorded_at(free), measure)(level))

        def heaviness(free: Floats) -> float:
            return float(1 / np.maximum(space.recorded_at(free).tail_index, 1e-3))

        def at_limit(limit: Limit) -> list[float]:
            return [getattr(limit.law, measure)(level)]

        estimate = float(getattr(self.observed_dist, measure)(level))
        pole = heaviness if measure == "expected_shortfall" else None
        return np.array([estimate, *self._ends(of_free, alpha, method, True, at_limit, pole)])

    @property
    def _default_interval(self) -> str:
        return self._interval_method(None)

    @property
    def n_params(self) -> int:
        return super().n_params + self.model.space.family.extra_params - len(self.model.fixed)

    @cached_property
    def _free(self) -> Floats:
        free, params = self.estimate.extras.get("free"), self.estimate.params
        if free is None:
            return super()._free
        with np.errstate(all="ignore"):
            # A user's family may have been given another start since the fit was saved.
            agree = np.isclose(self.model.space.from_free(free), params, 1e-9, 0).all()
            return free if agree or self.estimate.limit else self.model.space.to_free(params)

    @cached_property
    def _region(self) -> EdgeRegion:
        return EdgeRegion(self.model, self._free, self.cov_matrix, self._plain)

    def _plain(self) -> Floats:
        return self._plain_cov

    def _ends(
        self,
        quantity: Quantity,
        alpha: float,
        method: str | None,
        log: bool,
        at_limit: AtLimit | None = None,
        pole: Quantity | None = None,
    ) -> Floats:
        """Return the interval of a function of the free coordinates; see `EdgeRegion.profile`."""
        if self._interval_method(method) == "wald":
            return self._region.wald(quantity, alpha, log)
        if self.estimate.extras.get("stalled"):
            return np.full(2, np.nan)
        return self._region.profile(quantity, alpha, log, at_limit, pole)

    def _profile_parameter(self, position: int, alpha: float) -> Floats:
        space = self.model.space
        parameter = space.parameters[position]
        if parameter.lower == parameter.upper:
            return np.full(2, parameter.lower)
        origin = parameter.lower if parameter.log else 0.0

        def at_limit(limit: Limit) -> list[float]:
            loose = position in limit.loose
            return [-math.inf, math.inf] if loose else [limit.params[position] - origin]

        def value(free: Floats) -> float:
            return space.from_free(free)[position] - origin

        return origin + self._ends(value, alpha, "profile", parameter.log, at_limit)

    def _facts(self) -> dict[str, object]:
        model, several = self.model, np.ndim(self.model.threshold) > 0
        facts = {
            **super()._facts(),
            "Lowest threshold" if several else "Threshold": model.lowest_threshold,
        }
        facts["Tail index"] = self.observed_dist.tail_index
        if model.space.anchor and model.space.anchor != model.lowest_threshold:
            facts["Anchor"] = model.space.anchor
        return facts | _observation_facts(model)

    def _tables(self, alpha: float) -> list[Table]:
        if self.model.space.tail_only or not np.max(self.model.threshold):
            return []
        frame = self.unrecorded(alpha=alpha)
        frame.index = pd.Index(["share recorded", "losses missing", "losses in all"])
        return [interval_table(frame, alpha, "Below the threshold")]


def _observation_facts(model: "SeverityModel") -> dict[str, object]:
    observed, censored = model.observed, model.observed.high == math.inf
    kinds = {"Censored": censored, "In an interval": (observed.high > observed.low) & ~censored}
    facts: dict[str, object] = {
        kind: round(float(observed.each[rows].sum())) for kind, rows in kinds.items() if rows.any()
    }
    if observed.weights is not None:
        facts["Weighted rows"] = len(observed)
    if model.fixed:
        facts["Fixed"] = ", ".join(model.fixed)
    return facts


def _log_shares(ground_up: Law | None, levels: Floats) -> Floats:
    return np.where(levels > 0, -np.inf, 0.0) if ground_up is None else ground_up.logsf(levels)


def interval_table(frame: pd.DataFrame, alpha: float, title: str) -> Table:
    """Lay out estimates and their intervals under the summary's headings."""
    return Table.of_frame(frame.set_axis(["estimate", *interval_labels(alpha)], axis=1), title)
