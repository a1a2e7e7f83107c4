"""A regression's default prior, which must not depend on how the covariates are coded."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import opriskest as ore
from opriskest.bayes._density import Density
from tests.severity.cases import TRUTHS
from tests.severity.test_regression import ledger

DATA = ledger(TRUTHS["lognormal"], 200).assign(decade=lambda data: (data["year"] - 2020) / 10)
DRAWS = 20_000


def density_of(formula, priors=None, **options):
    model = ore.SeverityRegression.from_formula(formula, DATA, "lognormal", 2, **options)
    return Density(model.fit_quietly(), priors)


def evaluated(density, point):
    return density(point, np.full(len(point), 1e-5))


@pytest.mark.parametrize("terms", ["{}", "line + {}", "0 + line + {}", "line * {}"])
def test_the_posterior_is_the_same_for_any_origin_and_unit_of_a_covariate(terms):
    raw, tidy = (density_of(f"amount ~ {terms.format(name)}") for name in ("year", "decade"))
    recode = np.linalg.lstsq(tidy.model.exog, raw.model.exog)[0]
    gaps = []
    for move in np.random.default_rng(1).normal(0, 0.5, (5, len(raw.names))):
        first = evaluated(raw, raw.starts()[0] + move)
        same = np.append(recode @ first.params[:-1], first.params[-1])
        second = evaluated(tidy, tidy.chart.locate(same))
        gaps.append(first.loglike + first.log_prior - second.loglike - second.log_prior)
    # The log densities differ by a constant, up to the rounding of a design with years in it.
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize("priors", [None, {"year": ore.distributions.Normal(0.1, 0.02)}])
def test_the_level_at_the_mean_covariates_has_the_prior_of_a_fit_without_them(priors):
    density = density_of("amount ~ line + year", priors)
    draws = density.propose(DRAWS, np.random.default_rng(1))
    plain = ore.Severity(DATA["amount"], "lognormal", 2).default_priors()[0]
    levels = draws[:, :-1] @ density.model.exog.mean().to_numpy()
    assert stats.kstest(plain.sf(levels), "uniform").pvalue > 0.001


def test_a_given_prior_is_that_of_the_coefficient_itself():
    density = density_of("amount ~ year", {"Intercept": ore.distributions.Normal(-90, 4)})
    draws = density.propose(DRAWS, np.random.default_rng(1))
    assert stats.kstest(draws[:, 0], stats.norm(-90, 4).cdf).pvalue > 0.001
    assert density.descriptions()["Intercept"] == "Normal(-90, 4)"


@pytest.mark.parametrize("options", [{}, {"shape": "~ year"}, {"fixed": {"line[T.b]": 0.7}}])
def test_the_gradient_of_the_prior_is_that_of_its_values(options):
    density = density_of("amount ~ line + year", **options)
    point = density.starts()[0] + 0.3
    slopes = [
        (evaluated(density, point + step).log_prior - evaluated(density, point - step).log_prior)
        / 2e-4
        for step in 1e-4 * np.eye(len(point))
    ]
    # Both sides are differenced.
    assert_allclose(evaluated(density, point).prior_slope, slopes, rtol=1e-4)
