"""The built-in families, one a file."""

from opriskest.severity._families._burr import BurrFamily
from opriskest.severity._families._exponential import ExponentialFamily
from opriskest.severity._families._g_and_h import GAndHFamily
from opriskest.severity._families._gamma import GammaFamily
from opriskest.severity._families._gpd import GPDFamily, ShiftedGPDFamily
from opriskest.severity._families._log_gamma import LogGammaFamily
from opriskest.severity._families._log_logistic import LogLogisticFamily
from opriskest.severity._families._log_weibull import LogWeibullFamily
from opriskest.severity._families._lognormal import LognormalFamily
from opriskest.severity._families._normal import NormalFamily
from opriskest.severity._families._pareto import ParetoFamily
from opriskest.severity._families._stable import StableFamily
from opriskest.severity._families._tailored import Tailored as Tailored
from opriskest.severity._families._weibull import WeibullFamily

BUILT_IN = (
    ExponentialFamily(),
    GammaFamily(),
    NormalFamily(),
    LognormalFamily(),
    WeibullFamily(),
    LogWeibullFamily(),
    ParetoFamily(),
    GPDFamily(),
    LogLogisticFamily(),
    BurrFamily(),
    GAndHFamily(),
    StableFamily(),
    ShiftedGPDFamily(),
    LogGammaFamily(),
)
