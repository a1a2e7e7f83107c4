import hashlib

import numpy as np
import pandas as pd
import pytest

import opriskest as ore
from opriskest.copulas import StudentT
from opriskest.distributions import GPD, Lognormal, NegativeBinomial, Truncated
from opriskest.report._rerun import rerun_section
from tests.lda import synthetic
from tests.report.samples import THRESHOLD, awkward_events, capital_of, fitted

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")


def code_for(fit, capital):
    return rerun_section(ore.Review(fit, capital, full=False)).blocks[-1].text


def assert_reproduces(code, capital, **names):
    exec(code, names)
    pd.testing.assert_frame_equal(names["capital"].measures, capital.measures, check_exact=True)
    return names["capital"]


def test_the_pages_code_gives_the_capital_and_its_interval(page, capital, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "losses.csv"
    awkward_events().to_csv(path, index=False)
    assert hashlib.sha256(path.read_bytes()).hexdigest() in page.within("rerun")
    (code,) = page.within("pre")
    assert assert_reproduces(code, capital).conf_int().equals(capital.conf_int())
    awkward_events().iloc[1:].to_csv(path, index=False)
    with pytest.raises(AssertionError):
        exec(code, {})


def test_given_laws_and_every_option_are_written_out():
    frame, cells = synthetic.events(), ["systems", "fraud", "legal"]
    corr = pd.DataFrame([[1, 1 / 3, 0], [1 / 3, 1, 0.6], [0, 0.6, 1]], cells, cells)
    fit = fitted(
        ore.read_losses(frame, THRESHOLD).above(1200),
        severity={"fraud": Truncated(Lognormal(np.pi**2, 1), 10), "legal": "gpd"},
        frequency={"fraud": NegativeBinomial(30, 0.1), "legal": "log-linear"},
        copula=StudentT(corr, 4),
        period="quarter",
    )
    capital = capital_of(fit, levels=0.99, horizon="week", cap=1e6, nsim=None, rtol=0.003)
    assert_reproduces(code_for(fit, capital), capital, frame=frame)


def test_thin_cells_are_merged_again():
    frame = synthetic.events({**synthetic.CELLS, "rare": (0.4, GPD(0.5, 900))})
    fit = fitted(ore.read_losses(frame, THRESHOLD), severity="gpd", thin="merge")
    capital = capital_of(fit, sampling="plain")
    assert "rare" not in fit.cells
    assert_reproduces(code_for(fit, capital), capital, frame=frame)


def test_the_demo_needs_no_file():
    fit = fitted(ore.datasets.load_danish_cells(), severity="gpd", copula="independence")
    capital = capital_of(fit)
    assert_reproduces(code_for(fit, capital), capital)


@pytest.mark.parametrize(
    "change",
    [
        lambda losses: losses.select("fraud"),
        lambda losses: losses.scaled(1000),
        lambda losses: losses.without_largest(1),
        lambda losses: losses.without_largest(2),
        lambda losses: losses.merge_cells({"both": ["fraud", "legal"]}),
        lambda _: ore.datasets.synthetic_bank(3, 4000, rng=1).losses,
    ],
)
def test_losses_changed_after_reading_start_from_the_saved_model(change, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit = fitted(change(synthetic.losses()), severity="exponential", copula="comonotonic")
    capital = capital_of(fit)
    fit.save("model.json")
    assert_reproduces(code_for(fit, capital), capital)
