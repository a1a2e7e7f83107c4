import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import opriskest as ore
from opriskest import copulas
from opriskest.distributions import GPD, Lognormal, Poisson, Truncated
from tests.lda import synthetic
from tests.lda.synthetic import CELLS, THRESHOLD

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")


@pytest.fixture(scope="module")
def losses():
    return synthetic.losses()


@pytest.fixture(scope="module")
def fit(losses):
    return ore.LDA(losses).fit()


def test_automatic_choices_are_explained(fit):
    text = fit.summary().as_text()
    for cell in fit.cells.values():
        assert cell.notes[0] in text
        assert cell.severity.model.name in cell.candidates.index
        assert cell.runner_up.model.name != cell.severity.model.name
    assert "is an assumption" in text


def test_the_capital_of_a_large_sample_is_the_true_one():
    cells = {"only": (3000, Lognormal(7.5, 1.6))}
    fit = ore.LDA(synthetic.losses(cells=cells), severity="lognormal").fit()
    truth = ore.Compound(Poisson(3000), Truncated(Lognormal(7.5, 1.6), THRESHOLD))
    capital = fit.capital(0.999)
    # 30,000 losses know this VaR to about 2%.
    assert capital.value_at_risk[0.999] == pytest.approx(truth.value_at_risk(0.999), rel=0.06)
    assert capital.nsim == 0


@pytest.mark.parametrize("period", ["week", "month", "quarter", "year"])
def test_empty_periods_and_part_years_count(period):
    frame = synthetic.events({"only": (12, Lognormal(8, 1))}, years=2)
    losses = ore.read_losses(frame, THRESHOLD, window=("2010-01-01", "2013-06-30"))
    fit = ore.LDA(losses, "lognormal", "poisson", period=period).fit()
    # Weeks follow the days, of which these three and a half years have 0.1% fewer than average.
    assert fit.cells["only"].annual.frequency.rate == pytest.approx(len(frame) / 3.5, rel=2e-3)


def test_overdispersed_months_add_up_to_an_overdispersed_year():
    rng = np.random.default_rng(3)
    counts = rng.negative_binomial(2, 2 / 12, 600)  # mean 10 and variance 60 a month
    dates = np.repeat(
        pd.date_range("1970-01-01", periods=600, freq="MS") + pd.Timedelta(days=9), counts
    )
    frame = pd.DataFrame({"date": dates, "amount": rng.lognormal(0, 1, len(dates))})
    annual = ore.LDA(ore.read_losses(frame, 0), "lognormal").fit().cells["all"].annual.frequency
    assert annual.variance() == pytest.approx(12 * 60, rel=0.25)  # 600 months know it to 8%


def test_a_trend_is_flagged_and_can_be_followed():
    rng = np.random.default_rng(2)
    years = np.log1p(rng.random(3000) * np.expm1(2)) / 0.2  # The rate grows by 0.2 a year.
    dates = pd.Timestamp("2010-01-01") + pd.to_timedelta((years * 365.2).astype(int), "D")
    losses = ore.read_losses(pd.DataFrame({"date": dates, "amount": rng.lognormal(0, 1, 3000)}), 0)
    assert any("has a trend" in text for text in ore.LDA(losses, "lognormal").fit().warnings)
    rate = ore.LDA(losses, "lognormal", "log-linear").fit().cells["all"].annual.frequency.rate
    assert rate == pytest.approx(
        3000 * (np.exp(2.2) - np.exp(2)) / np.expm1(2), rel=0.1
    )  # 3 errors


def test_each_cell_can_be_set_by_hand(losses):
    spliced = ore.SplicedSeverity(losses.amounts("fraud"), "lognormal", 2e4, THRESHOLD).fit()
    severity = {"fraud": spliced, "legal": GPD(0.6, 3000), "systems": "weibull"}
    fit = ore.LDA(losses, severity, {"legal": Poisson(7)}, copulas.Gumbel(1.2, 3)).fit()
    assert fit.cells["fraud"].annual.severity == spliced.observed_dist
    assert fit.cells["legal"].annual == ore.Compound(
        Poisson(7), Truncated(GPD(0.6, 3000), THRESHOLD)
    )
    assert list(fit.cells["systems"].severity.params.index) == ["shape", "scale"]
    assert fit.portfolio().copula == copulas.Gumbel(1.2, 3)


@pytest.mark.parametrize("copula", ["gaussian", "t", "gumbel", "skew-t", "gh-skew-t"])
def test_independent_cells_get_about_the_independent_capital(losses, copula):
    capital = ore.LDA(losses, "lognormal", copula=copula).fit().capital(0.99, 100_000, 1)
    # 120 months know a correlation to 0.1, which moves this VaR by a few percent.
    assert_allclose(capital.value_at_risk, capital.independent.value_at_risk, rtol=0.08)


def test_many_cells_share_correlations_by_line_and_type():
    bank = ore.datasets.synthetic_bank(rng=1)
    fit = ore.LDA(bank.losses, "lognormal", "poisson").fit()
    assert len(fit.cells) == 56
    assert list(fit.copula.params.index) == ["corr", "corr_line", "corr_type", "df"]
    assert (abs(fit.copula.params - [0.1, 0.3, 0.25, 6]) < 3 * fit.copula.bse).all()


def test_a_thin_cell_is_named_or_merged_but_never_dropped():
    losses = synthetic.losses(cells={**CELLS, "rare": (0.4, Lognormal(9, 1))})
    with pytest.raises(ore.DataError, match=r"'rare' has \d.*thin='merge'"):
        ore.LDA(losses).fit()
    fit = ore.LDA(losses, "lognormal", thin="merge").fit()
    assert sum(cell.nobs for cell in fit.cells.values()) == len(losses)
    assert "merges 'rare', 'legal'" in fit.summary().as_text()
    named = ore.LDA(losses, {"rare": "gpd", "legal": GPD(0.6, 3000)}, thin="merge")
    assert named.severity == {"Thin cells": "gpd", "legal": GPD(0.6, 3000), "systems": "auto"}
    with pytest.raises(ore.DataError, match="frequency is given"):
        ore.LDA(losses, frequency=Poisson(5), thin="merge")
    assert "rare" in ore.LDA(losses, {"rare": Lognormal(9, 1)}).fit().summary().as_text()


def test_data_without_dates_need_a_frequency():
    losses = ore.read_losses(synthetic.events()[["amount"]], THRESHOLD)
    with pytest.raises(ore.DataError, match="no dates"):
        ore.LDA(losses)
    fit = ore.LDA(losses, "gpd", Poisson(5)).fit()
    assert fit.cells["all"].annual.frequency == Poisson(5)
    assert "given Poisson" in fit.summary().as_text()


def test_a_lognormal_without_a_maximum_is_said_so_and_kept_as_its_limit():
    amounts = [10500, 11000, 12000, 13000, 15000, 18000, 25000, 40000, 150000, 5000000]
    frame = pd.DataFrame({"year": np.repeat(range(2015, 2020), 2), "amount": amounts})
    fit = ore.LDA(ore.read_losses(frame, 10_000), "lognormal").fit()
    assert "no maximum" in fit.summary().as_text()
    assert fit.cells["all"].annual.tail_index == pytest.approx(
        1 / np.log(np.divide(amounts, 1e4)).mean(), rel=1e-9
    )
    with pytest.raises(ore.DataError, match="no finite number of losses below"):
        fit.capital(below_threshold="include")


def test_warnings_are_issued_in_the_words_of_the_summary():
    losses = synthetic.losses(cells={**CELLS, "wild": (20, GPD(1.5, 3000))})
    with pytest.warns(ore.FitWarning) as caught:
        text = ore.LDA(losses, "gpd").fit().summary().as_text()
    assert any(str(w.message).startswith("wild: The tail index") for w in caught)
    assert all(str(w.message) in text for w in caught)


def test_saving_and_pickling_keep_the_model_whole(fit, tmp_path):
    fit.save(tmp_path / "model.json")
    for copy in (ore.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(fit))):
        assert copy.summary().as_text() == fit.summary().as_text()
        assert_frame_equal(
            copy.cells["legal"].candidates, fit.cells["legal"].candidates, check_dtype=False
        )
        assert_frame_equal(
            copy.capital(nsim=20_000, rng=1).table(), fit.capital(nsim=20_000, rng=1).table()
        )


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_units_only_rescale(fit, unit):
    frame = synthetic.events()
    scaled = ore.LDA(
        ore.read_losses(frame.assign(amount=frame["amount"] * unit), THRESHOLD * unit)
    ).fit()
    one, other = (f.capital(nsim=20_000, rng=1).value_at_risk for f in (fit, scaled))
    assert_allclose(other, unit * one, rtol=1e-4)  # the compound law's tolerance


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"severity": "cauchy"}, "cauchy"),
        ({"severity": {"frod": "gpd"}}, "frod"),
        ({"frequency": {"legal": "binomial"}}, "'legal'.*binomial"),
        ({"copula": "plackett"}, "plackett"),
        ({"copula": copulas.Independence(2)}, "3 cells"),
        ({"period": "day"}, "day"),
    ],
)
def test_bad_options_are_named(losses, options, cause):
    with pytest.raises(ore.DataError, match=cause):
        ore.LDA(losses, **options)
