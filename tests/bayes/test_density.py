"""The density that NUTS sees, against the models' own likelihoods and SciPy's priors."""

import numpy as np
import pytest
from scipy import integrate, stats

import opriskest as ore
from opriskest import distributions as d
from opriskest.bayes import LKJ, Scenario
from opriskest.bayes._density import Density
from opriskest.bayes._pooling import Pool
from opriskest.bayes._target import Target
from tests.contract import gather
from tests.dependence.cases import SKEW, T
from tests.severity.cases import sample

CASES = [c for c in gather("MODELS") if c.method in (None, "mle", "em")]
LOSSES = sample("lognormal", 80)
SCENARIO = Scenario(60, 20, rate=8)
# Central differences with a step of 1e-4 standard deviations are good to about this.
DIFFERENCES = {"rtol": 2e-4, "atol": 2e-4}


def target_of(model, priors=None):
    return Target([Density(model.fit_quietly(), priors)], model.param_names)


def points(target, count=2):
    return 0.7 * np.random.default_rng(1).standard_normal((count, len(target.names)))


def log_priors(target, count=3):
    """Return parameters, and their log prior less its value at the first."""
    found = [target(point) for point in points(target, count)]
    logs = np.array([f.log_prior - np.linalg.slogdet(f.jacobian)[1] for f in found])
    return np.array([f.params for f in found]).T, logs - logs[0]


def assert_derivatives(target):
    point = points(target)[0]
    pairs = [(target(point + h), target(point - h)) for h in 1e-4 * np.eye(len(point))]
    found = target(point)
    for i in range(3):
        slopes = np.array([(after[i] - before[i]) / 2e-4 for after, before in pairs]).T
        size = np.abs(slopes).max(axis=-1, keepdims=True) if i == 2 else 1.0
        np.testing.assert_allclose(found[3 + i] / size, slopes / size, **DIFFERENCES)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_every_model_has_its_own_likelihood_and_the_stated_priors(case):
    model = case.build(1.0)
    density = Density(model.fit_quietly(), None)
    target = Target([density], model.param_names)
    for found in map(target, points(target)):
        # The same sums, by way of other coordinates.
        assert found.loglike == pytest.approx(model.loglike(found.params), rel=1e-9)
        score = model.score(found.params) @ found.jacobian
        np.testing.assert_allclose(found.score, score, rtol=1e-6, atol=1e-6)
    assert_derivatives(target)
    params, logs = log_priors(target)
    laws = zip(density.laws.values(), params, strict=True)
    expected = sum((law.logpdf(x) for law, x in laws if law), np.zeros(3))
    np.testing.assert_allclose(logs, expected - expected[0], atol=1e-8)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
@pytest.mark.parametrize("case", [c for c in CASES if c.convert], ids=lambda case: case.name)
def test_the_posterior_does_not_depend_on_the_unit(case, unit):
    plain, scaled = (target_of(case.build(u)) for u in (1.0, unit))
    totals = []
    for point in points(plain):
        one, other = plain(point), scaled(point)
        expected = case.convert(case.build(1.0).fit_quietly()._labelled(one.params), unit)
        # Each search places its mode to about 1e-5 standard deviations.
        np.testing.assert_allclose(other.params, expected, rtol=1e-3)
        totals.append(one.loglike + one.log_prior - other.loglike - other.log_prior)
    assert np.ptp(totals) < 1e-3


@pytest.mark.parametrize(
    ("model", "priors"),
    [
        (ore.TruncatedLognormalEM(LOSSES, 2), {"sigma": stats.uniform(0.2, 0.4)}),
        (ore.TruncatedLognormalEM(LOSSES, 2), {"mu": stats.uniform(2, 1)}),
        (ore.GPDTail(LOSSES, 5), {"xi": stats.beta(2, 3), "sigma": stats.uniform(1, 3)}),
        (ore.GPDTail(LOSSES, 5), {"xi": stats.uniform(-0.6, 0.3), "sigma": stats.expon(0, 9)}),
        (ore.SplicedSeverity(LOSSES, "weibull", 9, 2), {"tail_weight": stats.uniform(0.3, 0.2)}),
        (ore.Frequency([3, 9, 4], "negbin"), {"rate": stats.uniform(7, 2)}),
        (ore.StudentTCopula(T), {"df": stats.uniform(4, 9), "corr[b,c]": stats.beta(2, 2)}),
        (ore.SkewTCopula(SKEW, 3), {"alpha[b]": stats.expon()}),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, dict) else "",
)
def test_a_given_prior_replaces_the_default_and_its_ends_are_no_walls(model, priors):
    target, defaults = target_of(model, priors), Density(model.fit_quietly(), None).laws
    assert_derivatives(target)
    params, logs = log_priors(target)
    expected = sum(
        priors[name].logpdf(x) if name in priors else defaults[name].logpdf(x)
        for name, x in zip(model.param_names, params, strict=True)
        if name in priors or defaults[name]
    )
    np.testing.assert_allclose(logs, expected - expected[0], atol=1e-8)
    assert all(np.isfinite(target(3 * point).log_prior) for point in points(target, 10))


@pytest.mark.parametrize("structure", ["full", "exchangeable"])
def test_lkj_is_a_power_of_the_determinant(structure):
    model = ore.GaussianCopula(T, structure=structure)
    target = target_of(model, {"corr": LKJ(3)})
    params, logs = log_priors(target)
    expected = np.array([2 * np.linalg.slogdet(model._law(p).corr)[1] for p in params.T])
    np.testing.assert_allclose(logs, expected - expected[0], atol=1e-8)
    assert_derivatives(target)


@pytest.mark.parametrize(
    "model",
    [
        *(ore.Severity(LOSSES, f, 2) for f in ("lognormal", "weibull", "g-and-h", "stable", "gpd")),
        ore.GPDTail(LOSSES, 5),
        ore.SplicedSeverity(LOSSES, "lognormal", 9, 2),
    ],
    ids=lambda model: model.name,
)
@pytest.mark.parametrize("scenario", [SCENARIO, Scenario(7, 0.6, rate=8, factor=1.5)], ids=str)
def test_a_scenario_is_a_lognormal_factor_in_the_return_period(model, scenario):
    target = target_of(model, scenario)
    params, logs = log_priors(target)
    rate = 8 * model.nobs / len(LOSSES)
    periods = np.array([1 / (rate * model._law(p).sf(scenario.amount)) for p in params.T])
    error = np.log(scenario.factor) / stats.norm.ppf(0.95)
    expected = stats.norm(np.log(scenario.years), error).logpdf(np.log(periods))
    for law, x in zip(Density(model.fit_quietly(), None).laws.values(), params, strict=True):
        expected += law.logpdf(x) if law else 0.0
    np.testing.assert_allclose(logs, expected - expected[0], atol=1e-6)
    assert_derivatives(target)


@pytest.mark.parametrize("alone", [d.Normal(0.5, 1), d.Lognormal(0.5, 1)], ids=repr)
def test_a_pool_integrates_out_its_mean_and_spread(alone):
    on_logs = isinstance(alone, d.Lognormal)

    def by_quadrature(x):
        def given(spread):
            joint = stats.multivariate_normal(np.full(3, 0.5), spread**2 * np.eye(3) + 1)
            return joint.pdf(np.log(x) if on_logs else x) * stats.lognorm(0.6, 0, 0.2).pdf(spread)

        return np.log(integrate.quad(given, 0.005, 8, points=[0.2])[0] / np.prod(x) ** on_logs)

    pool, one, other = Pool([0, 1, 2], alone), np.array([0.3, 0.5, 0.4]), np.array([0.2, 1.5, 0.9])
    expected = by_quadrature(one) - by_quadrature(other)
    assert pool(one)[0] - pool(other)[0] == pytest.approx(expected, rel=1e-5)
    slopes = [(pool(one + h)[0] - pool(one - h)[0]) / 2e-6 for h in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(pool(one)[1], slopes, rtol=1e-6)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"shape": d.Normal()}, r"names 'shape'.*\['xi', 'sigma'\]"),
        ({"xi": 0.5}, "the prior of xi must be a law"),
        ({"sigma": stats.uniform(-2, 1)}, "sigma must lie between 0 and inf"),
        ({"corr": LKJ(2)}, "names 'corr'"),
        ([d.Normal()], "must map names to laws"),
        ({"scenario": d.Normal()}, "must be a Scenario"),
        (Scenario(60, 20), "needs rate="),
        (Scenario(4, 20, rate=8), "must exceed the threshold 5"),
        (Scenario(60, 0.1, rate=8), "comes only once in"),
    ],
)
def test_bad_priors_are_named(priors, message):
    with pytest.raises(ore.DataError, match=message):
        target_of(ore.GPDTail(LOSSES, 5), priors)


def test_a_scenario_and_lkj_check_their_numbers():
    for build in (lambda: Scenario(-1, 20), lambda: Scenario(1, 20, factor=1), lambda: LKJ(0)):
        with pytest.raises(ore.DataError, match="must lie in"):
            build()


def test_a_slow_posterior_is_read_from_a_table_only_where_that_is_exact():
    fit = ore.StableSymmetrised(d.FoldedStable(1.2, 1).rvs(300, 1), 0).fit_quietly()
    direct, tabulated = (Target([Density(fit, None)], ["alpha", "scale"]) for _ in range(2))
    tabulated.expect(4000)
    assert tabulated._surface.is_exact
    for point in np.array([[0.3, -1.1], [-4.4, 4.5], [4.6, 0]]):
        for found, exact in zip(tabulated(point), direct(point), strict=True):
            np.testing.assert_allclose(found, exact, 1e-7, 1e-5)  # the table's own tolerance
    # A kink in the prior is more than a polynomial can follow.
    kinked = stats.laplace(fit.params["alpha"], 0.1)
    rough = Target([Density(fit, {"alpha": kinked})], ["alpha", "scale"])
    before = rough(np.array([0.3, -1.1])).log_prior
    rough.expect(4000)
    assert not rough._surface.is_exact
    assert rough(np.array([0.3, -1.1])).log_prior == before
