import numpy as np
import pandas as pd

import opriskest as ore
from tests.contract import ModelCase

EXPOSURE = np.linspace(0.5, 1.5, 60)
COUNTS = np.random.default_rng(1).negative_binomial(4, 4 / (4 + 9 * EXPOSURE))


def per_unit(params, unit):
    return params.mask(params.index == "rate", params / unit)


MODELS = [
    ModelCase(
        family, lambda unit, f=family: ore.Frequency(COUNTS, f, EXPOSURE * unit), None, per_unit
    )
    for family in ("poisson", "negative-binomial")
]

DAYS = np.datetime64("2015-03-01") + (3000 * np.random.default_rng(2).random(250) ** 0.8).astype(
    int
)
MODELS += [
    ModelCase(
        f"process-{name}",
        lambda unit, n=name: ore.NonHomogeneousPoisson(DAYS, ("2015-03-01", "2023-05-31"), n),
    )
    for name in ("constant", "log-linear", "power-law", "seasonal")
]
MODELS.append(
    ModelCase(
        "process-numbers",
        lambda unit: ore.NonHomogeneousPoisson(unit * EXPOSURE**0.5, (0.6 * unit, 1.25 * unit)),
        convert=lambda params, unit: params / unit,
    )
)

MONTHS = pd.period_range("2008-05", periods=140, freq="M")
ON_RECORD = np.linspace(0.6, 1, 140)
_rng = np.random.default_rng(3)
_FACTORS = _rng.gamma(4, 0.25, 13)[MONTHS.year - 2008] * _rng.gamma(8, 0.125, 140)
BAD_YEARS = pd.Series(_rng.poisson(9 * ON_RECORD * _FACTORS), MONTHS)
MODELS += [
    ModelCase(
        f"mixed-{intensity}",
        lambda unit, i=intensity, f=factor: ore.MixedFrequency(
            BAD_YEARS, exposure=ON_RECORD, intensity=i, factor=f
        ),
        method,
    )
    for intensity, factor, method in [
        ("constant", "gamma", "reml"),
        ("log-linear", "inverse-gaussian", "mle"),
        ("seasonal", "gamma", "mle"),
    ]
]
