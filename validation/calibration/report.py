"""The stored full study, the short study, and the calibration part of the report."""

import dataclasses
import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from opriskest._files import write_atomically
from opriskest._typing import Floats
from validation._markdown import Section, figure, paragraphs, table
from validation.calibration import capital, settings
from validation.calibration.settings import ENOUGH, LARGE, Design
from validation.calibration.study import FIGURES, NOISE, TARGET, Row, draw, rows_of, run

STORE = Path(__file__).with_name("results.json")
SHORT_SAMPLES = 200
_BATCH = 50

# Misses that stand. They are reported as misses, but do not fail the run.
KNOWN_MISSES = {
    "Severity lognormal, moments; no truncation": (
        "At sigma = 2, a sample of this size cannot measure the variance: the estimates are biased "
        "and their errors far too large. The fit warns and points to the default, `mle`."
    ),
    "Severity g-and-h; heavy truncation": (
        "The interval of g covers too often, so it is wider than it need be. With four fifths of "
        "the losses unrecorded, many fits have no interior maximum."
    ),
}

_METHOD = f"""\
Each setting draws seeded samples of size n from known parameters, fits them, and takes the default
95% interval, `conf_int()`. Light truncation loses 10% of the losses and heavy truncation 80%; n
counts those recorded. Copulas are fitted to ranks, or by moments and stepwise to values.

| column | meaning |
| --- | --- |
| bias | the median estimate less the truth, in units of the spread |
| spread | half the width of the central 68% of the estimates; for a normal law, its sd |
| error / spread | the median standard error over the spread; 1 is right |
| edge | samples with no interior maximum; they stay in every figure |
| none | samples with no interval, which count as not covered |
| coverage | the share of intervals that hold the truth, with its Monte Carlo standard error |

The target at n = {LARGE} is {TARGET[0]:.0%} to {TARGET[1]:.0%}. A setting is *low* or *high* when
a binomial test puts it outside that range at the {NOISE:.1%} level, and at n = {LARGE} that is a
**MISS**. With fewer than {ENOUGH} samples that test is too weak to show that a setting is on
target, and the setting is marked *too few*."""


def all_designs() -> list[Design]:
    """Return the estimators' designs and that of capital."""
    return [*settings.designs(), capital.design()]


def stored(path: Path = STORE) -> list[Row]:
    """Return the rows of the full study."""
    if not path.exists():
        return []
    rows = json.loads(path.read_text(encoding="utf-8"))
    return [Row(**row | {k: math.nan for k in row if row[k] is None}) for row in rows]


def run_full(
    designs: Sequence[Design],
    samples: int | None,
    n_jobs: int | None,
    progress: Callable[[str], None],
    path: Path = STORE,
) -> None:
    """Run designs, and replace their stored rows as the samples come.

    The samples of a setting that has fewer than its design asks for are kept, and it resumes there.
    """
    for design in designs:
        for n in design.sizes:
            label = re.sub(r"\W+", "-", f"{design.name} {n}")
            unfinished, wanted = (
                path.with_name("unfinished") / f"{label}.txt",
                samples or design.samples,
            )
            draws = np.loadtxt(unfinished) if unfinished.exists() else np.empty(0)
            draws = draws.reshape(-1, len(design.truth), FIGURES)
            while len(draws) < wanted:
                more = draw(design, n, len(draws), min(wanted - len(draws), _BATCH), n_jobs)
                draws = np.concatenate([draws, more])
                _store(rows_of(design, n, draws), path)
                _keep(draws if len(draws) < design.samples else None, unfinished)
            progress(
                f"{design.name}, n = {n}: " + ", ".join(map(_coverage, rows_of(design, n, draws)))
            )


def _store(rows: Sequence[Row], path: Path) -> None:
    kept = [row for row in stored(path) if _key(row) != _key(rows[0])]
    lines = map(_as_json, sorted([*kept, *rows], key=_key))
    write_atomically(path, "[\n" + ",\n".join(lines) + "\n]\n")


def _keep(draws: Floats | None, path: Path) -> None:
    if draws is None:
        path.unlink(missing_ok=True)
        return
    path.parent.mkdir(exist_ok=True)
    lines = (" ".join(f"{value:.6g}" for value in sample.ravel()) + "\n" for sample in draws)
    write_atomically(path, "".join(lines))


def _key(row: Row) -> tuple[str, str, int]:
    return row.estimator, row.model, row.n


def _as_json(row: Row) -> str:
    fields = dataclasses.asdict(row)
    for name, value in fields.items():
        if isinstance(value, float):
            fields[name] = float(f"{value:.6g}") if math.isfinite(value) else None
    return json.dumps(fields)


def full_section(path: Path = STORE) -> Section:
    """Report the stored study; a setting that it lacks is a miss."""
    on_file, rows, misses = stored(path), [], []
    for design in all_designs():
        for n in design.sizes:
            found = [row for row in on_file if _key(row) == (design.estimator, design.model, n)]
            truth = {row.parameter: row.truth for row in found}
            # Capital's true value is itself simulated.
            if truth.keys() != design.truth.keys() or not all(
                math.isclose(truth[name], design.truth[name], rel_tol=0.01) for name in truth
            ):
                misses.append(f"{design.name}, n = {n}: not stored; run --full-calibration")
            rows += found
    enough = [row for row in rows if row.samples >= ENOUGH]
    counted, every = (len(set(map(_key, some))) for some in (enough, rows))
    headline = (
        f"{_tally(enough)} That counts the {counted} settings with {ENOUGH} samples or more, and "
        f"leaves out {every - counted} with fewer. The study took "
        f"{sum(row.seconds for row in rows) / 60:.0f} minutes of one core, and is stored."
    )
    groups = {
        "Severities": [r for r in rows if not any(w in r.estimator for w in _OTHERS.values())],
        **{title: [r for r in rows if word in r.estimator] for title, word in _OTHERS.items()},
    }
    tables = (f"## {title}\n\n{_table(group, ENOUGH)}" for title, group in groups.items())
    known = "\n".join(f"- **{name}.** {why}" for name, why in KNOWN_MISSES.items())
    body = paragraphs(_METHOD, "These known misses do not fail the run:", known, *tables)
    return Section("Coverage", headline, body, (*misses, *failures(rows)))


_OTHERS = {
    "Counts": "Frequency",
    "Arrivals": "NonHomogeneous",
    "Copulas": "Copula",
    "Capital": "LDA",
}


def short_section(perturb: Mapping[str, float], samples: int = SHORT_SAMPLES) -> Section:
    """Run the quick designs at the large size."""
    quick = [design for design in settings.designs() if design.quick]
    rows = [row for design in quick for row in run(design, LARGE, samples, perturb)]
    headline = f"{_tally(rows)} Each setting ran now, on {samples} samples."
    return Section("Short calibration", headline, _table(rows), failures(rows))


def _tally(rows: Sequence[Row]) -> str:
    large = [row for row in rows if row.n >= LARGE]
    missed = sum(row.missed for row in large)
    return f"At n = {LARGE}, {missed} of {len(large)} intervals miss the target."


def failures(rows: Sequence[Row]) -> tuple[str, ...]:
    """Describe the misses that fail the run."""
    return tuple(
        f"{row.estimator}; {row.model}, n = {row.n}: the interval of {row.parameter} covers in "
        f"{row.covered} of {row.samples} samples"
        for row in rows
        if row.missed and f"{row.estimator}; {row.model}" not in KNOWN_MISSES
    )


def _coverage(row: Row) -> str:
    error = math.sqrt(0.95 * 0.05 / row.samples)
    mark = f" **MISS**, {row.off_target}" if row.missed else f" {row.off_target}"
    return f"{100 * row.coverage:.1f} ± {100 * error:.1f}{mark}".rstrip()


def _table(rows: Sequence[Row], least: int = 0) -> str:
    lines, last = [], None
    for row in rows:
        count = f"{row.samples:,}" + ", too few" * (row.samples < least)
        setting = [f"{row.estimator}; {row.model}", row.n, count, row.on_edge]
        lines.append(
            [
                *([""] * 4 if _key(row) == last else setting),
                f"{row.parameter} = {figure(row.truth, 4)}",
                f"{row.bias / row.spread:+.2f}" if 0 < row.spread < math.inf else "",
                figure(row.spread, 3) if math.isfinite(row.spread) else "infinite",
                f"{row.error / row.spread:.2f}" if 0 < row.spread < math.inf else "",
                row.no_interval,
                _coverage(row),
            ]
        )
        last = _key(row)
    headings = ["setting", "n", "samples", "edge", "truth", "bias", "spread", "error / spread"]
    return table([*headings, "none", "coverage (%)"], lines)
