"""Vines, through pyvinecopulib."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import opriskest as ore
from opriskest import copulas
from opriskest.distributions import Lognormal
from tests.dependence.cases import CORR, emptied
from tests.lda.test_dependence import losses_of


@pytest.fixture(scope="module")
def fit():
    return ore.VineCopula(
        emptied(copulas.Gaussian(CORR + 0.3 * np.eye(3)[::-1] * [1, 0, 1]), 1000, 0),
        families="gaussian",
    ).fit()


def test_a_vine_of_gaussian_pairs_is_the_gaussian_copula(fit):
    normal = ore.GaussianCopula(fit.model.saved_state()["endog"]).fit()
    assert len(fit.params) == 3
    # Fitting tree by tree loses almost nothing here.
    assert fit.llf == pytest.approx(normal.llf, abs=1e-2)
    margins = {name: Lognormal(10, sigma) for name, sigma in zip("cab", (1, 0.8, 0.9), strict=True)}
    vine, exact = (ore.Portfolio(margins, f.dist).capital(0.999, 2**15, 1) for f in (fit, normal))
    assert (
        abs(vine.value_at_risk - exact.value_at_risk).iloc[0] < 4 * 2**0.5 * exact.mc_error.iloc[0]
    )
    assert_allclose(*(f.dist.tail_dependence(0.99).upper for f in (fit, normal)), atol=0.015)
    # Both errors are those of one correlation, by different sandwiches.
    first = fit.params.index[0]
    pair = ",".join(sorted(first[-4:-1].split(",")))
    assert fit.bse[first] == pytest.approx(normal.bse[f"corr[{pair}]"], rel=0.05)


def test_the_later_trees_errors_allow_for_the_first(fit):
    # 60 resamples fix an error to 9%.
    assert_allclose(fit.bse, fit.bootstrap(60, rng=1).bse, 0.3)


@pytest.mark.parametrize("column", range(3))
def test_draws_given_any_column_keep_the_margins(fit, column):
    rng = np.random.default_rng(column)
    latent = fit.dist.draw_latent_given(np.full(5000, column), rng.standard_normal(5000), rng)
    assert min(stats.kstest(row, "norm").pvalue for row in latent) > 1e-3
    assert_allclose(np.corrcoef(latent), np.corrcoef(fit.dist.draw_latent(5000, rng)), atol=0.06)


def test_its_censored_likelihood_is_ours_in_two_columns():
    data = emptied(copulas.Gumbel(2), 300, 0.5)
    vine = ore.VineCopula(data, families=["gumbel"], ties="censored").fit()
    own = ore.GumbelCopula(data, ties="censored").fit()
    # The library's search and differences are good to about four digits.
    assert_allclose(*([f.params.iloc[0], f.llf, f.bse.iloc[0]] for f in (vine, own)), 2e-3)


@pytest.mark.filterwarnings("ignore::opriskest.FitWarning")
@pytest.mark.parametrize("truth", [copulas.Independence(3), copulas.Gumbel(2, 3)], ids=repr)
def test_from_losses_to_a_saved_capital(truth, tmp_path):
    rng = np.random.default_rng(1)
    losses, loss = losses_of(rng.poisson(1.0, (240, 3)), rng, truth), Lognormal(10, 1.2)
    fit = ore.LDA(losses, loss, "poisson", "vine").fit()
    options = {"rng": 1, "nsim": 2**13, "benchmark": False}
    capital = fit.capital(0.999, uncertainty="bootstrap", nrep=3, **options)
    right = ore.LDA(losses, loss, "poisson", truth).fit().capital(0.999, **options)
    assert_allclose(capital.value_at_risk, right.value_at_risk, 0.15)
    assert "vine" in fit.summary().as_text()
    for result in (fit, capital):
        result.save(tmp_path / "saved.json")
        assert ore.load(tmp_path / "saved.json").summary().as_text() == result.summary().as_text()


def test_without_the_library_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvinecopulib", None)
    with pytest.raises(ImportError, match=r"\[vines\]"):
        ore.VineCopula(emptied(copulas.Gumbel(2), 30, 0))
