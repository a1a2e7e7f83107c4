"""True severities for the study of the whole path."""

from collections.abc import Callable

import numpy as np
from scipy import special, stats

from opriskest._typing import Floats
from opriskest.distributions import (
    GPD,
    Burr,
    GAndH,
    Law,
    Lognormal,
    OddsCurve,
    Truncated,
    Weibull,
    log_odds,
)

THRESHOLD = 1e4


def recorded(law: Law) -> Law:
    """Return the law of the losses that reach the threshold."""
    return Truncated(law, THRESHOLD)


def _tabulated(logsf: Callable[[Floats], Floats]) -> Law:
    """Return the recorded law of a survival function, on so fine a table that it is exact."""
    y = np.linspace(0, 45, 1500)
    with np.errstate(all="ignore"):
        odds = log_odds(logsf(np.array([THRESHOLD])) - logsf(THRESHOLD + np.exp(y)))
    kept = odds < 40
    return OddsCurve(THRESHOLD, tuple(y[kept]), tuple(odds[kept]))


def _two_lognormals(x: Floats) -> Floats:
    parts = [Lognormal(9, 1.5).logsf(x) + np.log(0.95), Lognormal(12, 2).logsf(x) + np.log(0.05)]
    return special.logsumexp(parts, axis=0)


def _weibull_then_power(x: Floats) -> Floats:
    body, splice = Weibull(0.5, 3e4), 3e5
    return body.logsf(np.minimum(x, splice)) - 1.5 * np.log(np.maximum(x / splice, 1))


IN_OUR_FAMILIES = {
    "Lognormal(9, 2)": recorded(Lognormal(9, 2)),
    "Lognormal(8, 2.8)": recorded(Lognormal(8, 2.8)),
    "GPD(0.5, 2e4)": recorded(GPD(0.5, 2e4)),
    "GPD(0.85, 3e4)": recorded(GPD(0.85, 3e4)),
    "Weibull(0.3, 5e3)": recorded(Weibull(0.3, 5e3)),
    "Burr(2, 0.7, 4e4)": recorded(Burr(2, 0.7, 4e4)),
}
# The first is in one of our families, but in none that is averaged or chosen automatically.
OTHERS = {
    "g-and-h(2e4, 2e4, 2, 0.1)": recorded(GAndH(2e4, 2e4, 2, 0.1)),
    "inverse gamma(1.3, 5e4)": _tabulated(stats.invgamma(1.3, scale=5e4).logsf),
    "generalised gamma(2, 0.35, 4e3)": _tabulated(stats.gengamma(2, 0.35, scale=4e3).logsf),
    "two lognormals": _tabulated(_two_lognormals),
    "Weibull, then a power tail": _tabulated(_weibull_then_power),
    "tempered GPD": _tabulated(lambda x: GPD(0.9, 2e4).logsf(x) - np.sqrt(x / 2e8)),
    "tapered Burr": _tabulated(lambda x: Burr(1.4, 0.9, 3e4).logsf(x) - x / 1.5e8),
}
