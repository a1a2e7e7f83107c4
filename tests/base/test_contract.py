"""What every estimator promises."""

import inspect
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import stats
from statsmodels.iolib.summary import Summary

import opriskest as ore
from tests.contract import gather

CASES = gather("MODELS")


@pytest.fixture(params=CASES, ids=lambda case: case.name, scope="module")
def case(request):
    return request.param


@pytest.fixture(scope="module")
def fit(case):
    return case.build(1.0).fit(method=case.method)


def maximises_likelihood(fit):
    return fit.method in fit.model.likelihood_methods


def differences(function, fit):
    """Central differences with steps of 1e-3 standard errors, in units of standard errors."""
    params, errors = fit.params.to_numpy(), fit.bse.to_numpy()
    # Shorter on a ridge. Hill's sigma is a multiple of its xi, so its least eigenvalue is zero.
    narrowest = max(np.linalg.eigvalsh(correlation(fit))[0], 1e-4 * (fit.method == "hill"))
    steps = 1e-3 * np.diag(errors * np.sqrt(narrowest))
    slopes = [(function(params + s) - function(params - s)) / (2 * s.sum()) for s in steps]
    return np.array(slopes).T * errors


def correlation(fit):
    return fit.cov_params().to_numpy() / np.outer(fit.bse, fit.bse)


def test_every_estimator_and_method_has_a_case():
    kinds = [getattr(ore, name) for name in dir(ore)]
    models = [k for k in kinds if inspect.isclass(k) and issubclass(k, ore.Model)]
    wanted = {(k, method) for k in models if not inspect.isabstract(k) for method in k.methods}
    built = [(type(case.build(1.0)), case.method) for case in CASES]
    assert wanted <= {(kind, method or kind.methods[0]) for kind, method in built}


def test_results_are_labelled_and_consistent(fit):
    names = fit.model.param_names
    assert fit.converged
    for series in (fit.params, fit.bse, fit.tvalues, fit.pvalues):
        assert isinstance(series, pd.Series)
        assert list(series.index) == names
    assert (fit.bse > 0).all()
    assert_allclose(np.diag(fit.cov_params()), fit.bse**2, rtol=1e-12)
    assert fit.llf == pytest.approx(fit.model.loglike(fit.params), rel=1e-9)  # summation order
    assert fit.model.loglikeobs(fit.params).shape == (fit.nobs,)
    free = len(names) - (fit.method == "hill")  # Hill's sigma follows from its xi.
    assert fit.bic - fit.aic == pytest.approx((np.log(fit.nobs) - 2) * free, rel=1e-6)
    assert fit.pvalues.filter(regex="^(sigma|scale|df|rate)$").isna().all()


def test_score_is_the_gradient(fit):
    numeric = differences(fit.model.loglikeobs, fit)
    analytic = fit.model.score_obs(fit.params) * fit.bse.to_numpy()
    # Differencing errs by the square of the step, relative to the largest term.
    assert np.abs(analytic - numeric).max() < 1e-4 * np.abs(numeric).max()
    total = fit.model.score(fit.params) * fit.bse.to_numpy()
    assert np.abs(total - analytic.sum(axis=0)).max() < 1e-7 * np.abs(analytic).sum()


def test_hessian_is_the_gradient_of_the_score(fit):
    errors = fit.bse.to_numpy()
    numeric = differences(fit.model.score, fit) * errors[:, None]
    analytic = fit.model.hessian(fit.params) * np.outer(errors, errors)
    assert np.abs(analytic - numeric).max() < 1e-3 * np.abs(numeric).max()


def test_likelihood_methods_reach_a_maximum_and_others_say_that_they_do_not(fit):
    if not maximises_likelihood(fit):
        with pytest.raises(ore.DataError, match="no profile"):
            fit.conf_int(method="profile")
        return
    score, hessian = fit.model.score(fit.params), fit.model.hessian(fit.params)
    assert 0 <= -score @ np.linalg.solve(hessian, score) < 1e-6  # log-likelihood left to gain
    profile = fit.conf_int(method="profile")
    assert ((profile[0] < fit.params) & (fit.params < profile[1])).all()
    assert (fit.model.fit(method=fit.method, cov_type="sandwich").bse > 0).all()


def test_tests_agree_with_the_errors(fit):
    name = fit.model.param_names[0]
    null = float(fit.params[name] - 2 * fit.bse[name])
    expected = 2 * stats.norm.sf(2)
    assert float(fit.t_test(f"{name} = {null!r}").pvalue) == pytest.approx(expected, rel=1e-8)
    assert float(fit.wald_test(f"{name} = {null!r}").pvalue) == pytest.approx(expected, rel=1e-8)


def test_summary_in_every_format(fit):
    summary = fit.summary()
    assert isinstance(summary, Summary)
    assert all(name in summary.as_text() for name in fit.model.param_names)
    assert "nan" not in summary.as_text().split()
    assert "<table" in summary.as_html()
    assert r"\begin{tabular}" in summary.as_latex()


def test_survives_pickling_and_saving(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text())["format_version"] == 2
    for copy in (ore.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert type(copy) is type(fit)
        assert_series_equal(copy.params, fit.params, check_exact=True)
        assert_frame_equal(copy.cov_params(), fit.cov_params(), check_exact=True)
        assert_array_equal(copy.model.loglikeobs(fit.params), fit.model.loglikeobs(fit.params))
        assert repr(copy.dist) == repr(fit.dist)
        assert (copy.notes, copy.warnings) == (fit.notes, fit.warnings)


@pytest.mark.parametrize("kind", ["nonparametric", "parametric"])
def test_bootstrap_follows_the_seed(fit, kind):
    draws = fit.bootstrap(3, kind=kind, rng=4).draws
    assert_frame_equal(draws, fit.bootstrap(3, kind=kind, rng=4).draws, check_exact=True)
    assert not draws.duplicated().any()


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_units_change_nothing_of_substance(case, fit, unit):
    convert = case.convert or (lambda params, unit: params)
    scaled = case.build(unit).fit(method=case.method)
    expected = convert(fit.params, unit)
    errors = (convert(fit.params + fit.bse, unit) - expected).abs()
    # The optimiser stops within 1e-5 standard errors, and Hessians are differenced.
    assert_allclose((scaled.params - expected) / errors, 0, atol=1e-4)
    assert_allclose(scaled.bse, errors, rtol=1e-3)


def test_bad_options_are_named(fit):
    for options, word in (
        ({"method": "guess"}, "guess"),
        ({"cov_type": "magic"}, "magic"),
        ({"start_params": [1.0] * 99}, "start_params"),
    ):
        with pytest.raises(ore.DataError, match=word):
            fit.model.fit(**options)
