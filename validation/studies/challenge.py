"""How often a challenge names a planted error, and how often it fails the true model.

Each sample has about 500 synthetic losses over ten years, from a lognormal, GPD, Weibull or Burr
law. A planted error is looked for only by the parts that can name it: Arithmetic and Fit need no
interval, and a wrong sum or matrix needs no losses. The true model goes through all three parts.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from itertools import chain

import numpy as np
import pandas as pd

import opriskest as ore
from opriskest import challenger
from opriskest.distributions import GPD, Burr, Law, Lognormal, Truncated, Weibull
from validation._markdown import Section, paragraphs, table
from validation.studies import Design, Figures, Samples, Study, share

THRESHOLD, YEARS, LOSSES = 10_000.0, 10, 500
LEAST_NAMED, MOST_FAILED = 0.95, 0.05
_SCENARIOS, _REPLICATES = 2**16, 500

# A sample takes one of these at random.
_LAWS: Mapping[str, Law] = {
    "lognormal": Lognormal(9, 2),
    "gpd": GPD(0.6, 2e4),
    "weibull": Weibull(0.4, 1e4),
    "burr": Burr(1.5, 0.9, 2.5e4),
}
Model = dict[str, object]
Cells = Mapping[str, tuple[str, Law]]


def _losses(cells: Cells, rng: np.random.Generator) -> ore.LossData:
    frames = []
    for name, (_, law) in cells.items():
        size = rng.poisson(LOSSES / len(cells))
        dates = pd.Timestamp("2015-01-01") + pd.to_timedelta(rng.integers(3653, size=size), "D")
        amounts = Truncated(law, THRESHOLD).rvs(size, rng)
        frames.append(pd.DataFrame({"date": dates, "cell": name, "amount": amounts}))
    return ore.read_losses(pd.concat(frames, ignore_index=True), THRESHOLD, window=(2015, 2024))


def _cell(family: str, law: Law, rate: float, **more: object) -> Model:
    return {"frequency": rate, "severity": {"family": family, **law.saved_state()}, **more}


def _model(cells: Mapping[str, Model], **more: object) -> Model:
    return {"threshold": THRESHOLD, "copula": "independence", "cells": cells, **more}


def _true(cells: Cells) -> Model:
    rate = LOSSES / YEARS / len(cells)
    return _model({name: _cell(*pair, rate) for name, pair in cells.items()})


@cache
def _capital(laws: tuple[tuple[str, Law], ...]) -> float:
    """Return the true VaR, from the laws themselves and not through a model file."""
    counts = ore.distributions.Poisson(LOSSES / YEARS / len(laws))
    margins = {
        i: ore.Compound(counts, Truncated(law, THRESHOLD)) for i, (_, law) in enumerate(laws)
    }
    portfolio = ore.Portfolio(margins, ore.copulas.Independence(len(laws)))
    return float(portfolio.capital(0.999, 2**20, 1).value_at_risk.iloc[0])


def _drawn(count: int, rng: np.random.Generator) -> Cells:
    picks = sorted(rng.choice(list(_LAWS), count))
    return {f"cell {i}": (str(name), _LAWS[name]) for i, name in enumerate(picks)}


Planted = tuple[Model, ore.LossData]
_RATE = LOSSES / YEARS


def _one(rng: np.random.Generator) -> tuple[str, Law, ore.LossData]:
    cells = _drawn(1, rng)
    return *cells["cell 0"], _losses(cells, rng)


def _wrong_sum(rng: np.random.Generator) -> Planted:
    cells = _drawn(2, rng)
    claim = _capital(tuple(cells.values())) * rng.choice([0.85, 1.15])
    return _true(cells) | {"capital": claim}, _losses(cells, rng)


def _ignoring(other_losses: bool, rng: np.random.Generator) -> Planted:
    family, law, losses = _one(rng)
    fitted_to = _losses({"cell 0": (family, law)}, rng) if other_losses else losses
    # The Burr fit of such losses runs to the edge of its family, and has no parameters to state.
    family = "lognormal" if family == "burr" else family
    naive = ore.Severity(fitted_to.amounts(), family).fit().dist
    return _model({"cell 0": _cell(family, naive, _RATE, truncated=rng.random() < 0.5)}), losses


def _ground_up_rate(rng: np.random.Generator) -> Planted:
    family, law, losses = _one(rng)
    return _model({"cell 0": _cell(family, law, _RATE / float(law.sf(THRESHOLD)))}), losses


def _recorded_rate(rng: np.random.Generator) -> Planted:
    family, law, losses = _one(rng)
    return _model({"cell 0": _cell(family, law, _RATE, truncated=False)}), losses


def _bad_matrix(rng: np.random.Generator) -> Planted:
    cells = _drawn(3, rng)
    high, higher, low = *rng.uniform(0.75, 0.95, 2), rng.uniform(-0.3, 0.1)
    copula = {"family": "gaussian", "corr": [[1], [high, 1], [higher, low, 1]]}
    return _true(cells) | {"copula": copula}, _losses(cells, rng)


def _finite_shortfall(rng: np.random.Generator) -> Planted:
    cells = {"cell 0": ("gpd", GPD(rng.choice([1.0, 1.1, 1.3]), 2e4))}
    value = _capital(tuple(cells.values()))
    return _true(cells) | {"capital": value, "expected_shortfall": 8 * value}, _losses(cells, rng)


def _wrong_rate(rng: np.random.Generator) -> Planted:
    family, law, losses = _one(rng)
    return _model({"cell 0": _cell(family, law, 0.7 * _RATE)}), losses


def _light_tail(rng: np.random.Generator) -> Planted:
    losses = _losses({"cell 0": ("gpd", GPD(0.8, 2e4))}, rng)
    # The same median of a recorded loss, and half the shape.
    return _model({"cell 0": _cell("gpd", GPD(0.4, 28_500), _RATE)}), losses


def _case(model: Model, losses: ore.LossData, rng: np.random.Generator) -> challenger.Case:
    seed = int(rng.integers(2**32))
    return challenger.Case.of(challenger.read_model(model), losses, _SCENARIOS, seed)


def _failures(findings: Iterable[ore.Finding]) -> set[str]:
    return {found.code for found in findings if found.level == "high"}


def _planted(
    plant: Callable[[np.random.Generator], Planted], code: str, rng: np.random.Generator
) -> Figures:
    case = _case(*plant(rng), rng)
    if len(case.model.cells) > 1:
        failures = _failures([*case.model.findings, *challenger.arithmetic(case)[1]])
    else:
        failures = _failures(chain(*challenger.examine(case)[2].values()))
    return {"failed": bool(failures), "named": code in failures, "others": bool(failures - {code})}


def _whole(cells: int, rng: np.random.Generator) -> Figures:
    """Judge the true model, and the level of fractions of its capital."""
    drawn = _drawn(cells, rng)
    truth, losses = _capital(tuple(drawn.values())), _losses(drawn, rng)
    case = _case(_true(drawn) | {"capital": truth}, losses, rng)
    parts, capital = challenger.examine(case)[2], challenger.our_capital(case, _REPLICATES)
    parts["level"] = challenger.level_checks(case, capital)[1]
    levels = {found.level for found in chain(*parts.values())}
    figures = {
        "failed": "high" in levels,
        **{part: bool(_failures(parts[part])) for part in _PARTS},
        "doubted": "medium" in levels and "high" not in levels,
    }
    for divisor in _DIVISORS:
        low = _case(_true(drawn) | {"capital": truth / divisor}, losses, rng)
        found = challenger.level_checks(low, capital)[1]
        figures[f"failed {divisor}"], figures[f"flagged {divisor}"] = (
            bool(_failures(found)),
            bool(found),
        )
    return figures


def _bridged(rng: np.random.Generator) -> Figures:
    """Bridge two unrelated models, and measure what its steps and cells leave unexplained."""
    old, new = (
        _model(
            {name: _cell(*pair, rng.uniform(5, 40)) for name, pair in _drawn(count, rng).items()},
            copula={"family": "t", "corr": rng.uniform(0, 0.6), "df": rng.uniform(3, 10)},
        )
        for count in rng.integers(2, 4, 2)
    )
    bridge = ore.bridge(old, new, nsim=2**13, rng=7)
    start, end = (
        challenger.read_model(m).capital(2**13, 7).value_at_risk.iloc[0] for m in (old, new)
    )
    by_cell = bridge.by_cell.to_numpy().sum() + bridge.steps["dependence"]
    return {"unexplained": max(abs(start + s - end) for s in (bridge.steps.sum(), by_cell)) / end}


_PARTS, _DIVISORS = ("arithmetic", "fit", "level"), (2, 5, 10)
_PLANTED: dict[str, tuple[Callable[[np.random.Generator], Planted], str]] = {
    "finite shortfall under an infinite mean": (
        _finite_shortfall,
        "finite-shortfall-with-infinite-mean",
    ),
    "capital 15% off its parameters": (_wrong_sum, "arithmetic-error"),
    "threshold ignored, fitted to these losses": (partial(_ignoring, False), "threshold-ignored"),
    "threshold ignored, fitted to other losses": (partial(_ignoring, True), "threshold-ignored"),
    "ground-up rate with a truncated law": (_ground_up_rate, "ground-up-rate-with-truncated-law"),
    "recorded rate with a ground-up law": (_recorded_rate, "recorded-rate-with-ground-up-law"),
    "matrix not positive definite": (_bad_matrix, "matrix-not-positive-definite"),
    "rate 30% too low": (_wrong_rate, "frequency-misfit"),
    "tail too light (xi 0.4 for 0.8)": (_light_tail, "severity-misfit"),
}
_TRUE = {"true model, 1 cell": (1, 320), "true model, 3 cells": (3, 80)}


def _report(samples: Samples) -> Section:
    planted = {name: samples[name] for name in _PLANTED if name in samples}
    true = {name: samples[name] for name in _TRUE if name in samples}
    misses = [
        f"{name} is named in {share(frame['named'] > 0)}"
        for name, frame in planted.items()
        if frame["named"].mean() < LEAST_NAMED
    ]
    rows = [
        [
            name,
            f"`{_PLANTED[name][1]}`",
            str(len(frame)),
            share(frame["failed"] > 0),
            share(frame["named"] > 0),
            share(frame["others"] > 0),
        ]
        for name, frame in planted.items()
    ]
    body = [
        str(__doc__).partition("\n\n")[2],
        table(["Planted error", "Code", "Samples", "Failed", "Named", "Also a wrong name"], rows),
    ]
    least = min((frame["named"].mean() for frame in planted.values()), default=math.nan)
    headline = f"Each planted error is named in at least {least:.1%} of samples."
    if true:
        true["together"] = every = pd.concat(true.values())
        rows = [
            [
                name,
                str(len(frame)),
                *(share(frame[key] > 0) for key in ("failed", *_PARTS, "doubted")),
            ]
            for name, frame in true.items()
        ]
        body.append(
            table(
                ["Model", "Samples", "Failed", "Arithmetic", "Fit", "Level", "In doubt only"], rows
            )
        )
        rows = [
            [
                f"1/{divisor}",
                *(share(every[f"{key} {divisor}"] > 0) for key in ("flagged", "failed")),
            ]
            for divisor in _DIVISORS
        ]
        body.append(
            "Level alone is as sharp as the interval is narrow. On the same samples, this is what "
            "it says of a claim that is a fraction of the true capital; Arithmetic fails all three."
        )
        body.append(table(["Claim", "In doubt or failed", "Failed"], rows))
        headline += f" The true model fails in {share(every['failed'] > 0)}."
        misses += [f"the true model fails in {share(every['failed'] > 0)}"] * int(
            every["failed"].mean() > MOST_FAILED
        )
    if "bridge" in samples:
        gaps = samples["bridge"]["unexplained"]
        body.append(
            f"Between {len(gaps)} pairs of unrelated models of two or three cells, the bridge's "
            f"steps and its cells add up to within {gaps.max():.0e} of the capital."
        )
        misses += ["the bridge does not add up"] * int(gaps.max() > 1e-9)
    return Section("Challenging a model", headline, paragraphs(*body), tuple(misses))


STUDY = Study(
    "challenge",
    [
        *(Design(name, partial(_planted, *pair), 200) for name, pair in _PLANTED.items()),
        *(Design(name, partial(_whole, cells), size) for name, (cells, size) in _TRUE.items()),
        Design("bridge", _bridged, 30),
    ],
    _report,
)
