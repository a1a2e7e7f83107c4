import json
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import opriskest as ore
from opriskest import distributions as d
from tests.severity.cases import TRUTHS

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")
from_formula = ore.SeverityRegression.from_formula
NEW = pd.DataFrame({"line": ["a", "b"], "year": 2024}, ["a", "b"])


def ledger(law, size=1500, threshold=2.0):
    """Synthetic losses whose log scale is 0.7 higher on line b, and grows by 0.05 a year."""
    rng = np.random.default_rng(5)
    data = pd.DataFrame(
        {"line": rng.choice(["a", "b"], size), "year": rng.integers(2015, 2025, size)}
    )
    stretch = np.exp(0.7 * (data["line"] == "b") + 0.05 * (data["year"] - 2020))
    data["amount"] = law.rvs(size, rng) * stretch
    return data[data["amount"] >= threshold]


@pytest.fixture(scope="module")
def fit():
    return from_formula("amount ~ C(line) + year", ledger(TRUTHS["gpd"]), "gpd", 2).fit()


def test_without_a_threshold_the_lognormal_is_least_squares():
    data = ledger(TRUTHS["lognormal"], 300, 0)
    ours = from_formula("amount ~ C(line) * year", data).fit()
    theirs = smf.ols("np.log(amount) ~ C(line) * year", data).fit()
    assert list(ours.params.index) == [*theirs.params.index, "sigma"]
    assert_allclose(ours.params.iloc[:-1], theirs.params, rtol=1e-5)
    assert_allclose(ours.bse.iloc[:-1], theirs.bse * np.sqrt(296 / 300), rtol=1e-5)
    alone = from_formula("amount ~ 1", data).fit()
    assert_allclose(alone.params, ore.Severity(data["amount"], "lognormal").fit().params, rtol=1e-6)


@pytest.mark.parametrize(
    "family",
    ["exponential", "gamma", "lognormal", "weibull", "gpd", "log-logistic", "burr", "stable"],
)
def test_effects_are_recovered_under_truncation(family):
    fit = from_formula("amount ~ line + year", ledger(TRUTHS[family], 800), family, 2).fit()
    assert fit.converged
    for name, effect in {"line[T.b]": 0.7, "year": 0.05}.items():
        assert abs(fit.params[name] - effect) < 3 * fit.bse[name] < effect * 1.5
    laws, data = fit.predict(), fit.model.endog
    by_hand = sum(law.logpdf(x) - law.logsf(2) for law, x in zip(laws, data, strict=True))
    assert fit.llf == pytest.approx(by_hand, rel=1e-9)


@pytest.mark.parametrize("family", ["shifted-gpd", "weibull", stats.invweibull])
def test_a_factor_on_scale_and_shape_is_a_fit_to_each_cell(family):
    data = ledger(TRUTHS["gpd"], 600).assign(times=lambda t: 1 + t["year"] % 2)
    data = data.assign(stopped=data["amount"] > 40, amount=data["amount"].clip(upper=40))
    how = {"censored": "stopped", "freq_weights": "times"}

    def plain(rows):
        return ore.Severity(rows["amount"], family, 2, **{k: rows[v] for k, v in how.items()}).fit()

    fit = from_formula("amount ~ line", data, family, 2, "~ line", **how).fit()
    together, apart = plain(data), [plain(cell) for _, cell in data.groupby("line")]
    assert fit.llf == pytest.approx(apart[0].llf + apart[1].llf, abs=1e-6)
    for law, own in zip(fit.predict(NEW), apart, strict=True):
        assert law.isf(1e-3) == pytest.approx(own.dist.isf(1e-3), rel=1e-4)
    test = ore.lr_test(together, fit)
    assert test.pvalue == pytest.approx(stats.chi2.sf(2 * (fit.llf - together.llf), 2))
    assert fit.wald_test_terms().loc["line", "df"] == 2
    if not fit.model.space.tail_only:
        missing = sum(own.unrecorded().loc["n_missing", "estimate"] for own in apart)
        assert fit.unrecorded().loc["n_missing", "estimate"] == pytest.approx(missing, rel=1e-4)


def test_tests_for_drift_agree(fit):
    data = ledger(TRUTHS["gpd"])
    steady = from_formula("amount ~ C(line)", data, "gpd", 2).fit()
    held = from_formula("amount ~ C(line) + year", data, "gpd", 2, fixed={"year": 0}).fit()
    assert held.llf == pytest.approx(steady.llf, abs=1e-7)
    wald = fit.wald_test("year = 0").statistic
    assert fit.wald_test_terms().loc["year", "statistic"] == pytest.approx(wald)
    for null in (steady, held):
        assert ore.lr_test(null, fit).statistic == pytest.approx(wald, rel=0.05)
    one_cell = from_formula("amount ~ year", data, "gpd", 2).fit()
    assert ore.lr_test(one_cell, fit, nrep=9, rng=0).pvalue == pytest.approx(0.1)
    other = from_formula("amount ~ I(year % 2)", data, "gpd", 2).fit()
    with pytest.raises(ore.DataError, match="not a special case"):
        ore.lr_test(other, fit)


def test_terms_do_not_depend_on_how_a_factor_is_coded():
    data = ledger(TRUTHS["weibull"], 300)
    tables = [
        from_formula(f"amount ~ {one} + line", data, "weibull", 2, f"~ {one} + line")
        .fit()
        .wald_test_terms()
        for one in "01"
    ]
    assert_allclose(*tables, rtol=1e-4)


def test_simulated_losses_follow_their_covariates_and_pass_the_checks(fit):
    drawn = fit.model.simulated(fit.estimate, np.random.default_rng(1)).fit()
    assert (np.abs(drawn.params - fit.params) < 3 * fit.bse).all()
    assert stats.kstest(np.exp(fit.model.recorded_logsf(fit.estimate)), "uniform").pvalue > 0.1
    assert fit.gof(19, rng=0).pvalue > 0.05
    assert fit.plot().axes


def test_losses_are_scaled_with_their_thresholds(fit):
    data, moved = ledger(TRUTHS["gpd"]), fit.scaled_to({"line": "b", "year": 2024})
    effect = fit.params["C(line)[T.b]"] * (data["line"] == "a")
    ratio = np.exp(effect + fit.params["year"] * (2024 - data["year"]))
    assert moved.index.equals(data.index)
    assert_allclose(moved, np.column_stack([data["amount"] * ratio, 2 * ratio]), rtol=1e-9)


def test_predicted_laws_are_the_severities_of_cells(fit):
    data = ledger(TRUTHS["gpd"]).assign(date=lambda t: pd.to_datetime(t["year"], format="%Y"))
    data["date"] += pd.to_timedelta(data.index % 360, "D")
    losses = ore.read_losses(data, amount="amount", date="date", cell="line", threshold=2)
    laws = fit.predict(NEW)
    model = ore.LDA(losses, severity=laws.to_dict(), copula="independent").fit()
    assert model.cells["b"].annual.severity == d.Truncated(laws["b"], 2)
    with pytest.raises(ore.DataError, match="predict"):
        ore.LDA(losses, severity=fit)


def test_exog_is_matched_by_index_or_refused():
    data = ledger(TRUTHS["weibull"], 200)
    exog = pd.DataFrame({"const": 1.0, "year": data["year"]})
    fit = ore.SeverityRegression(data["amount"], exog, "weibull", 2).fit()
    shuffled = ore.SeverityRegression(data["amount"], exog.iloc[::-1], "weibull", 2).fit()
    plain = ore.SeverityRegression(data["amount"].to_numpy(), exog.to_numpy(), "weibull", 2).fit()
    assert_allclose([shuffled.params, plain.params], [fit.params] * 2)
    assert list(plain.params.index) == ["const", "x1", "shape"]
    assert fit.predict(exog.iloc[:1, ::-1]).iloc[0] == plain.predict([1, exog.iloc[0, 1]])[0]
    with pytest.raises(ore.DataError, match="index of exog"):
        ore.SeverityRegression(data["amount"], exog.reset_index(drop=True), "weibull", 2)
    bare = ore.SeverityRegression(data["amount"], exog["year"], "weibull", 2).fit()
    assert "no-intercept" in {found.code for found in bare.findings}


def test_missing_covariates_are_named_or_dropped():
    data = ledger(TRUTHS["weibull"], 100).astype({"year": float})
    whole = from_formula("amount ~ line + year", data.iloc[3:], "weibull", 2).fit()
    for row, column in enumerate(["line", "year", "amount"]):
        data.loc[data.index[row], column] = np.nan
    with pytest.raises(ore.DataError, match=f"row {data.index[0]}"):
        from_formula("amount ~ line + year", data.drop(data.index[2]), "weibull", 2)
    fit = from_formula("amount ~ line + year", data, "weibull", 2, missing="drop").fit()
    assert_allclose(fit.params, whole.params)
    assert [found.code for found in fit.findings].count("missing-dropped") == 2
    assert_allclose(*(f.bootstrap(2, kind="parametric", rng=0).draws for f in (fit, whole)), 1e-6)


def test_a_saved_formula_predicts_unless_it_holds_code(tmp_path):
    data, path = ledger(TRUTHS["gpd"], 200), tmp_path / "fit.json"
    data["line"] = pd.Categorical(data["line"], ["b", "a"])
    fit = from_formula("amount ~ line + center(np.log(year))", data, "gpd", 2, "~ line").fit()
    fit.save(path)
    for copy in (ore.load(path), pickle.loads(pickle.dumps(fit))):
        assert copy.predict(NEW).tolist() == fit.predict(NEW).tolist()
    document, marker = json.loads(path.read_text()), tmp_path / "ran"
    document["content"]["model"]["formulas"]["items"][0]["text"] = f"open({str(marker)!r}, 'w')"
    path.write_text(json.dumps(document))
    with pytest.raises(ore.DataError, match="holds code"):
        ore.load(path).predict(NEW)
    assert not marker.exists()


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("amount ~ year", {"family": "normal"}, "no scale"),
        ("amount ~ year", {"family": "log-weibull"}, "no scale"),
        ("amount ~ year", {"family": "exponential", "shape": "~ line"}, "no shape"),
        ("amount ~ year + I(2 * year)", {}, r"'I\(2 \* year\)' is zero or a combination"),
        ("amount ~ turnover", {}, "turnover"),
        ("~ year", {}, "must name the losses"),
        ("amount ~ year", {"censored": "stopped"}, "'stopped'"),
        ("amount ~ sigma", {}, "rename the covariate 'sigma'"),
    ],
)
def test_bad_input_is_named(formula, options, words):
    data = ledger(TRUTHS["weibull"], 50).assign(sigma=lambda t: t["year"])
    with pytest.raises(ore.DataError, match=words):
        from_formula(formula, data, **options)


@pytest.mark.parametrize("family", ["gpd", "lognormal", "exponential"])
def test_the_intercept_has_the_prior_of_the_plain_scale(family):
    data, logs = ledger(TRUTHS["gpd"], 100), np.array([-3.0, 1.0, 6.0])
    ours = from_formula("amount ~ center(year)", data, family, 2).default_priors()[0]
    plain = ore.Severity(data["amount"], family, 2).default_priors()[-(family == "gpd")]
    values = {"gpd": np.exp(logs), "lognormal": logs, "exponential": np.exp(-logs)}[family]
    slopes = 1.0 if family == "lognormal" else values
    assert_allclose(ours.logpdf(logs), plain.logpdf(values) + np.log(slopes))


def test_an_unseen_level_is_refused(fit):
    with pytest.raises(ore.DataError, match="'c'"):
        fit.predict({"line": "c", "year": 2020})
