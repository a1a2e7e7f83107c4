"""From laws to capital."""

from opriskest.capital._additivity import Additivity, historical_additivity
from opriskest.capital._basel import (
    basel_findings as basel_findings,
    basel_standardised,
    business_indicator,
)
from opriskest.capital._by_period import ByPeriod as ByPeriod, one_period as one_period
from opriskest.capital._compound import Compound
from opriskest.capital._doubts import relief_findings as relief_findings
from opriskest.capital._historical import historical_capital
from opriskest.capital._inputs import (
    DEFAULT_LEVELS as DEFAULT_LEVELS,
    copula_order as copula_order,
    level_index as level_index,
)
from opriskest.capital._insurance import (
    Insurance,
    Policies as Policies,
    checked_policies as checked_policies,
)
from opriskest.capital._insured import Insured as Insured
from opriskest.capital._panjer import panjer
from opriskest.capital._portfolio import Portfolio
from opriskest.capital._quick import REPLICATE_RTOL as REPLICATE_RTOL
from opriskest.capital._replicates import (
    Replicate as Replicate,
    replicate_batches as replicate_batches,
    replicate_measures as replicate_measures,
)
from opriskest.capital._results import CapitalResults
from opriskest.capital._reverse import ReverseStress
from opriskest.capital._scenario_cell import scenario_cell
from opriskest.capital._solvency import solvency_standard_formula
from opriskest.capital._summary import two_digits as two_digits
from opriskest.capital._uncertainty import INTERVAL_METHOD as INTERVAL_METHOD, ParameterUncertainty

__all__ = [
    "Additivity",
    "CapitalResults",
    "Compound",
    "Insurance",
    "ParameterUncertainty",
    "Portfolio",
    "ReverseStress",
    "basel_standardised",
    "business_indicator",
    "historical_additivity",
    "historical_capital",
    "panjer",
    "scenario_cell",
    "solvency_standard_formula",
]
