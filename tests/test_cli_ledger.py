"""A ledger with every feature, from the command line."""

import json
import re
import shlex
from pathlib import Path

import pytest

import opriskest as ore
from opriskest.cli import main
from opriskest.cli._ledger import threshold_of

MANUAL = Path(__file__).parents[1] / "docs" / "ledgers.md"


@pytest.fixture
def ledger(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ledger = ore.datasets.synthetic_ledger(rng=1)
    ledger.write()
    return ledger


def manuals_command():
    (text,) = re.findall(r"```sh\nopriskest (.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)
    return shlex.split(text.replace("\\\n", ""))


def test_the_manuals_command_gives_a_report_whose_interval_covers_the_truth(ledger):
    quick = ["--json", "out.json", "--bootstrap", "79", "--nsim", "50000", "--jobs", "1"]
    assert main([*manuals_command(), *quick]) == 0
    margins = {c: ore.Compound(ledger.frequency[c], law) for c, law in ledger.severity.items()}
    truth = ore.Portfolio(margins, ore.copulas.Independence(2)).capital(0.999, 100_000, 1)
    figures = json.loads(Path("out.json").read_text())
    low, high = figures["interval"]["0.999"]
    assert low < truth.value_at_risk[0.999] < high < 30 * low
    assert figures["input"]["price_year"] == 2024
    page = Path("ledger.html").read_text("utf-8")
    assert "10,000 or more gross, net of recoveries, at 2024 prices" in page
    assert "ore.pool_losses(" in page


@pytest.mark.parametrize(
    ("given", "threshold"),
    [
        (["1e4"], 10_000),
        (["Collected from"], "Collected from"),
        (["2015=20", "2020-07=10"], {"2015": 20, "2020-07": 10}),
        (["2015=20,2020=10"], {"2015": 20, "2020": 10}),
        (["2015:20,2020:10"], {"2015": 20, "2020": 10}),
        (["a, b=5", "c=2015:20,2020:10"], {"a, b": 5, "c": {"2015": 20, "2020": 10}}),
    ],
)
def test_the_spellings_of_a_threshold(given, threshold):
    assert threshold_of(given) == threshold


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (["--threshold", "5000"], "contradicts"),
        (["--where", "Status"], "COLUMN=VALUE"),
        (["--external-amount", "Net"], "--external-amount"),
        (["--json", "synthetic-index.csv"], "already the input"),
        (["--save", "synthetic-external.csv"], "already the input"),
    ],
)
def test_bad_options_are_named(ledger, capsys, more, words):
    assert main([*manuals_command(), *more]) == 2
    assert words in capsys.readouterr().err


def test_a_written_run_repeats_the_figures(ledger, capsys):
    command = [*manuals_command()[:-2], "--severity", "lognormal", "--nsim", "2000", "--jobs", "1"]
    assert main([*command, "--json", "first.json", "--write-config", "run.toml"]) == 0
    screen = " ".join(capsys.readouterr().out.split())
    assert "of 10,000 or more gross, net of recoveries, at 2024 prices" in screen
    assert main(["capital", "--config", "run.toml", "--json", "again.json"]) == 0
    first, again = (json.loads(Path(name).read_text()) for name in ("first.json", "again.json"))
    assert first["value_at_risk"] == again["value_at_risk"]
    assert list(again["input"]["external"]) == ["synthetic-external.csv"]
