import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import opriskest as ore
from opriskest.diagnostics._selection import select_severity, tail_pvalue
from opriskest.distributions import GPD, Burr, Lognormal, Pareto, Truncated, Weibull

NO_LOGNORMAL = [10500, 11000, 12000, 13000, 15000, 18000, 25000, 40000, 150000, 5000000]


@pytest.mark.parametrize(
    "law", [Lognormal(0, 2), GPD(0.6, 1), Weibull(0.4, 1), Burr(0.7, 2, 1)], ids=repr
)
def test_the_far_quantile_is_near_the_truth(law):
    recorded = Truncated(law, law.ppf(0.4))
    choices = [select_severity(recorded.rvs(2000, s), recorded.threshold) for s in range(7)]
    errors = [np.log(c.best.observed_dist.isf(1e-3) / recorded.isf(1e-3)) for c in choices]
    # The true family's own estimate errs by about 20%, and a neighbouring family by twice that.
    assert np.median(np.abs(errors)) < np.log(1.5)
    assert np.abs(errors).max() < np.log(3)
    for choice in choices:
        if choice.runner_up is not None:
            ends = [fit.observed_dist.isf([1e-3, 1e-4]) for fit in (choice.best, choice.runner_up)]
            assert np.abs(np.log(ends[0] / ends[1])).max() > np.log(1.1)


@pytest.mark.parametrize("candidates", [None, ["lognormal"], ["lognormal", "exponential"]])
def test_a_limit_counts_once_as_the_pareto_law(candidates):
    choice = select_severity(NO_LOGNORMAL, 10_000, candidates)
    assert choice.best.model.name == "pareto"
    assert choice.best.converged
    assert choice.table.status["lognormal"] == "set aside"
    assert "limit of lognormal" in choice.reason


def test_ten_losses_get_few_parameters_and_no_upper_end():
    for x in Lognormal(0, 1).rvs((15, 10), 1):
        best = select_severity(1 + x, 1).best
        assert len(best.params) <= 2
        assert best.observed_dist.support()[1] == np.inf


def test_it_says_when_nothing_fits():
    choice = select_severity(Pareto(0.8, 1).rvs(300, 1), 1, ["exponential"])
    assert choice.findings[0].code == "no-candidate-fits"
    assert "too light" in choice.reason
    humps = np.exp(np.random.default_rng(1).normal([2, 5], 0.3, (300, 2))).ravel()
    assert any("fits" in doubt for doubt in select_severity(humps, 1).warnings)


def test_the_tail_check_is_lenient_and_tells_the_side():
    logs = -np.random.default_rng(1).standard_exponential((1000, 200))
    assert 15 <= sum(tail_pvalue(row)[0] < 0.05 for row in logs) <= 60
    assert tail_pvalue(3 * logs[0])[1]
    assert tail_pvalue(logs[0] / 3) == (pytest.approx(0, abs=1e-6), False)


@settings(derandomize=True, deadline=None, max_examples=8)
@given(st.lists(st.sampled_from([1, 1, 1.5, 2, 3, 10, 1e3, 1e9]), min_size=2, max_size=45))
def test_awkward_samples_get_a_choice_or_a_named_refusal_in_any_unit(amounts):
    if len(set(amounts)) == 1:
        amounts = [*amounts, 7]
    choices = [select_severity(np.array(amounts) * unit, unit) for unit in (1, 1e-6)]
    assert choices[0].table.index[0] == choices[1].table.index[0]
    table = choices[0].table
    assert (table.why[table.status == "set aside"] != "").all()


def test_nothing_to_fit_is_an_error():
    with pytest.raises(ore.DataError, match="no candidate can be fitted"):
        select_severity([3.0], 1, ["lognormal"])
