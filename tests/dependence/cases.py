import numpy as np
import pandas as pd

import opriskest as ore
from opriskest import copulas
from tests.contract import ModelCase

CORR = np.array([[1, 0.5, 0.25], [0.5, 1, 0.5], [0.25, 0.5, 1]])


def latent(copula, rows, seed=1):
    """Synthetic data that follow the copula's own law, as the papers' methods assume."""
    values = copula.draw_latent(rows, np.random.default_rng(seed)).T
    return pd.DataFrame(values, columns=list("abcdefg")[: copula.dim])


def emptied(copula, rows, shares, rng=1):
    """Synthetic totals, of which about the given share of each column is zero."""
    u = copula.rvs(rows, rng)
    return pd.DataFrame(u * (u > shares)).rename(columns=dict(enumerate("abc" * (copula.dim == 3))))


def case(model, data, method, **options):
    name = "-".join([model.name, method, *map(str, options.values())])
    return ModelCase(name, lambda unit: model(data * unit, **options), method)


T = latent(copulas.StudentT(CORR, 2.5), 150)
SKEW = latent(copulas.SkewT(0, 0.7, 2), 300)
GH = latent(copulas.GHSkewT(0.5, [0.4, -0.3], 4), 200)

MODELS = [
    *(case(ore.GaussianCopula, T, method) for method in ("mle", "itau")),
    *(
        case(model, T, method)
        for model in (ore.GumbelCopula, ore.ClaytonCopula, ore.FrankCopula)
        for method in ("mle", "itau")
    ),
    case(ore.GumbelCopula, T, "mle", survival=True),
    case(ore.StudentTCopula, T, "mle"),
    case(ore.StudentTCopula, T, "mle", structure="exchangeable"),
    *(case(ore.StudentTCopula, T, method, df=3) for method in ("itau", "mashal-naldi")),
    case(ore.StudentTCopula, T[["a", "b"]].clip(lower=-0.5), "mle", ties="censored"),
    case(ore.GumbelCopula, T[["a", "b"]].clip(lower=0), "mle", ties="censored"),
    case(
        ore.GaussianCopula,
        T.set_axis(["x / 1", "x / 2", "y / 1"], axis=1),
        "mle",
        structure="factor",
    ),
    case(ore.VineCopula, T, "sequential"),
    case(ore.SkewTCopula, SKEW, "mle"),
    case(ore.SkewTCopula, latent(copulas.SkewT(0.5, [1, -0.5], 8), 150), "moments", df=8),
    case(ore.GHSkewTCopula, GH, "mle"),
    case(ore.GHSkewTCopula, latent(copulas.GHSkewT(0.5, 0.1, 8), 150), "stepwise", df=8),
]
