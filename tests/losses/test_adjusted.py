"""Pooling, and scaling by an exposure."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from opriskest import DataError, FitWarning, Severity
from opriskest.losses import LossData, pool_losses
from opriskest.reading import read_losses
from tests.reading.samples import noted

# A few operations on floats, through a logarithm and back.
ROUNDING = 1e-12


def losses(threshold, **cells):
    rows = [(cell, amount) for cell, amounts in cells.items() for amount in amounts]
    return read_losses(pd.DataFrame(rows, columns=["cell", "amount"]), threshold)


def test_pooling_on_the_log_scale_by_hand():
    # The logarithms have mean 2 and sd 1 inside, and mean 6 and sd 2 outside.
    internal, external = losses(2, a=np.exp([1, 2, 3])), losses(np.exp(3), A=np.exp([8, 4, 6]))
    pooled = pool_losses(internal, external)
    np.testing.assert_allclose(pooled.amounts("a"), np.exp([1, 2, 3, 3, 1, 2]), rtol=ROUNDING)
    np.testing.assert_allclose(pooled.thresholds("a"), [2] * 3 + [np.exp(0.5)] * 3, rtol=ROUNDING)
    assert pooled.frame["origin"].tolist() == ["internal"] * 3 + ["external"] * 3
    assert pooled.frame["original"].tolist() == [*internal.amounts(), *external.amounts()]
    assert pooled.sources["losses"].tolist() == [3, 3]


def test_each_cell_and_source_is_standardised_alone():
    rng = np.random.default_rng(1)
    internal, x, y = (
        losses(t, a=t * (1 + rng.pareto(2, 40)), b=[t, *(t * (1 + rng.pareto(1, 30)))])
        for t in (10, 1e3, 1e6)
    )
    pooled = pool_losses(internal, {"x": x, "y": y})
    assert (pooled.amounts() >= pooled.thresholds()).all()
    for cell in "ab":
        own = np.log(internal.amounts(cell))
        z = np.concatenate(
            [stats.zscore(np.log(s.amounts(cell)), ddof=1) for s in (internal, x, y)]
        )
        expected = np.exp(own.mean() + own.std(ddof=1) * z)
        np.testing.assert_allclose(pooled.amounts(cell), expected, rtol=ROUNDING)
        table = pooled.describe().loc[cell]
        assert table.loc["adjusted", "log"]["mean"] == pytest.approx(own.mean(), ROUNDING)
        assert table.loc["y"].equals(y.describe().loc[cell])


def test_negative_losses_on_the_money_scale_are_kept_and_reported():
    internal, external = losses(1, a=[1, 1, 1, 9]), losses(50, a=[100, 200, 300])
    with pytest.warns(FitWarning, match="1 loss zero or negative"):
        pooled = pool_losses(internal, external, scale="money")
    assert pooled.amounts().tolist() == [1, 1, 1, 9, -1, 3, 7]
    assert pooled.sources.loc["a", "external"].tolist() == [3, 1, -3, -3]
    assert noted(pooled, "zero or negative")
    positive = pooled.positive()
    assert positive.amounts().tolist() == [1, 1, 1, 9, 3, 7]
    assert positive.thresholds().tolist() == [1, 1, 1, 1, 0, 0]
    assert positive.excluded[["origin", "row", "value"]].to_numpy().tolist() == [
        ["external", 0, -1]
    ]


def test_cells_that_cannot_be_pooled_are_accounted_for():
    internal = losses(0, a=[1, 2], b=[3], own=[4, 5])
    pooled = pool_losses(internal, losses(0, a=[10, 30], b=[5, 6], other=[7]))
    assert (pooled.cells, len(pooled)) == (("a", "b", "own"), 7)
    assert pooled.excluded["row"].tolist() == [2, 3, 4]
    assert pooled.thresholds().tolist() == [0] * 7
    assert noted(pooled, "No external loss was added to 'b', 'own'")
    assert "'other', which has no internal loss" in repr(pooled)
    assert "<table" in pooled._repr_html_()


def test_pooling_refusals():
    internal = losses(0, a=[1, 2])
    with pytest.raises(DataError, match="nothing can be pooled"):
        pool_losses(internal, losses(0, b=[1, 2]))
    with pytest.raises(DataError, match="read_losses"):
        pool_losses(internal, [1, 2])
    with pytest.raises(DataError, match="scale must be"):
        pool_losses(internal, internal, "linear")


FRAME = pd.DataFrame(
    {"year": [2020, 2020, 2021, 2021], "amount": [10, 1, 40, 80], "assets": [2, 3, 4, 4]},
    index=[7, 5, 3, 1],
)


def test_one_exposure_gives_loss_data():
    scaled = read_losses(FRAME, 10).scaled(4)
    assert isinstance(scaled, LossData)
    assert (scaled.amounts().tolist(), scaled.threshold, scaled.years) == ([2.5, 10, 20], 2.5, 2)


@pytest.mark.parametrize(
    "exposure",
    [
        {2020: 2, 2021: 4},
        {"2020": 2, "2021": 4},
        pd.Series([9, 2, 4], index=[2019, 2020, 2021]),
        pd.Series([2, 4], index=pd.period_range("2020", "2021", freq="Y")),
        [2, 4, 4],
        pd.Series([2, 4, 4]),
        FRAME["assets"].sort_index(),
    ],
)
def test_exposures_by_year_and_by_loss(exposure):
    scaled = read_losses(FRAME, 10).scaled(exposure)
    assert scaled.amounts().tolist() == [5, 10, 20]
    assert scaled.thresholds().tolist() == [5, 2.5, 2.5]
    assert scaled.excluded.empty


@pytest.mark.parametrize(
    ("exposure", "message"),
    [
        (0, "exposure must lie"),
        ({2020: 2}, "no exposure is given for 2021"),
        ([1, 2, 3, 4], "there are 3 losses"),
        ([1, np.nan, 3], "row 3"),
        (pd.Series([1, 2, 3], index=list("abc")), "which loss"),
    ],
)
def test_bad_exposures(exposure, message):
    with pytest.raises(DataError, match=message):
        read_losses(FRAME, 10).scaled(exposure)


def adjusted_samples():
    rng = np.random.default_rng(1)
    ours, theirs = (rng.lognormal(mu, 1, 400) for mu in (10, 12))
    frame = pd.DataFrame({"year": np.repeat([2020, 2021], 200), "cell": "a", "amount": ours})
    internal, external = read_losses(frame, 1e4), losses(2e5, a=theirs)
    with pytest.warns(FitWarning, match="zero or negative"):
        money = pool_losses(internal, external, scale="money")
    return {
        "log": pool_losses(internal, external),
        "money": money.positive(),
        "yearly": internal.scaled({2020: 4e9, 2021: 9e9}),
    }


@pytest.mark.parametrize("kind", ["log", "money", "yearly"])
def test_a_severity_fit_takes_a_threshold_for_each_loss(kind):
    adjusted = adjusted_samples()[kind]
    amounts, thresholds = adjusted.amounts("a"), adjusted.thresholds("a")
    assert np.unique(thresholds).size == 2

    def deviance(theta):
        law = stats.lognorm(theta[1], scale=np.exp(theta[0]))
        return (law.logsf(thresholds) - law.logpdf(amounts)).sum()

    start = [np.log(amounts).mean(), 1]
    best = optimize.minimize(deviance, start, method="Nelder-Mead", options={"xatol": 1e-7})
    fit = Severity(amounts, "lognormal", threshold=thresholds).fit()
    # Both searches stop within about the square root of the likelihood's rounding error.
    np.testing.assert_allclose(fit.params[["mu", "sigma"]], best.x, rtol=1e-5)
