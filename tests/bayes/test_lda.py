import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import opriskest as ore
from opriskest import distributions as d
from opriskest.bayes import LKJ, Scenario
from opriskest.bayes._capital import quantile_levels
from opriskest.bayes._mixture import Mixture
from tests.bayes.support import ERRORS, needs_pymc, short
from tests.lda.synthetic import THRESHOLD, events, losses

pytestmark = needs_pymc
CELLS = {"fraud": (8, d.Lognormal(8, 1.0)), "IT/cyber": (5, d.Lognormal(8.5, 0.8))}


def model(severity="lognormal", copula="gaussian", **options):
    return ore.LDA(losses(cells=CELLS, years=5), severity, "poisson", copula, **options)


@pytest.fixture(scope="module")
def post():
    return short(model(), {"copula.corr": LKJ(2), "severity.sigma": d.Gamma(20, 0.05)}, draws=100)


@pytest.fixture(scope="module")
def capital(post):
    with pytest.warns(ore.FitWarning, match="draws are in doubt"):
        return post.capital([0.99, 0.9], ndraws=20, rng=1)


def test_every_part_is_sampled(post):
    names = ["frequency.rate[fraud]", "severity.mu[fraud]", "severity.sigma[IT/cyber]"]
    assert set(names) < set(post.params.index)
    table = post.table()
    assert len(table) == 7
    assert ((table["mean"] - table["ml"]).abs() < 3 * table["ml_se"]).all()
    assert post.priors[names[2]] == "Gamma(20, 0.05)"
    assert post.priors.iloc[-1] == "LKJ(2)"
    assert post.idata.log_likelihood["endog"].shape == (1, 100, len(post.model.losses))
    assert len(post.plot().axes) == 2


def test_the_posterior_of_capital_is_the_capital_at_each_draw(post, capital):
    draw = post.draws.iloc[5 * 17]
    severity = d.Lognormal(draw["severity.mu[fraud]"], draw["severity.sigma[fraud]"])
    counts = d.Poisson(12 * draw["frequency.rate[fraud]"])
    exact = ore.Compound(counts, d.Truncated(severity, THRESHOLD)).value_at_risk([0.99, 0.9])
    # A replicate's lattice is good to 2e-3.
    np.testing.assert_allclose(capital.posterior.draws(cell="fraud").iloc[17], exact, rtol=3e-3)
    assert capital.posterior.method == "posterior"


def test_insured_capital_knows_the_gross_one(post, capital, tmp_path):
    with pytest.warns(ore.FitWarning):
        net = post.capital([0.99, 0.9], 20, 1, insurance={"fraud": ore.Insurance(share=0.9)})
    assert capital.gross is capital
    assert net.gross.value_at_risk.equals(capital.value_at_risk)
    # A quota share scales the cell; a replicate's VaR is good to 0.3%.
    kept = net.standalone.loc["fraud"] / capital.standalone.loc["fraud"]
    assert kept.tolist() == pytest.approx([0.1, 0.1], rel=0.01)
    (relief,) = (f.figures["relief"] for f in net.findings if f.code == "insurance-relief")
    assert relief == pytest.approx(1 - net.value_at_risk[0.99] / capital.value_at_risk[0.99])
    net.save(tmp_path / "net.json")
    assert "VaR before insurance" in ore.load(tmp_path / "net.json").summary().as_text()


def test_predictive_capital_matches_simulated_years():
    lda = model(copula="independence")
    post, rng, years = short(lda, {"severity.sigma": d.Gamma(20, 0.05)}, 50), 1, 400_000
    with pytest.warns(ore.FitWarning, match="draws are in doubt"):
        capital = post.capital(0.99, rng=rng)
    source = np.random.default_rng(2)
    draws, total = post.draws.iloc[np.arange(years) % 50], np.zeros(years)
    for cell in CELLS:
        rate, mu, sigma = draws.filter(like=f"[{cell}]").to_numpy().T
        year = np.repeat(np.arange(years), source.poisson(12 * rate))
        tails = stats.norm.sf(np.log(THRESHOLD), mu, sigma)[year] * source.random(len(year))
        total += np.bincount(year, np.exp(stats.norm.isf(tails, mu[year], sigma[year])), years)
    quantile = np.quantile(total, 0.99)
    # The standard errors of the simulated VaR and ES are about 0.3% and 0.5%.
    assert capital.value_at_risk[0.99] == pytest.approx(quantile, rel=0.012)
    assert capital.expected_shortfall[0.99] == pytest.approx(
        total[total > quantile].mean(), rel=0.02
    )
    assert capital.value_at_risk[0.99] > 1.03 * capital.posterior.draws().median()[0.99]


def test_a_mixture_matches_its_closed_form_and_states_its_error():
    levels, rng = quantile_levels(np.array([0.999])), np.random.default_rng(1)
    found = []
    for _ in range(12):
        laws = [d.GPD(xi, 1.0) for xi in rng.uniform(0.1, 0.7, 100)]
        values = [[law.value_at_risk(levels), law.expected_shortfall(levels)] for law in laws]
        found.append(Mixture(levels, np.array(values)).measures(1e-3))
    exact = optimize.brentq(lambda x: np.mean([law.sf(x) for law in laws]) - 1e-3, 1, 1e4)
    shortfall = exact + np.mean([law.stop_loss(exact) for law in laws]) / 1e-3
    # What is left is the error of interpolating between the levels.
    np.testing.assert_allclose(found[-1][::2], [exact, shortfall], rtol=2e-3)
    quantiles, errors = np.array(found).T[:2]
    assert abs(np.log(quantiles.std(ddof=1) / errors.mean())) < ERRORS / np.sqrt(2 * 11) / 1.5


def test_results_are_saved_and_explained(post, capital, tmp_path):
    for result in (post, capital):
        result.save(tmp_path / "saved.json")
        assert str(ore.load(tmp_path / "saved.json")) == str(result)
    assert "drawn once for the whole horizon" in str(capital.summary())


def test_a_thin_cell_borrows_its_tail_shape():
    rich = events({name: (60, d.GPD(0.3, 2000)) for name in "abc"}, years=5)
    amounts = THRESHOLD + np.array([100, 300, 500, 900, 1500, 4000, 15_000, 60_000])
    thin = pd.DataFrame({"date": rich["date"].iloc[:8], "cell": "thin", "amount": amounts})
    data = ore.read_losses(pd.concat([rich, thin], ignore_index=True), THRESHOLD)
    lda = ore.LDA(data, frequency=d.Poisson(5), copula="comonotonic")
    with pytest.raises(ore.DataError, match="too few losses"):
        lda.fit_bayes()
    pooled, alone = short(lda, draws=200, pool=True), short(ore.GPDTail(amounts, THRESHOLD))
    assert abs(pooled.params["severity.xi[thin]"] - 0.3) < abs(alone.params["xi"] - 0.3) / 2
    assert pooled.priors["severity.xi[thin]"].startswith("pooled over 4 cells")
    assert pooled.prob_infinite_mean["thin"] < alone.prob_infinite_mean / 2
    assert pooled.divergences == 0


def test_an_infinite_mean_makes_the_predictive_shortfall_infinite_unless_capped():
    lda = ore.LDA(losses(cells={"legal": (8, d.GPD(1.0, 3000))}, years=5), "shifted-gpd", "poisson")
    post = short(lda, {"scenario[legal]": Scenario(5e5, 20)}, draws=50)
    assert "recorded a year" in post.priors["scenario[legal]"]
    with pytest.warns(ore.FitWarning):
        free, capped = (post.capital(0.99, 20, 1, cap=cap) for cap in (None, 1e6))
    assert np.isinf(free.expected_shortfall[0.99])
    assert "most often in legal" in str(free)
    assert capped.value_at_risk[0.99] < capped.expected_shortfall[0.99] < 3e6


@pytest.mark.parametrize(
    ("lda", "options", "message"),
    [
        (model(), {"priors": {"severity.xi": d.Normal()}}, "names 'severity.xi'"),
        (model(), {"priors": Scenario(1e6, 20)}, r"goes under 'scenario\[cell\]'"),
        (model(), {"priors": {"severity.mu": 3}}, "cell '.*': the prior of mu"),
        (model(), {"pool": "yes"}, "True or False"),
        (model("exponential"), {"pool": True}, "two or more cells"),
    ],
)
def test_bad_options_are_named(lda, options, message):
    with pytest.raises(ore.DataError, match=message):
        lda.fit_bayes(**options)
