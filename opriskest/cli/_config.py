"""A run as a TOML file. Its keys are the command's own options, so the two cannot drift apart."""

import os
from collections.abc import Mapping
from pathlib import Path

import click

from opriskest.cli._options import OUTPUT, together

_ALIASES = {"levels": "level", "rng": "seed", "n_jobs": "jobs"}
_OWN = ("config", "write_config")
# Options that a cell can set for itself, as CELL=VALUE.
_BY_CELL = ("threshold", "severity", "frequency", "cap", "insurance", "scenario", "stress")


def _parameters(context: click.Context) -> dict[str, click.Parameter]:
    named = {p.opts[0].lstrip("-").replace("-", "_"): p for p in context.command.params}
    return {key: parameter for key, parameter in named.items() if key not in _OWN}


def _read(context: click.Context, _: click.Parameter, path: Path | None) -> Path | None:
    """Make the file's values the defaults, which the command line then overrides."""
    if path is None:
        return None
    from opriskest._toml import as_table, keyed, read_toml, within

    parameters, content = _parameters(context), read_toml(path)
    by_cell = [key for key in _BY_CELL if key in parameters and parameters[key].multiple]
    with within(path.name):
        aliases = _ALIASES | ({"nrep": "bootstrap"} if "bootstrap" in parameters else {})
        table = keyed(content, [*parameters, "cells"], aliases)
        cells = as_table(table.pop("cells", {}), "cells")
        values = {key: _given(key, value, parameters[key], path) for key, value in table.items()}
        for cell, own in cells.items():
            with within(f"cell {cell!r}"):
                for key, value in keyed(as_table(own, "it"), by_cell).items():
                    values[key] = [*values.get(key, []), f"{cell}={_text(value)}"]  # type: ignore[misc]
    context.default_map = {str(parameters[key].name): value for key, value in values.items()}
    return path


def _given(key: str, value: object, parameter: click.Parameter, config: Path) -> object:
    """Return a value as the command line would give it."""
    if getattr(parameter, "is_flag", False):
        if not isinstance(value, bool):
            raise click.UsageError(f"{config.name}: {key} must be true or false, got {value!r}")
        return value
    items = _items(value)
    if isinstance(value, Mapping):
        items = [f"{name}={_text(item)}" for name, own in value.items() for item in _items(own)]
    texts = list(map(_text, items))
    if isinstance(parameter.type, click.Path):
        texts = [
            text if text == "-" else str(config.parent / Path(text).expanduser()) for text in texts
        ]
    if parameter.multiple or parameter.nargs > 1:
        return texts
    if len(texts) != 1:
        raise click.UsageError(f"{config.name}: {key} takes one value, got {value!r}")
    return texts[0]


def _items(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def _text(value: object) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{name}:{_text(item)}" for name, item in value.items())
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def write_config(path: Path, **settled: object) -> None:
    """Write the running command's options, but not its outputs; ``settled`` replace defaults."""
    from opriskest import __version__
    from opriskest._toml import write_toml

    context = click.get_current_context()
    table: dict[str, object] = {}
    for key, parameter in _parameters(context).items():
        value = settled.get(key, context.params[str(parameter.name)])
        is_unset = value is None or value == () or (value is False and not parameter.secondary_opts)
        if is_unset or parameter.type is OUTPUT or key in ("jobs", "full"):
            continue
        if isinstance(parameter.type, click.Path):
            files = value if isinstance(value, tuple) else (value,)
            value = tuple(_relative(str(file), path) for file in files)
        table[key] = value[0] if isinstance(value, tuple) and len(value) == 1 else value
    command = f"opriskest {context.command.name} --config {path.name}"
    write_toml(path, table, f"Written by opriskest {__version__}. Repeat the run with: {command!r}")


def _relative(file: str, config: Path) -> str:
    if file == "-":
        return file
    target = Path(file).expanduser().resolve()
    try:
        return Path(os.path.relpath(target, config.expanduser().resolve().parent)).as_posix()
    except ValueError:  # They are on different drives.
        return str(target)


config_options = together(
    click.option(
        "--config",
        type=click.Path(dir_okay=False, path_type=Path),
        is_eager=True,
        callback=_read,
        help="A TOML file of arguments and options; those given here override it.",
    ),
    click.option("--write-config", type=OUTPUT, help="Write this run as a file for --config."),
)
