import numpy as np
import pytest

import opriskest as ore
from tests.bayes.support import assert_matches_grid, needs_pymc, short
from tests.lda.years import LIGHT, factors, with_rates

pytestmark = [needs_pymc, pytest.mark.filterwarnings("ignore::opriskest.FitWarning")]


def test_the_posterior_of_a_year_factor_matches_a_grid():
    counts = with_rates(8 * factors(1, 10)).counts("year")["c0"]
    model = ore.MixedFrequency(counts, "poisson")
    rate, variance = np.meshgrid(np.linspace(30, 220, 70), np.geomspace(0.01, 3, 70), indexing="ij")
    logs = np.vectorize(lambda *params: model.loglike(params))(rate, variance)
    priors = model.default_priors()
    logs += priors[0].logpdf(rate) + priors[1].logpdf(variance) + np.log(variance)
    assert_matches_grid(short(model, draws=1000, tune=200), [rate, variance], logs)


def test_cells_that_share_their_years_err_together():
    rates = factors(1) * [8, 8, 0.06]
    post = short(ore.LDA(with_rates(rates), LIGHT, copula="gaussian"), draws=100)
    assert "frequency.year_variance[c0]" in post.params
    assert post.mle.cells["c2"].frequency.model.year_variance > 0
    capital = post.capital(0.999, ndraws=100, rng=1).posterior
    first, second = (capital.draws(cell=cell)[0.999] for cell in ("c0", "c1"))
    assert first.corr(second, "spearman") > 0.7  # unpaired draws would give 0 with an error of 0.1
    point = post.mle.portfolio().capital(0.999, 2**14, rng=1).value_at_risk.item()
    assert capital.draws()[0.999].median() == pytest.approx(point, rel=0.2)
