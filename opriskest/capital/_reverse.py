"""The reverse question: how often a total is reached, and which cells bring it about."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import optimize

from opriskest._findings import Assessed, Finding
from opriskest._saveable import State
from opriskest._typing import Floats
from opriskest.base import Stored, Summarised, Summary, Table
from opriskest.capital._allocation import euler_contributions, exceedance
from opriskest.capital._doubts import FEW_SCENARIOS
from opriskest.capital._measures import Simulation
from opriskest.capital._summary import two_digits
from opriskest.distributions import Law

if TYPE_CHECKING:
    from opriskest.capital._portfolio import Portfolio

_RAREST = 1e-12
# A total within rounding of the amount reaches it.
_JUST_BELOW = 1 - 1e-9


class ReverseStress(Stored, Summarised, Assessed):
    """How often a total loss is reached, and the cells behind it.

    Attributes
    ----------
    amount : float
    probability, mc_error : float
        P(total >= amount) in one period, and its Monte Carlo standard error.
    return_period : float
        One over the probability, in the portfolio's periods: years, for a fitted model.
    cells : DataFrame
        By cell, the largest first: its mean ``loss`` in a period whose total is the amount, that
        loss's ``share``, and the ``return_period_alone`` with which it alone reaches the amount.
    findings : tuple of Finding
    """

    def __init__(
        self,
        amount: float,
        probability: float,
        mc_error: float,
        cells: pd.DataFrame,
        findings: Iterable[Finding] = (),
    ) -> None:
        self.amount, self.probability, self.mc_error = amount, probability, mc_error
        self.cells, self.return_period = cells, 1 / probability if probability else math.inf
        self._assess(findings)

    def summary(self) -> Summary:
        """Return the return period and the cells, as text, HTML or LaTeX.

        Returns
        -------
        Summary
        """
        facts = {
            "Total loss": self.amount,
            "Return period": self.return_period,
            "Probability": self.probability,
            "Monte Carlo error": two_digits(self.mc_error),
        }
        cells = self.cells.rename(columns=lambda name: name.replace("_", " "))
        tables = [Table.of_facts(facts), Table.of_frame(cells, "The cells behind it", 3)]
        return Summary("Reverse stress test", tables, self.warnings, self.notes)

    def saved_state(self) -> State:
        names = ("amount", "probability", "mc_error", "cells", "findings")
        return {name: getattr(self, name) for name in names}


def reverse_stress(
    portfolio: "Portfolio", amount: float, simulation: Simulation, n_jobs: int | None
) -> ReverseStress:
    """Return what `Portfolio.reverse_stress` describes."""
    laws, least = portfolio.ordered_laws, amount * _JUST_BELOW
    together = _comonotonic_tail(laws, least)
    probability, error, losses = together, 0.0, np.full(len(laws), np.nan)
    if together and portfolio.copula.adds_up:
        losses = np.array([law.quantile_at(math.log(together) - 1e-9) for law in laws])
    elif together:
        # A first run finds the tail at which to aim the second. No copula exceeds this bound.
        probability, most = min(together, 0.5), min(len(laws) * together, 1 - 1e-4)
        for nsim in (min(simulation.nsim, 2**16), simulation.nsim):
            aim = np.array([min(max(probability or together / 1e3, _RAREST), most)])
            tally = simulation.prepare(laws, portfolio.copula, aim, n_jobs)
            probability, error = exceedance(tally, least, nsim)
        if probability:
            tally.extend_to(simulation.nsim)
            # Aimed just inside the tail, so that an atom at the amount counts as reaching it.
            tails = np.array([min(probability * (1 - 1e-6), 1 - 1e-4)])
            losses = euler_contributions(tally, tails)[0][0]
    shares = losses / (losses.sum() or np.nan)
    with np.errstate(divide="ignore", over="ignore"):
        alone = np.exp([-law.log_survival(least) for law in laws])
    cells = pd.DataFrame(
        {"loss": amount * shares, "share": shares, "return_period_alone": alone},
        pd.Index(portfolio.ordered_names, name="cell", tupleize_cols=False),
    )
    found = [*portfolio._findings]
    is_possible = least < sum(law.support()[1] for law in laws)
    if is_possible and not error < probability / math.sqrt(20):
        text = "The amount is so rare that its return period is not known; it may be far off."
        found.append(FEW_SCENARIOS(text, nsim=simulation.nsim))
    cells = cells.sort_values("share", ascending=False, kind="stable")
    return ReverseStress(amount, min(probability, 1.0), error, cells, found)


def _comonotonic_tail(laws: Sequence[Law], amount: float) -> float:
    """Return the tail at which the cells' quantiles add up to the amount; 0 if it is too rare."""

    def excess(logq: float) -> float:
        quantiles: Floats = np.array([law.quantile_at(logq) for law in laws])
        return float(np.arcsinh(quantiles.sum() / amount - 1))

    if len(laws) == 1:
        return math.exp(laws[0].log_survival(amount))
    # It lies between the largest tail at the amount, and the largest at an equal part of it.
    rarest = max(max(float(law.log_survival(amount)) for law in laws) - 1, math.log(_RAREST))
    commonest = min(max(float(law.log_survival(amount / len(laws))) for law in laws) + 1, -1e-9)
    if commonest <= rarest or excess(rarest) < 0:
        return 0.0
    if excess(commonest) >= 0:
        return math.exp(commonest)
    return math.exp(optimize.brentq(excess, rarest, commonest, xtol=1e-10, maxiter=200))
