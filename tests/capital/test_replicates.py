import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import opriskest as ore
from opriskest import copulas
from opriskest._errors import Failure
from opriskest.capital import Replicate, replicate_batches, replicate_measures
from opriskest.capital._quick import _SIZES, _Batch, quick_measures
from opriskest.distributions import (
    GPD,
    Capped,
    Discrete,
    Lognormal,
    NegativeBinomial,
    Normal,
    Pareto,
    Poisson,
    Spliced,
    Truncated,
    Weibull,
)

LEVELS = np.array([0.995, 0.999])
PROMISED = 3e-3
SEVERITIES = [
    Truncated(Lognormal(8, 2), 1000),
    Truncated(Lognormal(-300, 15), 1),
    Lognormal(0, 0.3),
    GPD(-0.4, 1, 1),
    GPD(0.97, 1e-6),
    Pareto(0.5, 1e9),
    Weibull(0.3, 1),
    Capped(GPD(1.1, 1, 1), 1000),
    Spliced(Lognormal(0, 1), GPD(0.5, 4, 3), 3, 0.2),
    stats.invgamma(1.5),
]


def exactly(law, levels=LEVELS):
    return law.value_at_risk(levels), law.expected_shortfall(levels)


def quickly(law, levels=LEVELS):
    (found,) = quick_measures([law], np.asarray(levels))
    return found.value_at_risk, found.expected_shortfall


@pytest.mark.parametrize(
    "frequency", [Poisson(0.01), Poisson(40), Poisson(5000), NegativeBinomial(5, 2)], ids=repr
)
def test_the_series_alone_matches_the_exact_law(frequency):
    laws = [ore.Compound(frequency, severity, rtol=5e-4) for severity in SEVERITIES]
    batch = _Batch(laws, 1 - LEVELS, margins=False)
    found = batch.measure(_SIZES[1]) | batch.measure(_SIZES[0])
    assert len(found) == len(laws)
    for row, law in enumerate(laws):
        measures = found[row].value_at_risk, found[row].expected_shortfall
        assert_allclose(measures, exactly(law), rtol=PROMISED)


def test_a_narrow_total_is_right_to_a_share_of_its_own_deviation():
    law = ore.Compound(Poisson(1e5), GPD(0, 1))
    assert_allclose(quickly(law), exactly(law), atol=0.05 * np.sqrt(2e5), rtol=0)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.floats(-2.5, 3), st.floats(-0.4, 2), st.floats(0.3, 5), st.floats(0, 1))
def test_any_cap_and_any_level(log_rate, xi, log_cap, dispersion):
    frequency, levels = NegativeBinomial(10**log_rate, dispersion), [0.5, 0.99, 0.9997]
    law = ore.Compound(frequency, Capped(GPD(xi, 1, 1), 10**log_cap), rtol=1e-3)
    # At an atom the error can be half as large again as the check allows, and the reference's adds.
    assert_allclose(quickly(law, levels), exactly(law, levels), rtol=2 * PROMISED)


def test_what_the_series_cannot_resolve_is_computed_exactly():
    law = ore.Compound(Poisson(0.1), Discrete([1, 100], [0.99, 0.01]))
    levels = np.array([0.9989, 0.9995])
    assert not any(_Batch([law], 1 - levels, margins=False).measure(size) for size in _SIZES)
    assert_allclose(quickly(law, levels), exactly(law, levels), rtol=1e-9)


def test_laws_without_an_answer_are_infinite_and_others_are_their_own():
    laws = [Failure("none"), ore.Compound(Poisson(1), GPD(90, 1)), Normal(5, 1)]
    laws += [ore.Compound(Poisson(rate), GPD(0, 1)) for rate in (0, 1e-4)]
    values = [each.value_at_risk.item() for each in quick_measures(laws, np.array([0.999]))]
    assert_allclose(values, [np.inf, np.inf, 8.090232, 0, 0], rtol=1e-6)


@pytest.mark.parametrize(
    ("severities", "rate", "noise"),
    [
        ([GPD(0.4, 8), GPD(0.7, 1), GPD(0.9, 0.3)], 20, 0.025),
        ([GPD(0, 1), GPD(0, 2), Lognormal(0, 0.5)], 2000, 0.002),
        ([Capped(GPD(1.2, 1), cap) for cap in (300, 600, 5000)], 2, 0.025),
    ],
)
def test_simulated_totals_centre_on_the_capital(severities, rate, noise):
    corr = pd.DataFrame([[1, 0.6, 0], [0.6, 1, 0.2], [0, 0.2, 1]], list("cab"), list("cab"))
    margins = {
        n: ore.Compound(Poisson(rate), s, rtol=3e-4) for n, s in zip("abc", severities, strict=True)
    }
    copula = copulas.StudentT(corr, 6)
    capital = ore.Portfolio(margins, copula).capital(LEVELS, rng=1)
    values = replicate_measures([Replicate(margins, copula)] * 24, LEVELS, np.random.default_rng(1))
    assert_allclose(values[0, 0, :-1], capital.standalone, rtol=PROMISED)
    ratios = values[:, :, -1] / [capital.value_at_risk, capital.expected_shortfall]
    assert (ratios.std(axis=0) < noise).all()
    assert_allclose(ratios.mean(axis=0), 1, atol=noise / 3)


def test_a_cell_without_a_law_makes_only_itself_and_the_total_infinite():
    law, copula = ore.Compound(Poisson(3), GPD(0.2, 1)), copulas.Independence(2)
    pair = [Replicate({"a": other, "b": law}, copula) for other in (Failure("none"), law)]
    values = replicate_measures(pair, LEVELS, np.random.default_rng(1))
    assert np.isinf(values[:, 0, :, 0]).tolist() == [[True, False, True], [False] * 3]


@pytest.mark.parametrize("count", [2, 32, 33, 500])
def test_batches_hold_every_replicate_once(count):
    assert [number for batch in replicate_batches(count) for number in batch] == list(range(count))
