import numpy as np
from numpy.testing import assert_allclose
from scipy import optimize, stats

from opriskest.plots._turnbull import turnbull


def test_with_censoring_it_is_kaplan_and_meiers_with_greenwoods_variance():
    losses, limits = np.random.default_rng(1).lognormal([[0], [1]], 1, (2, 80)).round(1)
    low, censored = np.minimum(losses, limits), limits < losses
    steps = turnbull(low, np.where(censored, np.inf, low), np.ones(80))
    peer = stats.ecdf(stats.CensoredData.right_censored(low, censored)).sf
    assert_allclose(steps.low, np.unique(low[~censored]), rtol=0)
    assert_allclose(steps.survival, peer.evaluate(steps.low), rtol=1e-10, atol=1e-15)
    middle = slice(10, 20)
    reach = peer.confidence_interval(0.5).high.evaluate(steps.low) - steps.survival
    error = np.sqrt(steps.survival * (1 - steps.survival) / steps.size)
    assert_allclose(stats.norm.ppf(0.75) * error[middle], reach[middle], rtol=1e-8)


def test_with_overlapping_ranges_it_maximises_the_likelihood():
    low, high = np.array([[0, 1, 2, 2.5, 3, 4, 4], [2, 3, 4, 2.5, np.inf, 5, np.inf]])
    weights = np.array([3.0, 1, 2, 1, 2, 1, 1])
    steps = turnbull(low, high, weights)
    assert (steps.low.tolist(), steps.high.tolist()) == ([1, 2.5, 3, 4], [2, 2.5, 4, 5])
    places = np.array([[1.5], [2.5], [3.5], [4.5]])
    holds = (low <= places) & (places <= high)
    best = optimize.minimize(
        lambda z: -weights @ np.log(np.exp(z) @ holds / np.exp(z).sum()), np.zeros(4), tol=1e-10
    )
    # Both searches stop short of the exact maximum.
    assert_allclose(
        -np.diff(steps.survival, prepend=1), np.exp(best.x) / np.exp(best.x).sum(), atol=1e-4
    )
