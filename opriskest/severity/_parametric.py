"""One family for all recorded losses."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from opriskest._errors import DataError
from opriskest._saveable import State
from opriskest._typing import Floats
from opriskest.base import Estimate
from opriskest.severity import _moments
from opriskest.severity._families import StableFamily
from opriskest.severity._family import Family
from opriskest.severity._fixed import held, read_fixed
from opriskest.severity._input import Amounts, read_observed
from opriskest.severity._likelihood import Likelihood
from opriskest.severity._model import SeverityModel
from opriskest.severity._observed import Observed
from opriskest.severity._registry import FamilyLike, family_of, name_of


class OneFamily(SeverityModel):
    """The estimators that fit a single family to every loss."""

    def _bind(
        self,
        observed: Observed,
        family: Family,
        fixed: Mapping[str, float] | None,
        anchor: float | None = None,
    ) -> None:
        self._observe(observed)
        self.fixed = read_fixed(fixed, family._described)
        self.space = Likelihood(held(family._on(observed, anchor), self.fixed), observed)
        if self.nobs < (needed := len(self.space.names) - len(self.fixed)):
            raise DataError(
                f"the {family.name} family has {needed} parameters, more than the {self.nobs} "
                "losses"
            )


class Severity(OneFamily):
    r"""A parametric severity, fitted to losses recorded from a threshold up.

    A loss :math:`x_i \ge t_i` adds :math:`\log f(x_i) - \log P(X \ge t_i)` to the log-likelihood.
    One that is known only to lie in a range has that range's probability in place of its density.
    ``fit(method="moments")`` matches the sample mean and variance instead, for the exponential
    family, and for the gamma, normal and lognormal families without a threshold.

    Parameters
    ----------
    endog : array_like
        The losses, none below its threshold.
    family : str, scipy.stats family or Family
        The name of a family in the manual, such as ``"lognormal"``, ``"gpd"`` or ``"burr"``, whose
        parameters are those of its law in `opriskest.distributions`; a family of SciPy such as
        ``scipy.stats.invgamma``, with its location at zero; or a `Family` of your own.
    threshold : float or array_like
        The collection threshold, or one for each loss.
    anchor : float, optional
        Where a law that does not start at zero starts; it is not estimated. The Pareto and shifted
        GPD laws start at the lowest threshold. A law of the loss's logarithm starts at a tenth of
        that, or without a threshold of the smallest loss, and 1 gives its textbook form.
    missing : {"raise", "drop"}
        Whether a missing amount is an error, or its row is left out with a note.
    censored : array_like of bool, optional
        True where the loss was at least the amount, as at a policy limit.
    upper : array_like, optional
        The loss lies between the amount and this. NaN, or the amount itself, marks an exact one.
    rounded : float or array_like, optional
        The unit to whose nearest multiple the amounts were rounded; 0 marks an exact one. The
        threshold applies to the loss before rounding.
    freq_weights : array_like, optional
        How many losses each row stands for.
    fixed : mapping, optional
        Parameters to hold at given values, such as ``{"xi": 0.5}``.

    References
    ----------
    Chernobai, Menn, Trueck and Rachev (2006), A note on the estimation of the frequency and
    severity distribution of operational losses.

    Examples
    --------
    >>> import opriskest as ore
    >>> paid = [12.0, 15.0, 31.0, 50.0, 50.0]
    >>> model = ore.Severity(paid, "exponential", 10, censored=[x == 50 for x in paid])
    >>> round(1 / float(model.fit().params["rate"]), 6)
    36.0
    """

    methods = ("mle", "moments")

    def __init__(
        self,
        endog: Amounts,
        family: FamilyLike,
        threshold: ArrayLike = 0,
        *,
        anchor: float | None = None,
        missing: str = "raise",
        censored: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        rounded: ArrayLike | None = None,
        freq_weights: ArrayLike | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        chosen = family_of(family)
        self.family = name_of(chosen)
        observed = read_observed(endog, threshold, missing, censored, upper, rounded, freq_weights)
        self._bind(observed, chosen, fixed, anchor)

    @property
    def title(self) -> str:
        return f"Severity ({self.family})"

    def _settings(self) -> State:
        return {**super()._settings(), "family": self.family, "anchor": self.space.anchor}

    def estimate(self, method: str, start: Floats | None = None, maxiter: int = 200) -> Estimate:
        if method == "moments":
            return _moments.estimate(self.space, self._plain_for(method))
        return super().estimate(method, start, maxiter)

    def _cov_types_for(self, method: str) -> tuple[str, ...]:
        return self._cov_types

    def _covariance(self, estimate: Estimate, method: str, cov_type: str) -> Floats:
        if method == "moments":
            losses = self._plain_for(method)
            return _moments.covariance(self.space.family, losses, cov_type == "sandwich")
        return super()._covariance(estimate, method, cov_type)


class StableSymmetrised(OneFamily):
    """A symmetric stable law, fitted to the losses and their mirror images.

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
        Whether a missing amount is an error, or its row is left out with a note.
    censored, upper, rounded, freq_weights : array_like, optional
        How the losses were recorded; see `Severity`.
    fixed : mapping, optional
        Parameters to hold at given values, by name.

    References
    ----------
    Giacometti, Rachev, Chernobai and Bertocchi, Aggregation issues in operational risk, Model 1.

    Examples
    --------
    >>> import opriskest as ore
    >>> synthetic = ore.distributions.FoldedStable(1.5, 10).rvs(2000, rng=1)
    >>> ore.StableSymmetrised(synthetic).fit().params.round(1).to_dict()
    {'alpha': 1.5, 'scale': 10.0}
    """

    serves = StableFamily()

    def __init__(
        self,
        endog: Amounts,
        threshold: ArrayLike = 0,
        *,
        missing: str = "raise",
        censored: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        rounded: ArrayLike | None = None,
        freq_weights: ArrayLike | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        observed = read_observed(endog, threshold, missing, censored, upper, rounded, freq_weights)
        self._bind(observed, self.serves, fixed)

    @property
    def title(self) -> str:
        return "Symmetrised stable severity"
