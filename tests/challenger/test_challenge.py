import json

import numpy as np
import openpyxl
import pytest

import opriskest as ore
from opriskest import challenger
from opriskest.cli import main
from opriskest.distributions import GPD, Lognormal, Poisson, Truncated
from tests.lda import synthetic
from tests.lda.synthetic import THRESHOLD
from tests.report.samples import NAMES, RAW, Page

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")

LAW = Lognormal(7, 1.6)
TRUE = {"frequency": 50, "severity": "lnorm(meanlog=7, sdlog=1.6)", "threshold": THRESHOLD}
CAPITAL = ore.Compound(Poisson(50), Truncated(LAW, THRESHOLD)).value_at_risk(0.999)
QUICK = {"rng": 1, "nsim": 2**14, "nrep": 0}


@pytest.fixture(scope="module")
def losses():
    return synthetic.losses(cells={"a": (50, LAW)})


def failures(model, losses):
    """Return the codes of the high findings of Arithmetic and Fit."""
    case = challenger.Case.of(challenger.read_model(model), losses, 2**14, 1)
    parts = challenger.examine(case)[2].values()
    return {found.code for part in parts for found in part if found.level == "high"}


def one(**changes):
    return {"cells": {"a": TRUE | changes}}


def test_the_true_model_passes_every_part(losses, tmp_path):
    review = ore.challenge(one() | {"capital": CAPITAL}, losses, **QUICK | {"nrep": 100})
    assert review.verdicts[:3].tolist() == ["pass"] * 3
    assert review.passed
    assert review.level["lower"] < CAPITAL < review.level["upper"]
    assert review.level["worst_year"] == losses.totals("year")["a"].max()
    bridge = review.bridge
    assert bridge.start == CAPITAL
    assert bridge.end == review.capital.value_at_risk[0.999]
    assert bridge.start + bridge.steps.sum() == pytest.approx(bridge.end, rel=1e-12)
    review.save(tmp_path / "review.json")
    assert ore.load(tmp_path / "review.json").summary().as_text() == review.summary().as_text()


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"capital": 0.9 * CAPITAL}, "arithmetic-error"),
        ({"frequency": 50 / LAW.sf(THRESHOLD)}, "ground-up-rate-with-truncated-law"),
        ({"truncated": False}, "recorded-rate-with-ground-up-law"),
        ({"frequency": 65}, "frequency-misfit"),
        ({"severity": "lnorm(meanlog=7, sdlog=1.2)"}, "severity-misfit"),
        ({"frequency": 50 / LAW.sf(THRESHOLD), "truncated": False}, None),
        ({"frequency": 50 * LAW.sf(3000) / LAW.sf(THRESHOLD), "threshold": 3000}, None),
        ({"frequency": 50 * LAW.sf(300) / LAW.sf(THRESHOLD), "threshold": 300}, None),
    ],
)
def test_one_error_is_named_alone_and_the_same_model_in_other_terms_has_none(losses, changes, code):
    assert failures(one(**changes), losses) == ({code} if code else set())


@pytest.mark.parametrize("family", ["lognormal", "gpd", "weibull"])
@pytest.mark.parametrize("truncated", [True, False])
def test_an_ignored_threshold_is_named_alone(losses, family, truncated):
    severity = {"family": family, **ore.Severity(losses.amounts(), family).fit().params}
    assert failures(one(severity=severity, truncated=truncated), losses) == {"threshold-ignored"}


@pytest.mark.parametrize("ours", ["average", LAW])
def test_the_best_fit_is_tested_whatever_our_severity(losses, ours):
    def best_fit_test(model, fit):
        case = challenger.Case.of(challenger.read_model(model), losses, 2**14, 1).with_fit(fit)
        return challenger.examine(case)[1].loc["a", "best fit"]

    fit, light = ore.LDA(losses, ours).fit(), one(severity="lnorm(meanlog=7.5, sdlog=1.2)")
    assert best_fit_test(one(), fit)["verdict"] == "pass"
    assert best_fit_test(light, fit)["verdict"] == "fail"
    assert best_fit_test(light, fit).equals(best_fit_test(light, ore.LDA(losses, "auto").fit()))


def test_a_model_of_periods_and_two_years_is_met_over_two_years():
    losses = synthetic.losses(cells=dict.fromkeys("ab", (50, LAW)))
    cells = dict.fromkeys("abc", TRUE)  # The third has no losses.
    model = {"cells": cells, "copula": "gaussian(corr=0, periods=4)", "horizon": 2}
    review = ore.challenge(model, losses, **QUICK)
    total = ore.Compound(Poisson(300), Truncated(LAW, THRESHOLD)).value_at_risk(0.999)
    recomputed, error = review.arithmetic.iloc[0][["recomputed", "mc_error"]]
    assert abs(recomputed - total) < 4 * error
    assert review.capital.basis["horizon"] == 2
    assert review.capital.portfolio.margins["c"].frequency == Poisson(100)
    assert review.verdicts["fit"] == "pass"
    assert len(review.backtest) == losses.years
    with pytest.raises(ore.DataError, match="horizons differ"):
        ore.bridge(model, model | {"horizon": 1})


def test_a_finite_shortfall_is_a_fault_unless_losses_are_capped():
    losses = synthetic.losses(cells={"a": (50, GPD(1.2, 3000))})
    cell = {"severity": "gpd(xi=1.2, sigma=3000)"}
    assert failures(one(**cell, es=1e9), losses) == {"finite-shortfall-with-infinite-mean"}
    assert not failures(one(**cell, es=np.inf), losses)
    assert failures(one(**cell, es=1e9, cap=1e5), losses) == {"arithmetic-error"}


def test_a_bad_matrix_is_repaired_and_a_summed_total_is_recognised():
    losses = synthetic.losses(cells=dict.fromkeys("abc", (50, LAW)))
    copula = {"family": "gaussian", "corr": [[1], [0.9, 1], [0.9, -0.5, 1]]}
    model = {"cells": dict.fromkeys("abc", TRUE), "copula": copula, "capital": 3 * CAPITAL}
    review = ore.challenge(model, losses, **QUICK)
    assert [found.code for found in review.of_part("fit")] == ["matrix-not-positive-definite"]
    assert "the sum of the cells' VaRs" in review.of_part("arithmetic")[0].message


def test_cells_that_move_together_fail_an_independent_model():
    losses = ore.datasets.synthetic_bank(events=20_000, rng=2)
    names = [name for name in losses.frequency if name.startswith("Retail banking")][:4]
    rows = losses.parameters.loc[names]
    cells = {
        name: {"frequency": rows.at[name, "rate"], "severity": {"family": rows.at[name, "family"]}}
        for name in names
    }
    for name, cell in cells.items():
        cell["severity"] |= losses.severity[name].law.saved_state()
    model, own = {"threshold": 10_000, "cells": cells}, losses.losses.select(names)
    assert failures(model | {"copula": "independence"}, own) == {"dependence-understated"}
    assert not failures(model | {"copula": "t(corr=0.3, df=6)"}, own)


def test_a_low_capital_fails_on_its_level(losses):
    review = ore.challenge(one() | {"capital": CAPITAL / 8}, losses, **QUICK | {"nrep": 100})
    high = {found.code for found in review.of_part("level") if found.level == "high"}
    assert high == {"capital-too-low", "year-reaches-var"}
    assert review.level["percentile"] == 0
    assert review.verdicts["bridge"] == "arithmetic"


def test_our_capital_is_under_the_stated_cap_and_insurance(losses):
    policy = {"deductible": 2e4, "limit": 5e4, "share": 0.5}
    review = ore.challenge(one(cap=2e5, insurance=policy), losses, **QUICK)
    expected = review.ours.capital(0.999, cap=2e5, insurance={"a": ore.Insurance(**policy)})
    assert review.level["ours"] == expected.value_at_risk[0.999]
    assert "terms" not in review.bridge.steps
    frame = losses.frame
    kept = frame["amount"].clip(upper=2e5) - 0.5 * (frame["amount"] - 2e4).clip(0, 5e4)
    assert review.level["worst_year"] == pytest.approx(
        kept.groupby(frame["date"].dt.year).sum().max()
    )


def test_cells_on_one_side_only_are_named():
    losses = synthetic.losses(cells={"A ": (50, LAW), "fraud": (20, LAW), "thin": (0.3, LAW)})
    cells = {"a": TRUE, "frad": TRUE, "thin": TRUE | {"frequency": 0.3}}
    review = ore.challenge({"cells": cells, "copula": "independence"}, losses, **QUICK)
    (missing,) = (found for found in review.findings if found.code == "cell-not-modelled")
    assert (missing.cell, missing.level) == ("fraud", "high")
    assert "'frad'" in missing.message
    assert review.bridge.by_cell.at["fraud", "scope"] > 0
    with pytest.raises(ore.DataError, match="the model's cells are 'x', 'y'"):
        ore.challenge({"cells": dict.fromkeys("xy", TRUE), "copula": "independence"}, losses)


def test_without_dates_the_severity_alone_is_tested(tmp_path):
    events = synthetic.events(dict.fromkeys("ab", (20, LAW))).drop(columns="date")
    model = {"cells": dict.fromkeys("bca", TRUE), "copula": "gaussian(corr=0.3)"}
    review = ore.challenge(model, ore.read_losses(events, THRESHOLD), **QUICK)
    # The stated copula is ours too, in another order and so with other scenarios.
    assert abs(review.bridge.steps["dependence"]) < 4 * review.capital.mc_error.iloc[0]
    assert review.verdicts[:3].tolist() == ["not tested", "pass", "not tested"]
    assert set(review.fit.loc["a"].index) == {"body", "tail", "best fit"}
    assert review.bridge.steps["frequency"] == 0
    review.report(tmp_path / "review.html")
    assert not RAW.search(Page(tmp_path / "review.html").prose)


def test_the_command_keeps_labels_as_text_everywhere(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    synthetic.events(dict.fromkeys(NAMES, (20, LAW)), years=5).to_csv("losses.csv", index=False)
    cells = "".join(
        f"[cells.{json.dumps(name)}]\nfrequency = 40\nseverity = {json.dumps(TRUE['severity'])}\n"
        for name in NAMES
    )
    head = 'name = "<script>=A1"\nthreshold = 1000\ncapital = 1e6\ncopula = "independence"\n'
    (tmp_path / "model.toml").write_text(head + cells)
    options = ["--bootstrap", "20", "--nsim", "20000", "--jobs", "1", "--write-config", "run.toml"]
    outputs = ["--report", "out.html", "--tables", "out.xlsx", "--json", "out.json"]
    assert main(["challenge", "model.toml", "losses.csv", *options, *outputs]) == 0
    screen = capsys.readouterr().out
    assert len(screen.splitlines()) <= 40
    assert max(map(len, screen.splitlines())) <= 100
    assert "<script>=A1: FAIL" in screen
    page = Page(tmp_path / "out.html")
    assert not {"b", "script"} & {tag for tag, _ in page.tags}
    assert set(NAMES) <= set(page.within("bridge"))
    assert not RAW.search(page.prose)
    assert {a["href"][1:] for tag, a in page.tags if tag == "a"} <= {
        a.get("id") for _, a in page.tags
    }
    cells = [c for sheet in openpyxl.load_workbook("out.xlsx") for row in sheet for c in row]
    assert "=1+1" in {cell.value for cell in cells}
    assert "f" not in {cell.data_type for cell in cells}
    assert main(["challenge", "--config", "run.toml", "--jobs", "1", "--json", "again.json"]) == 0
    assert (tmp_path / "again.json").read_text() == (tmp_path / "out.json").read_text()


def test_a_run_writes_a_model_that_passes_its_own_challenge(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    synthetic.events(years=5).to_csv("losses.csv", index=False)
    quick = ["--nsim", "50000", "--jobs", "1"]
    outputs = [
        "--level",
        "0.999",
        "--cap",
        "legal=5e5",
        "--write-model",
        "model.toml",
        "--save",
        "model.json",
    ]
    start = ["capital", "losses.csv", "--threshold", "1000", "--bootstrap", "0"]
    assert main([*start, *quick, *outputs]) == 0
    quick += ["--json", "out.json"]
    assert main(["challenge", "model.toml", "losses.csv", "--bootstrap", "0", *quick]) == 0
    document = json.loads((tmp_path / "out.json").read_text())
    assert document["verdict"] == "pass"
    assert set(document["bridge"]["steps"].values()) == {0}
    saved = ore.load("model.json")
    saved.model.replaced(losses=saved.model.losses.without_largest(1)).fit().save("other.json")
    again = ["challenge", "model.toml", "losses.csv", "--bootstrap", "0", "--fit", "other.json"]
    assert main([*again, *quick, "--tables", "out.xlsx"]) == 0
    document = json.loads((tmp_path / "out.json").read_text())
    assert document["bridge"]["steps"]["severity"] != 0
    assert any("Our model was fitted to" in found["message"] for found in document["findings"])
    rows = openpyxl.load_workbook("out.xlsx")["Correlations"].values
    stated = next(row[2] for row in rows if row[:2] == ("fraud", "legal"))
    assert stated == pytest.approx(saved.copula.params["corr[fraud,legal]"], rel=1e-9)
    assert main(["bridge", "model.json", "model.toml", *quick, "--report", "bridge.html"]) == 0
    steps = json.loads((tmp_path / "out.json").read_text())["steps"]
    assert {cause for cause, change in steps.items() if change} == {"terms"}  # A fit has no cap.


def test_the_demo_finds_its_three_planted_errors(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["demo", "--challenge", "--bootstrap", "0", "--jobs", "1", "--json", "a.json"]) == 0
    findings = json.loads((tmp_path / "a.json").read_text())["findings"]
    assert {(f["code"], f["cell"]) for f in findings if f["level"] == "high"} == {
        ("threshold-ignored", "Clients and products"),
        ("ground-up-rate-with-truncated-law", "External fraud"),
        ("matrix-not-positive-definite", None),
    }
    assert "synthetic" in (tmp_path / "opriskest-demo.html").read_text(encoding="utf-8")
