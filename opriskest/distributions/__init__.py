"""Immutable univariate laws."""

from opriskest.distributions._arrays import CountLawArray, LawArray
from opriskest.distributions._binomial import Binomial
from opriskest.distributions._burr import (
    Burr,
    lomax_logpdf as lomax_logpdf,
    lomax_logsf as lomax_logsf,
)
from opriskest.distributions._capped import Capped
from opriskest.distributions._counts import CountLaw
from opriskest.distributions._discrete import FUZZ as FUZZ, Discrete
from opriskest.distributions._exponential import Exponential
from opriskest.distributions._factors import FACTORS as FACTORS
from opriskest.distributions._folded_stable import FoldedStable
from opriskest.distributions._g_and_h import (
    GAndH,
    normal_score as normal_score,
    score_logpdf as score_logpdf,
    transform as transform,
)
from opriskest.distributions._gamma import Gamma
from opriskest.distributions._gh_skew_t import GHSkewT, gh_terms as gh_terms, gh_tilt as gh_tilt
from opriskest.distributions._given import as_count_law as as_count_law, as_law as as_law
from opriskest.distributions._gpd import GPD
from opriskest.distributions._law import Law, Parametrised as Parametrised
from opriskest.distributions._limits import (
    PowerLaw as PowerLaw,
    RisingExponential as RisingExponential,
    WeibullTail as WeibullTail,
    ZeroShapeGamma as ZeroShapeGamma,
    gompertz_logs as gompertz_logs,
)
from opriskest.distributions._log_gamma import LogGamma, LogGammaLimit as LogGammaLimit
from opriskest.distributions._log_logistic import LogLogistic
from opriskest.distributions._log_weibull import LogWeibull
from opriskest.distributions._lognormal import Lognormal
from opriskest.distributions._mixed_poisson import MixedPoisson
from opriskest.distributions._negative_binomial import NegativeBinomial
from opriskest.distributions._net import Net
from opriskest.distributions._normal import LOG_ROOT_TWO_PI as LOG_ROOT_TWO_PI, Normal
from opriskest.distributions._numerical import (
    NumericalLaw as NumericalLaw,
    integrated_logsf as integrated_logsf,
)
from opriskest.distributions._odds_curve import OddsCurve as OddsCurve, log_odds as log_odds
from opriskest.distributions._of_log import log_above as log_above
from opriskest.distributions._pareto import Pareto
from opriskest.distributions._poisson import Poisson
from opriskest.distributions._scipy import ScipyLaw as ScipyLaw
from opriskest.distributions._skew_quantiles import SkewQuantiles as SkewQuantiles
from opriskest.distributions._skew_t import (
    SkewT,
    mean_size as mean_size,
    skew_t_logpdf as skew_t_logpdf,
    skew_t_terms as skew_t_terms,
)
from opriskest.distributions._skew_t_base import Margin as Margin, TabulatedLaw as TabulatedLaw
from opriskest.distributions._spelling import Spelling as Spelling
from opriskest.distributions._spliced import Spliced
from opriskest.distributions._stable_table import (
    SMALLEST_ALPHA as SMALLEST_ALPHA,
    stable_table as stable_table,
)
from opriskest.distributions._stretched import Stretched as Stretched
from opriskest.distributions._student_t import (
    StudentT as StudentT,
    df_of as df_of,
    log_constant as log_constant,
    log_kernel as log_kernel,
    log_kernel_slope as log_kernel_slope,
    t_logcdf as t_logcdf,
)
from opriskest.distributions._truncated import Truncated
from opriskest.distributions._vague import T4 as T4, LogT4 as LogT4, Prior as Prior
from opriskest.distributions._weibull import Weibull

__all__ = [
    "GPD",
    "Binomial",
    "Burr",
    "Capped",
    "CountLaw",
    "CountLawArray",
    "Discrete",
    "Exponential",
    "FoldedStable",
    "GAndH",
    "GHSkewT",
    "Gamma",
    "Law",
    "LawArray",
    "LogGamma",
    "LogLogistic",
    "LogWeibull",
    "Lognormal",
    "MixedPoisson",
    "NegativeBinomial",
    "Net",
    "Normal",
    "Pareto",
    "Poisson",
    "SkewT",
    "Spliced",
    "Truncated",
    "Weibull",
]
