"""What a user of statsmodels expects of a fit, and how findings reach them."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import opriskest as ore

LOSSES = stats.lognorm.rvs(1.5, size=200, random_state=1)


def test_fits_stand_side_by_side_in_summary_col():
    with warnings.catch_warnings():
        from statsmodels.iolib.summary2 import summary_col

    fits = [ore.Severity(LOSSES, family).fit() for family in ("lognormal", "weibull")]
    fits.append(ore.Frequency(pd.Series([3, 9, 4, 6], name="claims")).fit())
    fits.append(ore.AveragedSeverity(LOSSES, families=["lognormal"]).fit())
    text = summary_col(fits, stars=True, info_dict={"N": lambda fit: str(fit.nobs)}).as_text()
    assert [fit.model.endog_names for fit in fits] == ["y", "y", "claims", "y"]
    for fit in fits:
        assert all(f"{value:.4f}" in text for value in fit.params)
        assert all(f"({error:.4f})" in text for error in fit.bse)


@pytest.mark.parametrize(
    "build",
    [
        lambda data: ore.Severity(data["claims"], "weibull"),
        lambda data: ore.AveragedSeverity(data["claims"], families=["lognormal"]),
        lambda data: ore.GPDTail(data["claims"], 2),
        lambda data: ore.SplicedSeverity(data["claims"], "lognormal", 5),
        lambda data: ore.SeverityRegression.from_formula("claims ~ 1", data),
        lambda data: ore.Frequency(data["claims"].round(), "negative-binomial"),
    ],
)
def test_the_name_of_the_data_is_kept_by_a_saved_fit(build, tmp_path):
    fit = build(pd.DataFrame({"claims": LOSSES})).fit_quietly()
    fit.save(tmp_path / "fit.json")
    assert fit.model.endog_names == ore.load(tmp_path / "fit.json").model.endog_names == "claims"


def test_the_f_test_is_the_wald_test_on_the_residual_degrees_of_freedom():
    fit = ore.Severity(LOSSES, "lognormal").fit()
    assert (fit.df_model, fit.df_resid) == (2, 198)
    sigma, n = np.log(LOSSES).std(), len(LOSSES)
    statistic = (n * np.log(LOSSES).mean() ** 2 + 2 * n * (sigma - 1.5) ** 2) / sigma**2 / 2
    test = fit.f_test("mu = 0, sigma = 1.5")
    # The information is differenced.
    assert test.fvalue == pytest.approx(statistic, rel=1e-5)
    assert test.pvalue == pytest.approx(stats.f.sf(statistic, 2, 198), rel=1e-4)


def test_disp_prints_only_when_asked(capsys):
    model = ore.Severity(LOSSES, "weibull")
    model.fit(), model.fit(disp=0)
    assert capsys.readouterr().out == ""
    fit = model.fit(disp=True)
    assert f"{fit.llf:.3f}" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore::opriskest.FitWarning")
def test_the_models_of_several_parts_take_disp_too(capsys):
    averaged = ore.AveragedSeverity(LOSSES, families=["lognormal"])
    lda = ore.LDA(ore.datasets.load_danish_cells(), "gpd", "poisson", "comonotonic")
    averaged.fit(disp=0), lda.fit(disp=0)
    assert capsys.readouterr().out == ""
    averaged.fit(disp=True), lda.fit(disp=True)
    lines = capsys.readouterr().out.splitlines()
    assert lines[:2] == ["Averaged severity: lognormal 100.0%", "building: poisson, gpd"]


def test_the_parts_of_a_result_have_their_own_findings():
    capital = ore.load(Path(__file__).parents[1] / "fixtures" / "format-2" / "capital.json")
    (few,) = capital.uncertainty.findings
    assert (few.code, few.figures) == ("few-replicates", {"nrep": capital.uncertainty.nrep})
    assert few.message in [found.message for found in capital.findings]
    moments = ore.SkewTCopula.from_moments([0.1, 0.2], np.eye(2), 5)
    assert ([found.code for found in moments.findings], moments.warnings) == (["copula-method"], ())


@pytest.mark.parametrize(("method", "figure"), [("bootstrap", "unbounded"), ("posterior", "draws")])
def test_replicates_without_a_finite_capital_are_a_high_finding(method, figure):
    values, none = np.ones((200, 2, 2, 1)), pd.Series([0], ["a: severity"])
    assert not ore.ParameterUncertainty(method, [0.999], ["a"], values, none, none).findings
    values[:3] = np.inf
    (found,) = ore.ParameterUncertainty(method, [0.999], ["a"], values, none, none).findings
    assert (found.code, found.level, found.figures[figure]) == ("unbounded-replicates", "high", 3)


def test_a_doubt_warns_once_at_the_callers_line():
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        fit = ore.Severity(LOSSES, "burr").fit(maxiter=1)
        fit.summary(), fit.conf_int(method="wald"), fit.bootstrap(3, rng=1)
    assert [str(warning.message) for warning in seen] == list(fit.warnings) != []
    assert {warning.filename for warning in seen} == {__file__}


def test_findings_display_each_cause_once_with_the_users_text_inert():
    fit = ore.Severity(LOSSES, "burr").fit_quietly(maxiter=1)
    first = fit.findings[0]
    findings = type(fit.findings)(first.about(cell) for cell in ("<b>", "fraud"))
    assert repr(findings).startswith(f"{first.level} [{first.code}] <b>, fraud: ")
    assert max(map(len, repr(findings).splitlines())) <= 100
    assert findings._repr_html_().count("&lt;b&gt;, fraud") == 1
    assert "<b>" not in findings._repr_html_()
    assert repr(findings[:1]).startswith(f"{first.level} [{first.code}] <b>: ")
    assert findings[1].cell == "fraud"
