"""What every family promises the likelihood: its law's values, and true gradients."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import opriskest as ore
from tests.severity.cases import THRESHOLD, TRUTHS, messy, sample

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")


def spaces(family):
    weights = 1 + np.arange(300) % 3 / 2
    data = messy(TRUTHS[family])
    yield ore.Severity(sample(family, 200), family, THRESHOLD).space
    yield ore.Severity(family=family, freq_weights=weights, **data).space
    data["threshold"] = np.where(data["endog"] > 4, np.resize([THRESHOLD, 3.0], 300), THRESHOLD)
    yield ore.SplicedSeverity(body=family, splice=6.1, **data).space


def near_start(space, count=1):
    moves = np.random.default_rng(0).uniform(0, 0.02, (count, len(space.names)))
    with np.errstate(all="ignore"):
        return np.clip(space.start() + moves, *space.inner_bounds)


@pytest.mark.parametrize("family", TRUTHS)
def test_values_are_the_laws_and_gradients_their_slopes(family):
    for space in spaces(family):
        (free,) = near_start(space)
        with np.errstate(all="ignore"):
            (logs, slopes), (total, slope) = space.terms(free), space.objective(free)
            steps = 1e-6 * np.eye(len(free))
            numeric = [(space.terms(free + s)[0] - space.terms(free - s)[0]) / 2e-6 for s in steps]
            bends = [space.objective(free - s)[1] - space.objective(free + s)[1] for s in steps]
            information = space.information(free)
        # The stable law's table is good to 1e-8, and the differences to about 1e-7.
        assert_allclose(logs, space.losses.loglikes(space.recorded_at(free)), atol=1e-7)
        assert_allclose(slopes, numeric, atol=1e-5 * np.abs(slopes).max())
        assert total == pytest.approx(logs @ space.losses.each, rel=1e-12)
        assert_allclose(slope, slopes @ space.losses.each, atol=1e-9 * np.abs(slopes).sum())
        assert_allclose(information, np.array(bends) / 2e-6, atol=1e-4 * np.abs(information).max())


@pytest.mark.parametrize("family", TRUTHS)
def test_many_points_at_once_equal_one_at_a_time_on_the_faces_too(family):
    for space in list(spaces(family))[:2]:
        points, amounts = near_start(space, 3), [1.0, 5.0, 40.0, 1e4]
        falling = np.where(np.isinf(space.bounds[0]), -1.0, points[0])
        for coordinate, side in space.faces:
            with np.errstate(all="ignore"):
                points[0] = space.maximum_on((coordinate, side), falling).free
        with np.errstate(all="ignore"):
            singly = [space.objective(point)[0] for point in points]
            tails = [space.recorded_at(point).logsf(amounts) for point in points]
        assert_allclose(space.loglikes(points), singly, rtol=1e-9)
        assert_allclose(space.log_tails(points, amounts), tails, rtol=1e-7, atol=1e-12)


def test_a_point_that_excludes_a_loss_has_no_likelihood():
    space = ore.Severity(sample("gpd"), "gpd", THRESHOLD).space
    assert space.loglikes(np.array([[-0.5, 0.6], [-0.5, 0.01]])).tolist() == [-np.inf] * 2


@pytest.mark.parametrize("unit", [10, 1e-6])
def test_many_log_likelihoods_at_once_are_those_of_rounded_losses(unit):
    amounts = np.array([20.0, 30, 30, 50, 90, 400])
    space = ore.Severity(amounts, "exponential", 10, rounded=unit).space
    free = space.to_free(np.array([0.01]))
    chances = np.exp(-0.01 * (amounts - 10)) * 2 * np.sinh(0.01 * unit / 2)
    assert space.loglikes(free[None])[0] == pytest.approx(space.objective(free)[0], rel=1e-12)
    assert space.objective(free)[0] == pytest.approx(np.log(chances).sum(), rel=1e-8)
