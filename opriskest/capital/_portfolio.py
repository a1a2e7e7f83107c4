"""Cells joined by a copula."""

from collections.abc import Hashable, Mapping
from types import MappingProxyType

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import choice, number, whole
from opriskest._errors import DataError
from opriskest._findings import Cause, warn
from opriskest._saveable import Saveable, State
from opriskest._typing import Seed
from opriskest._words import listing
from opriskest.base import Results
from opriskest.capital._additivity import Additivity, model_additivity
from opriskest.capital._bounds import rearrangement_bounds
from opriskest.capital._by_period import simulated_parts
from opriskest.capital._inputs import DEFAULT_LEVELS, Name, as_copula, copula_order, level_index
from opriskest.capital._insurance import Policies, checked_policies
from opriskest.capital._measures import MOST_SCENARIOS, Simulation
from opriskest.capital._results import CapitalResults
from opriskest.capital._reverse import ReverseStress, reverse_stress
from opriskest.capital._scenarios import SAMPLINGS
from opriskest.capital._tables import copula_table, repeated_simulation
from opriskest.copulas import Copula
from opriskest.distributions import Law, as_law
from opriskest.numerics import fixed_seed, generator

_UNMATCHED_LABELS = Cause(
    "unmatched-labels",
    "medium",
    "A copula's labels name none of the cells",
    "Label its matrix with the cells' names.",
)


class Portfolio(Saveable):
    r"""Cells' losses joined by a copula; capital is a risk measure of their sum.

    .. math:: S = \sum_j F_j^{-1}(U_j), \quad U \sim C

    Parameters
    ----------
    margins : mapping
        From each cell's name to the law of its loss, such as a `Compound`.
    copula : Copula or fitted copula
        If its correlation matrix is labelled with the cells' names, cells are matched by name;
        an unlabelled one takes them in order.

    References
    ----------
    Giacometti, Rachev, Chernobai and Bertocchi, section 4.4.

    Examples
    --------
    >>> import opriskest as ore
    >>> cell = ore.Compound(ore.distributions.Poisson(100), ore.distributions.Lognormal(0, 2))
    >>> both = ore.Portfolio({"fraud": cell, "damage": cell}, ore.copulas.Comonotonic(2))
    >>> round(both.capital(0.999).value_at_risk[0.999])  # twice the VaR of a cell
    11706
    """

    def __init__(self, margins: Mapping[Name, object], copula: Copula | Results) -> None:
        if not isinstance(margins, Mapping) or not margins:
            raise DataError("margins must map each cell's name to its law, such as {'fraud': law}")
        copula = as_copula(copula)
        if copula.dim != len(margins):
            raise DataError(f"the copula joins {copula.dim} variables, not {len(margins)} margins")
        self._margins: dict[Hashable, Law] = {
            name: as_law(law, f"the margin {name!r}") for name, law in margins.items()
        }
        order = copula_order(list(self._margins), copula.labels)
        self.ordered_names, self._findings = order or list(self._margins), []
        if order is None:
            pairs = ", ".join(map("{} as {}".format, margins, copula.labels or ()))
            message = f"No label of the copula names a cell, so they pair in order: {pairs}."
            self._findings = [_UNMATCHED_LABELS(message)]
        self.copula = copula

    @property
    def margins(self) -> Mapping[Hashable, Law]:
        """Each cell's law."""
        return MappingProxyType(self._margins)

    def __repr__(self) -> str:
        return f"<Portfolio of {len(self._margins)} cells, {self.copula.type_name} copula>"

    def capital(
        self,
        levels: ArrayLike = DEFAULT_LEVELS,
        nsim: int | None = None,
        rng: Seed = None,
        *,
        rtol: float | None = None,
        sampling: str = "importance",
        n_jobs: int | None = None,
        insurance: "Policies[Name]" = None,
    ) -> CapitalResults:
        """Return the VaR and expected shortfall of the total, with their errors.

        One cell, or comonotonic cells, need no simulation. Memory does not grow with ``nsim``.

        Parameters
        ----------
        levels : float or array_like
            Confidence levels.
        nsim : int, optional
            The number of scenarios, a million by default. With ``rtol`` it is the most allowed,
            a billion by default.
        rng : int or Generator, optional
            The seed of the scenarios. Without it a fresh one is drawn, and kept as the result's
            ``seed``.
        rtol : float, optional
            Simulate until each VaR's standard error is at most this share of it.
        sampling : {"importance", "plain"}
            Importance sampling draws half of the scenarios with one cell in its upper tail
            (Arbenz, Cambou and Hofert 2018).
        n_jobs : int, optional
            Workers; -1 is every core. It does not change the answer.
        insurance : mapping, optional
            From cells to their `Insurance`. The capital is then net of it, and ``gross`` is the
            capital without.

        Returns
        -------
        CapitalResults
        """
        seed, net = fixed_seed(rng), self.insured(insurance)
        results = net.capital_quietly(levels, nsim, seed, rtol, sampling, n_jobs)
        if net is not self:
            gross = self.capital_quietly(levels, nsim, seed, rtol, sampling, n_jobs)
            results = results.net_of(gross)
        warn(results.findings)
        return results

    def insured(self, insurance: "Policies[Name]") -> "Portfolio":
        """Return the portfolio of each cell's total net of its policy, under the same copula.

        Parameters
        ----------
        insurance : mapping
            From each insured cell, whose law is a `Compound`, to its `Insurance`.

        Returns
        -------
        Portfolio
        """
        policies = checked_policies(insurance, self._margins)
        net = {name: policy.net(self._margins[name]) for name, policy in policies.items()}
        return Portfolio({**self._margins, **net}, self.copula) if net else self

    def reverse_stress(
        self, amount: float, nsim: int = 2**18, rng: Seed = None, *, n_jobs: int | None = None
    ) -> ReverseStress:
        """Return how often the total reaches an amount, and the cells behind it.

        Parameters
        ----------
        amount : float
            A period's total loss.
        nsim : int
            The number of scenarios.
        rng : int or Generator, optional
            The seed of the random draws; the same seed gives the same answer.
        n_jobs : int, optional
            Workers; -1 is every core. It does not change the answer.

        Returns
        -------
        ReverseStress
        """
        simulation = Simulation(whole(nsim, "nsim", 100), fixed_seed(rng))
        results = reverse_stress(self, number(amount, "amount", lower=0), simulation, n_jobs)
        warn(results.findings)
        return results

    def rvs(
        self, size: int, rng: Seed = None, *, above: Mapping[Name, float] | None = None
    ) -> pd.DataFrame:
        """Draw equally likely scenarios.

        Parameters
        ----------
        size : int
            The number of scenarios.
        rng : int or Generator, optional
            The seed of the random draws; the same seed gives the same answer.
        above : mapping, optional
            One cell and an amount: the scenarios are those in which that cell's loss exceeds it.

        Returns
        -------
        DataFrame
            A row for each scenario, and a column for each cell.
        """
        size, source = whole(size, "size"), generator(rng)
        laws, copula = simulated_parts(self.ordered_laws, self.copula)
        if above is None:
            latent = copula.draw_latent(size, source)
        else:
            column, logsf = self._condition(above)
            logq = logsf - source.standard_exponential(size)
            given = self.copula.latent_law(column).quantile_at(logq)
            latent = self.copula.draw_latent_given(np.full(size, column), given, source)
        losses = np.zeros((len(laws), size))
        for column, row in enumerate(latent):
            cell = column % len(laws)
            losses[cell] += laws[cell].quantile_at(copula.latent_law(column).log_survival(row))
        return pd.DataFrame(dict(zip(self.ordered_names, losses, strict=True)))[list(self._margins)]

    def _condition(self, above: Mapping[Name, float]) -> tuple[int, float]:
        """Return the copula's column of a cell, and the log chance that it exceeds an amount."""
        if not isinstance(above, Mapping) or len(above) != 1 or set(above) - set(self._margins):
            raise DataError(f"above must map one of {listing(list(self._margins))} to an amount")
        ((name, amount),) = above.items()
        logsf = float(self._margins[name].log_survival(number(amount, "an amount")))
        if logsf < -30:
            raise DataError(f"the loss of {name!r} never exceeds {amount:g}, or too rarely to draw")
        return self.ordered_names.index(name), logsf

    def compare(
        self,
        copulas: Mapping[str, Copula] | None = None,
        levels: ArrayLike = DEFAULT_LEVELS,
        nsim: int | None = None,
        rng: Seed = None,
        *,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Tabulate capital under comonotonicity, independence and each of ``copulas``.

        Parameters
        ----------
        copulas : mapping, optional
            From a label to a copula; by default the portfolio's own.
        levels : float or array_like
            Confidence levels.
        nsim : int, optional
            Scenarios for each copula, a million by default.
        rng : int or Generator, optional
            The seed, which is the same for every copula.
        n_jobs : int, optional
            Workers; -1 is every core. It does not change the answer.

        Returns
        -------
        DataFrame
            Laid out as `CapitalResults.table`.
        """
        given = {self.copula.type_name: self.copula} if copulas is None else copulas
        others = {label: as_copula(copula) for label, copula in given.items()}
        seed = fixed_seed(rng)
        return copula_table(
            lambda copula: self._with(copula).capital(levels, nsim, seed, n_jobs=n_jobs),
            len(self._margins),
            others,
        )

    def repeated_simulation(
        self,
        level: float = 0.995,
        nsim: int = 10_000,
        nrep: int = 30,
        rng: Seed = None,
        *,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Describe the VaR over ``nrep`` plain simulations of ``nsim`` scenarios each.

        The table is that of Pettere, Stepchenko and Voronova (2015), Tables 4 to 6, for each
        cell, their sum and the portfolio. Its interval is for the mean of the simulations: it
        shrinks with ``nrep``, and says nothing of the uncertainty of the parameters.

        Parameters
        ----------
        level : float
            The confidence level.
        nsim : int
            Scenarios in each simulation, at least 1 / (1 - level).
        nrep : int
            The number of simulations, at least 3.
        rng : int or Generator, optional
            The seed of the random draws; the same seed gives the same answer.
        n_jobs : int, optional
            Workers; -1 is every core. It does not change the answer.

        Returns
        -------
        DataFrame
            A row for each statistic, and a column for each cell, "Sum of VaRs" and "Portfolio".
        """
        return repeated_simulation(self, level, nsim, nrep, rng, n_jobs)

    def additivity(
        self,
        levels: ArrayLike | None = None,
        nsim: int | None = None,
        rng: Seed = None,
        *,
        n_jobs: int | None = None,
    ) -> Additivity:
        """Return the portfolio's VaR less the sum of the cells' VaRs, by level.

        Parameters
        ----------
        levels : array_like, optional
            Confidence levels; by default a grid from 50% to 99.9%.
        nsim : int, optional
            The number of scenarios, a million by default.
        rng : int or Generator, optional
            The seed of the random draws; the same seed gives the same answer.
        n_jobs : int, optional
            Workers; -1 is every core. It does not change the answer.

        Returns
        -------
        Additivity
        """
        return model_additivity(self, levels, nsim, rng, n_jobs)

    def bounds(
        self, levels: ArrayLike = DEFAULT_LEVELS, *, points: int = 2**13, rng: Seed = 0
    ) -> pd.DataFrame:
        """Return the best- and worst-case VaR over all copulas, by the rearrangement algorithm.

        Parameters
        ----------
        levels : float or array_like
            Confidence levels.
        points : int
            Quantiles taken of each margin; more narrow the brackets.
        rng : int or Generator
            For the starting arrangement.

        Returns
        -------
        DataFrame
            By level: ``best_lower`` and ``best_upper`` bracket the best case, ``comonotonic``
            is the sum of the VaRs, and ``worst_lower`` and ``worst_upper`` bracket the worst.

        References
        ----------
        Embrechts, Puccetti and Ruschendorf (2013), Model uncertainty and VaR aggregation.
        """
        return rearrangement_bounds(
            self.ordered_laws, level_index(levels), whole(points, "points", 16), generator(rng)
        )

    def capital_quietly(
        self,
        levels: ArrayLike,
        nsim: int | None,
        rng: Seed,
        rtol: float | None = None,
        sampling: str = "importance",
        n_jobs: int | None = None,
    ) -> CapitalResults:
        """`capital` without issuing the warnings.

        :meta private:
        """
        default = 10**6 if rtol is None else MOST_SCENARIOS
        simulation = Simulation(
            nsim=default if nsim is None else whole(nsim, "nsim", 100),
            seed=fixed_seed(rng),
            sampling=choice(sampling, "sampling", SAMPLINGS),
            rtol=None if rtol is None else number(rtol, "rtol", 1e-5, 1, closed="["),
        )
        return CapitalResults._compute(self, np.asarray(level_index(levels)), simulation, n_jobs)

    @property
    def ordered_laws(self) -> list[Law]:
        """The margins in the copula's order.

        :meta private:
        """
        return [self._margins[name] for name in self.ordered_names]

    def _with(self, copula: Copula) -> "Portfolio":
        return Portfolio(self._margins, copula)

    def saved_state(self) -> State:
        return {"margins": self._margins, "copula": self.copula}
