import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import opriskest as ore
from opriskest.base._estimate import Estimate
from opriskest.distributions import GPD, Lognormal, Poisson
from opriskest.lda._basis import Basis
from tests.lda import synthetic
from tests.lda.synthetic import CELLS, THRESHOLD

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")

FAMILIES = {"fraud": "lognormal", "legal": "gpd", "systems": "lognormal"}


@pytest.fixture(scope="module")
def fit():
    return ore.LDA(synthetic.losses(), FAMILIES, "poisson").fit()


def test_horizon_unrecorded_losses_and_cap(fit):
    cell = fit.cells["fraud"]
    rate, ground_up = cell.annual.frequency.rate, cell.severity.dist
    weekly = fit.portfolio(horizon="week").margins["fraud"]
    assert weekly.frequency.rate == pytest.approx(rate * 7 / 365.25, rel=1e-12)
    everything = fit.portfolio(below_threshold="include").margins["fraud"]
    assert everything.mean() == pytest.approx(
        rate / ground_up.sf(THRESHOLD) * ground_up.mean(), rel=1e-12
    )
    capped = fit.capital(0.999, 50_000, 1, cap=1e5)
    assert capped.portfolio.margins["legal"].severity.value_at_risk(0.99999) == 1e5
    assert "each capped at 100,000" in capped.summary().as_text()


def test_an_infinite_shortfall_names_its_cell_and_a_cap_ends_it():
    fit = ore.LDA(synthetic.losses(cells={**CELLS, "wild": (20, GPD(1.5, 3000))}), "gpd").fit()
    capital = fit.capital(0.999, 50_000, 1)
    assert np.isinf(capital.expected_shortfall[0.999])
    assert [f.cell for f in capital.findings if f.code == "infinite-shortfall"] == ["wild"]
    assert capital.allocation()["value_at_risk"].sum() == pytest.approx(
        capital.value_at_risk[0.999], rel=1e-12
    )
    assert np.isfinite(fit.capital(0.999, 50_000, 1, cap=1e8).expected_shortfall[0.999])


def test_bootstrap_spread_matches_the_delta_method():
    losses = synthetic.losses(cells={"only": (100, Lognormal(8, 1.2))})
    fit = ore.LDA(losses, "lognormal", "poisson").fit()
    cell = fit.cells["only"]

    def log_var(rate, mu, sigma):
        severity = ore.distributions.Truncated(Lognormal(mu, sigma), THRESHOLD)
        return np.log(ore.Compound(Poisson(12 * rate), severity).value_at_risk(0.999))

    centre = np.array([*cell.frequency.params, *cell.severity.params])
    slope = (
        np.array([log_var(*(centre + s)) - log_var(*(centre - s)) for s in 0.01 * np.eye(3)]) / 0.02
    )
    variance = (slope[0] * cell.frequency.bse.iloc[0]) ** 2 + slope[
        1:
    ] @ cell.severity.cov_params() @ slope[1:]
    capital = fit.capital(0.999, rng=1, uncertainty="bootstrap", nrep=300)
    # 300 refits know a spread to 4%, and resampling adds the sample's own departure from the law.
    assert np.log(capital.uncertainty.draws()[0.999]).std() == pytest.approx(
        np.sqrt(variance), rel=0.2
    )
    assert (
        capital.conf_int().loc[0.999, 0]
        < capital.value_at_risk[0.999]
        < capital.conf_int().loc[0.999, 1]
    )


def test_refits_on_an_edge_are_kept_and_counted():
    losses = synthetic.losses(cells={"edge": (8, GPD(1.0, 1000))})  # close to a Pareto law
    fit = ore.LDA(losses, "lognormal", "poisson").fit()
    capital = fit.capital(0.999, rng=1, uncertainty="bootstrap", nrep=80)
    assert len(capital.uncertainty.draws()) == 80
    assert np.isfinite(capital.uncertainty.draws()).all().all()
    assert (count := capital.uncertainty.n_boundary["edge: severity"]) > 0
    assert f"edge: severity in {count}" in capital.summary().as_text()


def test_one_seed_gives_one_answer_on_one_worker_two_workers_and_dask(fit, tmp_path):
    def run(n_jobs):  # 34 replicates make two batches.
        capital = fit.capital(nsim=400_000, rng=7, uncertainty="bootstrap", nrep=34, n_jobs=n_jobs)
        return capital.share_of(1), capital.uncertainty.draws(), capital.allocation()

    alone, together = run(1), run(2)
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        spread = run(-1)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    for tables in (together, spread):
        for table, expected in zip(tables, alone, strict=True):
            assert_frame_equal(table, expected, check_exact=True)


def test_a_saved_capital_keeps_its_intervals(fit, tmp_path):
    capital = fit.capital(nsim=20_000, rng=1, uncertainty="bootstrap", nrep=5, cap=1e7)
    capital.save(tmp_path / "capital.json")
    copy = ore.load(tmp_path / "capital.json")
    assert copy.summary().as_text() == capital.summary().as_text()
    assert copy.basis == {"horizon": 1.0, "below_threshold": "exclude", "cap": 1e7}


def test_each_sensitivity_is_the_capital_of_that_model(fit):
    table = fit.sensitivity(
        thresholds=[2000, 1e12], severities=["gpd"], copulas=["comonotonic"], dfs=[2], rng=1
    )
    losses = fit.model.losses
    models = {
        ("threshold", "2,000"): ore.LDA(losses.above(2000), FAMILIES, "poisson"),
        ("severity", "gpd"): ore.LDA(losses, "gpd", "poisson"),
        ("copula", "comonotonic"): ore.LDA(losses, FAMILIES, "poisson", "comonotonic"),
        ("copula df", "2"): ore.LDA(
            losses, FAMILIES, "poisson", ore.copulas.StudentT(fit.copula.corr, 2)
        ),
        ("largest losses left out", "2"): ore.LDA(losses.without_largest(2), FAMILIES, "poisson"),
    }
    for case, model in models.items():
        expected = model.fit().capital(0.999, 2**17, 1).value_at_risk[0.999]
        # The same seed, on lattices of another tolerance.
        assert table.loc[case, "value_at_risk"] == pytest.approx(expected, rel=0.01)
    assert table.loc[("threshold", "1,000,000,000,000"), "note"]
    assert table["change"].iloc[0] == 0


def test_backtest_accepts_the_true_model_and_rejects_a_light_one(fit):
    table = fit.backtest()
    assert table["pvalue"].min() > 0.003  # the least of twelve tests
    assert_allclose(table.loc["Total", "expected"], [12, 6, 1.2], rtol=1e-9)
    light = ore.LDA(fit.model.losses, Lognormal(7, 0.5), "poisson").fit().backtest()
    assert light.loc[("Total", 0.99), "pvalue"] < 1e-10


def test_a_fit_given_by_hand_is_refitted_in_the_sensitivities():
    losses = synthetic.losses(cells={"only": CELLS["legal"]})
    given = ore.Severity(losses.amounts(), "gpd", THRESHOLD).fit()
    by_hand, by_name, by_law = (
        ore.LDA(losses, spec).fit().sensitivity(severities=[])
        for spec in (given, "gpd", given.dist)
    )
    assert_allclose(by_hand["value_at_risk"], by_name["value_at_risk"], rtol=1e-6)  # one optimum
    assert by_law["note"].iloc[1:].str.contains("not refitted").all()


def test_a_shared_severity_is_refitted_once_for_all_its_cells(tmp_path):
    losses = synthetic.losses()
    shared = ore.Severity(losses.amounts(), "lognormal", THRESHOLD).fit()
    ore.LDA(losses, shared, Poisson(4), "comonotonic").fit().save(tmp_path / "model.json")
    spread = (
        ore.load(tmp_path / "model.json")
        .capital(rng=1, uncertainty="bootstrap", nrep=5)
        .uncertainty
    )
    assert_allclose(spread.draws(), 3 * spread.draws(cell="legal"), rtol=1e-12)


def test_a_single_count_still_has_its_poisson_spread():
    losses = synthetic.losses(cells={"only": (400, Lognormal(8, 0.1))}, years=1)
    fit = ore.LDA(losses, Lognormal(8, 0.1), "poisson", period="year").fit()
    draws = fit.capital(0.5, rng=1, uncertainty="bootstrap", nrep=100).uncertainty.draws()[0.5]
    assert draws.std() / draws.mean() == pytest.approx(len(losses) ** -0.5, rel=0.25)  # 100 refits


def test_unrecorded_losses_of_a_pareto_limit_add_their_finite_sum():
    fit = ore.LDA(
        synthetic.losses(cells={"edge": (8, GPD(2.0, 2000))}), "lognormal", "poisson"
    ).fit()
    cell, limit = fit.cells["edge"], ore.distributions.Pareto(0.5, THRESHOLD)
    edge = Estimate(np.array([-np.inf, np.inf]), 0.0, converged=False, limit=limit)
    everything = cell._compound(Basis(unrecorded=True), severity=edge)
    # All the losses together are then a Levy law, with this scale.
    levy = stats.levy(scale=np.pi / 2 * THRESHOLD * cell.annual.frequency.rate**2)
    assert everything.value_at_risk(0.5) == pytest.approx(levy.ppf(0.5), rel=1e-4)


def test_backtest_follows_a_trend():
    rng = np.random.default_rng(2)
    days = (365.2 * np.log1p(rng.random(1500) * np.expm1(3)) / 0.3).astype(int)
    dates = pd.Timestamp("2010-01-01") + pd.to_timedelta(days, "D")
    losses = ore.read_losses(
        pd.DataFrame({"date": dates, "amount": rng.lognormal(0, 0.5, 1500)}), 0
    )
    table = ore.LDA(losses, "lognormal", "log-linear").fit().backtest()
    assert table["pvalue"].min() > 0.01
    assert ore.LDA(losses, "lognormal", "poisson").fit().backtest()["pvalue"].min() < 1e-10
