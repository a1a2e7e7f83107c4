"""The law of a period's total loss."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import confidence_levels, floats
from opriskest._findings import Cause, warn
from opriskest._saveable import State
from opriskest._typing import Floats, Seed, Values
from opriskest.capital._cross_check import cross_check
from opriskest.capital._inputs import as_frequency, as_severity
from opriskest.capital._ladder import Ladder, largest_total
from opriskest.distributions import CountLaw, Law

NUMERICAL_ERROR = Cause(
    "numerical-error",
    "medium",
    "A compound law misses its numerical tolerance",
    "Trust no more digits than the error allows; Compound.cross_check gives other routes.",
)


@dataclass(frozen=True)
class Compound(Law):
    r"""The law of :math:`S = X_1 + \dots + X_N`, for independent losses and an independent count.

    It is computed by an exponentially tilted FFT, on lattices that keep the severity's first two
    moments and are refined until the quantiles settle. Atoms, such as P(N = 0) at zero or a sum of
    capped losses, are exact, and `pdf` leaves them out.

    Parameters
    ----------
    frequency : CountLaw, fitted frequency, or discrete scipy.stats law
        A fit stands for its count in one of the periods that it was fitted to.
    severity : Law, fitted severity, or scipy.stats law
        A law of non-negative losses. A fit stands for the losses as recorded.
    rtol : float
        The relative accuracy wanted of every quantile.

    Warns
    -----
    FitWarning
        When a quantile misses ``rtol``, or a probability lies past what the FFT can resolve.
        With a light-tailed severity that is a tail below about 1e-9.

    References
    ----------
    Grubel and Hermesmeier (1999), Computation of compound distributions I: aliasing errors and
    exponential tilting.

    Examples
    --------
    >>> import opriskest as ore
    >>> laws = ore.distributions
    >>> total = ore.Compound(laws.Poisson(100), laws.Lognormal(0, 2))
    >>> round(total.mean()), round(total.value_at_risk(0.999))
    (739, 5853)
    """

    frequency: CountLaw
    severity: Law
    rtol: float = field(default=1e-4, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        self._set("frequency", as_frequency(self.frequency))
        self._set("severity", as_severity(self.severity))
        self._check("rtol", 1e-8, 0.1, closed="[]")

    def __getstate__(self) -> State:
        return self.saved_state()  # The lattices are large, and are rebuilt on demand.

    @cached_property
    def _ladder(self) -> Ladder:
        return Ladder(self.frequency, self.severity, self.rtol)

    @property
    def _occurs(self) -> bool:
        return self.support()[1] > 0

    def support(self) -> tuple[float, float]:
        """Return zero and the largest total, which is finite only if count and loss are.

        Returns
        -------
        tuple of float
        """
        return 0.0, largest_total(self.frequency, self.severity)

    @property
    def tail_index(self) -> float:
        """That of the severity."""
        return self.severity.tail_index if self.frequency.rate else math.inf

    def mean(self) -> float:
        """Return the expected count times the mean loss, which may be ``inf``.

        Returns
        -------
        float
        """
        return self.frequency.rate * self.severity.mean() if self.frequency.rate else 0.0

    def ppf(self, p: ArrayLike) -> Values:
        """Return the smallest x with P(S <= x) >= p.

        Parameters
        ----------
        p : float or array_like
            Probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            In the shape of the argument.
        """
        return self._vouch(super().ppf(p))

    def isf(self, q: ArrayLike) -> Values:
        """Return the smallest x with P(S > x) <= q.

        Parameters
        ----------
        q : float or array_like
            Tail probabilities, from 0 to 1. Far out they keep the digits that ``ppf(1 - q)`` loses.

        Returns
        -------
        float or ndarray
            In the shape of the argument.
        """
        return self._vouch(super().isf(q))

    def logsf(self, x: ArrayLike) -> Values:
        """Return log P(S > x).

        Parameters
        ----------
        x : float or array_like
            Totals of a period.

        Returns
        -------
        float or ndarray
            In the shape of the argument.
        """
        logsf, points = super().logsf(x), floats(x, "x")
        if self._occurs:
            doubtful = np.isfinite(points) & (self._ladder.extrapolation_error(points) > self.rtol)
            warn(
                NUMERICAL_ERROR(
                    f"P(total > {point:.6g}) is too small for the FFT to resolve, and is "
                    "extrapolated.",
                    amount=point,
                )
                for point in points[doubtful][:1]
            )
        return logsf

    def numerical_error(self, level: ArrayLike) -> Values:
        """Return the error of the VaR at ``level``, in money.

        It is the change in the VaR when the lattice's step is doubled, which is usually three
        times the true error or more.

        Parameters
        ----------
        level : float or array_like
            Confidence levels, strictly between 0 and 1.

        Returns
        -------
        float or ndarray
            In the shape of the argument.
        """
        quantiles = Law.ppf(self, confidence_levels(level))
        return quantiles * self._relative_error(quantiles)

    def cross_check(
        self, levels: ArrayLike = 0.999, *, nsim: int | None = None, rng: Seed = None
    ) -> pd.DataFrame:
        """Compute the VaR by four independent routes.

        Parameters
        ----------
        levels : float or array_like
            Confidence levels.
        nsim : int, optional
            Periods to simulate; by default as many as 20 million losses allow, up to a million.
        rng : int or Generator, optional
            The seed of the simulation.

        Returns
        -------
        DataFrame
            By level and route (FFT, Panjer's recursion, simulation, and the mean-corrected
            single-loss approximation): ``value_at_risk``, its ``error``, its relative
            ``difference`` from the FFT, and a ``note`` on what the error means.

        References
        ----------
        Panjer (1981); Bocker and Sprittulla (2006); Degen (2010) for an infinite mean.
        """
        return cross_check(self, levels, nsim, rng)

    def _logpdf(self, x: Floats) -> Floats:
        return np.log(self._ladder.density(x) if self._occurs else np.zeros_like(x))

    def _logsf(self, x: Floats) -> Floats:
        return self._ladder.log_survival(x)

    def _inverse_logsf(self, logq: Floats) -> Floats:
        return self._ladder.quantile(logq) if self._occurs else np.zeros_like(logq)

    def _mean_excess(self, x: float) -> float:
        survival, mean = math.exp(self.log_survival(x)), self.mean()
        if x <= max(self.severity.support()[0], 0):
            return (mean - x * math.exp(self.log_survival(0.0))) / survival
        # The lattice gives the mean less what lies below x, a difference good to 1e-12 of the mean.
        if survival * x > 1e-7 * mean and (stop_loss := self._ladder.stop_loss(x)) > 0:
            return stop_loss / survival
        return self._excess_to_depth(x, 64.0)

    def _relative_error(self, quantiles: Values) -> Values:
        points = np.asarray(quantiles, dtype=float)
        errors, inside = np.zeros(points.shape), (points > 0) & np.isfinite(points)
        if inside.any():
            errors[inside] = self._ladder.error(points[inside])
        return errors[()]

    def _vouch(self, quantiles: Values) -> Values:
        errors = np.ravel(self._relative_error(quantiles))
        if errors.max(initial=0) > self.rtol:
            worst = int(errors.argmax())
            message = (
                f"The quantile {np.ravel(quantiles)[worst]:.6g} of the total has a relative "
                f"numerical error of about {errors[worst]:.1g}, above rtol = {self.rtol:g}."
            )
            warn([NUMERICAL_ERROR(message, relative_error=errors[worst])])
        return quantiles
