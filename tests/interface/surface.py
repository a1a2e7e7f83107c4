"""What a program can rely on: names, signatures, attributes, flags and JSON keys.

``python -m tests.interface.surface FILE`` records the checkout's surface, at a release.
"""

import contextlib
import inspect
import io
import json
import re
import sys
import tempfile
import warnings
from importlib import import_module
from pathlib import Path

import opriskest as ore
from opriskest import cli
from tests.lda import synthetic
from tools.docstrings import NAMESPACES, is_ours, is_promised

# Their names are in the top-level namespace too, but programs may import them from here.
_PACKAGES = "base capital data dependence diagnostics frequency lda severity"
HOMES = [f"opriskest.{name}" for name in _PACKAGES.split()]
FIXTURES = Path(__file__).parents[1] / "fixtures"
RECORDS = [json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*.json"))]


def signature(function):
    """Return each parameter's name, kind and default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters
    ]


def is_unlisted_constant(kind, name):
    """Return whether a member is a class's constant that no docstring lists among its fields."""
    if hasattr(inspect.getattr_static(kind, name), "__get__"):
        return False
    listed = re.compile(rf"^ *(\w+, )*{name}(, \w+)*( :|$)", re.MULTILINE)
    return not any(listed.search(base.__doc__ or "") for base in kind.__mro__)


def describe(value, key):
    if inspect.ismodule(value):
        return {}
    if not inspect.isclass(value):
        return {"signature": signature(value)}
    own = {name for base in value.__mro__ if is_ours(base) for name in vars(base)}
    # The manual does not show such constants, so they are promised only if they once were.
    before = {n for record in RECORDS for n in record["names"].get(key, {}).get("members", ())}
    own -= {name for name in own - before if is_unlisted_constant(value, name)}
    members = {name: getattr(value, name, None) for name in sorted(own)}
    return {
        "signature": signature(value),
        "bases": [base.__name__ for base in value.__mro__[1:] if hasattr(ore, base.__name__)],
        "members": {
            name: signature(member) if inspect.isroutine(member) else None
            for name, member in members.items()
            if is_promised(name, member)
        },
    }


def names():
    modules = {name: import_module(name) for name in NAMESPACES}
    return {
        f"{home}.{name}": describe(getattr(module, name), f"{home}.{name}")
        for home, module in modules.items()
        for name in module.__all__
    }


def homes():
    return {home: sorted(set(import_module(home).__all__) & set(ore.__all__)) for home in HOMES}


def attributes():
    """Return the attributes of each kind of saved result, and of its model."""
    found = {}
    for path in sorted(FIXTURES.glob("format-1/*.json")):
        result = ore.load(path)
        for part, value in (("", result), (".model", getattr(result, "model", None))):
            if value is not None:
                found[path.stem + part] = [name for name in dir(value) if name[0] != "_"]
    return found


def flags():
    return {
        name: {
            spelling: [option.required, option.multiple, getattr(option, "is_flag", False)]
            for option in command.params
            for spelling in (*option.opts, *option.secondary_opts)
        }
        for name, command in cli._commands.commands.items()
    }


def key_paths(value, prefix=""):
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, f"{prefix}[]")}
    if not isinstance(value, dict):
        return set()
    paths = {f"{prefix}/{key}": item for key, item in value.items()}
    return set(paths).union(*(key_paths(item, path) for path, item in paths.items()))


def json_keys():
    jobs = {
        "capital": [
            "--severity",
            "lognormal",
            "--copula",
            "gaussian",
            "--frequency",
            "poisson",
            "--nsim",
            "2000",
            "--bootstrap",
            "3",
        ],
        "compare": ["--candidate", "lognormal", "--candidate", "gpd", "--nrep", "9"],
    }
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        file, output = f"{folder}/losses.csv", Path(folder, "out.json")
        events = synthetic.events(years=5)
        events.loc[3, "amount"] = 5
        events.to_csv(file, index=False)
        common = [file, "--threshold", "1000", "--cell", "cell", "--jobs", "1", "--seed", "1"]
        found = {}
        for command, options in jobs.items():
            assert cli.main([command, *common, *options, "--json", str(output)]) == 0
            found[command] = sorted(key_paths(json.loads(output.read_text())))
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", ore.FitWarning)
    parts = {part.__name__: part() for part in (names, homes, attributes, flags, json_keys)}
    blocks = [
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for part, entries in parts.items()
    ]
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(blocks) + "\n}\n")
