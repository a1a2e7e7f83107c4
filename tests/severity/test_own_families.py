import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import opriskest as ore
from opriskest import distributions as d
from opriskest.severity import _registry, catalogue
from tests.severity.cases import THRESHOLD, TRUTHS, messy, sample
from tests.severity.test_edges import HEAVY, INDEX

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")


@pytest.fixture(autouse=True)
def no_added_families(monkeypatch):
    monkeypatch.setattr(_registry, "_ADDED", {})


class Fisk(ore.Family):
    """The log-logistic family again, in formulas that take arrays of parameters."""

    name = "my-fisk"
    parameters = {"shape": (0, np.inf), "scale": (0, np.inf)}  # noqa: RUF012

    def logsf(self, x, shape, scale):
        return -np.logaddexp(0, shape * np.log(x / scale))

    def logpdf(self, x, shape, scale):
        return np.log(shape / x) + shape * np.log(x / scale) + 2 * self.logsf(x, shape, scale)

    def start(self, amounts):
        return 1.0, np.median(amounts)


class Gauss(ore.Family):
    """The normal family again, with a location, in formulas that take single numbers."""

    name = "my-normal"
    parameters = {"mu": (-np.inf, np.inf), "sigma": (0, np.inf)}  # noqa: RUF012

    def logsf(self, x, mu, sigma):
        return special.log_ndtr((mu - x) / sigma)

    def logpdf(self, x, mu, sigma):
        return -(((x - mu) / sigma) ** 2) / 2 - math.log(sigma * math.sqrt(2 * math.pi))

    def start(self, amounts):
        return amounts.mean(), amounts.std()


TWINS = [
    (Fisk, "log-logistic"),
    (Gauss, "normal"),
    (stats.fisk, "log-logistic"),
    (stats.weibull_min, "weibull"),
    (stats.genpareto, "gpd"),
    (stats.gamma, "gamma"),
]


@pytest.mark.parametrize(("family", "twin"), TWINS, ids=lambda f: getattr(f, "name", f))
@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_an_added_family_agrees_with_its_built_in_twin(family, twin, unit):
    data = messy(TRUTHS[twin], unit=unit)
    ours, theirs = (ore.Severity(family=f, **data).fit() for f in (family, twin))
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-7)
    assert_allclose(ours.params, theirs.params, rtol=1e-6)
    assert_allclose(ours.bse, theirs.bse, rtol=1e-4)  # Both gradient and curvature are differenced.
    assert ours.share_recorded == pytest.approx(theirs.share_recorded, rel=1e-6)
    tails = [1 - 1e-9, 0.5, 1e-3, 1e-12, 1e-40]
    assert_allclose(ours.observed_dist.isf(tails), theirs.observed_dist.isf(tails), rtol=1e-4)
    assert ours.dist.tail_index == pytest.approx(theirs.dist.tail_index, rel=1e-5)
    assert ours.dist.mean() == pytest.approx(theirs.dist.mean(), rel=1e-5)


def test_profile_intervals_agree_too():
    ours, theirs = (
        ore.Severity(sample("burr"), f, THRESHOLD).fit() for f in (Fisk, "log-logistic")
    )
    assert_allclose(ours.conf_int(), theirs.conf_int(), rtol=1e-4)
    assert_allclose(ours.risk_measures(0.999), theirs.risk_measures(0.999), rtol=1e-3)


class Careless(stats.rv_continuous):
    """Lomax's law, whose survival function SciPy takes as 1 - cdf."""

    def _pdf(self, x, c):
        return c / (1 + x) ** (c + 1)

    def _cdf(self, x, c):
        return 1 - (1 + x) ** -c


def test_far_tail_holds_where_scipy_loses_it():
    careless = Careless(a=0, name="careless")
    assert careless.sf(1e20, 1.5) == 0
    fit = ore.Severity(d.GPD(1.3, 5).rvs(300, 1), careless).fit()
    c, scale = fit.params
    exact, tails = d.GPD(1 / c, scale / c), [1e-3, 1e-7, 1e-20, 1e-50]
    assert_allclose(fit.dist.isf(tails), exact.isf(tails), rtol=1e-8)
    assert fit.dist.mean() == math.inf
    assert "infinite-mean" in {found.code for found in fit.findings}


@pytest.mark.parametrize(
    "law",
    [
        stats.invgamma(1.5, scale=3e4),
        stats.invweibull(0.8, scale=2e4),
        stats.burr(2, 0.7, scale=4e4),
        stats.betaprime(3, 1.4, scale=1e4),
        stats.invgauss(4, scale=2e4),
        stats.lognorm(2.2, scale=8e3),
        stats.halfcauchy(scale=3e4),
        stats.genextreme(-0.4, scale=3e4),
        stats.beta(2, 3, scale=1e5),
    ],
    ids=lambda law: law.dist.name,
)
def test_scipy_families_are_recovered_from_a_truncated_sample(law):
    amounts = law.isf(law.sf(1e4) * np.random.default_rng(1).random(1500))
    fit = ore.Severity(amounts, law.dist, 1e4).fit()
    assert fit.converged
    assert (np.abs(fit.params - [*law.args, law.kwds["scale"]]) < 3.5 * fit.bse).all()
    fitted = law.dist(*fit.params.iloc[:-1], scale=fit.params["scale"])
    assert fit.llf == pytest.approx(np.sum(fitted.logpdf(amounts) - fitted.logsf(1e4)), rel=1e-10)


@pytest.mark.parametrize("family", [Fisk, stats.invgamma, stats.lomax], ids=lambda f: f.name)
def test_a_fit_that_runs_to_the_pareto_limit_says_so(family):
    fit = ore.Severity(HEAVY, family, 1e4).fit()
    assert not fit.converged
    assert fit.bse.isna().all()
    assert fit.observed_dist.tail_index == pytest.approx(INDEX, rel=1e-4)


def test_a_support_that_reaches_the_least_loss_gives_the_best_shape_but_no_errors():
    amounts = d.Pareto(1.5, 2).rvs(300, 1)
    fit = ore.Severity(amounts, stats.pareto, 1).fit()
    assert not fit.converged
    expected = [1 / np.log(amounts / amounts.min()).mean(), amounts.min()]
    assert_allclose(fit.params, expected, rtol=1e-5)


@pytest.mark.parametrize("family", [Fisk, stats.invgamma], ids=["own", "scipy"])
def test_an_added_family_serves_everywhere(family, tmp_path):
    amounts, name = sample("log-logistic", 200), catalogue.canonical(family)
    table = ore.compare(amounts, threshold=2, candidates=[family, f"{name}+gpd", "gpd"], nrep=0)
    assert set(table.table.index) == {name, f"{name}+gpd", "gpd"}
    dates = pd.date_range("2015-01-01", "2019-12-31", periods=200)
    losses = ore.read_losses(pd.DataFrame({"date": dates, "amount": amounts}), threshold=2)
    capital = ore.LDA(losses, severity=family).fit().capital(0.99, rng=1, benchmark=False)
    plain = ore.LDA(losses, severity="log-logistic").fit().capital(0.99, rng=1, benchmark=False)
    tolerance = 1e-4 if family is Fisk else 0.3
    assert_allclose(capital.value_at_risk, plain.value_at_risk, rtol=tolerance)
    capital.save(tmp_path / "capital.json")
    assert ore.load(tmp_path / "capital.json").value_at_risk.equals(capital.value_at_risk)


def test_a_file_holds_the_name_alone_and_needs_the_family_registered(tmp_path):
    ore.register_family(Fisk)
    fit, path = ore.Severity(sample("burr"), "My_Fisk", THRESHOLD).fit(), tmp_path / "fit.json"
    fit.save(path)
    assert json.loads(path.read_text())["content"]["model"]["family"] == "my-fisk"
    _registry._ADDED.clear()
    with pytest.raises(ore.DataError, match=r"cannot open .*'my-fisk'.*register_family"):
        ore.load(path)

    @ore.register_family
    class Restarted(Fisk):
        def start(self, amounts):
            return 3.0, amounts.mean()

    assert_allclose(ore.load(path).conf_int(), fit.conf_int(), rtol=1e-4)


def test_a_name_takes_its_family_to_another_process():
    ore.register_family(Fisk)
    message = pickle.dumps(catalogue.canonical("my-fisk+gpd"))
    _registry._ADDED.clear()
    name = str(pickle.loads(message))
    assert catalogue.build(name, sample("burr"), THRESHOLD).fit().model.name == "my-fisk+gpd"


@pytest.mark.parametrize("family", [Fisk, Gauss, stats.invgamma], ids=lambda f: f.name)
def test_default_priors_follow_the_unit(family):
    densities = []
    for unit in (1.0, 1e6):
        model = ore.Severity(sample("normal") * unit, family, THRESHOLD * unit)
        fit = model.fit()
        pairs = zip(model.default_priors(), fit.params, fit.bse, strict=True)
        densities.append([prior.logpdf(value) + np.log(error) for prior, value, error in pairs])
    assert_allclose(*densities, atol=1e-3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"name": "Log_Normal"}, "means something else"),
        ({"name": "auto"}, "means something else"),
        ({"logsf": ore.Family.logsf}, "must define logsf"),
        ({"parameters": ["shape", "scale"]}, "lower and upper end"),
        ({"parameters": {"shape": (1, 0), "scale": (0, 1)}}, "lower and upper end"),
        ({"pooled": ("xi",)}, "pools"),
        ({"start": lambda self, x: [1.0]}, "one number for each"),
        ({"start": lambda self, x: [-1.0, 1.0]}, "shape must lie in"),
        ({"logsf": lambda self, x, shape, scale: -x / scale}, "do not describe one law"),
    ],
)
def test_a_faulty_family_is_refused(changes, words):
    with pytest.raises(ore.DataError, match=words):
        ore.Severity(sample("burr"), type("Faulty", (Fisk,), changes), THRESHOLD).fit()


@pytest.mark.parametrize("family", [stats.invgamma(2), stats.poisson, 3])
def test_what_is_no_family_is_refused(family):
    with pytest.raises(ore.DataError, match="a family is a name"):
        ore.Severity([3, 4, 5], family)
