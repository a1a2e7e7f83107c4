"""A synthetic bank whose true parameters are known."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from opriskest._checks import number, whole
from opriskest._errors import DataError
from opriskest._typing import Floats, Seed
from opriskest.copulas import StudentT
from opriskest.distributions import GPD, Law, Lognormal, Poisson, Truncated
from opriskest.losses import FIRST_YEAR, SYNTHETIC, LossData
from opriskest.numerics import generator
from opriskest.reading import MAX_ROWS, read_losses

# The names are Basel II's and the figures are invented.
# For a business line: its relative frequency, and a shift in the logarithm of its losses.
_LINES = {
    "Corporate finance": (1.0, 0.5),
    "Trading and sales": (1.6, 0.4),
    "Retail banking": (3.0, -0.2),
    "Commercial banking": (1.8, 0.3),
    "Payment and settlement": (1.2, -0.1),
    "Agency services": (1.0, 0.0),
    "Asset management": (1.1, 0.2),
    "Retail brokerage": (1.4, -0.1),
}
# For an event type: its relative frequency, its family, and the lognormal sigma or the GPD xi.
_TYPES = {
    "Internal fraud": (1.1, "gpd", 0.6),
    "External fraud": (2.5, "lognormal", 1.4),
    "Employment practices": (1.2, "lognormal", 1.3),
    "Clients and products": (1.6, "lognormal", 1.9),
    "Physical assets": (1.0, "gpd", 0.45),
    "Business disruption": (1.0, "lognormal", 1.5),
    "Execution and delivery": (2.8, "lognormal", 1.7),
}
# The typical loss lies this far above the threshold, in logarithms.
_LOG_SCALE = 1.0
_COMMON, _SAME_LINE, _SAME_TYPE = 0.1, 0.2, 0.15
_COPULA_DF = 6.0
_LAST_YEAR = 2024


@dataclass(frozen=True, eq=False, repr=False)
class SyntheticBank:
    """Synthetic losses and the model that made them; cells are in sorted order throughout.

    Attributes
    ----------
    losses : LossData
    parameters : DataFrame
        By cell: ``business_line``, ``event_type``, the annual ``rate`` of recorded losses, the
        severity's ``family`` with its ``mu``, ``sigma`` and ``xi`` (NaN where the family has
        none), and ``share_recorded``.
    frequency : dict of Poisson
        Each cell's annual number of recorded losses.
    severity : dict of Truncated
        Each cell's recorded loss; its ``law`` is the law from zero up.
    copula : StudentT
        The copula of the cells' monthly totals.
    """

    losses: LossData
    parameters: pd.DataFrame
    frequency: dict[str, Poisson]
    severity: dict[str, Truncated]
    copula: StudentT

    def __repr__(self) -> str:
        return f"SyntheticBank({len(self.losses):,} losses in {len(self.losses.cells)} cells)"


def synthetic_bank(
    years: int = 10, events: int = 25_000, threshold: float = 10_000, rng: Seed = None
) -> SyntheticBank:
    """Simulate the losses of a bank with Basel II's 8 business lines and 7 event types.

    Each cell is a compound Poisson process with a lognormal or generalised Pareto severity. Its
    months are then put in the rank order of a sample from a Student t copula with 6 degrees of
    freedom, which joins the monthly totals and leaves each cell's own law as it is. The
    correlation is 0.1, plus 0.2 within a business line or 0.15 within an event type.

    Parameters
    ----------
    years : int
        Whole calendar years, the last being 2024.
    events : int
        The expected number of recorded losses. The thinnest cell has 0.74% of them.
    threshold : float
        The collection threshold. The severities scale with it.
    rng : int or Generator, optional
        The seed of the losses; the true laws do not depend on it.

    Returns
    -------
    SyntheticBank
    """
    years, events = whole(years, "years"), whole(events, "events")
    threshold = number(threshold, "threshold", 0)
    if years > _LAST_YEAR - FIRST_YEAR or events >= MAX_ROWS:
        raise DataError(
            f"years must be at most {_LAST_YEAR - FIRST_YEAR} and events below {MAX_ROWS:,}"
        )
    table = _parameters(events / years, threshold)
    severity = {cell: Truncated(_law(row), threshold) for cell, row in table.iterrows()}
    table["share_recorded"] = [float(law.law.sf(threshold)) for law in severity.values()]
    frequency = {cell: Poisson(rate) for cell, rate in table["rate"].items()}
    copula = StudentT(_correlation(table), _COPULA_DF)
    frame = _simulate(table["rate"], severity, copula, years, generator(rng))
    losses = read_losses(frame, threshold, window=(_LAST_YEAR - years + 1, _LAST_YEAR))
    losses = losses.noting(SYNTHETIC("The losses are synthetic."))
    return SyntheticBank(losses, table, frequency, severity, copula)


def _parameters(total_rate: float, threshold: float) -> pd.DataFrame:
    rows = {}
    for (line, (size, shift)), (kind, (weight, family, shape)) in product(
        _LINES.items(), _TYPES.items()
    ):
        scale = threshold * math.exp(_LOG_SCALE + shift)
        law = (math.nan, scale, shape) if family == "gpd" else (math.log(scale), shape, math.nan)
        rows[f"{line} / {kind}"] = (line, kind, size * weight, family, *law)
    columns = ["business_line", "event_type", "rate", "family", "mu", "sigma", "xi"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    table["rate"] *= total_rate / table["rate"].sum()
    return table.sort_index().rename_axis("cell")


def _law(row: pd.Series) -> Law:
    if row["family"] == "gpd":
        return GPD(row["xi"], row["sigma"])
    return Lognormal(row["mu"], row["sigma"])


def _correlation(table: pd.DataFrame) -> Floats:
    line, kind = (table[name].to_numpy() for name in ("business_line", "event_type"))
    corr = _COMMON + _SAME_LINE * (line[:, None] == line) + _SAME_TYPE * (kind[:, None] == kind)
    np.fill_diagonal(corr, 1.0)
    return corr


def _simulate(
    rates: pd.Series,
    severity: dict[str, Truncated],
    copula: StudentT,
    years: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    months = 12 * years
    edges = (np.datetime64(f"{_LAST_YEAR - years + 1}-01") + np.arange(months + 1)).astype("M8[D]")
    lengths = np.diff(edges).astype(np.int64)
    cells = []
    for (cell, law), uniforms in zip(severity.items(), copula.rvs(months, rng).T, strict=True):
        drawn_in = np.repeat(np.arange(months), rng.poisson(rates[cell] / 12, months))
        amounts = law.rvs(drawn_in.size, rng)
        moved_to = np.empty(months, dtype=np.intp)
        totals = np.bincount(drawn_in, amounts, months)
        moved_to[np.argsort(totals, kind="stable")] = np.argsort(uniforms)
        month = moved_to[drawn_in]
        days = edges[month] + rng.integers(lengths[month])
        cells.append(pd.DataFrame({"date": days, "cell": cell, "amount": amounts}))
    return pd.concat(cells).sort_values("date", kind="stable", ignore_index=True)
