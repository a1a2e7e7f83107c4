"""A collection threshold that was not stated."""

import numpy as np
import pandas as pd
import pytest

from opriskest import FitWarning
from opriskest.datasets import load_danish_cells
from opriskest.reading import read_losses
from opriskest.reading._floor import likely_floor
from tests.reading.samples import found


def recorded(size, floor, seed=0):
    amounts = np.random.default_rng(seed).lognormal(np.log(floor), 2, 4 * size)
    return amounts[amounts >= floor][:size]


def shows_floor(amounts):
    return likely_floor(amounts).is_clear


def floor_of(amounts, threshold, **columns):
    frame = pd.DataFrame({"amount": amounts, **columns})
    with pytest.warns(FitWarning, match="as if collection began there"):
        return found(read_losses(frame, threshold), "unstated-floor")


@pytest.mark.parametrize(
    ("floor", "stated"), [(100_000, 0), (25_000, 1000), (15_000, 10_000), (0.02, 0), (1.2e6, 0)]
)
def test_the_likely_threshold_is_named(floor, stated):
    amounts = recorded(400, floor)
    finding = floor_of(amounts, stated)
    assert (finding.level, finding.figures["likely_threshold"]) == ("high", floor)
    assert not read_losses(pd.Series(amounts), floor).warnings


def test_rounded_amounts_and_strays_do_not_hide_it():
    amounts = recorded(1000, 10_000)
    for each in (amounts.round(-3), np.append(amounts, [12, 950, 4000, 9000])):
        assert floor_of(each, 0).figures["likely_threshold"] == 10_000


def test_one_cell_with_a_threshold_of_its_own():
    amounts = np.append(recorded(400, 1000), recorded(400, 50_000))
    finding = floor_of(amounts, 1000, cell=["a"] * 400 + ["b"] * 400)
    assert (finding.cell, finding.figures["likely_threshold"]) == ("b", 50_000)


@pytest.mark.parametrize("levels", [(20_000, 10_000), (10_000, 25_000)])
def test_a_threshold_that_changed(levels):
    amounts = recorded(1000, 10_000)
    frame = pd.DataFrame({"year": np.repeat(range(2010, 2020), 100), "amount": amounts})
    frame = frame[amounts >= np.where(frame["year"] < 2016, *levels)]
    advice = found(read_losses(frame, 10_000), "threshold-changed").advice
    assert f"threshold={{2010: {levels[0]}, 2016: {levels[1]}}}" in advice
    assert not read_losses(frame, {2010: levels[0], 2016: levels[1]}).warnings


def test_the_revalued_danish_fires_get_a_note():
    assert found(load_danish_cells(), "threshold-changed").level == "note"


def test_inflation_is_no_change_of_threshold():
    years = np.repeat(range(2000, 2020), 200)
    amounts = np.random.default_rng(2).lognormal(9 + 0.15 * (years - 2000), 1)
    frame = pd.DataFrame({"year": years, "amount": amounts})
    assert not any(read_losses(frame, threshold).warnings for threshold in (0, 5000))


COMPLETE = {
    "lognormal": lambda rng, n: rng.lognormal(10, 2, n),
    "narrow": lambda rng, n: rng.lognormal(12, 0.3, n),
    "weibull": lambda rng, n: 1e4 * rng.weibull(0.6, n),
    "gpd": lambda rng, n: 1e4 * rng.pareto(1.5, n),
    "log-gamma": lambda rng, n: np.exp(rng.gamma(20, 0.5, n)),
    "rounded": lambda rng, n: rng.lognormal(10, 1, n).round(-3).clip(1000),
    "two kinds": lambda rng, n: rng.lognormal(
        *np.where(rng.random(n) < 0.7, [[8], [0.5]], [[11], [2]])
    ),
}


@pytest.mark.parametrize("law", COMPLETE)
def test_complete_losses_raise_no_alarm(law):
    rng = np.random.default_rng(5)
    sizes = np.repeat([25, 60, 150, 1000], 50)
    # One alarm in 200 samples is chance.
    assert sum(shows_floor(COMPLETE[law](rng, n)) for n in sizes) <= 1


def test_most_samples_of_120_losses_show_their_floor():
    assert sum(shows_floor(recorded(120, 1e4, seed)) for seed in range(100)) >= 90
