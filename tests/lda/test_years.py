import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import opriskest as ore
from opriskest import copulas
from opriskest.capital import ByPeriod
from opriskest.distributions import GPD, Lognormal, MixedPoisson, NegativeBinomial, Poisson
from opriskest.lda._given_factor import GivenFactor
from opriskest.lda._year_factors import YearFactors
from tests.lda.years import LIGHT, factors, with_rates

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")
MONTHLY = 100 / 12


def fitted(rates, *arguments, law=LIGHT, **options):
    return ore.LDA(with_rates(rates, law=law), law, *arguments, **options).fit()


def value(fit, **basis):
    return fit.portfolio(**basis).capital(0.999, 2**15, rng=1).value_at_risk.iloc[0]


def codes(result):
    return {found.code for found in result.findings}


@pytest.fixture(scope="module")
def common():
    return fitted(MONTHLY * factors(1) * np.ones(3))


@pytest.mark.parametrize("sampling", ["importance", "plain"])
@pytest.mark.parametrize(
    ("rate", "law", "factor"),
    [
        (100, LIGHT, "gamma"),
        (2, Lognormal(10, 1.2), "gamma"),
        (50, GPD(0.4, 1), "inverse-gaussian"),
    ],
)
def test_cells_with_one_factor_add_up_to_one_cell(rate, law, factor, sampling):
    cell, whole = (ore.Compound(MixedPoisson(k * rate, 0, 0.25, 1, factor), law) for k in (1, 4))
    base = copulas.StudentT(np.eye(4), 1e4)
    copula = YearFactors(base, [GivenFactor(cell)] * 4, [0.25] * 4, [1.0] * 4)
    capital = ore.Portfolio(dict.fromkeys("abcd", cell), copula).capital(
        [0.9, 0.999], 2**16, rng=1, sampling=sampling
    )
    gaps = capital.value_at_risk - whole.value_at_risk([0.9, 0.999])
    # The table of a total given its factor errs by a few parts in a thousand.
    assert (gaps.abs() < 3.5 * capital.mc_error + 3e-3 * capital.value_at_risk).all()


def test_factors_have_their_correlation_and_other_cells_keep_their_copula():
    cell = ore.Compound(MixedPoisson(3000, 0, 0.25), LIGHT)
    base = copulas.Gaussian(np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0.5], [0, 0, 0.5, 1]]))
    given = GivenFactor(cell)
    copula = YearFactors(base, [given, given, None, None], [0.25, 0.25, 0, 0], [0.8, 0.8, 0, 0])
    scores = stats.norm.ppf(copula.rvs(20_000, rng=1))
    corr = np.corrcoef(scores, rowvar=False)
    assert_allclose(corr[[0, 2, 0], [1, 3, 2]], [0.64, 0.5, 0], atol=0.02)  # 3 standard errors
    assert_allclose(scores.std(axis=0), 1, rtol=0.02)
    with pytest.raises(ore.DataError, match="simulation alone"):
        copula.cdf([0.5] * 4)


def test_a_common_factor_is_found_and_counted_once(common):
    effects = common.year_effects
    assert (effects.kind, effects.correlation) == ("common", pytest.approx(1, abs=0.03))
    assert_allclose(effects.factors["c0"] * factors(1).mean(), factors(1)[::12, 0], atol=0.15)
    # The raw monthly totals have a correlation of 0.6; 180 months know one to 0.075.
    assert common.model.losses.totals().corr().iloc[0, 1] > 0.4
    assert common.copula.params.filter(like="corr").abs().max() < 0.2
    counts = [cell.annual.frequency for cell in common.cells.values()]
    rate, variance = sum(law.rate for law in counts), effects.variances.mean()
    pooled = ore.Compound(MixedPoisson(rate, 0, variance, 1, effects.factor), LIGHT)
    assert value(common) == pytest.approx(pooled.value_at_risk(0.999), rel=0.02)


@pytest.mark.parametrize(
    ("rates", "kind", "cells"),
    [
        (np.ones((180, 3)), "none", [False] * 3),
        (factors(3), "separate", [True] * 3),
        (np.column_stack([factors(1), factors(1), np.ones(180)]), "common", [True, True, False]),
    ],
)
def test_auto_takes_what_the_counts_show(rates, kind, cells):
    fit = fitted(MONTHLY * rates)
    assert fit.year_effects.kind == kind
    assert [cell.year_variance > 0 for cell in fit.cells.values()] == cells


def test_the_heavier_law_is_favoured_until_the_years_tell():
    def law(quantiles):
        rates = np.repeat(np.random.default_rng(1).permutation(quantiles), 12)[:, None]
        return fitted(MONTHLY / 4 * rates).year_effects.factor

    few, many = ((np.arange(years) + 0.5) / years for years in (10, 60))
    # The likelihood alone prefers the gamma here, by 1.04 to 1.
    assert law(stats.gamma.ppf(few, 4, scale=1 / 4)) == "inverse-gaussian"
    assert law(stats.gamma.ppf(many, 2, scale=1 / 2)) == "gamma"


def test_sparse_cells_borrow_the_common_variance():
    fit = fitted(0.25 * factors(1, 20) * np.ones(8), "auto", "gaussian")
    assert (fit.year_effects.table["pvalue"] > 0.05).any()
    assert fit.year_effects.variances.min() > 0.05


def test_bad_months_are_no_bad_years():
    shocks = np.random.default_rng(2).gamma(1, 1, (180, 1))
    fit = fitted(MONTHLY * shocks * np.ones(3))
    assert fit.year_effects.kind == "none"
    assert isinstance(fit.cells["c0"].annual.frequency, NegativeBinomial)


def test_the_options_order_the_capital_and_name_what_they_leave_out(common):
    fits = [common.model.replaced(year_effects=k).fit() for k in ("none", "separate", "common")]
    none, separate, shared = map(value, fits)
    assert 1.1 * none < separate < shared / 1.15
    assert ["year-effects-ignored" in codes(fit) for fit in fits] == [True, True, False]
    given = common.model.replaced(copula="independence")
    assert "year-effects-ignored" in codes(given.fit())
    advised = given.replaced(year_effects="common").fit()
    assert value(advised) == pytest.approx(shared, rel=0.02)
    table = advised.capital(0.999, 2**12, rng=1).table()["value_at_risk"]
    assert table["Common year factor"].item() > 1.2 * table["Independence"].item()
    plain = common.model.replaced(frequency="poisson").fit()
    assert isinstance(plain.cells["c0"].annual.frequency, Poisson)
    assert "year-effects-ignored" in codes(plain)


@pytest.mark.parametrize("intensity", ["log-linear", "power-law", "seasonal"])
@pytest.mark.parametrize("by", ["year", "month"])
def test_naming_an_intensity_keeps_the_dispersion(intensity, by):
    shocks = factors(1) if by == "year" else np.random.default_rng(2).gamma(0.5, 2, (180, 1))
    flat, named = (fitted(MONTHLY * shocks, spec).cells["c0"] for spec in ("auto", intensity))
    ratio = named.annual.frequency.overdispersion / flat.annual.frequency.overdispersion
    assert ratio == pytest.approx(1, abs=0.3)
    assert named.frequency.dist == named.annual.frequency


def test_a_trend_that_is_named_is_no_dependence():
    fit = fitted(np.geomspace(2, 30, 180)[:, None] * np.ones(2), "log-linear", "gaussian")
    assert isinstance(fit.cells["c0"].frequency, ore.NonHomogeneousPoissonResults)
    assert abs(fit.copula.params.iloc[0]) < 0.2


@pytest.mark.parametrize("period", ["week", "quarter", "year"])
def test_the_period_hardly_moves_the_law_of_a_year(period):
    by_month, other = (fitted(MONTHLY * factors(1), period=p) for p in ("month", period))
    assert value(other) == pytest.approx(value(by_month), rel=0.03)


@pytest.mark.parametrize("kind", ["auto", "common"])
def test_a_copula_of_yearly_totals_takes_no_common_factor_on_top(common, kind):
    fit = common.model.replaced(period="year", copula="gaussian", year_effects=kind).fit()
    assert fit.year_effects.correlation > 0.9
    assert fit.portfolio().copula is fit.copula.dist
    assert value(fit) == pytest.approx(value(common), rel=0.06)  # 15 years fix the copula loosely.


def test_a_window_of_fiscal_years_and_part_years():
    rates = MONTHLY * factors(1)
    calendar = ore.LDA(with_rates(rates), LIGHT).fit()
    fiscal = ore.LDA(with_rates(rates, start="2005-07"), LIGHT).fit()
    assert value(fiscal) == pytest.approx(value(calendar), rel=1e-4)
    cut = ore.LDA(with_rates(rates[5:-3], start="2005-06"), LIGHT).fit()
    assert value(cut) == pytest.approx(value(calendar), rel=0.05)


def test_the_factor_holds_on_every_basis(common):
    cell = common.cells["c0"]
    rate, variance = cell.annual.frequency.rate, cell.year_variance
    for years, share in ((0.25, 1), (3, 1 / 3)):
        counts = common.portfolio(horizon=years).margins["c0"].frequency
        assert counts.variance() == pytest.approx(
            years * rate + share * variance * (years * rate) ** 2,
            rel=0.1 * bool(counts.dispersion) + 1e-9,
        )
    for basis in ({"horizon": 3}, {"horizon": "quarter"}, {"cap": 30_000}):
        capital = common.portfolio(**basis).capital(0.999, 2**13, rng=1)
        # Where the factor dwarfs the noise the cells are nearly comonotonic.
        assert 0.88 < capital.value_at_risk.item() / capital.standalone.sum().item() < 1
    losses = common.model.losses.above(20_000)
    everything = value(ore.LDA(losses, LIGHT).fit(), below_threshold="include")
    assert everything == pytest.approx(value(common), rel=0.1)


def test_it_is_saved_allocated_and_varied(common, tmp_path):
    capital = common.capital(0.999, 2**13, rng=1, join="period")
    for each in (common, capital):
        each.save(tmp_path / type(each).__name__)
    fit, loaded = (ore.load(tmp_path / name) for name in ("LDAResults", "CapitalResults"))
    assert_frame_equal(fit.year_effects.factors, common.year_effects.factors)
    assert value(fit) == value(common)
    assert_frame_equal(loaded.allocation(), capital.allocation())
    assert_allclose(capital.allocation()["share"], 1 / 3, atol=0.05)
    none = dict.fromkeys(("thresholds", "severities", "copulas", "dfs", "without_largest"), ())
    change = common.sensitivity(nsim=2**13, rng=1, **none)["change"]
    assert change["year effects", "none"] < -0.3
    assert abs(change["join", "period"]) < 0.03


def test_the_interval_of_a_variance_is_that_of_the_chi_squared_pivot():
    fit = fitted(50 * MONTHLY * factors(1, 9, 0.05), period="year")
    rng = np.random.default_rng(1)
    draws = [fit.year_effects.draw(rng, True).variances[0] for _ in range(2000)]
    exact = fit.cells["c0"].year_variance * 6 / stats.chi2.ppf([0.9, 0.5, 0.1], 6)
    assert_allclose(np.quantile(draws, [0.1, 0.5, 0.9]), exact, rtol=0.1)


def test_the_interval_allows_for_a_factor_that_was_not_seen():
    fits = [fitted(np.full((72, 1), MONTHLY), year_effects=k) for k in ("auto", "none")]
    capitals = [f.capital(0.999, rng=1, uncertainty="bootstrap", nrep=99) for f in fits]
    assert capitals[0].value_at_risk.equals(capitals[1].value_at_risk)
    auto, none = (capital.conf_int().iloc[0, 1] for capital in capitals)
    assert auto > 1.1 * none


def test_the_cells_share_the_error_of_a_common_factor(common):
    spread = common.capital(0.999, 2**12, rng=1, uncertainty="bootstrap", nrep=32).uncertainty
    first, second = (np.log(spread.draws(cell=cell)[0.999]) for cell in ("c0", "c1"))
    assert first.corr(second) > 0.85


def test_joining_by_period_agrees_with_a_plain_simulation():
    law, rng = Lognormal(0, 1), np.random.default_rng(1)
    month, year = (ore.Compound(Poisson(rate), law) for rate in (0.5, 6))
    u = stats.norm.cdf(rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], (60_000, 12)))
    totals = month.ppf(u).sum(axis=(1, 2))
    copula = ByPeriod(copulas.Repeated(copulas.Gaussian(np.array([[1, 0.8], [0.8, 1]])), 12), 12)
    portfolio = ore.Portfolio({"a": year, "b": year}, copula)
    capital = portfolio.capital([0.9, 0.99], 2**14, rng=1)
    # The plain simulation errs by 0.7% at 99%.
    assert_allclose(capital.value_at_risk, np.quantile(totals, [0.9, 0.99]), rtol=0.025)
    assert_allclose(portfolio.rvs(5000, rng=1).mean(), year.mean(), rtol=0.03)


def test_independent_periods_add_up_to_independent_years():
    fit = fitted(np.ones((60, 2)), "poisson", "independence", law=Lognormal(0, 1.5))
    year, period = (
        fit.capital(0.999, 2**14, rng=1, join=join, uncertainty="bootstrap", nrep=8)
        for join in ("year", "period")
    )
    assert_allclose(period.value_at_risk, year.value_at_risk, rtol=0.03)
    assert_allclose(period.uncertainty.draws(), year.uncertainty.draws(), rtol=0.06)
    assert period.basis["join"] == "period"


@pytest.mark.parametrize("months", [2, 12, 30])
def test_a_short_window_has_an_interval(months):
    fit = fitted(3 * MONTHLY * factors(1)[:months])
    capital = fit.capital(0.999, rng=1, uncertainty="bootstrap", nrep=4, benchmark=False)
    assert np.isfinite(capital.uncertainty.draws()).all(axis=None)
    assert bool(fit.cells["c0"].year_variance) == (months == 30)


def test_a_threshold_that_changes_is_no_year_effect():
    frame = with_rates(np.full((180, 1), MONTHLY)).frame
    thresholds = {2005: 25_000, 2012: 10_000}
    losses = ore.read_losses(frame, thresholds, date="date", amount="amount", cell="cell")
    fit = ore.LDA(losses, LIGHT).fit()
    assert fit.year_effects.kind == "none"
    assert "rate-trend" not in codes(fit)


def test_bad_options_are_named(common):
    losses = common.model.losses
    with pytest.raises(ore.DataError, match="year_effects must be"):
        ore.LDA(losses, year_effects="shared")
    with pytest.raises(ore.DataError, match="frequency that is to be fitted"):
        ore.LDA(losses, frequency=Poisson(5), year_effects="common")
    with pytest.raises(ore.DataError, match="needs two years"):
        fitted(np.full((18, 1), MONTHLY), year_effects="separate")
    with pytest.raises(ore.DataError, match="join must be"):
        common.capital(join="month")
