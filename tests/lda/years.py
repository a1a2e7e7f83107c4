"""Synthetic losses whose rates have year factors."""

import numpy as np
import pandas as pd

import opriskest as ore
from opriskest.distributions import Lognormal

LIGHT = Lognormal(10, 0.5)


def with_rates(rates, seed=1, law=LIGHT, start="2005-01", **options):
    """Return losses at the given rates, as months by cells."""
    rng, months = np.random.default_rng(seed), pd.period_range(start, periods=len(rates), freq="M")
    counts = rng.poisson(rates)
    month, cell = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
    dates = months.start_time[month] + pd.to_timedelta(rng.integers(28, size=len(month)), "D")
    frame = pd.DataFrame(
        {"date": dates, "cell": [f"c{j}" for j in cell], "amount": law.rvs(len(month), rng)}
    )
    return ore.read_losses(frame, 0, window=(str(months[0]), str(months[-1])), **options)


def factors(columns, years=15, variance=0.25, seed=1):
    """Return gamma factors, each for twelve months."""
    draws = np.random.default_rng(seed).gamma(1 / variance, variance, (years, columns))
    return np.repeat(draws, 12, axis=0)
