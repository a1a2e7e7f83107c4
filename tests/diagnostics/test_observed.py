"""Tests and comparisons of censored, rounded and weighted losses."""

import numpy as np
from numpy.testing import assert_allclose

from opriskest.diagnostics._edf import spread_evenly


def test_exact_losses_stand_for_themselves_and_a_range_is_filled_evenly():
    logs = np.array([-700.0, -2.0, 0.0, -np.inf])
    weights = np.array([1.0, 3, 2, 1])
    spread = spread_evenly(np.array([logs, logs]), weights)
    assert spread.tolist() == sorted(np.repeat(logs, [1, 3, 2, 1]))
    with np.errstate(divide="ignore"):
        ranges = np.log([[0.2, 1.0, 0.3], [0.0, 0.6, 0.3]])
    spread = spread_evenly(ranges, np.array([2.0, 4, 1]))
    assert_allclose(np.exp(spread), [0.05, 0.15, 0.3, 0.65, 0.75, 0.85, 0.95], rtol=1e-12)
