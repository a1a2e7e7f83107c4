"""What the models of counts by period share."""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING, Generic, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from opriskest._checks import choice, number
from opriskest._errors import DataError
from opriskest._findings import Cause
from opriskest._later import later
from opriskest._typing import Floats
from opriskest.base import Estimate, Model, Nesting, Results, as_sample
from opriskest.distributions import CountLaw, Gamma, Poisson

if TYPE_CHECKING:
    from opriskest.diagnostics import HypothesisTest

FAMILIES = ("poisson", "negative-binomial")
_SPELLINGS = dict.fromkeys(
    ("negbin", "nbinom", "negative_binomial", "negativebinomial"), FAMILIES[1]
)

NO_DISPERSION = Cause(
    "no-dispersion",
    "medium",
    "The counts vary no more than Poisson counts",
    "A model without that dispersion gives the same law.",
)
_NO_LOSSES = Cause(
    "no-losses",
    "medium",
    "No loss was counted",
    "fit_bayes gives the rate a posterior.",
)

M = TypeVar("M", bound="CountModel")
R = TypeVar("R", bound="CountResults")


def family_name(family: object, role: str = "family") -> str:
    """Return the family that a spelling stands for."""
    spelling = family.lower().replace(" ", "-") if isinstance(family, str) else repr(family)
    return choice(_SPELLINGS.get(spelling, spelling), role, FAMILIES)


def rate_prior(count: float, exposure: float) -> Gamma:
    """Return Jeffreys' prior, made proper far above any rate that the count allows."""
    return Gamma(0.5, 100 * float(count + 1) / float(exposure))


class CountResults(Results[M], Generic[M]):
    """A fit to counts by period."""

    def dispersion_test(self) -> "HypothesisTest":
        """Test the Poisson law against the negative binomial, whichever of them was fitted.

        The null lies on a boundary, so the likelihood ratio is referred to an equal mixture of
        zero and chi-squared with one degree of freedom (Self and Liang 1987).

        Returns
        -------
        HypothesisTest
        """
        return later("diagnostics").dispersion_test(self.model)

    def _facts(self) -> dict[str, object]:
        losses, exposure = int(self.model.endog.sum()), self.model.exposure.sum()
        return {**super()._facts(), "Losses": losses, "Exposure": exposure}


class CountModel(Model[R], Generic[R]):
    """A model of the number of losses in each period, given its exposure."""

    kind = "frequency"

    def __init__(
        self, counts: ArrayLike, family: str, exposure: ArrayLike | None, missing: str
    ) -> None:
        self.family = self.name = family_name(family)
        self._sample = sample = as_sample(counts, "counts", missing)
        self.endog, self.nobs = sample.values, len(sample.values)
        self.data_findings, self.endog_names = sample.findings, sample.name
        sample.require((self.endog >= 0) & (self.endog % 1 == 0), "counts must be whole numbers")
        if exposure is None or np.ndim(exposure) == 0:
            length = number(1 if exposure is None else exposure, "exposure", lower=0)
            self.exposure: Floats = np.full(self.nobs, length)
        else:
            self.exposure = sample.align(exposure, "exposure")
        if (self.exposure <= 0).any():
            row = int(np.argmin(self.exposure))
            raise DataError(
                f"exposure must be positive, but row {sample.row(row)} is {self.exposure[row]:g}"
            )
        self._is_poisson = self.family == "poisson"
        if not self._is_poisson and self.nobs < 2:
            raise DataError("a dispersion needs at least two periods; use family='poisson'")

    @abstractmethod
    def period_moments(self, params: Floats) -> tuple[Floats, Floats]:
        """Return each period's mean m, and the d that makes its variance m + d m**2.

        :meta private:
        """

    def fitted_law(self, estimate: Estimate) -> CountLaw:
        return cast(CountLaw, super().fitted_law(estimate))

    def holds(self, null: Model) -> Nesting | None:
        """Hold a model that lacks some parameters; a variance that it lacks is zero, an edge.

        :meta private:
        """
        lacking = [p for p in self.space.parameters if p.name not in null.param_names]
        if len(self.param_names) - len(lacking) < len(null.param_names) or not lacking:
            return None
        edges = sum(parameter.lower == 0 and not parameter.log for parameter in lacking)
        return "singular" if edges > 1 else "edge" if edges else "inside"

    def _no_losses(self, params: Floats, exposure: float) -> Estimate:
        """Return the estimate for counts that are all zero."""
        upper = -math.log(0.05) / exposure
        finding = _NO_LOSSES(
            "No loss was counted, so the rate is estimated as zero and has no standard error. "
            f"Its one-sided 95% upper limit is {upper:.4g}.",
            upper=upper,
        )
        edge = tuple(range(len(params)))
        return Estimate(params, 0.0, False, findings=(finding,), limit=Poisson(0), at_edge=edge)
