"""Pettere, Stepchenko and Voronova (2015), Application of the stochastic models in operational
risk modelling: five risks under a skew-t copula.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

import opriskest as ore
from opriskest.copulas import Independence, StudentT
from opriskest.distributions import Pareto, SkewT
from validation.replication import skew_t_papers as shared
from validation.replication.findings import Claim, Finding, Floats, Verdict, figures, render
from validation.replication.skew_t_papers import CORR, LEVEL, RISKS

TITLE = "Pettere, Stepchenko and Voronova (2015): five risks"
DF, ALPHA = 5, [1.675, 1.657, 1.518, 1.394, 1.408]
SIGMA = [0.876, 0.044, 0.408, 0.268, 0.186, 0.661, 0.02, -0.007, 0.016, 0.736, 0.06, 0.022]
SIGMA += [0.691, 0.044, 0.674]
PAIRS = [f"{a}-{b}" for a, b in combinations(RISKS, 2)]


def findings() -> Iterator[Finding]:
    """Yield a verdict on each table."""
    yield from _margins()
    yield _degrees_of_freedom()
    mean = shared.STANDARDISED.copy()
    plain = ore.SkewTCopula.from_moments(mean.mask(mean.index == "IR", shared.IR_MEAN), CORR, DF)
    mean[["IR", "ER"]] = shared.IR_MEAN, 0.352
    fit = ore.SkewTCopula.from_moments(mean, CORR, df=DF)
    yield Finding(
        "Sigma and alpha",
        Verdict.REPRODUCED,
        "With two inputs inferred from Table 2: IR's standardised mean 0.4766, and ER's 0.352. "
        f"With Table 1's mean for ER, alpha is off by {max(abs(plain.alpha / ALPHA - 1)):.1%}. "
        "The tolerances are those of the three-risk paper.",
        shared.moment_figures(fit, SIGMA, ALPHA),
        [Claim("As the paper says, there is no estimate at df = 4.", not _solvable(mean, 4))],
    )
    yield from _value_at_risk(fit)
    yield from _tail_dependence(fit)


def _solvable(mean: ArrayLike, df: float) -> bool:
    try:
        ore.SkewTCopula.from_moments(mean, CORR, df)
    except ore.DataError:
        return False
    return True


def _margins() -> Iterator[Finding]:
    total = 12 * shared.MEAN["ER"]
    yield Finding(
        "Table 1",
        Verdict.NO_DATA,
        "The twelve observations are not published.",
        claims=[
            Claim(f"ER's largest value, 43,000, exceeds its total, {total:,}.", total < 43_000)
        ],
    )
    printed = {"LR rate": 1.474, "OR shape": 0.101, "OR scale": 3.139}
    yield Finding(
        "Table 2, LR, OR and HRR",
        Verdict.REPRODUCED,
        "By moments, from Table 1's columns divided by their standard deviations and not centred. "
        "The test values need the data.",
        shared.margin_figures({**printed, "HRR shape": 0.152, "HRR scale": 2.569}),
    )
    yield Finding(
        "Table 2, IR and ER",
        Verdict.NOT_REPRODUCED,
        "IR's parameters imply a standardised mean of 0.4766, where Table 1 has 0.581. ER's 3.352 "
        "looks like a misprint of 0.352, which is the value that reproduces Sigma.",
        shared.margin_figures({"IR shape": 0.227, "IR scale": 2.098, "ER mean": 3.352}),
    )


def _degrees_of_freedom() -> Finding:
    printed = np.array([1.839313, 1.816586, 1.820098, 1.833699, 1.831101])
    printed = np.r_[printed, 1.834072, 1.845673, 1.809678, 1.824871, 1.828069]
    # Equation 6 turns each entry into a sum of two fourth moments; five entries fix all five.
    sums = 3 * printed**2 / ((printed - 2) * (printed - 4))
    members = np.array([[risk in pair.split("-") for risk in RISKS] for pair in PAIRS], dtype=float)
    moments = np.linalg.solve(members[:5], sums[:5])
    roots = np.sort([np.roots([3 - m, 6 * m, -8 * m]) for m in members @ moments])
    return Finding(
        "Table 3",
        Verdict.AS_PRINTED,
        "The fourth moments are not printed, so five entries infer them and the other five test "
        "them. Equation 6 has two roots. The table has the one below 2, but it holds only above 4.",
        figures(PAIRS, printed, roots[:, 0], 5e-6, roots[:, 1], inferred=PAIRS[:5]),
    )


def _step_one_as_printed(size: int, rng: np.random.Generator) -> Floats:
    """Simulate from the Cholesky factor of the sample covariance, then apply step 8."""
    x = rng.multivariate_normal(np.zeros(5), CORR, size, method="cholesky")
    signs = np.where(x @ ALPHA > rng.standard_normal(size), 1, -1)
    t = x.T * signs / np.sqrt(rng.chisquare(DF, size) / DF)
    return np.column_stack([SkewT(a, DF).cdf(column) for a, column in zip(ALPHA, t, strict=True)])


def _value_at_risk(fit: ore.SkewTMoments) -> Iterator[Finding]:
    printed = np.array([40_078, 947_292, 55_567, 28_530, 19_450])
    exact = [shared.MARGINS[risk].value_at_risk(LEVEL) for risk in RISKS]
    yield Finding(
        "Table 4, VaR from the distributions",
        Verdict.REPRODUCED,
        "ER is normal with Table 1's mean and standard deviation. IR's VaR infers its standard "
        "deviation. The tolerance is the rounding of Table 1.",
        figures(RISKS, printed, exact, 5e-4 * printed, inferred=["IR"]),
    )
    rng = np.random.default_rng(1)
    u = shared.printed_uniforms(fit.dist, 100 * shared.NSIM, rng)
    literal = shared.simulated_vars(_step_one_as_printed(50 * shared.NSIM, rng))["portfolio"].mean()
    heavy = ore.Portfolio({"a": Pareto(0.8), "b": Pareto(0.8)}, Independence(2)).capital(
        LEVEL, rng=1
    )
    ratio = heavy.value_at_risk.iloc[0] / heavy.standalone.to_numpy().sum()
    means, centres = [39_980, 882_287, 53_803, 27_247, 18_936, 1_022_333, 916_576], u.mean(axis=0)
    error = 44_408 / np.sqrt(30)
    yield Finding(
        "Tables 4 and 5, simulated VaR",
        Verdict.AS_PRINTED,
        "Within three standard errors of the paper's 30 runs and our 100. Step 8 takes the joint "
        "alpha for each margin's shape, which lowers every VaR. The corrected column has uniform "
        "margins.",
        shared.simulation_figures(fit, shared.simulated_vars(u), means, nrep=30),
        [
            Claim(
                f"Step 8's variables have means from {min(centres):.2f} to {max(centres):.2f}, "
                "not 0.5.",
                max(centres) < 0.49,
            ),
            Claim(
                "Step 1 must factor the model's matrix: the sample covariance that it names gives "
                f"a portfolio VaR of {round(literal, -3):,.0f}.",
                abs(literal - 916_576) > 4 * error,
            ),
            Claim(
                "A portfolio's VaR is not always below the sum: for two independent Pareto risks "
                f"of index 0.8 it is {ratio:.2f} times the sum.",
                ratio > 1.1,
            ),
        ],
    )
    ends = 916_576 + stats.norm.ppf([0.005, 0.995]) * error
    yield Finding(
        "Table 6",
        Verdict.AS_PRINTED,
        "From Table 5's mean and standard deviation. It is a 99% interval, not 99.5%, for the mean "
        "of 30 simulations; it says nothing of the uncertainty of the capital. The corrected "
        "column is the 99.5% interval for that mean.",
        figures(
            ["lower limit", "upper limit"],
            [895_693, 937_459],
            ends,
            5,
            916_576 + stats.t.ppf([0.0025, 0.9975], 29) * error,
        ),
    )


def _tail_dependence(fit: ore.SkewTMoments) -> Iterator[Finding]:
    ours = shared.printed_tail_dependence(ALPHA, DF)
    first = ours.iloc[:4]
    reused = first["lambda"] * first["numerator"] / first["denominator"].iloc[0]
    symmetric = shared.upper_pairs(StudentT(CORR, DF))[:4]
    exact = shared.upper_pairs(fit.dist)
    bound = np.asarray(fit.dist.bortot_bound().upper)[np.triu_indices(5, 1)]
    shapes = [0.7489, 1.2772, 1.1372, 1.0294, 0.7324, 1.1389, 0.8822, 0.7841]
    upper = [0.0196, 0.0812, 0.0518, 0.0380, 0.0215, 0.0213, 0.0241, 0.0238, 0.0206, 0.0252]
    # OR-HRR is judged apart, below.
    kept = [i for i, pair in enumerate(PAIRS) if pair != "OR-HRR"]
    compared = figures(
        [f"{pair}, lambda_U" for pair in PAIRS],
        upper,
        [*reused, *ours["lambda_U"][4:]],
        2e-4,
        exact,
    )
    yield Finding(
        "Tables 7 and 8",
        Verdict.AS_PRINTED,
        "Equation 7 needs df + 1 degrees of freedom, and the tables also drop its factor 2. They "
        "use the sample correlation and the smaller alpha\\*, and Table 7 reuses the first pair's "
        "denominator. The corrected lambda is the t copula's at the sample correlation, and the "
        "corrected lambda_U the fitted copula's exact coefficient.",
        [
            *figures(
                [f"{pair}, lambda" for pair in first.index],
                [0.0183, 0.0762, 0.0486, 0.0357],
                first["lambda"],
                2e-4,
                symmetric,
            ),
            *figures(
                [f"{pair}, alpha{k}*" for k in (1, 2) for pair in first.index],
                shapes,
                first[["alpha1*", "alpha2*"]].T,
                1e-3,
            ),
            *(compared[i] for i in kept),
        ],
        [
            Claim(
                "With the larger alpha\\*, inequality 9 is a lower bound for all ten pairs.",
                all(bound <= exact),
            )
        ],
    )
    yield Finding(
        "Table 8, OR-HRR",
        Verdict.NOT_REPRODUCED,
        "The rule that gives the table's other five entries does not give this one.",
        [compared[PAIRS.index("OR-HRR")]],
    )


if __name__ == "__main__":
    print(render(TITLE, findings()))
