import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import opriskest as ore
from opriskest.distributions import GPD

NET = pd.Series([9e8, 8e8, -5e7, 2.5e8] + [1e8] * 8, range(2012, 2024))
ACCOUNTS = pd.DataFrame(
    {
        "interest_income": [999, 50, 60, 70],
        "interest_expense": [0, 20, 90, 10],
        "interest_earning_assets": [0, 3000, 3000, 3000],
        "dividend_income": [0, 1, 2, 3],
        "fee_income": [0, 30, 10, 20],
        "fee_expense": [0, 5, 40, 6],
        "other_operating_income": [0, 1, 1, 1],
        "other_operating_expense": [0, 2, 3, 4],
        "trading_book": [0, -9, 6, 3],
        "banking_book": [0, 1, -1, 1],
    },
    range(2020, 2024),
)


def loss_component(losses, **options):
    return ore.basel_standardised(35e9, losses, **options)["loss_component"]


def events(dates, amounts, threshold=0, **options):
    frame = pd.DataFrame({"date": pd.to_datetime(dates), "amount": amounts})
    return ore.read_losses(frame, threshold, **options)


@pytest.mark.parametrize(
    "losses",
    [
        NET[::-1],
        NET.sample(frac=1, random_state=1).to_dict(),
        NET.to_list(),
        NET.reset_index(drop=True)[::-1],
        NET.rename("FY{}".format)[::-1],
        NET.rename(lambda year: pd.Timestamp(year, 12, 31))[::-1],
        NET.rename(lambda year: pd.Period(str(year), "Y"))[::-1],
        pd.DataFrame({"Year": NET.index, "a": NET / 4, "b": 0.75 * NET})[::-1].reset_index(
            drop=True
        ),
    ],
)
def test_the_last_ten_years_count_in_any_order_with_a_year_of_net_recoveries(losses):
    assert loss_component(losses) == pytest.approx(15e8, rel=1e-12)


def test_an_absent_year_is_zero_and_recoveries_cannot_pass_the_losses():
    with pytest.warns(ore.FitWarning, match="2020"):
        assert loss_component(NET.drop(2020)) == pytest.approx(13.5e8, rel=1e-12)
    result = ore.basel_standardised(35e9, -NET)
    assert result["internal_loss_multiplier"] == pytest.approx(np.log(np.e - 1), rel=1e-12)


def test_events_count_from_20000_with_empty_years_as_zero():
    dates = ["2011-06-01", "2015-03-01", "2015-04-01", "2019-01-05", "2023-09-30"]
    losses = events(dates, [5e9, 20_000, 19_999, 3e6, 99_000])
    assert loss_component(losses) == pytest.approx(1.5 * 3_119_000, rel=1e-12)
    assert loss_component(losses, loss_threshold=100_000) == pytest.approx(1.5 * 3e6, rel=1e-12)
    in_millions = events(dates, [5e3, 0.02, 0.019999, 3, 0.099])
    result = ore.basel_standardised(35e3, in_millions, euros_per_unit=1e6)
    assert result["loss_component"] == pytest.approx(1.5 * 3.119, rel=1e-12)


def test_events_are_net_of_recoveries():
    frame = pd.DataFrame({"date": pd.date_range("2014-07-01", periods=10, freq="12MS")})
    frame = frame.assign(amount=1e5, back=[9e4, *[2e4] * 9])
    losses = ore.read_losses(frame, 10_000, amount="amount", recovery="back")
    assert loss_component(losses) == pytest.approx(1.5 * 9 * 8e4, rel=1e-12)


@pytest.mark.filterwarnings("ignore:.*(floor|crowd|smallest):opriskest.FitWarning")
def test_a_part_year_is_left_out_and_a_high_threshold_is_flagged():
    dates = pd.date_range("2016-01-01", "2023-03-01", freq="MS")
    amounts = 50_000 + 1000.0 * (np.arange(len(dates)) % 12)
    with pytest.warns(ore.FitWarning) as seen:
        component = loss_component(events(dates, amounts, 50_000))
    assert component == pytest.approx(15 * 666_000, rel=1e-12)
    texts = " ".join(str(each.message) for each in seen)
    assert "part of 2023" in texts
    assert "too low" in texts


def test_the_business_indicator_term_by_term():
    # Interest: min((30 + 30 + 60) / 3, 67.5) + 2. Services: 3 + 20. Financial: 6 + 1.
    for accounts in (ACCOUNTS[::-1], ACCOUNTS.to_dict("list"), ACCOUNTS[::-1].to_dict()):
        assert_allclose(ore.business_indicator(accounts), [42, 23, 7, 72], rtol=1e-12)
    few_assets = ore.business_indicator(ACCOUNTS.assign(interest_earning_assets=1000))
    assert few_assets["interest_leases_dividends"] == pytest.approx(24.5, rel=1e-12)
    for given in (ore.business_indicator(ACCOUNTS), (42, 23, 7), 72):
        assert ore.basel_standardised(given)["capital"] == pytest.approx(0.12 * 72, rel=1e-12)


def test_the_model_stands_beside_the_formula():
    capital = ore.Portfolio({"a": GPD(0, 1e9)}, ore.copulas.Independence(1)).capital()
    ratio = ore.basel_standardised(35e9, capital=capital)["model_over_standardised"]
    assert ratio == pytest.approx(np.log(1000) / 5.37, rel=1e-9)


def test_solvency_premiums_are_matched_by_year():
    pair = ore.solvency_standard_formula(1e4, non_life_premiums=(500, 300))
    labelled = ore.solvency_standard_formula(1e4, non_life_premiums={2022: 300, 2023: 500})
    assert labelled.equals(pair)


def test_the_advice_on_missing_totals_works():
    totals = pd.Series([1.0, np.nan, 3, 2])
    with pytest.raises(ore.DataError, match="missing='drop'"):
        ore.historical_capital(totals, 0.5)
    with pytest.warns(ore.FitWarning, match="Dropped"):
        assert ore.historical_capital(totals, 0.5, missing="drop")["value_at_risk"][0.5] == 2


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: loss_component(pd.Series([1, 2], [2020, 2020])), "2020 has several"),
        (lambda: loss_component({"last": 1}), "labelled by year"),
        (lambda: loss_component([1, np.nan]), "row 1"),
        (lambda: loss_component(np.ones(500)), "pass the LossData"),
        (lambda: loss_component(pd.DataFrame({"a": NET, "Total": NET})), "'Total'"),
        (lambda: ore.basel_standardised([1, 2]), "three components"),
        (lambda: ore.business_indicator(ACCOUNTS.drop(2022)), "last three years"),
        (lambda: ore.business_indicator(ACCOUNTS.drop(columns="fee_income")), "exactly"),
        (lambda: ore.business_indicator(-ACCOUNTS), "positive amounts"),
        (lambda: ore.historical_capital(events(["2020-01-01"], [1.0])), r"totals\('month'\)"),
        (lambda: ore.historical_capital(pd.DataFrame({"year": NET.index, "a": NET})), "'year'"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ore.DataError, match=cause):
        call()
