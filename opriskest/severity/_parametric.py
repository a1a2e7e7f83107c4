"""One family for all recorded losses."""

from typing import Any

from opriskest._checks import number
from opriskest._errors import DataError
from opriskest._saveable import State
from opriskest._typing import Floats
from opriskest.base import Estimate
from opriskest.severity import _moments
from opriskest.severity._families import FAMILIES, spelled
from opriskest.severity._family import Family
from opriskest.severity._losses import Losses, read_amounts
from opriskest.severity._model import SeverityModel

_ANCHORED = ("log-weibull", "pareto", "shifted-gpd")


def bind(family: str, losses: Losses, anchor: float | None) -> Family:
    """Return the named family on the losses."""
    if anchor is not None:
        if family not in _ANCHORED:
            raise DataError(f"only {', '.join(_ANCHORED)} take an anchor, not {family}")
        anchor = number(anchor, "anchor", lower=0, closed="[" if family == "shifted-gpd" else "")
    return FAMILIES[family](losses, anchor)


class OneFamily(SeverityModel):
    """The estimators that fit a single family to every loss."""

    space: Family

    def _bind(
        self, endog: Any, family: str, threshold: Any, missing: str, anchor: float | None = None
    ) -> None:
        sample, self.threshold = read_amounts(endog, threshold, missing)
        self.endog, self.nobs, self.data_notes = sample.values, len(sample.values), sample.notes
        if not FAMILIES[family].allows_zero and self.lowest_threshold == 0:
            sample.require(self.endog > 0, f"the {family} family needs positive losses")
        self.space = bind(family, Losses(self.endog, self.threshold), anchor)
        if self.nobs < len(self.space.names):
            raise DataError(
                f"the {family} family has {len(self.space.names)} parameters, more than the "
                f"{self.nobs} losses"
            )

    def saved_state(self) -> State:
        return {"endog": self.endog, "threshold": self.threshold}


class Severity(OneFamily):
    r"""A parametric severity, fitted to losses recorded from a threshold up.

    A loss :math:`x_i \ge t_i` adds :math:`\log f(x_i) - \log P(X \ge t_i)` to the log-likelihood.
    ``fit(method="moments")`` matches the sample mean and variance instead, for the exponential
    family, and for the gamma, normal and lognormal families without a threshold.

    Parameters
    ----------
    endog : array_like
        The losses, none below its threshold.
    family : str
        ``"exponential"``, ``"gamma"``, ``"normal"``, ``"lognormal"``, ``"weibull"``,
        ``"log-weibull"``, ``"pareto"``, ``"gpd"``, ``"log-logistic"``, ``"burr"``, ``"g-and-h"``,
        ``"stable"``, or ``"shifted-gpd"`` for a GPD that starts at the threshold. The parameters
        are those of the law in `opriskest.distributions`.
    threshold : float or array_like
        The collection threshold, or one for each loss.
    anchor : float, optional
        Where the log-Weibull, Pareto or shifted GPD law starts; it is not estimated. The
        log-Weibull's default is a tenth of the lowest threshold, or without one of the smallest
        loss, and 1 gives the textbook form. The others start at the lowest threshold.
    missing : {"raise", "drop"}

    References
    ----------
    Chernobai, Menn, Trueck and Rachev (2006), A note on the estimation of the frequency and
    severity distribution of operational losses.
    """

    methods = ("mle", "moments")

    def __init__(
        self,
        endog: Any,
        family: str,
        threshold: Any = 0,
        *,
        anchor: float | None = None,
        missing: str = "raise",
    ) -> None:
        self.family = spelled(family, "family", FAMILIES)
        self._bind(endog, self.family, threshold, missing, anchor)

    @property
    def title(self) -> str:
        return f"Severity ({self.family})"

    def saved_state(self) -> State:
        return {**super().saved_state(), "family": self.family, "anchor": self.space.anchor}

    def estimate(self, method: str, start: Floats | None = None, maxiter: int = 200) -> Estimate:
        if method == "moments":
            return _moments.estimate(self.space)
        return super().estimate(method, start, maxiter)

    def _cov_types_for(self, method: str) -> tuple[str, ...]:
        return self._cov_types

    def _covariance(self, estimate: Estimate, method: str, cov_type: str) -> Floats:
        if method == "moments":
            return _moments.covariance(self.space, cov_type == "sandwich")
        return super()._covariance(estimate, method, cov_type)


class StableSymmetrised(OneFamily):
    r"""A symmetric stable law, fitted to the losses and their mirror images.

    That is the same as fitting `~opriskest.distributions.FoldedStable` to the losses. Mirroring
    adds no information, so ``nobs``, ``llf`` and the standard errors count each loss once. The
    parameters are ``alpha`` and ``scale``.

    Parameters
    ----------
    endog : array_like
        The losses, none below its threshold.
    threshold : float or array_like
        The collection threshold, or one for each loss.
    missing : {"raise", "drop"}

    References
    ----------
    Giacometti, Rachev, Chernobai and Bertocchi, Aggregation issues in operational risk, Model 1.
    """

    def __init__(self, endog: Any, threshold: Any = 0, *, missing: str = "raise") -> None:
        self._bind(endog, "stable", threshold, missing)

    @property
    def title(self) -> str:
        return "Symmetrised stable severity"
