import json
import os
import signal
import subprocess
import sys
import time

import pytest

import opriskest as ore
from opriskest._words import short
from opriskest.cli import main
from opriskest.distributions import GPD
from tests.lda import synthetic

QUICK = ["--threshold", "1000", "--severity", "lognormal", "--nsim", "20000", "--jobs", "1"]
QUICK += ["--bootstrap", "0"]


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = synthetic.events(years=5).rename(columns={"cell": "line", "amount": "gross"})
    frame.loc[3, "gross"] = 5
    frame.to_csv("losses.csv", index=False)
    return "losses.csv"


def strict_json(path):
    with open(path) as handle:
        return json.load(handle, parse_constant=pytest.fail)


@pytest.mark.filterwarnings("ignore::opriskest.FitWarning")
def test_capital_matches_the_library(file, capsys):
    options = [
        "--cell",
        "line",
        "--severity",
        "legal=gpd",
        "--level",
        "0.99",
        "--seed",
        "3",
        "--full",
    ]
    assert main(["capital", file, *QUICK, *options, "--json", "out.json", "--save", "m.json"]) == 0
    losses = ore.read_losses(file, 1000, cell="line")
    fit = ore.LDA(losses, {"fraud": "lognormal", "legal": "gpd", "systems": "lognormal"}).fit()
    capital, document = fit.capital(0.99, 20_000, 3), strict_json("out.json")
    assert document["value_at_risk"] == {"0.99": capital.value_at_risk[0.99]}
    assert (
        document["cells"]["legal"]["severity"]["params"]
        == fit.cells["legal"].severity.params.to_dict()
    )
    assert document["benchmark"]["value_at_risk"] == {"0.99": capital.benchmark.value_at_risk[0.99]}
    assert [row["row"] for row in document["input"]["excluded"]] == [5]
    assert capital.summary().as_text() in capsys.readouterr().out
    assert list(ore.load("m.json").cells) == list(fit.cells)


def test_bootstrap_and_infinity_reach_the_json(file):
    options = ["--severity", "pareto", "--bootstrap", "5", "--json", "out.json"]
    assert main(["capital", file, *QUICK, *options]) == 0
    document = strict_json("out.json")
    assert document["expected_shortfall"]["0.999"] == "inf"
    assert document["interval"]["0.999"][0] < document["interval"]["0.999"][1]


@pytest.mark.filterwarnings("ignore::opriskest.FitWarning")
def test_the_command_s_own_workers_give_the_library_s_interval_by_default(file):
    options = ["--threshold", "1000", "--severity", "lognormal", "--cell", "line", "--jobs", "2"]
    options += ["--copula", "comonotonic", "--level", "0.999", "--json", "out.json"]
    command = [sys.executable, "-m", "opriskest", "capital", file, *options]
    assert not subprocess.run(command, check=True, capture_output=True).stderr.count(b"Warning")
    fit = ore.LDA(ore.read_losses(file, 1000, cell="line"), "lognormal", copula="comonotonic").fit()
    capital, document = (
        fit.capital(0.999, rng=0, uncertainty="bootstrap", nrep=200),
        strict_json("out.json"),
    )
    # The two processes may add up a matrix product on different numbers of threads.
    assert document["interval"]["0.999"] == pytest.approx(
        list(capital.conf_int().iloc[0]), rel=1e-9
    )
    benchmark = capital.benchmark.value_at_risk[0.999]
    assert document["benchmark"]["value_at_risk"]["0.999"] == pytest.approx(benchmark, rel=1e-9)


def test_seven_cells_with_long_names_and_many_doubts_fit_on_one_screen(tmp_path, capsys):
    cells = {
        f"{'Execution, delivery and process ' * 2}{i}\x1b": (3, GPD(1.2, 3e3)) for i in range(7)
    }
    synthetic.events(cells).to_csv(path := tmp_path / "a.csv", index=False)
    options = ["--severity", "gpd", "--copula", "gaussian", "--json", f"{path}.json"]
    assert main(["capital", str(path), *QUICK, *options]) == 0
    out, document = capsys.readouterr().out, strict_json(f"{path}.json")
    assert len(out.splitlines()) <= 40
    assert max(map(len, out.splitlines())) <= 100
    assert out.isascii()
    assert "\x1b" not in out
    assert short(document["value_at_risk"]["0.999"]) in out.splitlines()[3]
    first = document["findings"][0]
    assert all(text in " ".join(out.split()) for text in (first["message"], first["advice"]))
    assert "--bootstrap" in out


@pytest.mark.parametrize("full", [[], ["--full"]])
def test_with_a_cap_nothing_printed_is_uncapped(tmp_path, capsys, full):
    synthetic.events({"wild": (30, GPD(1.5, 3e3))}).to_csv(path := tmp_path / "a.csv", index=False)
    options = ["--threshold", "1000", "--cap", "1e6", "--json", f"{path}.json", *full]
    assert main(["capital", str(path), *options, "--bootstrap", "0"]) == 0
    out, document = capsys.readouterr().out, strict_json(f"{path}.json")
    assert "infinite" not in out + json.dumps(document)
    var = document["value_at_risk"]["0.999"]
    if full:  # The table of the runner-up, and the total.
        assert out.count(f"{var:,.0f}") == 2


def test_a_run_writes_a_config_that_repeats_it_from_another_folder(file, tmp_path, monkeypatch):
    (tmp_path / "runs").mkdir()
    options = ["--cell", "line", "--severity", "legal=gpd", "--seed", "5", "--bootstrap", "4"]
    options += ["--window", "2010", "2015-06", "--monthfirst", "--no-model-risk", "--level", "0.99"]
    outputs = ["--json", "first.json", "--write-config", "runs/run.toml"]
    assert main(["capital", file, *QUICK, *options, *outputs]) == 0
    monkeypatch.chdir(tmp_path / "runs")
    assert main(["capital", "--config", "run.toml", "--jobs", "1", "--json", "again.json"]) == 0
    assert strict_json("again.json") == strict_json("../first.json")


def test_a_config_sets_cells_and_the_command_line_overrides_it(file, tmp_path):
    (tmp_path / "run.toml").write_text(
        'file = "losses.csv"\nthreshold = 1e3\ncell = "line"\nseverity = "lognormal"\nnsim = 2e4\n'
        'seed = 3\nbootstrap = 0\njson = "out.json"\n'
        '[cells.legal]\nseverity = "gpd"\nfrequency = 7\n'
    )
    assert main(["capital", "--config", "run.toml", "--seed", "4"]) == 0
    document = strict_json("out.json")
    families = [cell["severity"]["family"] for cell in document["cells"].values()]
    assert families == ["lognormal", "gpd", "lognormal"]
    assert (document["seed"], document["cells"]["legal"]["losses_per_year"]) == (4, 7)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("treshold = 5", "unknown key 'treshold'; did you mean 'threshold'?"),
        (
            "[cells.legal]\nseverty = 'gpd'",
            "cell 'legal': unknown key 'severty'; did you mean 'sev",
        ),
        ("[cells.legl]\nseverity = 'gpd'", "'legl'"),
        ("copula = ['t', 'gumbel']", "takes one value"),
        ("one_cell = 'yes'", "true or false"),
        ("seed = ", "not valid TOML"),
    ],
)
def test_a_slip_in_a_config_is_named(file, tmp_path, capsys, text, cause):
    (tmp_path / "run.toml").write_text(text)
    assert main(["capital", file, "--threshold", "1000", "--config", "run.toml"]) == 2
    assert cause in capsys.readouterr().err


def test_compare_needs_no_dates(tmp_path, capsys):
    synthetic.events(years=3)[["cell", "amount"]].to_csv(tmp_path / "a.csv", index=False)
    options = [
        "--candidate",
        "lognormal",
        "--candidate",
        "exponential",
        "--nrep",
        "19",
        "--jobs",
        "1",
    ]
    out = str(tmp_path / "out.json")
    assert (
        main(["compare", str(tmp_path / "a.csv"), "--threshold", "1000", *options, "--json", out])
        == 0
    )
    candidates = strict_json(out)["cells"]["fraud"]["candidates"]
    assert candidates["lognormal"]["aic"] < candidates["exponential"]["aic"]
    assert "Cell: systems" in capsys.readouterr().out


def test_an_undated_file_takes_a_rate_and_a_missing_threshold_is_pointed_out(tmp_path, capsys):
    synthetic.events(years=2)[["amount"]].to_csv(path := tmp_path / "a.csv", index=False)
    assert (
        main(["capital", str(path), *QUICK, "--frequency", "12.5", "--json", f"{path}.json"]) == 0
    )
    assert strict_json(f"{path}.json")["cells"]["all"]["losses_per_year"] == 12.5
    assert main(["compare", str(path), "--candidate", "gpd", "--nrep", "0"]) == 0
    assert "No collection threshold is assumed" in capsys.readouterr().out


def test_demo_writes_a_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo", "--bootstrap", "5", "--jobs", "1"]) == 0
    assert "2,167" in capsys.readouterr().out
    assert "99.9%" in (tmp_path / "opriskest-demo.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--amount", "cost"], "cost"),
        (["--level", "99.9"], "0.999"),
        (["--threshold", "many"], "many"),
        (["--threshold", "1e30"], "threshold"),
        (["--copula", "joe", "--cell", "line"], "joe"),
        (["--json", "nowhere/out.json"], "no folder"),
        (["--report", "losses.csv"], "already the input"),
        (["--tables", "out.doc"], ".xlsx"),
        (["--horizon", "1y"], "--horizon"),
    ],
)
def test_bad_input_is_one_line_and_a_failing_code(file, capsys, options, cause):
    assert main(["capital", file, *QUICK, *options]) == 2
    printed, error = capsys.readouterr()
    assert not printed
    assert error.startswith("Error: ")
    assert error.count("\n") == 1
    assert cause in error


def test_without_a_threshold_the_error_says_what_one_is(file, capsys):
    assert main(["capital", file]) == 2
    assert "'--threshold'. Give the amount from which" in capsys.readouterr().err


def test_help_loads_no_numerical_library():
    code = "import sys, opriskest.cli as cli; cli.main(['--help']); print('numpy' in sys.modules)"
    output = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert output.stdout.split()[-1] == "False"


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal to a process group")
@pytest.mark.parametrize("is_killed", [False, True][: 1 + (sys.platform == "linux")])
def test_ctrl_c_or_a_kill_stops_the_workers_and_writes_nothing(file, is_killed):
    options = [
        *QUICK,
        "--cell",
        "line",
        "--jobs",
        "2",
        "--bootstrap",
        "1000000",
        "--json",
        "out.json",
    ]
    command = [sys.executable, "-u", "-m", "opriskest", "capital", file, *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        command, **pipes, start_new_session=True, preexec_fn=hear_interrupts
    ) as process:
        process.stdout.readline()  # The fit is printed, so the bootstrap is next.
        time.sleep(4)
        process.kill() if is_killed else os.killpg(process.pid, signal.SIGINT)
        # The pipes close only when every worker that shares them has gone.
        error = process.communicate(timeout=120)[1]
    assert (process.returncode, error.strip()) == ((-9, "") if is_killed else (130, "Interrupted."))
    assert not os.path.exists("out.json")


def hear_interrupts():
    """A test run started in the background inherits an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
