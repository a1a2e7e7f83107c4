import numpy as np
from numpy.testing import assert_allclose

import opriskest as ore
from opriskest.averaging import PooledSeverities
from opriskest.distributions import GPD


def pool(samples):
    return PooledSeverities([ore.AveragedSeverity(x, 0) for x in samples])


def far(laws):
    return np.log([law.isf(1e-4) for law in laws])


def test_cells_of_one_shape_share_it_and_keep_their_scales():
    scales = np.repeat([1.0, 100.0], 5)
    truths = [GPD(0.6, scale) for scale in scales]
    samples = [law.rvs(40, seed) for seed, law in enumerate(truths)]
    pooled = pool(samples)
    alone = far(pool([x]).laws()[0] for x in samples) - far(truths)
    assert pooled.chance_of_one_shape > 0.5
    assert np.std(far(pooled.laws()) - far(truths)) < np.std(alone) / 2
    medians = [
        law.ppf(0.5) / truth.ppf(0.5) for law, truth in zip(pooled.laws(), truths, strict=True)
    ]
    assert_allclose(medians, 1, rtol=0.6)  # three standard errors of a median of 40


def test_tails_that_clearly_differ_are_left_apart():
    samples = [GPD(xi, 1.0).rvs(3000, seed) for seed, xi in enumerate([0.2, 0.9, 0.2])]
    pooled = pool(samples)
    assert pooled.chance_of_one_shape == 0
    slopes = [fit.params["tail_slope"] for fit in pooled.results()]
    assert_allclose(slopes, [0.30, 0.91, 0.30], rtol=0.25)  # the true slopes; three errors


def test_a_cell_of_two_losses_borrows_its_tail():
    pooled = pool([GPD(0.3, 1.0).rvs(2000, 1), GPD(0.3, 1.0).rvs(2000, 2), [0.5, 1.5]])
    first, _, thin = (fit.params["tail_slope"] for fit in pooled.results())
    alone = ore.AveragedSeverity([0.5, 1.5]).fit().params["tail_slope"]
    assert abs(thin - first) < abs(alone - first) / 2


def test_like_cells_are_drawn_together_and_the_draws_centre_on_the_laws():
    pooled = pool([GPD(0.6, 1.0).rvs(60, seed) for seed in range(6)])
    draws = pooled.draws(400, np.random.default_rng(1))
    logs = np.array([far(map(cell.law, range(400))) for cell in draws])
    assert np.corrcoef(logs)[0, 1:].min() > 0.2  # four standard errors from independence
    # The intervals' flatter prior moves the centre by a fraction of their spread.
    assert np.all(np.abs(logs.mean(axis=1) - far(pooled.laws())) < logs.std(axis=1) / 2)
