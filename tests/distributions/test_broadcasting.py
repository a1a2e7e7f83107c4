"""Laws whose parameters are arrays."""

import dataclasses
import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import opriskest as ore
from opriskest import distributions as d
from tests.lda import synthetic

# Each has shape (2, 3), and crosses the branches of its family's formulas.
ROWS = [[1.0], [2.5]]
ARRAYS = [
    d.Lognormal([-900, 9, 10], ROWS),
    d.Normal([-1, 0, 5], ROWS),
    d.GPD([-1, 0, 1.5], ROWS, [0, 1, 2]),
    d.GPD([-0.3, 1e-9, 0.5], 2, ROWS),
    d.Exponential(np.multiply(ROWS, [1e-6, 1, 3])),
    d.Pareto([0.8, 1, 3], ROWS),
    d.Weibull([0.2, 1, 3], ROWS),
    d.Burr([0.5, 1, 3], ROWS, 2),
    d.LogLogistic([0.5, 1, 3], ROWS),
    d.Gamma([0.05, 1, 30], ROWS),
    d.LogGamma(ROWS, [0.7, 2, 3], [1, 2, 3]),
    d.LogWeibull([0.8, 1, 2], 0.5, ROWS),
    d.GAndH(ROWS, 2, [0.8, 0, -0.3], [0, 0.1, 0.3]),
    d.FoldedStable([1, 1.5, 2], ROWS),
    d.SkewT([[-2], [1]], [0.8, 4, np.inf]),
    d.GHSkewT([[0], [0.5]], [1.5, 5, 9]),
    d.Truncated(d.Lognormal([-900, 0, 10], 20), ROWS),
    d.Truncated(d.GAndH(1, 2, 0.5, 0.1), np.multiply(ROWS, [-1, 1, 3])),
    d.Truncated(d.Gamma([0.5, 1, 2], ROWS), 1),
    d.Truncated(stats.lognorm(1), np.multiply(ROWS, [1, 2, 3])),
    d.Capped(d.Truncated(d.GPD([-0.3, 0, 1.5], 1), 0.5), ROWS),
    d.Spliced(d.Lognormal([0, 0.5, 1], 1), d.GPD(0.4, 1, ROWS), ROWS, 0.1),
]
COUNTS = [
    d.Poisson(np.multiply(ROWS, [0, 3, 400])),
    d.NegativeBinomial(np.multiply(ROWS, 8), [0, 1e-10, 0.7]),
    d.Binomial([1, 10, 200], [[0.1], [1]]),
    d.MixedPoisson([0, 3, 20], 0.1, [[0], [0.3]], 0.5, "inverse-gaussian"),
]
AMOUNTS = [-np.inf, -3, 0, 0.5, 1, 2.5, 3, 40, 1e4, 1e30, 1e200, np.inf, np.nan]
SHARES = [0, 1e-300, 1e-30, 1e-9, 0.3, 0.999, 1 - 1e-12, 1, np.nan]
# NumPy's and Python's logarithms may differ in the last place, which exp magnifies up to 700 times.
RTOL = 1e-12


def named(laws):
    return pytest.mark.parametrize("laws", laws, ids=lambda law: type(law[0, 0]).__name__)


def rebuilt(laws, place):
    """Return one law, from the parameters and with none of the array's own indexing."""
    if not isinstance(laws, d.LawArray | d.CountLawArray):
        return np.broadcast_to(laws, (2, 3))[place] if isinstance(laws, np.ndarray) else laws
    family = getattr(d, repr(laws).partition("(")[0])
    return family(*(rebuilt(getattr(laws, f.name), place) for f in dataclasses.fields(family)))


def check_elements(laws, arguments):
    for method, points in arguments.items():
        found = getattr(laws, method)(np.reshape(points, (-1, 1, 1)))
        assert found.shape == (len(points), 2, 3)
        for place in np.ndindex(2, 3):
            expected = getattr(rebuilt(laws, place), method)(points)
            assert_allclose(found[:, *place], expected, rtol=RTOL, err_msg=f"{method} {place}")


def test_every_family_has_a_case():
    kinds = {kind for kind in map(vars(d).get, d.__all__) if dataclasses.is_dataclass(kind)}
    assert kinds - {type(laws[0, 0]) for laws in ARRAYS + COUNTS} == {d.Discrete, d.Net}


@pytest.mark.parametrize(("one", "many"), [(d.Law, d.LawArray), (d.CountLaw, d.CountLawArray)])
def test_an_array_has_every_method_of_one_law(one, many):
    docs = {name: inspect.getdoc(member) or "" for name, member in inspect.getmembers(one)}
    public = {name for name, doc in docs.items() if name[0] != "_" and ":meta private:" not in doc}
    assert public <= set(dir(many))


@named(ARRAYS)
def test_each_element_is_its_own_laws_answer(laws):
    check_elements(
        laws,
        dict.fromkeys(["pdf", "logpdf", "cdf", "sf", "logsf"], AMOUNTS)
        | {"ppf": SHARES, "isf": SHARES, "value_at_risk": [0.999], "expected_shortfall": [0.99]},
    )
    means, (lower, upper) = laws.mean(), laws.support()
    for place in np.ndindex(2, 3):
        law = rebuilt(laws, place)
        assert laws[place] == law
        assert (means[place], laws.tail_index[place]) == (law.mean(), law.tail_index)
        assert (lower[place], upper[place]) == law.support()


@named(COUNTS)
def test_each_element_is_its_own_count_laws_answer(laws):
    counts = [-1, 0, 1, 2.5, 10, 200, 1500, np.nan]
    check_elements(
        laws, dict.fromkeys(["pmf", "logpmf", "cdf", "sf"], counts) | {"ppf": [0, 0.3, 0.999, 1]}
    )
    for place in np.ndindex(2, 3):
        law = rebuilt(laws, place)
        assert (laws[place], laws.over(3)[place]) == (law, law.over(3))
        assert (laws.mean()[place], laws.variance()[place]) == (law.mean(), law.variance())
        assert laws.support()[1][place] == law.support()[1]


@named(ARRAYS[1:])  # The first has a law whose draws all underflow to zero.
def test_draws_come_from_each_law_and_are_independent(laws):
    draws = laws.rvs((300, 2, 3), rng=1)
    # One law's draws are the quantiles at these depths, so each must be its own law's.
    tails = np.exp(-np.random.default_rng(1).standard_exponential((300, 2, 3)))
    for place in np.ndindex(2, 3):
        expected = rebuilt(laws, place).isf(tails[:, *place])
        assert_allclose(draws[:, *place], expected, rtol=1e-8)  # exp and log in turn, near a zero


@named(COUNTS)
def test_drawn_counts_have_each_laws_mean(laws):
    draws = laws.rvs((4000, 2, 3), rng=1)
    assert draws.dtype.kind == "i"
    assert (np.abs(draws.mean(axis=0) - laws.mean()) <= 4 * np.sqrt(laws.variance() / 4000)).all()


@pytest.mark.parametrize("shape", [(), (3,), (2, 1), (4, 1, 1), (0, 1, 1)])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (d.Lognormal([9, 10, 11], ROWS), stats.lognorm(ROWS, scale=np.exp([9, 10, 11]))),
        (d.GPD([-0.2, 0, 0.4], ROWS, 0.3), stats.genpareto([-0.2, 0, 0.4], 0.3, ROWS)),
        (d.Gamma([0.5, 1, 4], ROWS), stats.gamma([0.5, 1, 4], scale=ROWS)),
        (d.Weibull([0.5, 1, 4]), stats.weibull_min([0.5, 1, 4])),
        (d.Binomial([1, 5, 9], [[0.1], [0.6]]), stats.binom([1, 5, 9], [[0.1], [0.6]])),
        (d.NegativeBinomial([1, 3, 9], 1), stats.nbinom(1, [0.5, 0.25, 0.1])),
    ],
)
def test_values_and_shapes_are_scipys(ours, theirs, shape):
    at = np.random.default_rng(0).uniform(size=shape)
    density = "logpdf" if isinstance(ours, d.LawArray) else "logpmf"
    for method, x in (("ppf", at), *((name, np.ceil(6 * at)) for name in ("sf", "cdf", density))):
        # Two routes to the same special functions.
        assert_allclose(getattr(ours, method)(x), getattr(theirs, method)(x), 1e-10, strict=True)
    assert_allclose(ours.mean(), theirs.mean(), rtol=1e-10, strict=True)
    assert_allclose(ours.support(), np.broadcast_arrays(*theirs.support(), ours.mean())[:2])
    for size in (None, (2, 3), (5, 2, 3)):
        assert ours.rvs(size).shape == theirs.rvs(size).shape


@named([ARRAYS[0], ARRAYS[-1], *COUNTS[-2:]])
def test_is_an_immutable_value_that_pickles_and_indexes(laws):
    copy = pickle.loads(pickle.dumps(laws))
    assert (copy, hash(copy)) == (laws, hash(laws))
    assert laws[0] != laws[1]
    assert laws[:, ::-1][1][0] == laws[1, 2]
    assert [row.batch_shape for row in laws] == [(3,), (3,)]
    with pytest.raises(dataclasses.FrozenInstanceError):
        laws.mu = 1


def test_keeps_its_own_copy_of_the_parameters():
    mu = np.array([1.0, 2.0])
    laws = d.Normal(mu=mu)
    mu[0] = 7
    assert_array_equal(laws.ppf(0.5), [1, 2])
    assert not laws.mu.flags.writeable


def test_single_numbers_of_any_type_still_make_one_law():
    assert d.Lognormal(np.array(9), np.float32(2)) == d.Lognormal(9.0, 2.0)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: d.Lognormal([1, 2, 3], [1, -4, 2]), r"sigma must lie in \(0, inf\), got -4"),
        (lambda: d.Lognormal([1, None, 3], 1), "mu must lie in .* got nan"),
        (lambda: d.Lognormal([1, 2], -1), "sigma must lie"),
        (lambda: d.Lognormal(["1", "2"], 1), "mu must hold numbers"),
        (lambda: d.Lognormal([[1, 2], [3]], 1), "mu must hold numbers"),
        (lambda: d.Lognormal([], 1), "no values"),
        (lambda: d.Lognormal([1, 2], [1, 2, 3]), r"mu \(2,\), sigma \(3,\)"),
        (lambda: d.Lognormal(pd.Series([1, 2]), pd.Series([1, 2], [1, 0])), "different indexes"),
        (lambda: d.Normal(pd.Series([1, 2])).sf(pd.Series([1, 2], [1, 0])), "different indexes"),
        (
            lambda: d.Truncated(d.Normal(pd.Series([1, 2])), 0).sf(pd.Series([1, 2], [1, 0])),
            "different indexes",
        ),
        (lambda: d.Lognormal(d.Normal([1, 2]), 1), "mu must be a single number"),
        (lambda: d.Binomial([1, 2.5, 3], 0.5), "whole number"),
        (lambda: d.Truncated(d.GPD([0, -1, 1], 1), 2), "no mass"),
        (lambda: d.Truncated([d.Normal(), d.Normal()], [1, 2]), "must be a law"),
        (lambda: d.Normal([1, 2]).sf([1, 2, 3]), r"argument \(3,\), the laws \(2,\)"),
        (lambda: d.Normal([1, 2]).ppf(1.5), "between 0 and 1"),
        (lambda: d.Normal([1, 2]).rvs(5), "do not broadcast"),
        (lambda: d.Poisson([[1], [2]]).rvs(5), "must end in"),
    ],
)
def test_bad_input_is_named(build, cause):
    with pytest.raises(ore.DataError, match=cause):
        build()


@pytest.mark.filterwarnings("ignore::opriskest.FitWarning")
@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize(
    "use",
    [
        lambda laws, counts: ore.Compound(d.Poisson(1), laws),
        lambda laws, counts: ore.Compound(counts, d.Pareto(2)),
        lambda laws, counts: ore.Portfolio(
            {"a": laws, "b": d.Pareto(2)}, ore.copulas.Independence(2)
        ),
        lambda laws, counts: d.Net(laws, [1], [[1]]),
        lambda laws, counts: ore.scenario_cell({10: 5e6, 100: 4e7}, counts, "lognormal"),
        lambda laws, counts: ore.LDA(synthetic.losses(years=3), severity=laws),
        lambda laws, counts: ore.LDA(synthetic.losses(years=3), frequency=counts),
        lambda laws, counts: ore.GaussianCopula(np.eye(9)[:, :2], margins=[laws, laws]),
        lambda laws, counts: ore.Severity([1, 2, 4, 9], "lognormal").fit_bayes(priors={"mu": laws}),
    ],
)
def test_is_refused_where_one_law_is_needed(use, size):
    with pytest.raises(ore.DataError, match=r"must be one law.* arrays of shape"):
        use(d.Lognormal([9] * size, 2), d.Poisson([3] * size))
