"""The bootstrap interval of capital, as a design of the study."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

import opriskest as ore
from opriskest.copulas import Independence
from opriskest.distributions import Lognormal, Poisson, Truncated
from validation.calibration.settings import ENOUGH, LARGE, Design

_YEARS, _THRESHOLD, _REFITS = 10, 1e4, 99
_LEVELS = {"VaR 99.5%": 0.995, "VaR 99.9%": 0.999}
_SEVERITIES = {
    "a": Truncated(Lognormal(10, 1.6), _THRESHOLD),
    "b": Truncated(Lognormal(11, 1.3), _THRESHOLD),
}


@dataclass(frozen=True)
class _Capital:
    """Capital with the names that the study reads off a fit."""

    params: pd.Series
    bse: pd.Series
    ends: pd.DataFrame
    converged: bool

    def conf_int(self, *, rng: object) -> pd.DataFrame:
        """Return the bootstrap interval."""
        return self.ends


def _fit(rate: float, n: int, rng: np.random.Generator) -> _Capital:
    days = pd.date_range("2010-01-01", f"{2009 + _YEARS}-12-31")
    frames = []
    for cell, law in _SEVERITIES.items():
        amounts = law.rvs(rng.poisson(rate * _YEARS), rng)
        dates = days[rng.integers(len(days), size=len(amounts))]
        frames.append(pd.DataFrame({"date": dates, "cell": cell, "amount": amounts}))
    events = pd.concat(frames, ignore_index=True)
    losses = ore.read_losses(events, _THRESHOLD, window=(days[0], days[-1]))
    model = ore.LDA(losses, "lognormal", "poisson", "gaussian").fit()
    capital = model.capital(
        list(_LEVELS.values()), 20_000, rng, uncertainty="bootstrap", nrep=_REFITS
    )
    spread, names = capital.uncertainty, list(_LEVELS)
    assert spread is not None
    # Half the width of the central 68% of the refits, as the study measures the true spread.
    central = spread.conf_int(0.3173)
    return _Capital(
        capital.value_at_risk.set_axis(names),
        ((central[1] - central[0]) / 2).set_axis(names),
        spread.conf_int().set_axis(names),
        all(
            isinstance(c.severity, ore.Results) and c.severity.converged
            for c in model.cells.values()
        ),
    )


def design() -> Design:
    """Return two independent cells that share the losses of ten years."""
    rate = LARGE / _YEARS / len(_SEVERITIES)
    margins = {cell: ore.Compound(Poisson(rate), law) for cell, law in _SEVERITIES.items()}
    truth = ore.Portfolio(margins, Independence(2)).capital(list(_LEVELS.values()), rng=1)
    return Design(
        "LDA capital, bootstrap",
        f"two lognormal cells, Gaussian copula, {_REFITS} refits",
        dict(zip(_LEVELS, truth.value_at_risk, strict=True)),
        partial(_fit, rate),
        samples=ENOUGH,
        sizes=(LARGE,),
    )
