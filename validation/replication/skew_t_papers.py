"""The inputs that the two Latvian papers share, and their procedures exactly as printed."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

import opriskest as ore
from opriskest import copulas
from opriskest.distributions import Exponential, Gamma, Law, Normal, SkewT
from validation.replication.findings import Figure, Floats, figures

RISKS = ["LR", "OR", "IR", "HRR", "ER"]
MEAN = pd.Series([7564, 45618, 5425, 1747, 2308], RISKS)
SD = pd.Series([11151, 143207, 9342, 4490, 6655], RISKS)
CORR = pd.DataFrame(
    [
        [1, -0.143, 0.357, 0.183, 0.071],
        [-0.143, 1, -0.118, -0.135, -0.085],
        [0.357, -0.118, 1, -0.086, -0.132],
        [0.183, -0.135, -0.086, 1, -0.063],
        [0.071, -0.085, -0.132, -0.063, 1],
    ],
    RISKS,
    RISKS,
)
LEVEL, NSIM = 0.995, 10_000

# The papers divide each column by its standard deviation and do not centre it.
STANDARDISED = MEAN / SD
# Inferred: IR's mean from its gamma scale in Table 2, and its spread from its printed VaR.
IR_MEAN = 1 / 2.098
IR_SD = 55_567 / float(Gamma(IR_MEAN**2, 1 / IR_MEAN).value_at_risk(LEVEL))

MARGINS: dict[str, Law] = {
    "LR": Exponential(1 / MEAN["LR"]),
    "OR": Gamma(STANDARDISED["OR"] ** 2, SD["OR"] / STANDARDISED["OR"]),
    "IR": Gamma(IR_MEAN**2, IR_SD / IR_MEAN),
    "HRR": Gamma(STANDARDISED["HRR"] ** 2, SD["HRR"] / STANDARDISED["HRR"]),
    "ER": Normal(MEAN["ER"], SD["ER"]),
}


def margin_figures(printed: dict[str, float]) -> list[Figure]:
    """Compare Table 2's parameters, labelled as "OR shape", with those of Table 1's moments."""
    formulas = {"rate": 1 / STANDARDISED, "shape": STANDARDISED**2, "scale": 1 / STANDARDISED}
    formulas["mean"] = STANDARDISED
    ours = [formulas[kind][risk] for risk, kind in map(str.split, printed)]
    return figures(list(printed), list(printed.values()), ours, 0.0015)


def moment_figures(
    fit: ore.SkewTMoments, sigma: Sequence[float], alpha: Sequence[float]
) -> list[Figure]:
    """Compare the upper triangle of Sigma, and alpha, with a fit."""
    rows, columns = np.triu_indices(len(alpha))
    labels = [f"Sigma {RISKS[i]}, {RISKS[j]}" for i, j in zip(rows, columns, strict=True)]
    return [
        *figures(labels, sigma, fit.sigma.to_numpy()[rows, columns], 0.001),
        *figures(
            [f"alpha {r}" for r in fit.alpha.index], alpha, fit.alpha, np.multiply(alpha, 0.01)
        ),
    ]


def portfolio(fit: ore.SkewTMoments) -> ore.Portfolio:
    """Return the correct model: the papers' margins under the fitted copula."""
    return ore.Portfolio({risk: MARGINS[risk] for risk in fit.alpha.index}, fit.dist)


def printed_uniforms(copula: copulas.SkewT, size: int, rng: np.random.Generator) -> Floats:
    """Simulate as in step 8, which takes the joint alpha_i for the shape of margin i."""
    columns = zip(
        np.asarray(copula.rvs(size, rng)).T, copula.marginal_alpha, copula.alpha, strict=True
    )
    return np.column_stack(
        [SkewT(joint, copula.df).cdf(SkewT(own, copula.df).ppf(u)) for u, own, joint in columns]
    )


def simulated_vars(u: Floats) -> pd.DataFrame:
    """Return each risk's VaR, their sum and the portfolio's, for each run of 10,000 rows."""
    risks = RISKS[: u.shape[1]]
    runs = np.array([MARGINS[r].ppf(column) for r, column in zip(risks, u.T, strict=True)])
    runs = runs.reshape(len(risks), -1, NSIM)
    table = pd.DataFrame(np.quantile(runs, LEVEL, axis=2).T, columns=risks)
    total = np.quantile(runs.sum(axis=0), LEVEL, axis=1)
    return table.assign(sum=table.sum(axis=1), portfolio=total)


def simulation_figures(
    fit: ore.SkewTMoments, runs: pd.DataFrame, means: Sequence[float], nrep: int
) -> list[Figure]:
    """Compare the printed means over ``nrep`` runs with ours, allowing three standard errors."""
    capital = portfolio(fit).capital(LEVEL, rng=1)
    alone = capital.standalone.iloc[:, 0]
    allowed = 3 * runs.std() * np.sqrt(1 / nrep + 1 / len(runs))
    corrected = [*alone, alone.sum(), capital.value_at_risk.iloc[0]]
    return figures([f"mean VaR, {c}" for c in runs], means, runs.mean(), allowed, corrected)


def printed_tail_dependence(alpha: Sequence[float], df: float) -> pd.DataFrame:
    """Return each pair's tail dependence as the tables compute it, from the sample correlation."""
    rows = {}
    for (i, a), (j, b) in combinations(enumerate(alpha), 2):
        rho = CORR.iloc[i, j]
        shapes = [(x + y * rho) / np.sqrt(1 + y**2 * (1 - rho**2)) for x, y in [(a, b), (b, a)]]
        symmetric = stats.t.cdf(-np.sqrt((df + 1) * (1 - rho) / (1 + rho)), df)
        above = stats.t.cdf((a + b) * np.sqrt((df + 2) * (1 + rho) / 2), df + 2)
        below = stats.t.cdf(min(shapes) * np.sqrt(df + 1), df + 1)
        rows[f"{RISKS[i]}-{RISKS[j]}"] = [
            symmetric,
            *shapes,
            above,
            below,
            symmetric * above / below,
        ]
    columns = ["lambda", "alpha1*", "alpha2*", "numerator", "denominator", "lambda_U"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def upper_pairs(copula: copulas.Copula) -> Floats:
    """Return the exact upper tail dependence of each pair, in the order of the tables."""
    return np.asarray(copula.tail_dependence().upper)[np.triu_indices(copula.dim, 1)]
