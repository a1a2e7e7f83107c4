"""Ledgers: the bias of ignoring how losses were recorded, and the coverage of allowing for it."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import TypeAlias

import numpy as np
import pandas as pd

import opriskest as ore
from opriskest.base import percentile_interval
from opriskest.capital import Replicate, replicate_measures
from opriskest.copulas import Independence
from opriskest.distributions import Law, Lognormal, Net, Poisson, Truncated
from opriskest.lda import Basis, draw_replicate
from validation._markdown import Section, paragraphs, table
from validation.studies import Design, Figures, Samples, Study, share

Losses: TypeAlias = ore.LossData | ore.AdjustedLosses
# A sample as it should be read, and its rows as they are read without the feature.
Pair: TypeAlias = tuple[Losses, pd.DataFrame]
Recorder: TypeAlias = Callable[[np.random.Generator], Pair]

_THRESHOLD, _RATE, _LEVEL = 10.0, 100, 0.999
_GROUND_UP = Lognormal(3.4, 1.5)
_GROSS = Truncated(_GROUND_UP, _THRESHOLD)
_WINDOW, _START, _DAYS = (2015, 2024), np.datetime64("2015-01-01"), 3653
# The smallest and largest of 39 replicates are the ends of a 95% interval.
_REPLICATES = 39
_MEASURES, _BAND = ("rate", "VaR"), (0.93, 0.97)
# The naive fit is made on this share of the samples, which is enough to show its bias.
_NAIVE_SHARE = 0.25
_SHARES, _EDGE = (0.0, 0.3, 1.0), 300.0
_CHANCES = {"even": [(0.15, 0.35, 0.5)], "by size": [(0.05, 0.15, 0.8), (0.2, 0.6, 0.2)]}


def _events(rng: np.random.Generator, rate: float = _RATE, law: Law = _GROSS) -> pd.DataFrame:
    size = rng.poisson(10 * rate)
    days = _START + rng.integers(_DAYS, size=size)
    return pd.DataFrame({"date": days.astype("datetime64[s]"), "amount": law.rvs(size, rng)})


_read = partial(ore.read_losses, amount="amount", date="date", cell=False, window=_WINDOW)


def _bookings(rng: np.random.Generator) -> Pair:
    events = _events(rng)
    rows = events.loc[events.index.repeat(rng.integers(1, 5, len(events)))].reset_index()
    parts = rng.exponential(size=len(rows))
    rows["amount"] *= parts / np.bincount(rows["index"], parts)[rows["index"]]
    return _read(rows, _THRESHOLD, event="index"), rows


def _net_law(kind: str) -> Law:
    return Net(_GROSS, _SHARES, tuple(_CHANCES[kind]), (_EDGE,) * (kind != "even"))


def _recoveries(kind: str, rng: np.random.Generator) -> Pair:
    events, limits = _events(rng), np.cumsum(_CHANCES[kind], axis=1)
    bands = np.minimum(events["amount"].to_numpy() >= _EDGE, len(limits) - 1)
    drawn = (rng.random((len(events), 1)) > limits[bands, :-1]).sum(axis=1)
    net = events["amount"] * np.take(_SHARES, drawn)
    ours = _read(events.assign(back=events["amount"] - net), _THRESHOLD, recovery="back")
    return ours, events.assign(amount=net)


def _limits(rng: np.random.Generator) -> Pair:
    events = _events(rng)
    limit = rng.choice([200.0, 500.0, 2000.0], len(events))
    events = events.assign(open=events["amount"] > limit, amount=events["amount"].clip(upper=limit))
    return _read(events, _THRESHOLD, censored="open"), events


def _lowered(rng: np.random.Generator) -> Pair:
    events, index = _events(rng), 1.05 ** (pd.Series(range(2015, 2025), range(2015, 2025)) - 2024)
    events["amount"] *= index[events["date"].dt.year].to_numpy()
    events = events[(events["amount"] >= 30) | (events["date"] >= "2021")]
    return _read(events, {2015: 30, 2021: _THRESHOLD}, index=index), events


def _mixed(rng: np.random.Generator) -> Pair:
    events = _events(rng)
    events["from"] = rng.choice([_THRESHOLD, 30.0, 80.0], len(events))
    events = events[events["amount"] >= events["from"]]
    return _read(events, "from"), events


def _delay(power: float, rng: np.random.Generator) -> Pair:
    events = _events(rng)
    delay = rng.gamma(1.5, 270 * (events["amount"] / 50) ** power).astype(int)
    events["found"] = events["date"] + pd.to_timedelta(delay, "D")
    events = events[events["found"] < "2025"]
    return _read(events, _THRESHOLD, discovered="found"), events


def _external(cut: float, rng: np.random.Generator) -> Pair:
    """Pool with six times as many losses that are five times as large, recorded from ``cut``."""
    own = _events(rng, _RATE / 2)
    theirs = _events(rng, 3 * _RATE, Truncated(_GROUND_UP, cut / 5))
    theirs["amount"] *= 5
    ours = ore.pool_losses(_read(own, _THRESHOLD), _read(theirs, cut))
    return ours, pd.concat([own, theirs], ignore_index=True)


def _fitted(losses: Losses) -> ore.LDAResults:
    return ore.LDA(losses, "lognormal", "poisson", year_effects="none").fit_quietly()


@cache
def _truth(rate: float, law: Law) -> float:
    return float(ore.Compound(Poisson(rate), law).value_at_risk(_LEVEL))


def _measure(recorder: Recorder, rate: float, law: Law, rng: np.random.Generator) -> Figures:
    losses, rows = recorder(rng)
    fit, has_naive = _fitted(losses), rng.random() < _NAIVE_SHARE
    naive = _fitted(_read(rows[["date", "amount"]], _THRESHOLD)) if has_naive else fit
    totals = [
        *(each.cells["all"].annual for each in (fit, naive)),
        *(draw_replicate(fit, Basis(), rng)[0].margins["all"] for _ in range(_REPLICATES)),
    ]
    rates = [each.frequency.rate if isinstance(each, ore.Compound) else np.inf for each in totals]
    alone = [Replicate({"all": total}, Independence(1)) for total in totals]
    values = replicate_measures(alone, np.array([_LEVEL]), rng)[:, 0, 0, 0] / _truth(rate, law)
    figures = {"doubted": float(any(f.code == "pool-mismatch" for f in fit.findings))}
    for name, ratios in zip(_MEASURES, (np.array(rates) / rate, values), strict=True):
        low, high = percentile_interval(ratios[2:], 0.05)
        figures[name], figures[f"{name} covered"] = ratios[0], float(low < 1 < high)
        figures[f"naive {name}"] = ratios[1] if has_naive else np.nan
    return figures


_ALIKE, _UNEQUAL = "external losses cut alike", "external losses from 20 times further out"
_DESIGNS: dict[str, tuple[Recorder, float, Law, int]] = {
    "one to four bookings an event": (_bookings, _RATE, _GROSS, 1000),
    "recoveries": (partial(_recoveries, "even"), _RATE, _net_law("even"), 400),
    "recoveries that grow with size": (
        partial(_recoveries, "by size"), _RATE, _net_law("by size"), 400,
    ),
    "losses stopped at limits": (_limits, _RATE, _GROSS, 400),
    "a lowered threshold and 5% inflation": (_lowered, _RATE, _GROSS, 400),
    "three thresholds at once": (_mixed, _RATE, _GROSS, 400),
    "a delay of 13 months": (partial(_delay, 0.0), _RATE, _GROSS, 400),
    "a delay that grows with size": (partial(_delay, 0.3), _RATE, _GROSS, 400),
    _ALIKE: (partial(_external, 5 * _THRESHOLD), _RATE / 2, _GROSS, 400),
    _UNEQUAL: (partial(_external, 100 * _THRESHOLD), _RATE / 2, _GROSS, 100),
}  # fmt: skip


def _bias(ratios: pd.Series) -> tuple[float, float]:
    """Return the median's relative bias, and its Monte Carlo error."""
    low, middle, high = ratios.quantile([0.25, 0.5, 0.75])
    return middle - 1, 0.93 * (high - low) / np.sqrt(ratios.count())


def _misses(name: str, found: pd.DataFrame) -> Iterator[str]:
    naive = [_bias(found[f"naive {measure}"]) for measure in _MEASURES]
    if not any(abs(bias) > 0.05 + 2 * error for bias, error in naive):
        yield f"{name}: the naive fit is not clearly biased"
    for measure in _MEASURES:
        (bias, error), covered = _bias(found[measure]), found[f"{measure} covered"].mean()
        if abs(bias) > 0.01 + 3 * error:
            yield f"{name}: the {measure} has a bias of {bias:+.1%}"
        margin = np.sqrt(0.95 * 0.05 / len(found))
        if not _BAND[0] - margin <= covered <= _BAND[1] + margin:
            yield f"{name}: the interval of the {measure} covers {covered:.1%}"


def _report(samples: Samples) -> Section:
    def columns(found: pd.DataFrame, measure: str) -> list[str]:
        biases = (_bias(found[column]) for column in (f"naive {measure}", measure))
        shown = [f"{bias:+.1%} ± {100 * error:.1f}" for bias, error in biases]
        return [*shown, share(found[f"{measure} covered"] > 0)]

    tables = [
        table(
            ["the ledger has", "samples", "naive bias", "our bias", "our coverage"],
            (
                [name, f"{len(found):,}", *columns(found, measure)]
                for name, found in samples.items()
            ),
        )
        for measure in _MEASURES
    ]
    sound = {name: found for name, found in samples.items() if name != _UNEQUAL}
    covered = [found[f"{m} covered"].mean() for found in sound.values() for m in _MEASURES]
    headline = (
        f"In {len(sound)} designs the 95% intervals of the rate and the VaR cover "
        f"{min(covered):.1%} to {max(covered):.1%}, and {np.mean(covered):.1%} on average."
    )
    method = (
        f"Each sample is ten years of {_RATE} lognormal losses a year (half as many beside "
        f"external ones), with sigma {_GROUND_UP.sigma}, of which "
        f"{float(_GROUND_UP.sf(_THRESHOLD)):.0%} "
        "reach the threshold. `LDA` fits the true families, without year effects. The naive fit "
        "takes each row as an exact loss above one threshold: a booking, a net amount, or an "
        "external loss as it stands. Bias is that of the median, ± its Monte Carlo error. An "
        f"interval comes from {_REPLICATES} replicates of the LDA's bootstrap. A coverage is a "
        "miss if it lies more than its error outside 93% to 97%."
    )
    limit = ""
    if _UNEQUAL in samples:
        limit = (
            "The last row is a limit of pooling by moments, and no target: it needs thresholds "
            "that cut the sources at the same place. `pool-mismatch` is raised in "
            f"{share(samples[_UNEQUAL]['doubted'] > 0)} of those samples, and in "
            f"{share(samples[_ALIKE]['doubted'] > 0)} where they do."
        )
    body = paragraphs(method, "## Losses a year", tables[0], "## VaR at 99.9%", tables[1], limit)
    misses = tuple(miss for name, found in sound.items() for miss in _misses(name, found))
    return Section("Ledgers", headline, body, misses)


STUDY = Study(
    "ledgers",
    [Design(name, partial(_measure, *parts[:3]), parts[3]) for name, parts in _DESIGNS.items()],
    _report,
)
