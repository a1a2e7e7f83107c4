"""What can be checked in Giacometti et al. without their data: arithmetic and equations."""

from collections.abc import Iterator

import numpy as np
from scipy import integrate, special, stats

import opriskest as ore
from opriskest.copulas import StudentT
from opriskest.distributions import GHSkewT
from validation.replication.findings import Claim, Finding, Floats, Verdict, figures

MEASURES = [f"{m} {level}%" for m in ("VaR", "CVaR") for level in (97.5, 98, 99, 99.9)]
TABLE_3A = [
    [0.070, 0.092, 0.211, 4.271, 0.605, 0.736, 1.337, 6.376],
    [0.051, 0.059, 0.106, 0.854, 0.190, 0.223, 0.370, 1.043],
    [0.175, 0.197, 0.353, 1.914, 0.507, 0.586, 0.920, 3.377],
]
TABLE_3B_CVAR = [[0.86, 1.04, 1.86, 8.43], [1.43, 1.73, 3.17, 22.96], [1.57, 1.82, 2.76, 8.33]]
PERFECT_A = np.array([0.296, 0.347, 0.670, 7.039, 1.546, 1.302, 2.626, 10.796])
PERFECT_B_CVAR = [4.591, 3.860, 7.782, 39.721]
SYMMETRIC_A = np.array([0.287, 0.366, 0.657, 4.940, 1.040, 1.219, 1.967, 6.647])
CHANGE_A = np.array([-3.0, -5.5, -1.9, -29.8, -32.7, -6.4, -25.1, -38.4])


def findings() -> Iterator[Finding]:
    """Yield a verdict on each table as printed, and on the equations."""
    yield Finding(
        "Tables 1 to 5",
        Verdict.NO_DATA,
        "The losses are confidential, and no scale or rate is printed. The pooling of section 3 "
        "would return the internal mean and standard deviation on one of the two scales; Table 1 "
        "shows that on neither (BL3: 15,888 and 11,022 in euros, 8.12 and 8.36 in logarithms).",
    )
    sums = np.r_[np.sum(TABLE_3A, axis=0), np.sum(TABLE_3B_CVAR, axis=0)]
    swapped = sums[[0, 1, 2, 3, 5, 4, 6, 7, 9, 8, 10, 11]]
    labels = [*(f"A, {m}" for m in MEASURES), *(f"B, {m}" for m in MEASURES[4:])]
    rounding = [0.002] * 8 + [0.0155] * 4
    signs = np.where(np.arange(8) == 1, -1, 1)
    yield Finding(
        "Table 5, perfect correlation",
        Verdict.AS_PRINTED,
        "The row is the sum of Table 3, to its rounding, except that the CVaRs at 97.5% and 98% "
        "are swapped in both panels. That spoils the percentages under them, and panel A's "
        "-5.5% is +5.5%.",
        [
            *figures(labels, [*PERFECT_A, *PERFECT_B_CVAR], swapped, rounding, sums),
            *figures(
                [f"A, t copula, change in {m} (%)" for m in MEASURES],
                CHANGE_A,
                100 * signs * (SYMMETRIC_A / PERFECT_A - 1),
                0.051,
                100 * (SYMMETRIC_A / PERFECT_A[[0, 1, 2, 3, 5, 4, 6, 7]] - 1),
            ),
        ],
    )
    yield Finding(
        "Equations 7, 9, 13, 14, 16 and 18",
        Verdict.ERRATUM,
        'The library has the corrected forms. In step 1, "gamma = 5" means df = 5.',
        claims=[_equation_7(), _equation_9(), *_densities(), _equation_18()],
    )


def _equation_7(df: float = 6.27) -> Claim:
    u = np.array([0.9, 0.8, 0.3])
    w, gamma = stats.t.ppf(u, df), special.gamma
    constant = gamma((df + 3) / 2) * gamma(df / 2) ** 2 / gamma((df + 1) / 2) ** 3
    printed, corrected = (
        constant
        * (1 + w @ w / divisor) ** (-(df + 3) / 2)
        * np.prod(1 + w**2 / df) ** (df / 2 + 0.5)
        for divisor in (1, df)
    )
    ours = np.exp(StudentT(np.eye(3), df).logpdf(u))
    return Claim(
        f"Equation 7 lacks 1 / df in its quadratic form: at one point it gives {printed:.3g} for "
        f"{ours:.3g}.",
        np.isclose(corrected, ours, rtol=1e-10) and not np.isclose(printed, ours, rtol=0.1),
    )


def _equation_9(df: float = 6) -> Claim:
    u = ore.pseudo_observations(StudentT(0.2 * np.eye(3) + 0.8, df).rvs(200, rng=1))
    t = stats.t.ppf(u, df)
    printed: Floats = np.eye(3)
    corrected = printed

    def step(inner: Floats) -> Floats:
        return (df + 3) / (df * len(t)) * (t.T / (1 + np.sum(t @ inner * t, axis=1) / df)) @ t

    for _ in range(200):
        printed, corrected = step(printed), step(np.linalg.inv(corrected))
        corrected = corrected / np.sqrt(np.outer(np.diag(corrected), np.diag(corrected)))
    ours = ore.StudentTCopula(u, df=df).fit(method="mashal-naldi").corr
    return Claim(
        "Equation 9 needs the inverse of R and a rescaling to unit diagonal. As printed it "
        f"settles on a diagonal of {printed[0, 0]:.2f}.",
        np.allclose(corrected, ours, rtol=1e-5) and abs(printed[0, 0] - 1) > 0.1,
    )


def _densities(df: float = 5, gamma: float = 0.5) -> Iterator[Claim]:
    constant = 2 ** ((1 - df) / 2) / (special.gamma(df / 2) * np.sqrt(np.pi * df))

    def density(x: float, first: float, second: float) -> float:
        root = np.sqrt(df + x * x) * gamma
        bessel = special.kve((df + 1) / 2, root) * np.exp(x * gamma - root)
        return constant * bessel / (root ** (2 * first) * (1 + x * x / df) ** second)

    right = -(df + 1) / 4, (df + 1) / 2
    for name, powers in [("13", ((df + 1) / 4, df + 1)), ("16", (right[0], df + 1))]:
        mass = integrate.quad(density, -np.inf, np.inf, args=powers)[0]
        yield Claim(
            f"Equation {name} has wrong exponents: in one dimension it integrates to {mass:.2f}.",
            abs(mass - 1) > 0.1,
        )
    yield Claim(
        "With the exponents -(df + n) / 4 and (df + n) / 2 they give `GHSkewT`'s density. Equation "
        "14 must divide by the root of the determinant, as any density of scale Sigma does.",
        np.allclose(density(2, *right), GHSkewT(gamma, df).pdf(2), rtol=1e-8),
    )


def _equation_18(df: float = 9, gamma: float = 0.5) -> Claim:
    law = GHSkewT(gamma, df)
    variance = integrate.quad(lambda x: (x - law.mean()) ** 2 * law.pdf(x), -np.inf, np.inf)[0]
    bracket = variance - 2 * df**2 * gamma**2 / ((df - 2) ** 2 * (df - 4))
    return Claim(
        f"Equation 18's factor is (df - 2) / df. As printed, a scale of 1 comes back as "
        f"{bracket * (df - 2) / 2:.2f} at df = {df}.",
        np.isclose(bracket * (df - 2) / df, 1, rtol=1e-5),
    )
