"""What the messages of reading recommend exists, and works."""

import ast
import inspect
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import opriskest
from opriskest import LDA, DataError
from opriskest._words import option
from opriskest.cli import _commands, main
from opriskest.reading import read_losses
from tests.reading.books import zipped

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")
ROOT = Path(opriskest.__file__).parent
RNG = np.random.default_rng(0)


def test_every_option_that_is_named_exists():
    named = set()
    for path in (*(ROOT / "reading").glob("*.py"), ROOT / "losses" / "_exclusions.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "option":
                name, _, flag = [*(getattr(a, "value", None) for a in node.args), None, None][:3]
                named |= {option(name, "", flag)} if isinstance(name, str) else set()
    assert len(named) > 15
    for text in named:
        name, flag = re.fullmatch(r"(\w+)= \(command line: (--[\w-]+).*\)", text).groups()
        assert name in inspect.signature(read_losses).parameters
        for command in ("capital", "compare", "inspect"):
            params = _commands.commands[command].params
            assert any(flag in (*each.opts, *each.secondary_opts) for each in params), text


def table(dates, amounts=None, **columns):
    amounts = RNG.lognormal(10, 1, len(dates)).round() if amounts is None else amounts
    return pd.DataFrame({"date": dates, "amount": amounts, **columns}).to_csv(index=False)


DAYS = pd.date_range("2015-01-03", "2019-12-28", periods=60).strftime("%Y-%m-%d").tolist()
YEAR_ENDS = [f"{year}-12-31" for year in range(2015, 2020)]
# The input, the option that its message must offer, its value if the message leaves that to the
# user, and the number of losses that it then gives.
CASES = [
    ("gross loss,net loss\n50,40\n", "amount", "net loss", 1),
    ("a,b,loss\n2020-01-01,2020-01-02,5\n", "date", "b", 1),
    ("cell,orc,loss\na,b,5\n", "cell", "orc", 1),
    ("loss,loss\n5,6\n", "amount", "column 2", 1),
    ("line:loss\na:5\n", "separator", ":", 1),
    ("amount\n1.234\n", "decimal", None, 1),
    ("amount;x\n1,234.50;a\n12.345;a\n", "decimal", None, 2),
    ("x\n3,69963\n17,5300\n4,8100\n40,4721\n9,9569\n", "separator", None, 5),
    ("amount\n-5\n-6\n7\n", "negate", None, 2),
    ("amount\n5\n12k\n", "skip_unreadable", None, 1),
    ("amount\n€5\n$6\n€7\n", "currency", None, 2),
    (b"cell,amount\n\x8f\x90\x9d,5\n", "encoding", "cp437", 1),
    (zipped({"a.csv": "loss\n5\n", "b.csv": "loss\n5\n6\n"}), "sheet", "b.csv", 2),
    (table(["03/04/2020"]), "dayfirst", None, 1),
    (table(["21-03-15", "21-07-02", "22-01-28"]), "date_format", "%y-%m-%d", 3),
    (table(["FY2019", "FY2020"]), "date_format", "FY%Y", 2),
    (table(["soon", "later"]), "date", None, 2),
    (table([*DAYS, "unknown"]), "undated", None, 61),
    (table([*DAYS, "2017"]), "undated", None, 61),
    (table([*DAYS, "2017Q3"]), "date_resolution", "quarter", 61),
    (table([*DAYS, "1900-01-01"]), "window", ("2015", "2019"), 60),
    (table([*DAYS, *[None] * 30]), "undated", None, 90),
    (table([*DAYS, *[None] * 30], booked="2017-05-05"), "fallback_date", "booked", 90),
    (table([*DAYS[::3], *YEAR_ENDS * 8]), "date_resolution", None, 60),
    (table(YEAR_ENDS[:1] * 30), "date_resolution", None, 30),
    (table(DAYS * 5, 1e4 * (1 + RNG.pareto(1, 300))), "threshold", None, 300),
]


@pytest.mark.parametrize(("content", "name", "value", "size"), CASES, ids=range(len(CASES)))
def test_following_the_advice_works(write, capsys, content, name, value, size):
    path = write(content)
    try:
        said = " ".join(read_losses(path, 0).warnings)
    except DataError as error:
        said = str(error)
    spelt, flag = re.search(rf"\b{name}=(\S*) \(command line: (--[^)]+)\)", said).groups()
    flags = shlex.split(flag)
    if value is None:
        value = ast.literal_eval(spelt)
    if len(flags) == 1 and not isinstance(value, bool):
        flags += [value] if isinstance(value, str) else value
    losses = read_losses(path, **{"threshold": 0, name: value})
    assert len(losses) == size
    assert not set(losses.warnings) & {said}
    assert main(["inspect", str(path), *flags]) == 0
    assert f": {size} loss" in capsys.readouterr().out


def test_undated_losses_reach_the_capital(write, tmp_path):
    path = write(table([*DAYS, *["unknown"] * 20], cell=["a", "b"] * 40))
    fit = LDA(read_losses(path, 0, undated="keep"), "lognormal", "poisson", "independence").fit()
    for cell in fit.cells.values():
        assert cell.severity.nobs == 40
        assert cell.annual.frequency.rate == pytest.approx(
            40 / 5, rel=1e-8
        )  # A search's tolerance.
    flags = ["--threshold", "0", "--undated", "keep", "--severity", "lognormal", "--nsim", "10000"]
    flags += ["--bootstrap", "0"]
    assert main(["capital", str(path), *flags, "--json", str(out := tmp_path / "out.json")]) == 0
    assert json.loads(out.read_text())["input"]["options"]["undated"] == "keep"
