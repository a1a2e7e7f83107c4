"""Copula estimators and measures of dependence."""

from opriskest.dependence._clayton import ClaytonCopula
from opriskest.dependence._doubts import ROWS_PER_PARAMETER as ROWS_PER_PARAMETER
from opriskest.dependence._elliptical import GaussianCopula
from opriskest.dependence._frank import FrankCopula
from opriskest.dependence._gh_skew_t import GHSkewTCopula
from opriskest.dependence._gumbel import GumbelCopula
from opriskest.dependence._model import CopulaModel as CopulaModel
from opriskest.dependence._moments import SkewTMoments
from opriskest.dependence._patterns import STRUCTURES as STRUCTURES
from opriskest.dependence._ranks import (
    kendall_tau,
    pseudo_observations,
    rank_bounds as rank_bounds,
    read_table as read_table,
    spearman as spearman,
    spearman_rho,
)
from opriskest.dependence._results import CopulaResults
from opriskest.dependence._skew_results import SkewCopulaResults
from opriskest.dependence._skew_t import SkewTCopula
from opriskest.dependence._student_t import StudentTCopula
from opriskest.dependence._tails import TailDependenceResults
from opriskest.dependence._vine import VineCopula
from opriskest.numerics import nearest_correlation

__all__ = [
    "ClaytonCopula",
    "CopulaResults",
    "FrankCopula",
    "GHSkewTCopula",
    "GaussianCopula",
    "GumbelCopula",
    "SkewCopulaResults",
    "SkewTCopula",
    "SkewTMoments",
    "StudentTCopula",
    "TailDependenceResults",
    "VineCopula",
    "kendall_tau",
    "nearest_correlation",
    "pseudo_observations",
    "spearman_rho",
]
