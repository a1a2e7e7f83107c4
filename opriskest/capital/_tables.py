"""The papers' tables of capital."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from opriskest._checks import confidence_levels, number, whole
from opriskest._errors import DataError
from opriskest._typing import Floats, Seed
from opriskest.copulas import Comonotonic, Copula, Independence
from opriskest.numerics import seeded_map

if TYPE_CHECKING:
    from opriskest.capital._portfolio import Portfolio
    from opriskest.capital._results import CapitalResults


def copula_table(
    capital_under: Callable[[Copula], "CapitalResults"], dim: int, copulas: Mapping[str, Copula]
) -> pd.DataFrame:
    """Return the table that `CapitalResults.table` describes."""
    cases = {"Comonotonic": Comonotonic(dim), "Independence": Independence(dim), **copulas}
    summed = capital_under(Comonotonic(dim))
    base_var = summed.value_at_risk.replace(0, np.nan)
    base_es = summed.expected_shortfall.replace([0, np.inf], np.nan)
    tables = {}
    for label, copula in cases.items():
        capital = capital_under(copula)
        tables[label] = pd.DataFrame(
            {
                "expected_loss": capital.expected_loss,
                "unexpected_loss": capital.unexpected_loss,
                "value_at_risk": capital.value_at_risk,
                "mc_error": capital.mc_error,
                "var_change": capital.value_at_risk / base_var - 1,
                "expected_shortfall": capital.expected_shortfall,
                "es_change": capital.expected_shortfall / base_es - 1,
            }
        )
    return pd.concat(tables, names=["dependence"])


def _simulated_vars(
    portfolio: "Portfolio", level: float, nsim: int, rng: np.random.Generator
) -> Floats:
    losses = portfolio.rvs(nsim, rng).to_numpy()
    cells = np.quantile(losses, level, axis=0)
    return np.array([*cells, cells.sum(), np.quantile(losses.sum(axis=1), level)])


def repeated_simulation(
    portfolio: "Portfolio", level: float, nsim: int, nrep: int, rng: Seed, n_jobs: int | None
) -> pd.DataFrame:
    """Return the table that `Portfolio.repeated_simulation` describes."""
    level, nrep = number(confidence_levels(level), "level"), whole(nrep, "nrep", 3)
    if whole(nsim, "nsim") * (1 - level) < 1:
        raise DataError(f"{nsim} scenarios hold no loss beyond the level {level:g}; raise nsim")
    task = partial(_simulated_vars, portfolio, level, nsim)
    columns = [*portfolio.margins, "Sum of VaRs", "Portfolio"]
    draws = pd.DataFrame(seeded_map(task, nrep, rng, n_jobs, "simulations"), columns=columns)
    exact = [float(law.value_at_risk(level)) for law in portfolio.margins.values()]
    mean, deviation = draws.mean(), draws.std()
    margin = special.stdtrit(nrep - 1, 0.975) * deviation / math.sqrt(nrep)
    rows = {
        "from the margins": [*exact, sum(exact), math.nan],
        "mean": mean,
        "median": draws.median(),
        "standard deviation": deviation,
        "skewness": draws.skew(),
        "coefficient of variation": deviation / mean,
        "mean, lower 95%": mean - margin,
        "mean, upper 95%": mean + margin,
    }
    return pd.DataFrame([np.asarray(row) for row in rows.values()], list(rows), columns)
