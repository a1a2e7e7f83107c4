"""The copula of sparse cells."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import opriskest as ore
from opriskest import copulas
from opriskest.distributions import Lognormal, Poisson
from opriskest.lda._shocks import with_drawn_share

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")

LOSS, CELLS, MONTHS = Lognormal(10, 1.2), 6, 360


def losses_of(counts, rng, copula=None):
    """Synthetic losses with these monthly counts, the months put in the order of a copula."""
    places = np.repeat(np.arange(counts.size), counts.ravel())
    amounts, (months, cells) = LOSS.rvs(len(places), rng), np.divmod(places, counts.shape[1])
    if copula is not None:
        ranks = (
            np.bincount(places, amounts, counts.size).reshape(counts.shape).argsort(0).argsort(0)
        )
        months = copula.rvs(len(counts), rng).argsort(0)[ranks[months, cells], cells]
    days = (np.datetime64("1990-01") + months).astype("M8[D]") + rng.integers(28, size=len(months))
    events = pd.DataFrame({"date": days, "cell": [f"c{j}" for j in cells], "amount": amounts})
    return ore.read_losses(events, 0, window=(1990, 1989 + len(counts) // 12))


def var(portfolio):
    return portfolio.capital_quietly(0.999, 2**14, 1).value_at_risk.iloc[0]


def found(result, code):
    return [finding for finding in result.findings if finding.code == code]


def true_var(rate, copula):
    cell = ore.Compound(Poisson(rate), LOSS)
    return var(ore.Portfolio({f"c{j}": cell for j in range(CELLS)}, copula))


def test_independent_sparse_cells_get_the_independent_capital():
    rng = np.random.default_rng(1)
    fit = ore.LDA(losses_of(rng.poisson(0.25, (MONTHS, CELLS)), rng), LOSS).fit()
    assert fit.copula.model.ties == "censored"
    assert found(fit, "no-tail-dependence")
    assert not fit.warnings
    # Thirty years leave a sampling error of about 4%.
    assert var(fit.portfolio()) == pytest.approx(true_var(3, copulas.Independence(CELLS)), rel=0.1)


def test_tail_dependence_is_found_and_priced():
    rng, truth = np.random.default_rng(1), copulas.StudentT(0.7 * np.eye(CELLS) + 0.3, 4)
    losses = losses_of(rng.poisson(0.5, (MONTHS, CELLS)), rng, truth)
    capital = ore.LDA(losses, LOSS).fit().capital(0.999, 2**14, 1, benchmark=False)
    value = capital.value_at_risk.iloc[0]
    assert value == pytest.approx(true_var(6, truth), rel=0.1)
    (finding,) = found(capital, "tail-dependence")
    without = var(ore.LDA(losses, LOSS, copula="gaussian").fit().portfolio())
    assert finding.figures["share"] == pytest.approx(1 - without / value, abs=0.02)
    assert finding.figures["share"] > 0.1


def test_shocks_to_the_counts_leave_the_amounts_independent(tmp_path):
    rng = np.random.default_rng(1)
    counts = rng.poisson(0.175, (MONTHS, CELLS)) + rng.poisson(0.075, (MONTHS, 1))
    losses, years = losses_of(counts, rng), 200_000
    fit = ore.LDA(losses, LOSS).fit()
    assert found(fit, "shocks-in-counts")[0].figures["share"] == 0
    yearly = rng.poisson(2.1 * CELLS, years) + CELLS * rng.poisson(0.9, years)
    totals = np.bincount(np.repeat(np.arange(years), yearly), LOSS.rvs(yearly.sum(), rng))
    truth = np.quantile(totals, 0.999)
    for join in ("year", "period"):
        assert var(fit.portfolio(join=join)) == pytest.approx(truth, rel=0.1)
    assert var(ore.LDA(losses, LOSS, copula="gaussian").fit().portfolio()) > 1.3 * truth
    fit.save(tmp_path / "fit.json")
    assert var(ore.load(tmp_path / "fit.json").portfolio()) == var(fit.portfolio())
    capital = fit.capital(0.999, 2**14, 1, uncertainty="bootstrap", nrep=40, benchmark=False)
    low, high = capital.conf_int().iloc[0, :2]
    assert low < truth < high < 1.4 * truth


def test_the_interval_allows_for_shocks_that_the_test_misses():
    for seed in range(100):
        rng = np.random.default_rng(seed)
        struck = rng.binomial(rng.poisson(0.25, (120, 1)), 0.5, (120, CELLS))
        losses = losses_of(rng.poisson(0.125, (120, CELLS)) + struck, rng)
        fit = ore.LDA(losses, LOSS, Poisson(3)).fit()
        if not found(fit, "shocks-in-counts") and found(fit, "no-tail-dependence"):
            break
    capital = fit.capital(0.999, 2**13, 1, uncertainty="bootstrap", nrep=40, benchmark=False)
    # The correlation's own error moves this VaR by about a tenth, and the choice by a quarter.
    assert capital.conf_int().iloc[0, 0] < 0.82 * capital.value_at_risk.iloc[0]
    _, estimate, error = fit.copula.estimate.extras["amount_share"]
    refits = (with_drawn_share(fit.copula, fit.copula.estimate, rng) for _ in range(1000))
    shares, seen = np.array([refit.limit.share for refit in refits]), stats.norm(estimate, error)
    # Bayes' rule for equal weights on 0, on 1 and on a uniform share; the error is under 0.016.
    odds = np.array([seen.pdf(0), seen.pdf(1), seen.cdf(1) - seen.cdf(0)])
    assert [np.mean(shares == 0), np.mean(shares == 1)] == pytest.approx(
        odds[:2] / odds.sum(), abs=0.05
    )


def test_empty_months_in_quiet_years_are_not_counted_again():
    rng = np.random.default_rng(1)
    factors = np.repeat(rng.gamma(1.5, 1 / 1.5, MONTHS // 12), 12)[:, None]
    losses = losses_of(rng.poisson(factors * np.ones(CELLS)), rng)
    within, across = (
        ore.LDA(losses, LOSS, structure="exchangeable", year_effects=effects).fit().copula
        for effects in ("auto", "none")
    )
    assert abs(within.params["corr"]) < 0.06 < 0.15 < across.params["corr"]


@pytest.mark.parametrize("name", ["survival-clayton", "frank"])
def test_a_named_family_reaches_capital(name):
    rng, truth = np.random.default_rng(1), copulas.Clayton(0.8, CELLS, survival=True)
    truth = truth if name != "frank" else copulas.Frank(3, CELLS)
    fit = ore.LDA(losses_of(rng.poisson(0.5, (MONTHS, CELLS)), rng, truth), LOSS, copula=name).fit()
    assert abs(fit.copula.params["theta"] - truth.theta) < 3 * fit.copula.bse["theta"]
    assert var(fit.portfolio()) == pytest.approx(true_var(6, truth), rel=0.1)
