"""An insurance policy on a cell's losses."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from opriskest._checks import floats
from opriskest._errors import DataError
from opriskest._words import listing
from opriskest.capital._compound import Compound
from opriskest.capital._inputs import Name
from opriskest.capital._insured import Insured
from opriskest.capital._retained import Retained
from opriskest.distributions import Law, Parametrised


@dataclass(frozen=True)
class Insurance(Parametrised):
    r"""A policy that covers a layer of each loss, up to a limit for the year.

    .. math:: \text{paid} = s \min\Big(A, \sum_k \min(\max(X_k - d, 0), l)\Big)

    Parameters
    ----------
    deductible : float
        The part d of each loss that is not covered.
    limit : float
        The most l that is covered of one loss, above the deductible.
    annual_limit : float
        The most A that is covered in a year.
    share : float
        The share s of what is covered that is paid. It can also stand for a haircut.

    Examples
    --------
    >>> import opriskest as ore
    >>> ore.Insurance(deductible=1, limit=10, annual_limit=15, share=0.8).pays([0.5, 8, 40])
    12.0
    """

    deductible: float = 0
    limit: float = math.inf
    annual_limit: float = math.inf
    share: float = 1

    _saved_prefix = ""

    def __post_init__(self) -> None:
        self._check("deductible", lower=0, closed="[")
        for name in ("limit", "annual_limit"):
            self._check(name, lower=0, closed="[]")
        self._check("share", 0, 1, closed="[]")

    def pays(self, amounts: ArrayLike) -> float:
        """Return what the policy pays on one year's losses.

        Parameters
        ----------
        amounts : array_like
            Each loss of the year, before insurance.

        Returns
        -------
        float
        """
        covered = np.clip(floats(amounts, "amounts") - self.deductible, 0, self.limit)
        return self.share * min(float(covered.sum()), self.annual_limit)

    def net(self, total: Law) -> Compound | Insured:
        """Return the law of a year's total less what the policy pays.

        Parameters
        ----------
        total : Compound
            The law of the year's gross total.

        Returns
        -------
        Law
            A `Compound` of the retained losses if there is no annual limit. Otherwise the law
            comes from a joint lattice of the retained and the covered total, and its
            ``numerical_error(level)`` is usually under 0.1% of the VaR.
        """
        if not isinstance(total, Compound):
            raise DataError(
                f"a policy pays on single losses: give a Compound, not a {type(total).__name__}"
            )
        # No one loss can use more than the year's limit, so this changes nothing that is paid.
        limit = min(self.limit, self.annual_limit)
        if not limit * self.share > 0:
            return total
        retained = Retained(total.severity, self.deductible, limit, self.share)
        if self.annual_limit >= total.frequency.most * limit or not total.frequency.rate:
            return Compound(total.frequency, retained, rtol=total.rtol)
        return Insured(total.frequency, retained, self.annual_limit)


Policies: TypeAlias = Insurance | Mapping[Name, Insurance] | None


def checked_policies(insurance: object, cells: Collection[Name]) -> dict[Name, Insurance]:
    """Return each insured cell's policy; a lone policy is that of a lone cell."""
    if isinstance(insurance, Insurance) and len(cells) == 1:
        return dict.fromkeys(cells, insurance)
    policies = {} if insurance is None else insurance
    if not isinstance(policies, Mapping) or not all(
        isinstance(policy, Insurance) for policy in policies.values()
    ):
        raise DataError(
            "insurance must map each insured cell to its own policy, such as "
            f"{{{next(iter(cells))!r}: Insurance(deductible=1e6, limit=2e7)}}"
        )
    if unknown := [cell for cell in policies if cell not in cells]:
        raise DataError(
            f"insurance names the cell {unknown[0]!r}, but the cells are {listing(list(cells))}"
        )
    return dict(policies.items())
