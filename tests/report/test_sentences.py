"""The report's sentences stay true and whole on odd inputs."""

import re

import pytest

import opriskest as ore
from opriskest.distributions import GPD, Lognormal, Poisson
from tests.lda import synthetic
from tests.report.samples import THRESHOLD, capital_of, fitted, number, written

pytestmark = pytest.mark.usefixtures("no_pictures")
WILD = {"wild": (40, GPD(1.4, 3000))}


def test_one_cell_with_an_infinite_mean_speaks_of_no_other_cells(tmp_path):
    prose = written(fitted(synthetic.losses(cells=WILD), severity="gpd"), tmp_path).prose
    assert "The VaR is finite." in prose
    assert "averages the severity over several families." in prose
    assert "rows, all kept as losses of 1,000 or more." in prose
    others = "cells' VaRs|across cells|Alone,|estimate of dependence|scenarios with one|any cap"
    assert not re.search(others, prose)


def test_a_cap_does_not_make_a_heavy_tail_light_and_losses_above_it_are_counted(tmp_path):
    losses = synthetic.losses(cells=WILD)
    fit = fitted(losses, severity="gpd")
    page = written(fit, tmp_path, capital_of(fit, cap=1e6))
    index, xi = page.rows("The chosen laws")[0][4], fit.cells["wild"].severity.params["xi"]
    assert number(index) == pytest.approx(1 / xi, rel=5e-3)  # Three digits are shown.
    assert "These are before the cap." in page.prose
    assert "one month, before any cap or insurance." in page.prose
    assert f"The cap of 1.00m is below {sum(losses.amounts() > 1e6)} losses on record" in page.prose
    above_all = capital_of(fit, cap=losses.amounts().max())
    assert "loss-above-cap" not in {found.code for found in above_all.findings}


def test_one_year_is_one_year_and_has_no_test_out_of_time(tmp_path):
    losses = synthetic.losses(cells={"fraud": synthetic.CELLS["fraud"]}, years=1)
    fit = fitted(losses, severity="lognormal")
    prose = written(fit, tmp_path).prose
    assert "They cover one year, from" in prose
    assert "Out of time, the same" not in prose
    assert re.search(r"lognormal +light", fit.summary().as_text())


def test_without_dates_only_the_remedies_still_needed_are_named(tmp_path):
    losses = ore.read_losses(synthetic.events(years=2).drop(columns="date"), THRESHOLD)
    for given, named, absent in [
        ({"frequency": Poisson(20)}, "--copula comonotonic", "--frequency"),
        ({"copula": "comonotonic"}, "--frequency 12", "--copula"),
    ]:
        with pytest.raises(ore.DataError, match=named) as error:
            ore.LDA(losses, **given)
        assert absent not in str(error.value)
    fit = fitted(losses, severity="lognormal", frequency=Poisson(20), copula="comonotonic")
    assert not re.search("how often they occur|past months", written(fit, tmp_path).prose)


def threshold_findings(losses, family):
    fit = fitted(losses, severity=family)
    review = fit.review(capital_of(fit, levels=0.999), gof_nrep=0)
    return review, [found for found in review.findings if found.code == "threshold-matters"]


def test_the_losses_that_a_higher_threshold_drops_are_no_doubt_about_the_threshold():
    losses = synthetic.losses(cells={"small": (300, Lognormal(7.0, 0.6))})
    review, found = threshold_findings(losses, "lognormal")
    assert review.sensitivity.loc[("threshold", "2,000"), "change"] < -1 / 3  # A medium finding.
    assert not found


def test_a_law_that_the_small_losses_distort_is_one():
    cells = {"small": (300, Lognormal(6.9, 0.15)), "large": (40, Lognormal(8.5, 1.3))}
    losses = ore.read_losses(synthetic.events(cells).drop(columns="cell"), THRESHOLD)
    (found,) = threshold_findings(losses, "gpd")[1]
    assert found.level == "medium"
    assert re.search(r"the capital is [\d.]+ to [\d.]+ times as large\.$", found.message)


def test_the_table_of_laws_names_a_year_factor_and_the_head_start(tmp_path):
    events = synthetic.events({"fraud": (30, Lognormal(8.5, 1.0))})
    kept = events["date"].dt.year.isin([2011, 2014, 2015, 2018]) | (events.index % 5 == 0)
    page = written(fitted(ore.read_losses(events[kept], THRESHOLD)), tmp_path)
    assert page.rows("The chosen laws")[0][2] == "Poisson with a year factor"
    assert "after a head start of 4 for lognormal and 4 for gpd." in page.prose
