import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import opriskest as ore
from opriskest.bayes import Scenario
from opriskest.distributions import GPD, Lognormal, Poisson, Truncated
from tests.bayes.support import needs_pymc, short

U = 1e4
HEAVY = Truncated(GPD(0.7, 2e4), U)
QUICK = {"levels": 0.999, "nsim": 2**13, "rng": 1}
INTERVAL = {**QUICK, "uncertainty": "bootstrap", "nrep": 79}

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")


def losses(sizes, law=HEAVY, seed=0):
    rng, days = np.random.default_rng(seed), pd.date_range("2010-01-01", "2019-12-31")
    cells = np.repeat([f"c{k}" for k in range(len(sizes))], sizes)
    frame = {
        "date": rng.choice(days, len(cells)),
        "cell": cells,
        "amount": law.rvs(len(cells), rng),
    }
    return ore.read_losses(pd.DataFrame(frame), U, window=(days[0], days[-1]))


def lda(data, severity="auto", **options):
    return ore.LDA(data, severity, "poisson", "independence", **options)


def codes(result):
    return {finding.code: finding for finding in result.findings}


@pytest.fixture(scope="module")
def mistaken():
    """A power tail for which the lognormal is chosen."""
    fits = (lda(losses([500], seed=seed)).fit() for seed in range(20))
    return next(fit for fit in fits if fit.cells["c0"].severity.model.name == "lognormal")


def test_the_interval_holds_the_truth_that_the_chosen_family_misses(mistaken):
    truth = ore.Compound(Poisson(50), HEAVY).value_at_risk(0.999)
    low, high = mistaken.capital(**INTERVAL).conf_int().iloc[0]
    assert low < truth < high
    alone = mistaken.capital(**INTERVAL, model_risk=False)
    assert alone.conf_int().iloc[0, 1] < high / 2
    named = lda(mistaken.model.losses, "lognormal").fit().capital(**INTERVAL)
    pd.testing.assert_frame_equal(named.conf_int(), alone.conf_int())
    assert codes(named)["interval-method"].figures["cells_without"] == 1


def test_a_rival_beyond_the_interval_is_said_to_be(mistaken):
    for model_risk in (True, False):
        found = codes(mistaken.capital(**INTERVAL, model_risk=model_risk))["family-decides"]
        assert ("above the 95% interval" in found.message) is not model_risk


def test_a_thin_cell_that_is_averaged_is_not_told_to_average():
    data = losses([40, 200])
    for severity, advised in (("gpd", True), ("average", False)):
        capital = lda(data, {"c0": severity, "c1": Lognormal(9, 0.5)}).fit().capital(**QUICK)
        assert ("pool=True" in codes(capital)["thin-cell-decides"].advice) is advised


def test_a_review_states_a_poor_fit_once():
    frame = losses([400]).frame[["date", "cell", "amount"]].copy()
    frame.loc[::4, "amount"] = np.linspace(3e4, 3.3e4, 100)
    fit = lda(ore.read_losses(frame, U)).fit()
    capital = fit.capital(**QUICK)
    assert "poor-body-fit" in codes(capital)
    found = codes(fit.review(capital, gof_nrep=39))
    assert {"poor-body-fit", "severity-rejected"} & set(found) == {"severity-rejected"}


def test_the_benchmark_is_the_capital_of_the_averaged_pooled_model(tmp_path):
    data = losses([60, 40, 80])
    capital = lda(data, {"c0": "gpd", "c1": Lognormal(9, 1)}).fit().capital(**QUICK)
    pooled = lda(data, "average", pool=True).fit().capital(**QUICK)
    # The benchmark's lattices are good to 1e-3.
    assert_allclose(capital.benchmark.standalone, pooled.standalone, rtol=2e-3)
    assert_allclose(capital.benchmark.value_at_risk, pooled.value_at_risk, rtol=5e-3)
    assert "benchmark" in capital.summary().as_text()
    capital.save(tmp_path / "capital.json")
    saved = ore.load(tmp_path / "capital.json").benchmark
    assert saved.value_at_risk.equals(capital.benchmark.value_at_risk)
    assert lda(data, "gpd").fit().capital(**QUICK, benchmark=False).benchmark is None


def test_a_capital_far_from_the_benchmark_is_a_finding():
    data = losses([300])
    light = lda(data, "exponential").fit().capital(**QUICK)
    found = codes(light)["far-from-benchmark"]
    ratio = light.benchmark.value_at_risk.iloc[0] / light.value_at_risk.iloc[0]
    assert (found.level, found.figures["ratio"]) == ("high", ratio)
    assert "far-from-benchmark" not in codes(lda(data, "average").fit().capital(**QUICK))


def test_the_benchmark_and_interval_are_on_the_capitals_basis():
    fit = lda(losses([300], Truncated(Lognormal(10.5, 1), U))).fit()
    plain, capped = (fit.capital(**INTERVAL, cap=cap) for cap in (None, 2e5))
    assert capped.benchmark.basis == capped.basis
    assert capped.conf_int().iloc[0, 1] < 60 * 2e5 < plain.conf_int().iloc[0, 1] * 3
    # A cap leaves little to the choice of family.
    assert_allclose(capped.benchmark.value_at_risk, capped.value_at_risk, rtol=0.05)
    whole = fit.capital(**INTERVAL, cap=2e5, below_threshold="include")
    added = whole.value_at_risk - capped.value_at_risk
    assert_allclose(whole.benchmark.value_at_risk - capped.benchmark.value_at_risk, added, rtol=0.2)
    assert whole.conf_int().iloc[0, 0] < whole.value_at_risk.iloc[0] < whole.conf_int().iloc[0, 1]


def test_pooling_takes_thin_cells_and_survives_saving(tmp_path):
    data = losses([200, 1, 4])
    with pytest.raises(ore.DataError, match="pool=True"):
        lda(data, "average").fit()
    fit = lda(data, pool=True).fit()
    slopes = [cell.severity.params["tail_slope"] for cell in fit.cells.values()]
    assert_allclose(slopes[1:], slopes[0], rtol=0.2)
    assert codes(fit)["pooled-tails"].message.endswith("too low to move the law of c0.")
    fit.save(tmp_path / "fit.json")
    again = ore.load(tmp_path / "fit.json")
    assert again.summary().as_text() == fit.summary().as_text()
    pd.testing.assert_frame_equal(*(f.capital(**INTERVAL).conf_int() for f in (fit, again)))
    with pytest.raises(ore.DataError, match="cannot be included"):
        fit.capital(below_threshold="include")


def test_a_named_family_is_pooled_with_its_like():
    data = losses([100, 100, 100])
    fit = lda(data, {"c0": "gpd", "c1": "gpd", "c2": "weibull"}, pool=True).fit()
    assert list(fit.cells["c0"].severity.weights.index) == ["gpd"]
    assert isinstance(fit.cells["c2"].severity, ore.SeverityResults)
    with pytest.raises(ore.DataError, match="nothing to pool"):
        lda(losses([50]), "gpd", pool=True).fit()


def test_one_seed_gives_one_interval_on_any_number_of_workers():
    fit = lda(losses([50, 50])).fit()
    one, two = (fit.capital(**INTERVAL, n_jobs=n).uncertainty.draws() for n in (1, 2))
    pd.testing.assert_frame_equal(one, two)


@needs_pymc
def test_a_posteriors_capital_includes_the_choice_and_heeds_a_scenario(mistaken, tmp_path):
    def spread(posterior, **options):
        return posterior.capital(0.999, 100, 1, **options).posterior.draws().iloc[:, 0]

    short(mistaken.model, draws=100).save(tmp_path / "posterior.json")
    posterior = ore.load(tmp_path / "posterior.json")
    default, alone = spread(posterior), spread(posterior, model_risk=False)
    assert np.log(default).std() > 1.5 * np.log(alone).std()
    # The VaR is close to the loss of once in 1,000 years, which the expert all but fixes.
    amount = float(default.quantile(0.8))
    view = {"scenario": Scenario(amount, 1000, factor=1.3)}
    assert_allclose(spread(short(mistaken.model, view, draws=100)).median(), amount, rtol=0.25)
