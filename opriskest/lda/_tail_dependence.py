"""How much of the capital rests on the copula's tail dependence."""

import math
from collections.abc import Iterator

import numpy as np

from opriskest._errors import Failure, attempt
from opriskest._findings import Cause, Finding
from opriskest._words import short
from opriskest.base import percent
from opriskest.capital import Portfolio
from opriskest.copulas import Copula
from opriskest.lda._joining import joining
from opriskest.lda._rivals import WhatIf
from opriskest.lda._sensitivity import with_copula

_RESTS = Cause(
    "tail-dependence",
    "medium",
    "Part of the capital rests on the copula's tail dependence",
    "The data fix it only loosely: compare the capital under other copulas and df with "
    "sensitivity() (command line: --report).",
)
_NSIM, _MATERIAL = 2**14, 0.1


def on_tail_dependence(case: WhatIf) -> Iterator[Finding]:
    """Yield the capital under a Gaussian copula, if the fitted one has upper tail dependence."""
    fit, part = case.fit, case.fit.copula
    if isinstance(part, Copula) or not np.triu(part.dist.tail_dependence().upper > 0, 1).any():
        return
    without = attempt(lambda: _under_gaussian(case))
    if isinstance(without, Failure) or not 0 < without < math.inf:
        return
    share = 1 - without / case.value
    rests = f"{share:.0%}" if share > 0.005 else "none"
    yield _RESTS(
        f"Of the {percent(case.level)} VaR of {short(case.value)}, {rests} rests on the tail "
        f"dependence of the {part.model.words} copula: a Gaussian copula, fitted to the same "
        f"{fit.model.period}s, gives {short(without)}.",
        level="medium" if share >= _MATERIAL else "note",
        weight=abs(math.log(without / case.value)),
        share=share,
        value_at_risk=case.value,
        without=without,
    )


def _under_gaussian(case: WhatIf) -> float:
    fit = with_copula("gaussian", case.fit)
    copula = joining(fit, case.basis, fit._joining)
    portfolio = Portfolio(case.capital.portfolio.margins, copula)
    capital = portfolio.capital_quietly(case.level, _NSIM, case.capital.seed, n_jobs=1)
    return float(capital.value_at_risk.iloc[0])
