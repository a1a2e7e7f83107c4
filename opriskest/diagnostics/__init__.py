"""Goodness of fit, model comparison and the choice of a threshold."""

from opriskest.diagnostics._compare import compare
from opriskest.diagnostics._comparison import PVALUE_COLUMNS as PVALUE_COLUMNS, Comparison
from opriskest.diagnostics._frequency import (
    constant_rate_test as constant_rate_test,
    dispersion_test as dispersion_test,
)
from opriskest.diagnostics._gof import (
    LEVEL as LEVEL,
    GoodnessOfFit,
    gof as gof,
    quiet_gof as quiet_gof,
)
from opriskest.diagnostics._gof_counts import binned as binned, count_cdf as count_cdf
from opriskest.diagnostics._hypothesis import HypothesisTest
from opriskest.diagnostics._ratio_tests import lr_test, symmetry_test, vuong_test
from opriskest.diagnostics._replicates import STOPPING as STOPPING
from opriskest.diagnostics._same_data import kind_of as kind_of
from opriskest.diagnostics._selection import (
    HEAD_START as HEAD_START,
    select_severity as select_severity,
    tail_pvalue as tail_pvalue,
)
from opriskest.diagnostics._threshold import ThresholdScan, threshold_scan

__all__ = [
    "Comparison",
    "GoodnessOfFit",
    "HypothesisTest",
    "ThresholdScan",
    "compare",
    "lr_test",
    "symmetry_test",
    "threshold_scan",
    "vuong_test",
]
