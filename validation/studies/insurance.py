"""Insured capital, against a plain simulation of every loss and against GEMAct."""

import json
import math
from functools import cache, partial

import numpy as np

import opriskest as ore
from opriskest._findings import quietly
from opriskest.capital import Replicate, replicate_measures
from opriskest.distributions import GPD, Capped, Lognormal, NegativeBinomial, Poisson, Weibull
from validation._markdown import Section, figure, paragraphs, table
from validation.studies import _gemact
from validation.studies._study import Design, Figures, Samples, Study

_LEVELS = (0.99, 0.999)
_YEARS, _SAMPLES = 100_000, 30
_MOST_ERRORS = 3.5
# A lattice with an annual limit aims at this share of a VaR.
_LATTICE = 1e-3
_REPLICATES, _POLICIES = "replicates under an annual limit", 300

_CELLS = {
    "layer, no annual limit": (Poisson(2), Lognormal(0, 1.5), (2, 10, math.inf, 0.5)),
    "every term, xi = 0.6": (Poisson(5), GPD(0.6, 1), (3, 40, 60, 0.8)),
    "infinite mean, one limit a year": (Poisson(0.5), GPD(1.2, 1), (1, 50, 50, 1)),
    "annual limit alone, overdispersed": (
        NegativeBinomial(8, 0.4),
        Lognormal(0, 1),
        (0, math.inf, 20, 1),
    ),
    "every loss in the layer": (Poisson(3), GPD(0.3, 2, 1), (0.5, 4, 8, 1)),
    "capped losses, limit often used up": (Poisson(12), Capped(GPD(0.8, 1), 400), (1, 10, 20, 0.9)),
}
_PORTFOLIOS = {name: [name] for name in _CELLS} | {"the last three, independent": [*_CELLS][-3:]}


@cache
def _capital(design: str) -> ore.CapitalResults:
    names = _PORTFOLIOS[design]
    margins = {name: ore.Compound(*_CELLS[name][:2]) for name in names}
    policies = {name: ore.Insurance(*_CELLS[name][2]) for name in names}
    portfolio = ore.Portfolio(margins, ore.copulas.Independence(len(names)))
    with quietly():
        return portfolio.capital(_LEVELS, 4 * 10**6, 1, insurance=policies)


def _measure(design: str, rng: np.random.Generator) -> Figures:
    """Return the simulated VaRs over ours."""
    totals = np.zeros(_YEARS)
    for name in _PORTFOLIOS[design]:
        frequency, severity, (deductible, limit, annual_limit, share) = _CELLS[name]
        year = np.repeat(np.arange(_YEARS), frequency.rvs(_YEARS, rng).astype(int))
        losses = severity.rvs(len(year), rng)
        covered = np.bincount(year, np.clip(losses - deductible, 0, limit), _YEARS)
        totals += np.bincount(year, losses, _YEARS) - share * np.minimum(covered, annual_limit)
    ratios = np.quantile(totals, _LEVELS, method="median_unbiased") / _capital(design).value_at_risk
    return {str(level): math.log(ratio) for level, ratio in ratios.items()}


def _replicate(rng: np.random.Generator) -> Figures:
    """Return how far a replicate's net VaRs are from the full lattice's, under a random policy."""
    shapes = rng.uniform([0.7, 0.1, 0.35], [2.2, 1.1, 1.0])
    severity = (Lognormal(0, shapes[0]), GPD(shapes[1], 1), Weibull(shapes[2], 1))[rng.integers(3)]
    gross = ore.Compound(
        NegativeBinomial(10 ** rng.uniform(0, 2.5), rng.choice([0, 0.1])), severity
    )
    most = float(gross.value_at_risk(_LEVELS[-1])) * 10 ** rng.uniform(-1, 0.1)
    deductible = float(severity.isf(min(10 ** rng.uniform(-2, 0.5), 1)))
    limit, share = most * rng.choice([0.2, 0.5, 1]), rng.choice([0.8, 1])
    net, levels = ore.Insurance(deductible, limit, most, share).net(gross), np.array(_LEVELS)
    replicate = Replicate({"net": net}, ore.copulas.Independence(1))
    quick, full = replicate_measures([replicate], levels, rng)[0, 0, 0], net.value_at_risk(levels)
    # A policy that covers everything leaves a VaR of zero.
    errors = np.abs(quick - full) / np.maximum(full, 1e-9 * most)
    return dict(zip(map(str, _LEVELS), errors.tolist(), strict=True))


def _replicates(samples: Samples) -> list[str]:
    if (errors := samples.get(_REPLICATES)) is None:
        return []
    text = (
        "The replicates of an interval use smaller lattices. This is how far their net VaR lies "
        f"from the full lattice's, over {len(errors)} random cells and policies: 1 to 300 losses a "
        "year, and an annual limit of 0.1 to 1.3 times the gross 99.9% VaR."
    )
    rows = [
        [f"{level:.1%}", *(f"{e:.2%}" for e in errors[str(level)].quantile([0.5, 0.9, 0.99, 1]))]
        for level in _LEVELS
    ]
    return [text, table(["Level", "Median", "9 in 10 within", "99 in 100 within", "Largest"], rows)]


def _report(samples: Samples) -> Section:
    rows, misses = [], []
    for design in filter(samples.__contains__, _PORTFOLIOS):
        capital, frame = _capital(design), samples[design]
        for level in _LEVELS:
            logs, value = frame[str(level)], capital.value_at_risk[level]
            error = math.hypot(logs.sem(), capital.mc_error[level] / value)
            gap = f"{logs.mean():+.2%} ± {100 * error:.2f}"
            gross = capital.gross.value_at_risk[level]
            rows.append([design, f"{level:.1%}", figure(gross, 5), figure(value, 5), gap])
            if abs(logs.mean()) > _MOST_ERRORS * error + capital.numerical_error[level] / value:
                misses.append(f"{design} at {level:.1%}: the simulation differs by {gap}")
    recorded, compared = json.loads(_gemact.RECORDING.read_text("utf-8")), []
    for name, case in _gemact.CASES.items():
        ours, theirs = case.ours(), recorded["figures"][name]
        measure = "net 99.9% VaR" if case.net_layer else "mean payment"
        compared.append(
            [name, measure, figure(ours, 5), figure(theirs, 5), f"{ours / theirs - 1:+.3%}"]
        )
        if abs(ours - theirs) > _LATTICE * theirs + _gemact.STEP * bool(case.net_layer):
            misses.append(f"{name}: GEMAct gives {theirs:.5g}, not {ours:.5g}")
    body = paragraphs(
        f"Each design draws every loss of {_SAMPLES} samples of {_YEARS:,} years, and applies the "
        f"policy's terms to them. A gap of more than {_MOST_ERRORS} standard errors, beyond the "
        "lattice's stated error, is a miss.",
        table(["Design", "Level", "Gross VaR", "Net VaR", "Simulation less ours"], rows),
        f"GEMAct {recorded['version']} gives the law of what a layer pays, here for Poisson(8) "
        f"counts of lognormal(0, 1.25) losses on a lattice of step {_gemact.STEP}. A gap of more "
        f"than {_LATTICE:.1%}, and for a VaR that step, is a miss. "
        "`python -m validation.studies._gemact` records its figures.",
        table(["The policy pays", "Measure", "Ours", "GEMAct", "Difference"], compared),
        *_replicates(samples),
    )
    checks = len(rows) + len(compared)
    headline = f"{checks - len(misses)} of {checks} figures agree within their errors."
    return Section("Insured capital", headline, body, tuple(misses))


STUDY = Study(
    "insurance",
    [
        *(Design(name, partial(_measure, name), _SAMPLES) for name in _PORTFOLIOS),
        Design(_REPLICATES, _replicate, _POLICIES),
    ],
    _report,
)
