"""Tests of the Poisson assumptions: no excess variance, and a constant rate."""

import numpy as np
from scipy import special

from opriskest._errors import DataError
from opriskest._findings import warn
from opriskest.diagnostics._hypothesis import HypothesisTest, chi_squared, ratio_statistic
from opriskest.frequency import Frequency, NonHomogeneousPoissonResults


def dispersion_test(model: Frequency) -> HypothesisTest:
    """Test the Poisson law against the negative binomial on a model's counts."""
    if model.nobs < 2 or not model.endog.any():
        raise DataError("a dispersion test needs at least two periods and one loss")
    poisson, mixed = (
        model.replaced(family=family).estimate("mle") for family in ("poisson", "negative-binomial")
    )
    statistic = ratio_statistic(poisson.llf, mixed.llf)
    mean = poisson.params[0] * model.exposure
    index = float(np.sum((model.endog - mean) ** 2 / mean) / (model.nobs - 1))
    return HypothesisTest(
        "Dispersion test",
        "Poisson counts",
        "negative binomial counts",
        statistic,
        *chi_squared(statistic, 1, boundary=True),
        {"dispersion": float(mixed.params[1]), "variance / mean": index},
        notes=(
            "The null lies on the boundary of the alternative. A trend or a season also shows as "
            "dispersion.",
        ),
    )


def constant_rate_test(results: NonHomogeneousPoissonResults) -> HypothesisTest:
    """Test a constant rate against a fitted intensity."""
    model, df = results.model, results.n_params - 1
    if not df:
        raise DataError("this intensity is constant: fit another to test a constant rate against")
    statistic = ratio_statistic(model.loglike(model.initial_params()), results.llf)
    doubts = _clustering(results)
    warn(doubts)
    return HypothesisTest(
        "Test of a constant rate",
        "a constant rate",
        f"a {model.intensity} intensity",
        statistic,
        *chi_squared(statistic, df),
        {"df": df},
        doubts,
    )


def _clustering(results: NonHomogeneousPoissonResults) -> tuple[str, ...]:
    """Return a doubt if the counts scatter around the fitted intensity more than they should."""
    model = results.model
    edges = model.stretches(int(np.clip(model.nobs // 5, 1, 40)))
    expected = model.mean_count(results.params, edges[:-1], edges[1:])
    df = len(expected) - results.n_params
    pearson = np.sum((np.histogram(model.endog, edges)[0] - expected) ** 2 / expected.clip(min=1))
    if df < 1 or special.chdtrc(df, pearson) > 0.01:
        return ()
    return (
        f"The counts vary {pearson / df:.2g} times as much as this Poisson process allows, so "
        "the p-value is too small; refit with cov_type='sandwich' and use wald_test.",
    )
