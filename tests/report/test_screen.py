"""The terminal's screen leaves out nothing that changes how its figures are read."""

import numpy as np
import pandas as pd
import pytest

import opriskest as ore
from opriskest.distributions import Lognormal
from opriskest.report import capital_screen, comparison_screen
from tests.lda import synthetic
from tests.report.samples import fitted, written

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")
LAW = Lognormal(8.5, 1.0)
TWO = {"fraud": (4, LAW), "legal": (6, LAW)}


def screen(fit, **options):
    capital = fit.capital(0.99, 2**12, 1, **options)
    return capital, " ".join(capital_screen(fit, capital, capital.findings).split())


def test_a_comparison_that_rejects_every_model_is_a_doubt():
    losses = synthetic.losses(cells={"fraud": (20, Lognormal(8.5, 2.0))})
    comparison = ore.compare(losses, candidates=["exponential"], nrep=19, rng=1)
    text = comparison_screen({"fraud": comparison}, losses)
    assert "1. [high] Every model compared is rejected." in text
    assert "No doubt" not in text


def test_merged_cells_are_named():
    losses = synthetic.losses(cells={**TWO, "rare": (0.4, LAW)})
    fit = fitted(losses, severity="lognormal", copula="independence", thin="merge")
    assert "The cell 'Thin cells' merges 'rare', 'fraud'." in screen(fit, benchmark=False)[1]


@pytest.mark.parametrize(
    ("options", "is_same"),
    [
        ({"pool": True}, True),
        ({"severity": "average"}, False),
        ({"severity": "lognormal", "pool": True}, False),
    ],
)
def test_a_benchmark_that_is_the_model_is_not_shown_as_a_check(
    options, is_same, tmp_path, no_pictures
):
    fit = fitted(synthetic.losses(cells=TWO), copula="comonotonic", **options)
    capital, text = screen(fit)
    assert ("The benchmark is this same model" in text) == is_same
    if is_same:
        # The benchmark's lattice has a tolerance of 1e-3.
        np.testing.assert_allclose(capital.benchmark.standalone, capital.standalone, rtol=2e-3)
        assert "this same model, so no check on it" in written(fit, tmp_path, capital).prose


def test_a_trend_weighs_as_much_as_it_moves_the_rate():
    events = synthetic.events({"rising": (100, LAW)}, years=6)
    days = 2190 * np.sqrt(np.random.default_rng(1).random(len(events)))
    events["date"] = pd.Timestamp("2010-01-01") + pd.to_timedelta(days.astype(int), "D")
    fit = fitted(ore.read_losses(events, synthetic.THRESHOLD), severity="lognormal")
    (trend,) = (found for found in fit.findings if found.code == "rate-trend")
    mean = len(events) / fit.model.losses.years
    # Years are counted in days here, and in months there.
    assert np.exp(trend.weight) == pytest.approx(trend.figures["next_year"] / mean, rel=0.01)
