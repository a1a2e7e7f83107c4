"""The limit to which the Burr family's likelihood ratio is held."""

import math

import pytest
from scipy import stats

import opriskest as ore
from opriskest.distributions import Burr, Truncated


def ratio_at(fit, name, value):
    return 2 * (fit.llf - fit.model.replaced(fixed={name: value}).fit_quietly().llf)


def limit(df, n):
    return n * math.log1p(df * stats.f.isf(0.05, df, n - 3) / (n - 3))


def fitted(seed):
    law = Burr(1.2, 1.3, 1e4)
    threshold = law.ppf(0.15)
    return ore.Severity(Truncated(law, threshold).rvs(50, seed), "burr", threshold).fit_quietly()


def test_an_interior_fit_has_one_degree_of_freedom():
    fit = fitted(1)
    assert fit.converged
    end = fit.conf_int().loc["gamma", 0]
    assert ratio_at(fit, "gamma", end) == pytest.approx(limit(1, 50), rel=1e-3)  # the tracing


def test_the_pareto_limit_has_two():
    fit = fitted(122)
    assert fit.params["gamma"] == math.inf
    end = fit.conf_int().loc["gamma", 0]
    assert ratio_at(fit, "gamma", end) == pytest.approx(limit(2, 50), rel=1e-3)


def test_the_pareto_limit_is_in_the_interval_only_if_the_data_allow_it():
    assert fitted(122).conf_int().loc["alpha", 0] == 0
    clear = ore.Severity(Burr(1.2, 1.3, 1e4).rvs(500, 1), "burr").fit()
    assert (clear.conf_int() / clear.params.to_numpy()[:, None]).stack().between(0.3, 3).all()
