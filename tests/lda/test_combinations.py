"""Features that must keep their meaning when they meet."""

import dataclasses
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import opriskest as ore
from opriskest.bayes import Scenario
from opriskest.bayes._model_risk import averaged_laws
from opriskest.challenger import Case, StatedCell, read_model
from opriskest.challenger._fit import _dependence
from opriskest.challenger._frequency import frequency_checks
from opriskest.cli import _capital, _config
from opriskest.distributions import Lognormal, Net, Poisson, Truncated
from opriskest.lda import Basis, bootstrap_capital
from opriskest.lda._rivals import WhatIf
from opriskest.lda._sensitivity import _with_severity
from opriskest.report._capital import allocation_section
from opriskest.report._rerun import _capital as capital_code, _fitting
from tests.lda.test_ledger import LAW, LOWERED, events, fit, read

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")

RAISED = {2015: 10, 2020: 30}


def bare_capital(result):
    return result.portfolio().capital_quietly(0.99, 2000, 1, n_jobs=1)


@pytest.fixture(scope="module")
def averaged():
    return fit(read(events(1, rate=20), RAISED), severity="auto", pool=True)


def test_an_average_has_no_losses_below_its_lowest_threshold(averaged):
    with pytest.raises(ore.DataError, match="cannot be included"):
        averaged.portfolio(below_threshold="include")


def test_a_lone_pooled_cell_is_averaged_again_without_its_largest_loss(averaged):
    ((_, severities),) = WhatIf(averaged, bare_capital(averaged), Basis()).without_a_loss()
    again = ore.AveragedSeverity(**averaged.model.losses.without_largest(1).observation()).fit()
    assert severities["a"].observed_dist == again.observed_dist


def test_the_rerun_of_an_average_keeps_the_kind_of_interval(averaged):
    spread, found = bootstrap_capital(averaged, Basis(), np.array([0.99]), 2, 1, 1, False)
    capital = bare_capital(averaged).replaced(uncertainty=spread).adding(*found)
    assert "model_risk=False" in capital_code(capital)


def test_a_scenario_on_an_average_counts_from_the_lowest_threshold(averaged):
    # A firm view that agrees with the fit must leave its tail where it is.
    law, rate = averaged.cells["a"].observed_law(), 20.0
    view = Scenario(float(law.isf(1 / (5 * rate))), 5, rate=rate, factor=1.1)
    laws, _ = averaged_laws(averaged, {"a": [view]}, 20, 1)
    tails = [float(each.sf(view.amount)) for each in laws["a"]]
    assert np.median(tails) == pytest.approx(1 / (5 * rate), rel=0.1)  # The view's own width.


def test_one_more_loss_is_refused_where_it_could_move_nothing(averaged):
    given = fit(averaged.model.losses, severity=averaged.cells["a"].severity)
    with pytest.raises(ore.DataError, match="was given"):
        given.stress(0.99, loss=1e4)


def test_pooling_again_moves_the_tail_when_small_losses_are_included():
    cell = fit(read(events(1, rate=20).assign(back=1.0), recovery="back")).cells["a"]
    record = dataclasses.replace(cell.record, retention=None, stretch=(10.0, 10.0, 1.2))
    cell = dataclasses.replace(cell, record=record)
    totals = cell.annual, cell._compound(Basis(unrecorded=True))
    recorded, whole = (total.frequency.rate * total.severity.sf(500.0) for total in totals)
    assert whole == pytest.approx(recorded, rel=1e-9)


def test_thin_cells_are_merged_under_any_family_and_again_in_the_rerun():
    frame = pd.concat([events(1, "a", 5), events(2, "bc", 5).groupby("cell").head(7)])
    losses = read(frame.reset_index(drop=True))
    assert ore.LDA(losses, stats.invgamma, thin="merge").losses.cells == ("Thin cells", "a")
    severity = {"a": "lognormal", "b": "exponential", "c": "exponential"}
    first = ore.LDA(losses, severity, "poisson", "independence", thin="merge").fit()
    exec(_fitting(first), names := {"ore": ore, "losses": losses})
    assert names["fit"].model.severity == {"Thin cells": "exponential", "a": "lognormal"}


def test_a_report_allocates_to_scenario_cells_too():
    cyber = ore.Compound(Poisson(1), Lognormal(5, 1))
    result = fit(read(events(1, rate=5)), scenarios={"cyber": cyber})
    review = ore.Review(result, bare_capital(result), full=False)
    table = allocation_section(review, "").blocks[-1].frame
    assert review.several
    assert table["value_at_risk"].sum() == pytest.approx(review.value, rel=1e-9)


def test_a_model_of_format_1_is_refitted_without_year_factors():
    old = ore.load(Path(__file__).parents[1] / "fixtures" / "format-1" / "lda.json")
    assert old.model.year_effects == "none"


class Lomax(ore.Family):
    name, parameters = "own-lomax", {"scale": (0, np.inf)}

    def logsf(self, x, scale):
        return -3 * np.log1p(x / scale)

    def logpdf(self, x, scale):
        return np.log(3 / (scale + x)) + self.logsf(x, scale)

    def start(self, amounts):
        return [np.median(amounts)]


@pytest.mark.parametrize("family", [stats.invgamma, Lomax])
def test_an_added_family_is_written_as_a_model_file(family, tmp_path):
    result = fit(read(events(1, rate=10)), severity=family)
    result.write_model(tmp_path / "model.toml")
    written = read_model(tmp_path / "model.toml").cells["a"].law
    assert written.sf(1e3) == pytest.approx(result.cells["a"].annual.severity.sf(1e3), rel=1e-9)


def test_a_model_file_claims_no_one_threshold_for_cells_that_differ(tmp_path):
    losses = read(events(1, "ab", 10), {"a": 10, "b": 20})
    fit(losses, copula="independence").write_model(tmp_path / "model.toml")
    assert read_model(tmp_path / "model.toml").collected_from is None


def test_a_net_cell_is_cut_at_a_gross_threshold():
    cell = StatedCell(Poisson(100), Net(LAW, [0.5], [[1.0]]), 10.0).above(40.0)
    assert cell.frequency.rate == pytest.approx(100 * LAW.sf(40.0), rel=1e-12)
    assert cell.law.sf(50.0) == pytest.approx(Truncated(LAW, 40.0).sf(100.0), rel=1e-12)


def test_a_lowered_threshold_is_no_dependence_in_a_challenge():
    losses = read(events(1, "ab", 300, Truncated(Lognormal(3, 0.7), 10)), LOWERED)
    ours = fit(losses, frequency="poisson", copula="independence")
    case = Case.of(read_model(ours), losses, 2000, 1).with_fit(ours)
    assert losses.totals().corr("spearman").iloc[0, 1] > 0.5
    (([test], _),) = _dependence(case)
    assert test.verdict == "pass"


def test_a_configuration_keeps_several_values_of_one_column():
    where = next(p for p in _capital.capital.params if p.name == "where")
    table = tomllib.loads('Status = ["Closed", "Settled"]')
    assert _config._given("where", table, where, Path()) == ["Status=Closed", "Status=Settled"]


def test_another_severity_in_the_sensitivity_corrects_the_rate_again():
    losses = read(events(1, rate=30), LOWERED)
    other, direct = (fit(losses, severity=s, frequency="poisson") for s in ("lognormal", "pareto"))
    rate = direct.cells["a"].annual.frequency.rate
    assert abs(other.cells["a"].annual.frequency.rate / rate - 1) > 0.02
    changed = _with_severity("pareto", other).cells["a"]
    # The correction weighs days equally, and a fit months.
    assert changed.annual.frequency.rate == pytest.approx(rate, rel=1e-3)


def test_a_challenge_corrects_the_rate_by_an_averaged_severity(averaged):
    case = Case.of(read_model(averaged), averaged.model.losses, 2000, 1).with_fit(averaged)
    (test,), _ = next(frequency_checks(case, "a", False))
    assert test.losses == pytest.approx(test.model, rel=0.01)  # Years against months of exposure.
