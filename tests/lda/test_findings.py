import warnings

import numpy as np
import pandas as pd
import pytest

import opriskest as ore
from opriskest.distributions import GPD, Lognormal, Poisson
from tests.lda import synthetic
from tests.lda.synthetic import THRESHOLD

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")
TAME = {"tame": (60, Lognormal(8.5, 0.5))}


def fitted(events, **options):
    return ore.LDA(ore.read_losses(events, THRESHOLD), **options).fit()


def capital_of(fit, **options):
    return fit.capital(0.999, 2**15, 7, benchmark=False, **options)


def doubts(result):
    """Return the weightiest doubt of each code."""
    return {found.code: found for found in reversed(result.findings) if found.level != "note"}


def value(fit):
    return capital_of(fit).value_at_risk[0.999]


def test_a_right_model_of_tame_data_raises_nothing_but_the_missing_interval():
    fit = fitted(synthetic.events(TAME), severity="lognormal")
    assert not doubts(capital_of(fit))
    assert list(doubts(fit.review(rng=1, gof_nrep=39))) == ["no-interval"]


@pytest.mark.parametrize(
    ("merged", "expected"), [(False, {"close-call", "few-losses"}), (True, {"rate-trend"})]
)
def test_the_danish_fires_raise_no_alarm(merged, expected):
    losses = ore.datasets.load_danish_cells()
    fit = ore.LDA(losses.merge_cells({"all": losses.cells}) if merged else losses).fit()
    capital = capital_of(fit)
    assert set(doubts(capital)) == set(doubts(fit)) == expected
    assert "high" not in {found.level for found in capital.findings}


@pytest.mark.parametrize("severity", ["auto", "lognormal"])
@pytest.mark.parametrize("others", [{}, TAME], ids=["alone", "beside another cell"])
def test_a_plausible_family_with_many_times_the_capital_is_named(severity, others):
    events = synthetic.events({"wide": (12, Lognormal(8, 2.2)), **others}, seed=3)
    fit = fitted(events, severity={"wide": severity}, copula="gaussian")
    found = doubts(capital_of(fit))["family-decides"]
    assert (found.level, found.cell) == ("high", "wide")
    rival = fitted(events, severity={"wide": found.figures["family"]}, copula="gaussian")
    assert abs(np.log(value(rival) / value(fit))) > np.log(2)
    # The finding's simulation is small, and its lattice coarse.
    assert found.figures["ratio"] == pytest.approx(value(rival) / value(fit), rel=0.1)


def test_one_huge_loss_is_named_with_the_family_chosen_again():
    events = synthetic.events({"only": (8, Lognormal(8.5, 0.8))})
    events.loc[0, "amount"] = 2e9
    fit, rerun = fitted(events), fitted(events.iloc[1:])
    assert fit.cells["only"].severity.model.name != rerun.cells["only"].severity.model.name
    found, ratio = doubts(capital_of(fit))["one-loss-decides"], value(rerun) / value(fit)
    assert (found.level, found.figures["loss"]) == ("high", 2e9)
    assert found.figures["ratio"] == pytest.approx(ratio, rel=0.03)  # It keeps the rate of 80.
    table = fit.sensitivity(thresholds=[], severities=[], without_largest=[1])
    assert 1 + table["change"].iloc[-1] == pytest.approx(ratio, rel=0.01)  # a coarser lattice


def test_one_huge_loss_is_found_in_a_pooled_model():
    events = synthetic.events({"a": (6, Lognormal(8.5, 0.8)), "b": (6, Lognormal(8, 0.8))})
    events.loc[0, "amount"] = 2e9
    fit, rerun = (fitted(e, pool=True, copula="comonotonic") for e in (events, events.iloc[1:]))
    found = doubts(capital_of(fit))["one-loss-decides"]
    assert found.figures["ratio"] == pytest.approx(value(rerun) / value(fit), rel=0.05)  # its rate


def test_a_thin_cell_that_decides_is_named_and_one_that_does_not_is_ranked_low():
    cells = {**TAME, "thin": (2.5, Lognormal(12, 1)), "small": (2, Lognormal(8, 0.5))}
    capital = capital_of(fitted(synthetic.events(cells), severity="lognormal", copula="gaussian"))
    assert doubts(capital)["thin-cell-decides"].cell == "thin"
    few = [found for found in capital.findings if found.code == "few-losses"]
    assert [found.cell for found in few] == ["thin", "small"]
    assert sum(few[0].message in text for text in capital.warnings) == 1


@pytest.mark.parametrize("dated", [True, False])
def test_a_var_far_beyond_history_is_a_high_finding_that_a_cap_ends(dated):
    events = synthetic.events({"wild": (20, GPD(2.0, 3000))})
    history = events.groupby(events["date"].dt.year if dated else events["cell"])["amount"].sum()
    fit = fitted(events if dated else events[["amount"]], severity="gpd", frequency=Poisson(20))
    found = doubts(capital := capital_of(fit))["beyond-history"]
    assert found.level == "high"
    assert found.figures["ratio"] == pytest.approx(capital.value_at_risk[0.999] / history.max())
    assert "cap=" in found.advice
    capped = capital_of(fit, cap=events["amount"].max())
    assert not {"beyond-history", "infinite-mean"} & set(doubts(capped))


def test_a_doubt_of_the_model_is_in_the_capital_but_is_issued_once():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = fitted(synthetic.events({"few": (2, Lognormal(8, 0.5))}), severity="lognormal")
        found = doubts(capital_of(fit))["few-losses"]
    assert sum(found.message in str(warning.message) for warning in caught) == 1


def test_a_wrong_family_fails_its_test_and_the_backtest(tmp_path):
    fit = fitted(synthetic.events({"heavy": (60, GPD(0.9, 1000))}), severity="exponential")
    review = fit.review(capital_of(fit), gof_nrep=39)
    assert {"severity-rejected", "backtest-fails", "family-decides"} <= set(doubts(review))
    right = fitted(synthetic.events({"heavy": (60, GPD(0.9, 1000))}), severity="gpd")
    cleared = doubts(right.review(capital_of(right), gof_nrep=39))
    assert not {"severity-rejected", "backtest-fails"} & set(cleared)
    review.save(tmp_path / "review.json")
    copy = ore.load(tmp_path / "review.json")
    assert copy.findings == review.findings
    assert copy.summary().as_text() == review.summary().as_text()


def test_a_trend_and_a_short_history_are_found():
    events = synthetic.events({"tame": (200, Lognormal(8.5, 0.5))}, years=3)
    steady = doubts(capital_of(fitted(events, severity="lognormal", frequency="poisson")))
    assert "rate-trend" not in steady
    days = 1095 * np.sqrt(np.random.default_rng(1).random(len(events)))
    events["date"] = pd.Timestamp("2010-01-01") + pd.to_timedelta(days.astype(int), "D")
    found = doubts(capital_of(fitted(events, severity="lognormal", frequency="poisson")))
    assert {"rate-trend", "short-window"} <= set(found)
    given = fitted(events, severity="lognormal", frequency=Poisson(200))
    assert "rate-trend" not in doubts(capital_of(given))
