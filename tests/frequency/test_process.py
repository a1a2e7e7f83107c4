import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import integrate

import opriskest as ore

WINDOW = ("2015-01-01", "2022-12-31")
CALENDAR = pd.date_range(*WINDOW)
INTENSITIES = ["constant", "log-linear", "power-law", "seasonal"]
# The optimiser stops within 1e-5 standard errors, and Hessians are differenced.
FITTED = 1e-5


def dates(seed, per_day=0.1):
    return CALENDAR.repeat(np.random.default_rng(seed).poisson(per_day, len(CALENDAR)))


def test_power_law_has_crows_closed_form():
    times = 7 * np.random.default_rng(1).random(200) ** (1 / 1.6)
    fit = ore.NonHomogeneousPoisson(times + 3, (3, 10), "power-law").fit()
    shape = 200 / np.log(7 / times).sum()
    assert_allclose(fit.params, [200 / 7, shape], rtol=FITTED)
    assert_allclose(fit.bse, fit.params / np.sqrt(200), rtol=FITTED)
    assert fit.dist.rate == pytest.approx(200 * ((8 / 7) ** shape - 1), rel=FITTED)


def test_a_trend_in_losses_dated_by_year_is_a_poisson_regression():
    counts = np.array([9, 14, 11, 20, 25, 22, 31, 38])
    times = np.repeat([f"{year}-01-01" for year in range(2015, 2023)], counts)
    fit = ore.NonHomogeneousPoisson(times, (2015, 2022)).fit()
    glm = sm.GLM(counts, sm.add_constant(np.arange(8)), sm.families.Poisson()).fit()
    assert_allclose([fit.params.trend, fit.bse.trend], [glm.params[1], glm.bse[1]], rtol=FITTED)
    forecast = glm.get_prediction([[1, 8]]).summary_frame().iloc[0]
    assert_allclose(fit.expected_count(), forecast.iloc[[0, 2, 3]], rtol=FITTED)
    ratio = glm.null_deviance - glm.deviance
    assert fit.constant_rate_test().statistic == pytest.approx(ratio, rel=FITTED)
    assert "whole year" in fit.notes[0]


def test_a_season_is_a_poisson_regression_on_the_time_of_year():
    days = CALENDAR[100:-40]
    length = 365 + days.is_leap_year
    angle = 2 * np.pi * (days.day_of_year - 0.5) / length
    design = sm.add_constant(np.column_stack([np.cos(angle), np.sin(angle)]))
    counts = np.random.default_rng(2).poisson(np.exp(design @ [-1, 0.5, -0.3]))
    fit = ore.NonHomogeneousPoisson(days.repeat(counts), (days[0], days[-1]), "seasonal").fit()
    glm = sm.GLM(counts, design, sm.families.Poisson(), exposure=1 / length).fit()
    # The regression takes the rate at noon for the mean over the day.
    assert_allclose([fit.params[1:], fit.bse[1:]], [glm.params[1:], glm.bse[1:]], rtol=1e-4)


@pytest.mark.parametrize("intensity", INTENSITIES)
def test_expected_counts_integrate_the_intensity(intensity):
    fit = ore.NonHomogeneousPoisson(dates(3), WINDOW, intensity).fit()
    exact = integrate.quad(fit.intensity, 8, 10.3)[0]
    assert fit.expected_count(2.3).estimate == pytest.approx(exact, rel=1e-8)  # quad's own error
    assert fit.model.mean_count(fit.params, 0, 8) == pytest.approx(fit.nobs, rel=1e-12)
    assert fit.dist.rate == pytest.approx(fit.expected_count().estimate, rel=1e-12)
    profile = fit.expected_count(method="profile")
    assert_allclose(profile, fit.expected_count(), rtol=0.02)  # they differ by O(1 / n)


@pytest.mark.parametrize("intensity", INTENSITIES)
def test_events_on_the_first_and_last_day_count(intensity):
    times = dates(4).append(pd.DatetimeIndex([WINDOW[0], WINDOW[1] + " 23:59"]))
    fit = ore.NonHomogeneousPoisson(times, WINDOW, intensity).fit()
    assert fit.converged
    assert fit.params.rate == pytest.approx(len(times) / 8, rel=1e-12)


@pytest.mark.parametrize("kind", ["parametric", "nonparametric"])
@pytest.mark.parametrize("intensity", INTENSITIES[1:])
@pytest.mark.parametrize("dated", [True, False])
def test_bootstrap_agrees_with_the_information(kind, intensity, dated):
    data = (
        (dates(5), WINDOW) if dated else (8 * np.random.default_rng(5).random(300) ** 1.5, (0, 8))
    )
    fit = ore.NonHomogeneousPoisson(*data, intensity).fit()
    draws = fit.bootstrap(60, kind=kind, rng=1).draws
    assert_allclose(draws.std(), fit.bse, rtol=0.35)  # 3.8 standard errors of an sd from 60 draws
    assert_allclose((draws.mean() - fit.params) / fit.bse, 0, atol=0.5)


def test_an_empty_resample_has_rate_zero():
    fit = ore.NonHomogeneousPoisson(["2016-03-04", "2019-07-09"], WINDOW).fit()
    draws = fit.bootstrap(30, rng=1)
    assert draws.n_failed == 0
    assert min(law.rate for law in draws.dists) == 0


def test_clustered_events_widen_the_sandwich_and_are_named():
    model = ore.NonHomogeneousPoisson(dates(6).repeat(4), WINDOW)
    ratio = model.fit(cov_type="sandwich").bse / model.fit().bse
    assert_allclose(ratio, 2, rtol=0.35)  # from 40 stretches
    with pytest.warns(ore.FitWarning, match="times as much"):
        model.fit().constant_rate_test()


@pytest.mark.filterwarnings("ignore:The counts vary")
@pytest.mark.parametrize("intensity", INTENSITIES[1:])
def test_constant_rate_test_holds_its_size(intensity):
    fits = (ore.NonHomogeneousPoisson(dates(s, 0.03), WINDOW, intensity).fit() for s in range(150))
    assert 2 <= sum(fit.constant_rate_test().pvalue < 0.05 for fit in fits) <= 15  # 99% range


@pytest.mark.parametrize(
    "spelt",
    [
        lambda days: days.strftime("%Y-%m-%d").tolist(),
        lambda days: days.date,
        lambda days: days.tz_localize("Asia/Tokyo"),
        lambda days: days.to_period("D"),
        lambda days: days.to_numpy().astype("datetime64[D]")[::-1],
    ],
)
def test_every_kind_of_date_gives_one_answer(spelt):
    fits = [ore.NonHomogeneousPoisson(t, WINDOW).fit() for t in (dates(7), spelt(dates(7)))]
    assert fits[0].params.equals(fits[1].params)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([], WINDOW), "at least one"),
        ((["2016-01-05", "2023-01-02"], WINDOW), "row 1 is 2023-01-02"),
        ((["2016-01-05", "03/04/2020"], WINDOW), "row 1 is '03/04/2020'"),
        ((["2016-01-05", None], WINDOW), "missing='drop'"),
        (([1.0, 2.0], WINDOW), "times that are numbers"),
        (([1.0, 5.0], (0, 4)), "row 1 is 5"),
        (([1.0, 2.0], 4), "pair"),
        (([0.0, 2.0], (0, 4), "power-law"), "very start"),
        (([2.0, 2.0], (0, 4)), "different times"),
        (([0.1, 0.2, 0.3], (0, 0.5), "seasonal"), "a year or more"),
        ((["2016", "2017", "2019"], WINDOW, "seasonal"), "by year only"),
        (([1.0, 2.0], (0, 4), "cubic"), "cubic"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(ore.DataError, match=words):
        ore.NonHomogeneousPoisson(*arguments)


def test_calendar_years_given_as_numbers_are_doubted():
    with pytest.warns(ore.FitWarning, match="calendar years"):
        ore.NonHomogeneousPoisson(np.repeat([2015, 2016, 2017], 9), (2015, 2018)).fit()
