"""Posteriors of censored, weighted and partly fixed severities, against integration on a grid."""

import numpy as np
import pytest
from scipy import stats

import opriskest as ore
from opriskest.distributions import GPD, Gamma, Normal
from tests.bayes.support import assert_matches_grid, needs_pymc, short

pytestmark = needs_pymc
X = GPD(0.5, 2).rvs(60, 1)


def test_censored_and_weighted_losses_give_the_conjugate_posterior():
    amounts, counts = np.unique(np.minimum(X.round(1), 5), return_counts=True)
    model = ore.Severity(amounts, "exponential", censored=amounts == 5, freq_weights=counts)
    post = short(model, {"rate": Gamma(2, 1)}, draws=400)
    rates = np.linspace(0.05, 1, 2000)
    exact = stats.gamma(2 + counts[amounts < 5].sum(), scale=1 / (1 + amounts @ counts))
    assert_matches_grid(post, [rates], exact.logpdf(rates))
    check, idata = post.predictive_check(50), post.idata
    assert check.iloc[0].tolist() == [5, 5, 5, 5]
    assert idata.posterior_predictive["endog"].max() == 5
    pointwise = idata.log_likelihood["endog"].to_numpy()[0, 0]
    assert pointwise.shape == (60,)
    assert pointwise.sum() == pytest.approx(model.loglike(post.draws.iloc[0]))


def test_a_fixed_parameter_stays_fixed(tmp_path):
    model = ore.GPDTail(X, 0, fixed={"xi": 0.5})
    post = short(model, {"sigma": Gamma(2, 2)}, draws=400)
    assert (post.draws["xi"] == 0.5).all()
    assert (post.priors["xi"], list(post.diagnostics.index)) == ("fixed", ["sigma"])
    sigmas = np.linspace(0.5, 6, 2000)
    logs = stats.genpareto.logpdf(X[:, None], 0.5, 0, sigmas).sum(axis=0)
    mass = np.exp(logs - logs.max()) * stats.gamma.pdf(sigmas, 2, scale=2)
    error = post.bse["sigma"] / np.sqrt(post.diagnostics.at["sigma", "ess_bulk"])
    assert abs(post.params["sigma"] - sigmas @ mass / mass.sum()) < 4 * error
    post.save(path := tmp_path / "posterior.json")
    assert str(ore.load(path)) == str(post)
    assert len(post.plot().axes) == 2
    with pytest.raises(ore.DataError, match="xi is fixed"):
        model.fit_bayes({"xi": Normal(0.5, 1)})
