"""Insurance, scenario cells and stress tests on a fitted model."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import opriskest as ore
from opriskest import copulas
from opriskest.cli import main
from opriskest.distributions import Lognormal, Poisson
from opriskest.lda._stress import Blended
from tests.lda import synthetic
from tests.lda.synthetic import THRESHOLD

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")

CELLS = {"fraud": (20, Lognormal(8, 1.6)), "systems": (30, Lognormal(8, 1.1))}
CYBER = ore.scenario_cell({10: 4e5, 100: 2e6}, 0.5)
POLICY = ore.Insurance(deductible=5e4, limit=1e6, annual_limit=1.5e6, share=0.9)


def model(copula="gaussian", **options):
    return ore.LDA(synthetic.losses(cells=CELLS), "lognormal", "poisson", copula, **options)


@pytest.fixture(scope="module")
def fit():
    return model(scenarios={"cyber": CYBER}).fit()


def test_insurance_runs_through_the_interval_the_benchmark_and_saving(fit, tmp_path):
    options = {"nsim": 20_000, "rng": 1, "uncertainty": "bootstrap", "nrep": 8}
    net, plain = (
        fit.capital(0.999, **options, insurance={"fraud": POLICY}),
        fit.capital(0.999, **options),
    )
    assert net.gross.uncertainty.draws().equals(plain.uncertainty.draws())
    assert net.benchmark.gross.value_at_risk.equals(plain.benchmark.value_at_risk)
    expected = POLICY.net(fit.cells["fraud"].annual).value_at_risk(0.999)
    assert net.standalone.loc["fraud", 0.999] == pytest.approx(expected, rel=1e-12)
    relief = plain.uncertainty.draws(cell="fraud") - net.uncertainty.draws(cell="fraud")
    assert ((relief > 3e5) & (relief < 0.9 * 1.5e6 * 1.02)).all().all()
    assert (
        net.benchmark.standalone.loc["fraud", 0.999]
        < 0.8 * plain.benchmark.standalone.loc["fraud", 0.999]
    )
    assert_allclose(net.uncertainty.draws(cell="cyber"), CYBER.value_at_risk(0.999), rtol=3e-3)
    net.save(tmp_path / "capital.json")
    copy = ore.load(tmp_path / "capital.json")
    assert copy.basis["insurance"] == {"fraud": POLICY}
    assert copy.gross.conf_int().equals(plain.conf_int())
    with pytest.raises(ore.DataError, match="at most one year"):
        fit.capital(horizon=2, insurance={"fraud": POLICY})


@pytest.mark.parametrize("join", ["year", "period"])
def test_a_scenario_is_independent_of_the_fitted_cells(fit, join):
    fitted = model().fit().portfolio(join=join).rvs(30_000, 1).sum(axis=1)
    totals = fitted + CYBER.rvs(30_000, 2)
    capital = fit.portfolio(join=join).capital(0.99, 2**15, 3)
    assert (totals > capital.value_at_risk[0.99]).mean() == pytest.approx(
        0.01, rel=0.25
    )  # 4 errors
    drawn = fit.portfolio(join=join).rvs(4000, 4)
    assert abs(stats.spearmanr(drawn["cyber"], drawn["fraud"]).statistic) < 4 / np.sqrt(4000)


def test_a_scenario_follows_a_copula_that_names_it():
    summed = model("comonotonic", scenarios={"cyber": CYBER}).fit().portfolio().capital(0.999)
    assert summed.value_at_risk[0.999] == pytest.approx(summed.standalone[0.999].sum(), rel=1e-12)
    names = ["cyber", "systems", "fraud"]
    given = copulas.Gaussian(pd.DataFrame([[1, 0, 0.7], [0, 1, 0.2], [0.7, 0.2, 1]], names, names))
    fit = model(given, scenarios={"cyber": CYBER}).fit()
    assert fit.portfolio().copula == given
    assert fit.copula.labels == ("systems", "fraud")
    assert "joined to the fitted cells" in fit.summary().as_text()


@pytest.mark.parametrize("year_effects", ["none", "common"])
def test_comonotonic_scenarios_stay_so_when_periods_are_joined(year_effects):
    fit = model("comonotonic", scenarios={"cyber": CYBER}, year_effects=year_effects).fit()
    portfolio = fit.portfolio(join="period")
    # Each month's three totals at one rank, added up; these cells' year factors are slight.
    ranks = np.random.default_rng(1).random((20_000, 12))
    months = [ore.Compound(m.frequency.over(1 / 12), m.severity) for m in portfolio.ordered_laws]
    expected = np.column_stack([month.ppf(ranks).sum(axis=1) for month in months])
    found = portfolio.rvs(20_000, 2)
    # A rank correlation's standard error is under 0.007; independence would be 0.5 off.
    assert_allclose(stats.spearmanr(found)[0][2], stats.spearmanr(expected)[0][2], atol=0.03)


def test_the_fitted_cells_give_each_scenario_a_return_period(fit, tmp_path):
    fit.save(tmp_path / "model.json")
    table = ore.load(tmp_path / "model.json").scenario_periods().loc["cyber"]
    rate = sum(
        c.annual.frequency.rate * c.severity.observed_dist.sf(2e6) for c in fit.cells.values()
    )
    assert table.loc[100].tolist() == [2e6, pytest.approx(1 / rate, rel=1e-10), "fraud"]
    small = model(scenarios={"small": ore.scenario_cell({10: 1e4, 100: 5e4}, 1)}).fit()
    assert "scenario-within-fit" in [found.code for found in small.findings]
    with pytest.raises(ore.DataError, match="no other cell has"):
        model(scenarios={"Fraud": CYBER})


def test_each_stress_is_the_capital_of_that_model(tmp_path):
    fit = model("comonotonic").fit()
    stressed = fit.stress(0.999, frequency={"fraud": 2}, severity=1.5, loss={"systems": 3e6})
    values, cells = stressed.table["value_at_risk"].droplevel("level"), fit.cells
    assert values["severity"] == pytest.approx(1.5 * values["as fitted"], rel=1e-4)
    doubled = ore.Compound(
        Poisson(2 * cells["fraud"].annual.frequency.rate), cells["fraud"].annual.severity
    )
    expected = doubled.value_at_risk(0.999) + cells["systems"].annual.value_at_risk(0.999)
    assert values["frequency"] == pytest.approx(expected, rel=1e-4)
    events = synthetic.events(cells=CELLS)
    events.loc[len(events)] = pd.Timestamp("2015-01-01"), "systems", 3e6
    again = ore.LDA(ore.read_losses(events, THRESHOLD), "lognormal", "poisson", "comonotonic").fit()
    assert values["loss"] == pytest.approx(
        again.portfolio().capital(0.999).value_at_risk[0.999], rel=1e-4
    )
    assert stressed.value_at_risk[0.999] == values["together"] == values.max()
    stressed.save(tmp_path / "stress.json")
    assert repr(ore.load(tmp_path / "stress.json")) == repr(stressed)


def test_dependence_rises_to_the_sum_of_the_cells(fit):
    part, whole = (fit.stress(0.9, 2**15, 1, dependence=share) for share in (0.5, 1))
    assert whole.value_at_risk[0.9] == pytest.approx(whole.base.standalone[0.9].sum(), rel=1e-12)
    shortfalls = [each.expected_shortfall[0.9] for each in (part.base, part, whole)]
    assert shortfalls == sorted(shortfalls)
    skewed = copulas.SkewT([[1, 0.2], [0.2, 1]], alpha=[3, -1], df=5)
    own, blended = (
        stats.spearmanr(c.rvs(20_000, 1)).statistic for c in (skewed, Blended(skewed, 0.4))
    )
    assert blended == pytest.approx(own + 0.4 * (1 - own), abs=0.03)  # four errors


def test_the_return_period_of_the_capital_is_its_level(fit):
    amount = fit.portfolio().capital(0.99, 2**17, 1).value_at_risk[0.99]
    reverse = fit.reverse_stress(amount, 2**16, 2)
    assert reverse.return_period == pytest.approx(100, rel=0.04)  # four errors of the two
    assert reverse.cells["loss"].sum() == pytest.approx(amount, rel=1e-12)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give a stress"),
        ({"severity": {"Fraud ": 2}}, "names the cell"),
        ({"frequency": -1}, "must lie"),
        ({"loss": 5e6}, "must name its cell"),
        ({"loss": {"fraud": 5}}, "below the threshold"),
        ({"dependence": 2}, "must lie"),
    ],
)
def test_a_bad_stress_is_named(fit, options, cause):
    with pytest.raises(ore.DataError, match=cause):
        fit.stress(nsim=1000, **options)


def test_the_command_and_its_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    synthetic.events(cells=CELLS).to_csv("losses.csv", index=False)
    arguments = "capital losses.csv --threshold 1000 --cell cell --severity lognormal --level 0.999"
    arguments += " --copula gaussian --nsim 20000 --seed 1 --jobs 1 --bootstrap 4 --json out.json"
    arguments += " --insurance fraud=deductible:5e4,limit:1e6,annual-limit:1.5e6,share:0.9"
    arguments += " --scenario cyber=10:4e5,100:2e6,rate:0.5 --business-indicator 2e9"
    assert main([*arguments.split(), "--report", "out.html"]) == 0
    screen, found = capsys.readouterr().out, json.loads(Path("out.json").read_text("utf-8"))
    assert "before insurance" in screen
    assert "Basel standardised capital is" in screen
    assert found["insurance"]["fraud"] == POLICY.saved_state()
    assert found["gross"]["value_at_risk"]["0.999"] > found["value_at_risk"]["0.999"]
    assert found["scenarios"]["cyber"]["return_periods"][1]["amount"] == 2e6
    basel = ore.basel_standardised(2e9, synthetic.losses(cells=CELLS))
    assert found["basel"]["capital"] == pytest.approx(basel["capital"], rel=1e-9)
    page = Path("out.html").read_text("utf-8")
    assert "VaR before insurance" in page
    namespace = {}
    exec(html.unescape(re.findall(r"<pre[^>]*>(?:<code>)?(.*?)</", page, re.DOTALL)[-1]), namespace)
    assert namespace["capital"].value_at_risk[0.999] == found["value_at_risk"]["0.999"]
    assert main([*arguments.split(), "--insurance", "fraud=excess:5"]) != 0


def test_the_command_stresses_on_the_basis_of_its_capital(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    synthetic.events(cells=CELLS).to_csv("losses.csv", index=False)
    start = "capital losses.csv --threshold 1000 --cell cell --severity lognormal --level 0.999"
    start += " --frequency poisson --copula gaussian --nsim 5000 --seed 1 --cap 2e6 --bootstrap 0"
    more = " --stress frequency:1.5 --stress fraud=frequency:2,severity:1.2 --reverse-stress 2e6"
    assert main(f"{start}{more} --json out.json --write-config run.toml".split()) == 0
    screen, found = capsys.readouterr().out, json.loads(Path("out.json").read_text("utf-8"))
    fit, rates = model().fit(), {"fraud": 2, "systems": 1.5}
    expected = fit.stress(0.999, 5000, 1, frequency=rates, severity={"fraud": 1.2}, cap=2e6)
    cases = {row["case"]: row["value_at_risk"] for row in found["stress"]["cases"]}
    assert cases["as fitted"] == found["value_at_risk"]["0.999"]
    assert cases["together"] == pytest.approx(expected.value_at_risk[0.999], rel=1e-6)
    reverse = fit.portfolio(cap=2e6).reverse_stress(2e6, 5000, 1)
    assert found["reverse_stress"]["probability"] == pytest.approx(reverse.probability, rel=1e-6)
    assert f"{expected.change[0.999]:+.1%}" in screen
    assert "is reached once in" in screen
    assert main(["capital", "--config", "run.toml", "--json", "again.json"]) == 0
    assert json.loads(Path("again.json").read_text("utf-8"))["stress"] == found["stress"]
    for slip, cause in {
        "loss:5e7": "needs the cell",
        "fraud=dependence:1": "not 'dependence'",
        "severity:2,severity:3": "twice",
        "frod=severity:2": "names the cell 'frod'",
        "dependence:0.5 --join period": "needs join='year'",
    }.items():
        assert main(f"{start} --stress {slip}".split()) == 2
        assert cause in capsys.readouterr().err
