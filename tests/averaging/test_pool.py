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
    scales = np.repeat([1.0, 100.0], 10)
    truths = [GPD(0.6, scale) for scale in scales]
    samples = [law.rvs(40, seed) for seed, law in enumerate(truths)]
    pooled = pool(samples)
    alone = far(pool([x]).laws()[0] for x in samples) - far(truths)
    assert pooled.chance_of_one_shape > 0.95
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


def test_a_heavy_cell_is_not_shrunk_toward_light_ones_on_weak_evidence():
    samples = [GPD(xi, 1.0).rvs(50, seed) for seed, xi in enumerate([0.9, 0.3, 0.3, 0.3])]
    pooled = pool(samples)
    assert 0.05 < pooled.chance_of_one_shape < 0.85
    alone = [ore.AveragedSeverity(x, 0).fit().dist for x in samples]
    assert_allclose(far(pooled.laws()), far(alone), rtol=1e-12)  # the same sums


def test_the_interval_reaches_a_tail_that_is_tempered_past_the_losses():
    # The losses are a pure power law's; they cannot rule out a taper just past the largest.
    losses = GPD(0.9, 1.0).ppf((np.arange(4000) + 0.5) / 4000)
    fit = ore.AveragedSeverity(losses, 0).fit()
    low, high = fit.quantiles(1 - 1e-6).iloc[0][["lower", "upper"]]
    # An exponential tail from the largest loss on gives about 1 + log(60) times that loss.
    assert low < 7 * losses.max()
    assert high > GPD(0.9, 1.0).isf(1e-6) > 50 * losses.max()


def test_a_cell_of_two_losses_borrows_its_tail():
    pooled = pool([GPD(0.3, 1.0).rvs(2000, 1), GPD(0.3, 1.0).rvs(2000, 2), [0.5, 1.5]])
    first, _, thin = (fit.params["tail_slope"] for fit in pooled.results())
    alone = ore.AveragedSeverity([0.5, 1.5]).fit().params["tail_slope"]
    assert abs(thin - first) < abs(alone - first) / 2


def test_like_cells_are_drawn_together_and_the_draws_centre_on_the_laws():
    pooled = pool([GPD(0.6, 1.0).rvs(40, seed) for seed in range(100, 110)])
    draws = pooled.draws(400, np.random.default_rng(1))
    logs = np.array([far(map(cell.law, range(400))) for cell in draws])
    assert np.corrcoef(logs)[0, 1:].min() > 0.2  # four standard errors from independence
    # The intervals' flatter prior moves the centre by a fraction of their spread.
    assert np.all(np.abs(logs.mean(axis=1) - far(pooled.laws())) < logs.std(axis=1) / 2)
