"""From losses to the default capital, its interval and its benchmark."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

import opriskest as ore
from opriskest.copulas import Independence
from opriskest.distributions import GPD, Law, Poisson
from opriskest.lda import Basis, bootstrap_capital, with_benchmark
from validation._markdown import Section, paragraphs, table
from validation.studies import Design, Figures, Samples, Study, share
from validation.studies._scores import covers, interval_score, rms
from validation.studies._truths import IN_OUR_FAMILIES, OTHERS, THRESHOLD, recorded

_SAMPLES, _YEARS, _LEVEL, _SCENARIOS = 200, 10, 0.999, 2**14
# With these many replicates, order statistics give exact 95% percentile intervals.
_DRAWS, _REFITS = 79, 39
_DAYS = pd.date_range("2010-01-01", f"{2009 + _YEARS}-12-31")
_COVERAGE, _LEAST_COVERAGE = (0.92, 0.98), 0.85
_SCORE_GAIN, _ERROR_GAIN, _LIKE_FACTOR = 0.45, 0.25, 1.5


@dataclass(frozen=True)
class _Setting:
    """Independent cells, each with Poisson counts and ``losses`` expected in all."""

    truth: str
    laws: Sequence[Law]
    losses: int

    @property
    def name(self) -> str:
        return f"{self.truth}, {len(self.laws)} x {self.losses}"

    @property
    def is_like(self) -> bool:
        return len(set(self.laws)) == 1

    @cached_property
    def capital(self) -> float:
        count = Poisson(self.losses / _YEARS)
        totals = {law: ore.Compound(count, law) for law in self.laws}
        margins = {cell: totals[law] for cell, law in enumerate(self.laws)}
        portfolio = ore.Portfolio(margins, Independence(len(margins)))
        return float(portfolio.capital(_LEVEL, 2**20, rng=1).value_at_risk.iloc[0])

    def measure(self, rng: np.random.Generator) -> Figures:
        """Return the log of each figure over the true capital."""
        losses, basis, levels = self._sample(rng), Basis(), np.array([_LEVEL])
        frequency = "auto" if len(self.laws) == 1 else "poisson"
        fit = ore.LDA(losses, "auto", frequency, "independence").fit()
        # These are the steps of fit.capital(), without the findings, which take as long.
        capital = with_benchmark(fit, fit.portfolio().capital(_LEVEL, _SCENARIOS, rng), basis, 1)
        assert capital.benchmark is not None
        figures = {
            "fitted": capital.value_at_risk.iloc[0],
            "benchmark": capital.benchmark.value_at_risk.iloc[0],
        }
        for name, nrep, model_risk in (("default", _DRAWS, True), ("refits", _REFITS, False)):
            spread, _ = bootstrap_capital(fit, basis, levels, nrep, capital.seed, 1, model_risk)
            figures[f"{name} low"], figures[f"{name} high"] = spread.conf_int().iloc[0]
        if not self.is_like:
            alone = ore.LDA(losses, "average", frequency, "independence").fit().portfolio()
            figures["unpooled"] = alone.capital(_LEVEL, _SCENARIOS, rng).value_at_risk.iloc[0]
        return {name: float(np.log(value / self.capital)) for name, value in figures.items()}

    def _sample(self, rng: np.random.Generator) -> ore.LossData:
        sizes = np.maximum(rng.poisson(self.losses, len(self.laws)), 10)
        events = {
            "date": _DAYS[rng.integers(len(_DAYS), size=sizes.sum())],
            "cell": np.repeat([f"cell {number:02}" for number in range(len(sizes))], sizes),
            "amount": np.concatenate(
                [law.rvs(n, rng) for law, n in zip(self.laws, sizes, strict=True)]
            ),
        }
        return ore.read_losses(pd.DataFrame(events), THRESHOLD, window=(_DAYS[0], _DAYS[-1]))


def _settings() -> Iterator[_Setting]:
    for size in (100, 500):
        yield from (_Setting(name, [law], size) for name, law in IN_OUR_FAMILIES.items())
    sizes = (30, 2000, 100, 500, 30, 2000, 1000)
    for (name, law), size in zip(OTHERS.items(), sizes, strict=True):
        yield _Setting(name, [law], size)
    for name, size in (("Lognormal(9, 2)", 30), ("GPD(0.5, 2e4)", 2000)):
        yield _Setting(name, [IN_OUR_FAMILIES[name]], size)
    yield _Setting("GPD(0.7, 2e4)", [recorded(GPD(0.7, 2e4))] * 20, 30)
    yield _Setting("Lognormal(9, 2)", [IN_OUR_FAMILIES["Lognormal(9, 2)"]] * 20, 30)
    shapes = np.linspace(0.2, 1.0, 5)
    yield _Setting("GPD(0.2 to 1, 2e4)", [recorded(GPD(xi, 2e4)) for xi in shapes], 100)
    light, heavy = recorded(GPD(0.35, 2e4)), IN_OUR_FAMILIES["GPD(0.85, 3e4)"]
    yield _Setting("one heavy GPD among light ones", [heavy, light, light, light], 70)
    yield _Setting("the first six truths", list(IN_OUR_FAMILIES.values()), 50)


_SETTINGS = {setting.name: setting for setting in _settings()}
_METHOD = f"""\
Each design draws {_SAMPLES} samples of ten years of losses above {THRESHOLD:,.0f}, in independent
cells with Poisson counts; "5 x 100" is five cells that each expect 100 losses. Each sample goes
the way of `LDA(losses).fit().capital(uncertainty="bootstrap")` to the 99.9% VaR. With several
cells, the counts are named as Poisson and the cells as independent. The heavy cell is
GPD(0.85, 3e4) and the light ones GPD(0.35, 2e4). Six of the truths are in no family of this
package, and two more in none that is averaged. [Model risk](../model-risk.md) says what was tuned
on what.

| column | meaning |
| --- | --- |
| default | the default 95% interval, from {_DRAWS} replicates |
| refits | the interval with `model_risk=False`, from {_REFITS} refits of the chosen families |
| covers | the share of intervals that hold the true VaR, with its Monte Carlo standard error |
| score | on the log scale, the width plus 40 times any miss; lower is better |
| error | the root mean square of log(figure / truth), for the fitted capital and the benchmark |
| median | the median of the benchmark over the truth |

The targets:

- Coverage is {_COVERAGE[0]:.0%} to {_COVERAGE[1]:.0%} in all, and {_LEAST_COVERAGE:.0%} in each.
- The score is {_SCORE_GAIN:.0%} below that of the refits.
- The benchmark's error is {_ERROR_GAIN:.0%} below the fitted capital's.
- Over 20 like cells, the benchmark's median is within a factor of {_LIKE_FACTOR} of the truth.
- Where tails differ, pooling adds no more to the squared error than twice its standard error."""
_HEADINGS = [
    *("truth, cells x losses", "covers, default", "covers, refits", "score, default"),
    *("score, refits", "error, benchmark", "error, fitted", "median"),
]


def _row(name: str, found: pd.DataFrame) -> list[str]:
    return [
        name,
        *(share(covers(found, method)) for method in ("default", "refits")),
        *(f"{interval_score(found, method):.1f}" for method in ("default", "refits")),
        *(f"{rms(found[figure]):.2f}" for figure in ("benchmark", "fitted")),
        f"{np.exp(found['benchmark'].median()):.2f}",
    ]


def _gains(every: pd.DataFrame) -> tuple[float, float]:
    scores = interval_score(every, "default") / interval_score(every, "refits")
    return 1 - scores, 1 - rms(every["benchmark"]) / rms(every["fitted"])


def _misses(samples: Samples, every: pd.DataFrame) -> Iterator[str]:
    if not _COVERAGE[0] <= (pooled := covers(every, "default").mean()) <= _COVERAGE[1]:
        yield f"the interval covers {pooled:.1%} over all designs"
    for gain, target, what in zip(
        _gains(every), (_SCORE_GAIN, _ERROR_GAIN), ("score", "error"), strict=True
    ):
        if gain < target:
            yield f"the {what} falls by {gain:.0%}, not {target:.0%}"
    for name, found in samples.items():
        if (own := covers(found, "default").mean()) < _LEAST_COVERAGE:
            yield f"{name}: the interval covers {own:.1%}"
        median = found["benchmark"].median()
        if len(_SETTINGS[name].laws) == 20 and abs(median) > np.log(_LIKE_FACTOR):
            yield f"{name}: the benchmark's median is {np.exp(median):.2f} times the truth"
        if "unpooled" in found:
            loss = found["benchmark"] ** 2 - found["unpooled"] ** 2
            if loss.mean() > 2 * loss.sem():
                yield f"{name}: pooling adds to the error"


def _report(samples: Samples) -> Section:
    every = pd.concat(samples.values())
    rows = [*(_row(name, found) for name, found in samples.items()), _row("**All**", every)]
    pooling = [
        [name, *(f"{rms(found[figure]):.2f}" for figure in ("benchmark", "unpooled", "fitted"))]
        for name, found in samples.items()
        if "unpooled" in found
    ]
    least = min(covers(found, "default").mean() for found in samples.values())
    default, refits = (covers(every, method).mean() for method in ("default", "refits"))
    score, error = _gains(every)
    headline = (
        f"The default 95% interval covers the true capital in {default:.1%} of {len(every):,} "
        f"samples, and in at least {least:.1%} in each of {len(samples)} designs; without model "
        f"risk, in {refits:.1%}. Its score is {score:.0%} better, and the benchmark's error is "
        f"{error:.0%} below the fitted capital's."
    )
    body = paragraphs(
        _METHOD,
        table(_HEADINGS, rows),
        "## Pooling cells whose tails differ",
        table(
            ["truth, cells x losses", "error, pooled", "averaged alone", "one family each"], pooling
        ),
    )
    return Section("From losses to capital", headline, body, tuple(_misses(samples, every)))


STUDY = Study(
    "path",
    [Design(name, setting.measure, _SAMPLES) for name, setting in _SETTINGS.items()],
    _report,
)
