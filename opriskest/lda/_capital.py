"""A fitted model's capital, with its interval, its benchmark and its findings."""

import dataclasses
from typing import TYPE_CHECKING, NamedTuple

from numpy.typing import ArrayLike

from opriskest._findings import Cause, quietly, warn
from opriskest.capital import CapitalResults
from opriskest.lda._basis import Basis
from opriskest.lda._benchmark import with_benchmark
from opriskest.lda._bootstrap import bootstrap_capital
from opriskest.lda._judgement import capital_findings, inherited
from opriskest.lda._model_risk import chosen_cells

if TYPE_CHECKING:
    from opriskest.lda._results import LDAResults

_BASIS = Cause("capital-basis", "note", "Which losses, over what time, the capital covers")
_NO_INTERVAL = Cause(
    "no-interval",
    "note",
    "The uncertainty of the capital was not measured",
    "uncertainty='bootstrap' (command line: --bootstrap 500) measures it.",
)


class Request(NamedTuple):
    """The arguments of `LDAResults.capital` but for its basis; ``nrep`` is 0 for no interval."""

    levels: ArrayLike
    nsim: int | None
    seed: int
    rtol: float | None
    sampling: str
    n_jobs: int | None
    nrep: int
    model_risk: bool
    benchmark: bool


def model_capital(fit: "LDAResults", basis: Basis, asked: Request) -> CapitalResults:
    """Return the capital that `LDAResults.capital` describes."""
    seed, n_jobs = asked.seed, asked.n_jobs
    capital = fit._portfolio(basis).capital_quietly(
        asked.levels, asked.nsim, seed, asked.rtol, asked.sampling, n_jobs
    )
    if asked.benchmark or (asked.nrep and asked.model_risk and chosen_cells(fit.model)):
        fit._model_risk.prepare(n_jobs)
    losses = fit.model.losses
    prices = {} if losses.price_year is None else {"price_year": losses.price_year}
    spread, found = None, [_BASIS(basis.describe(losses), prices, threshold=losses.threshold)]
    if asked.nrep:
        levels = capital.measures.index.to_numpy()
        spread, more = bootstrap_capital(
            fit, basis, levels, asked.nrep, seed, n_jobs, asked.model_risk
        )
        found += more
    else:
        text = (
            "The errors shown leave out the uncertainty of the parameters, which is usually far "
            "larger."
        )
        found.append(_NO_INTERVAL(text))
    capital = capital.replaced(uncertainty=spread, basis=basis.options).adding(*found)
    with quietly():
        if asked.benchmark:
            capital = with_benchmark(fit, capital, basis, n_jobs)
        capital = capital.adding(*capital_findings(fit, capital, basis))
        if basis.insurance:
            gross = model_capital(fit, dataclasses.replace(basis, insurance=()), asked)
            capital = capital.net_of(gross)
    # The model's own doubts were issued when it was fitted.
    warn(capital.findings, name_cells=len(fit.cells) > 1)
    return capital.adding(*inherited(fit, capital, basis))
