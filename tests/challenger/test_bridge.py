import itertools

import pytest
from numpy.testing import assert_allclose

import opriskest as ore
from opriskest.distributions import Lognormal, Poisson
from tests.lda import synthetic

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")
QUICK = {"nsim": 2**15, "rng": 1}


def cell(rate, sigma, **more):
    return {"frequency": rate, "severity": f"lognormal(mu=8, sigma={sigma})", **more}


def model(corr=0.2, **cells):
    cells = {"a": cell(20, 1.5), "b": cell(10, 1.6), **cells}
    kept = {name: entry for name, entry in cells.items() if entry}
    return {"cells": kept, "copula": {"family": "gaussian", "corr": corr}}


def value(rate, sigma, corr):
    laws = {"a": (rate, sigma), "b": (10, 1.6)}
    margins = {n: ore.Compound(Poisson(r), Lognormal(8, s)) for n, (r, s) in laws.items()}
    capital = ore.Portfolio(margins, ore.copulas.Gaussian(corr)).capital(0.999, **QUICK)
    return capital.value_at_risk[0.999]


def test_each_step_is_its_mean_over_the_six_orders():
    old, new = (20, 1.5, 0.2), (40, 1.8, 0.7)
    values = {corner: value(*corner) for corner in itertools.product(*zip(old, new, strict=True))}
    expected = [0.0] * 3
    for order in itertools.permutations(range(3)):
        now = list(old)
        for place in order:
            before, now[place] = values[tuple(now)], new[place]
            expected[place] += (values[tuple(now)] - before) / 6
    bridge = ore.bridge(model(), model(0.7, a=cell(40, 1.8)), **QUICK)
    assert (bridge.start, bridge.end) == (values[old], values[new])
    assert_allclose(bridge.steps[["frequency", "severity", "dependence"]], expected, rtol=1e-9)
    assert (bridge.by_cell.loc["b"] == 0).all()


def test_with_every_kind_of_change_it_adds_up_and_reverses():
    old = model(gone=cell(5, 2))
    new = model(0.5, a=cell(15, 1.9, threshold=3000), b=cell(30, 1.4, cap=2e5), added=cell(3, 1.5))
    there, back = ore.bridge(old, new, **QUICK), ore.bridge(new, old, **QUICK)
    assert set(there.steps.index) == {"scope", "frequency", "severity", "dependence", "terms"}
    assert there.start + there.steps.sum() == pytest.approx(there.end, rel=1e-12)
    assert_allclose(there.by_cell.sum(), there.steps.drop("dependence"), rtol=1e-12)
    assert_allclose(there.steps, -back.steps, rtol=1e-9)
    assert there.by_cell.at["gone", "scope"] < 0 < there.by_cell.at["added", "scope"]
    assert there.by_cell.at["b", "terms"] == there.steps["terms"] < 0


def test_cells_that_are_added_up_each_get_their_own_change():
    old, new = (
        m | {"copula": "comonotonic"} for m in (model(), model(a=cell(20, 1.8), b=cell(10, 1.2)))
    )
    laws = {"a": (20, 1.5, 1.8), "b": (10, 1.6, 1.2)}
    for name, change in ore.bridge(old, new).by_cell["severity"].items():
        rate, *sigmas = laws[name]
        low, high = (ore.Compound(Poisson(rate), Lognormal(8, s)).ppf(0.999) for s in sigmas)
        assert change == pytest.approx(high - low, rel=1e-9)


def test_two_saved_models(tmp_path):
    fits = [ore.LDA(synthetic.losses(years=years), "lognormal").fit() for years in (6, 7)]
    for fit, name in zip(fits, ("old", "new"), strict=True):
        fit.save(tmp_path / f"{name}.json")
    bridge = ore.bridge(tmp_path / "old.json", tmp_path / "new.json", **QUICK)
    ends = [fit.portfolio().capital(0.999, **QUICK).value_at_risk[0.999] for fit in fits]
    assert_allclose([bridge.start, bridge.start + bridge.steps.sum()], ends, rtol=1e-9)
    assert not ore.bridge(fits[0], tmp_path / "old.json", **QUICK).steps.any()
    bridge.save(tmp_path / "bridge.json")
    assert ore.load(tmp_path / "bridge.json").summary().as_text() == bridge.summary().as_text()
