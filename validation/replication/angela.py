"""Angela, Bisignani, Masala and Micocci (2009), Advanced operational risk modelling in banks and
insurance companies: truncated lognormal losses, a t copula and a GPD tail.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import stats

import opriskest as ore
from opriskest.copulas import Comonotonic, Independence, StudentT
from opriskest.distributions import GPD, Law, Lognormal, Poisson, Spliced, Truncated
from validation.replication.findings import Claim, Finding, Floats, Verdict, figures, render

TITLE = "Angela, Bisignani, Masala and Micocci (2009)"
LEVELS, DRAWS = np.array([0.95, 0.99, 0.999]), 100_000
MEASURES = [f"{measure} {level:.1%}" for measure in ("VaR", "ES") for level in LEVELS]

# Table 1: mu, sigma and lambda.
CELLS = {
    "clients": (-10.425, 2.286, 37.130),
    "employment": (-12.139, 2.066, 6.686),
    "execution": (-11.456, 2.039, 6.678),
    "external fraud": (-10.824, 1.975, 13.741),
    "internal fraud": (-10.692, 2.143, 18.971),
}
# Tables 2 and 3, then 5 and 7, in millionths of total assets.
BY_CELL = np.array(
    [
        [564, 1309, 4634, 1209, 2871, 9721],
        [45, 116, 411, 103, 243, 735],
        [51, 133, 477, 121, 301, 1043],
        [92, 210, 637, 183, 398, 1127],
        [178, 431, 1260, 366, 807, 2224],
    ]
)
TABLE_5 = np.array(
    [
        [929, 2199, 7419, 1982, 4620, 14850],
        [836, 1932, 5991, 1694, 3793, 10647],
        [755, 1566, 4839, 1437, 3139, 9965],
    ]
)
TABLE_7 = np.array(
    [
        [940, 2368, 9648, 2263, 5923, 24049],
        [849, 2132, 8214, 1972, 4917, 17879],
        [782, 1749, 6577, 1684, 4133, 16445],
    ]
)
TABLE_4 = [
    [1, 0.35, 0.55, 0, 0.55],
    [0.35, 1, 0.35, 0, 0],
    [0.55, 0.35, 1, 0.55, 0.55],
    [0, 0, 0.55, 1, 0.35],
    [0.55, 0, 0.55, 0.35, 1],
]
K, XI, SIGMA = 0.0007174, 0.817819, 0.001319
COPULAS = {
    "comonotonic": Comonotonic(5),
    "t": StudentT(np.array(TABLE_4), 5),
    "independent": Independence(5),
}


def findings() -> Iterator[Finding]:
    """Yield a verdict on each table."""
    yield _em()
    whole = [ore.Compound(Poisson(rate), Lognormal(mu, s)) for mu, s, rate in CELLS.values()]
    firms = 1e6 * np.array([law.value_at_risk(0.95) for law in whole]) / BY_CELL[:, 0]
    # Dividing a cell's total by a number divides each of its losses by it.
    margins = {
        cell: ore.Compound(Poisson(rate), Lognormal(mu + np.log(1e6 / n), sigma))
        for (cell, (mu, sigma, rate)), n in zip(CELLS.items(), firms, strict=True)
    }
    labels = [f"{cell}, {measure}" for cell in CELLS for measure in MEASURES]
    ours = [[*m.value_at_risk(LEVELS), *m.expected_shortfall(LEVELS)] for m in margins.values()]
    errors = np.array([_relative_errors(law) for law in margins.values()])
    # Each figure also carries the noise and the rounding of the VaR that fixed its divisor.
    allowed = ours * (3 * np.hypot(errors, errors[:, :1]) + 0.5 / BY_CELL[:, :1]) + 0.5
    yield Finding(
        "Tables 2 and 3",
        Verdict.REPRODUCED,
        "In millionths of total assets. The paper divides each cell by a number of firms that it "
        f"does not print; the 95% VaRs infer {', '.join(f'{n:.0f}' for n in firms)}. The "
        "tolerance is three standard errors of the paper's 100,000 draws, and its rounding.",
        figures(labels, BY_CELL, ours, allowed, inferred=labels[::6]),
    )
    yield Finding(
        "Table 4 and df = 5",
        Verdict.NO_DATA,
        "The matrix is a judgement, and df was fitted to data that are not public. Equation 6 "
        "lacks the exponent -(df + n) / 2, which equation 7 has.",
        claims=[Claim("The matrix is positive definite.", np.linalg.eigvalsh(TABLE_4)[0] > 0)],
    )
    ours_5, errors_5 = _totals(margins)
    labels = [f"{name}, {measure}" for name in COPULAS for measure in MEASURES]
    yield Finding(
        "Table 5",
        Verdict.REPRODUCED,
        "With the inferred divisors, within three standard errors of 100,000 draws.",
        figures(labels, TABLE_5, ours_5, 3 * errors_5, inferred=labels[:1]),
    )
    yield Finding("Table 6", Verdict.NO_DATA, "The internal-fraud losses are not public.")
    yield from _extreme_values(margins, 1e6 / firms[-1])


def _em() -> Finding:
    """Iterate equations 13 and 17 to 20 on synthetic losses."""
    mu, sigma, _ = CELLS["clients"]
    losses = Truncated(Lognormal(mu, sigma), 1e-5).rvs(500, rng=1)
    y = np.log(losses)
    mu, sigma = y.mean(), y.std()
    for _ in range(1000):
        s = (np.log(1e-5) - mu) / sigma
        ratio, odds = stats.norm.pdf(s) / stats.norm.cdf(s), stats.norm.cdf(s) / stats.norm.sf(s)
        first = mu - sigma * ratio
        second = sigma**2 * (1 - s * ratio - ratio**2) + first**2
        mu = (y.mean() + odds * first) / (1 + odds)
        sigma = np.sqrt((np.mean(y**2) + odds * second) / (1 + odds) - mu**2)
    fit = ore.TruncatedLognormalEM(losses, threshold=1e-5).fit()
    text = "On 500 synthetic losses, the paper's EM converges to `TruncatedLognormalEM`'s estimate."
    return Finding(
        "Table 1",
        Verdict.NO_DATA,
        "The OpData losses are not public, so its parameters are the inputs here.",
        claims=[Claim(text, np.allclose(fit.params, [mu, sigma], rtol=1e-6, atol=0))],
    )


def _relative_errors(law: Law) -> Floats:
    """Return the relative standard errors of a cell's VaR and ES from the paper's draws."""
    step = np.sqrt(LEVELS * (1 - LEVELS) / DRAWS)
    var, es = law.value_at_risk(LEVELS), law.expected_shortfall(LEVELS)
    depths = np.arange(0.025, 12, 0.05)
    excess = law.isf(np.outer(1 - LEVELS, np.exp(-depths))) - var[:, None]
    es_error = np.sqrt(excess**2 @ (0.05 * np.exp(-depths)) / (DRAWS * (1 - LEVELS)))
    return np.r_[(law.ppf(LEVELS + step) - law.ppf(LEVELS - step)) / (2 * var), es_error / es]


def _totals(margins: Mapping[str, Law]) -> tuple[Floats, Floats]:
    """Return the measures under each copula, and their errors at the paper's number of draws."""
    runs = [ore.Portfolio(margins, c).capital(LEVELS, 300_000, rng=1) for c in COPULAS.values()]
    values = np.array([[*run.value_at_risk, *run.expected_shortfall] for run in runs])
    # The total is about as noisy as the cell that dominates it.
    errors = _relative_errors(max(margins.values(), key=lambda law: law.value_at_risk(0.999)))
    return values, values * np.hypot(errors, errors[0])


def _extreme_values(margins: Mapping[str, Law], unit: float) -> Iterator[Finding]:
    mu, sigma, rate = CELLS["internal fraud"]

    def fraud(scale: float) -> ore.Compound:
        body, tail = Lognormal(mu + np.log(unit), sigma), GPD(XI, scale * unit, K * unit)
        return ore.Compound(Poisson(rate), Spliced(body, tail, K * unit, 0.05))

    implied = (TABLE_7[0] - TABLE_5[0] + BY_CELL[-1])[:3]
    stated, fitting = fraud(SIGMA), fraud(K)
    ratios = [law.value_at_risk(LEVELS) / implied for law in (stated, fitting)]
    labels = [f"{name}, {measure}" for name in COPULAS for measure in MEASURES[:3]]
    (first, errors), (second, _) = (
        _totals({**margins, "internal fraud": law}) for law in (stated, fitting)
    )
    gap = np.abs(second[:, :3] / TABLE_7[:, :3] - 1).max()
    yield Finding(
        "Table 7",
        Verdict.NOT_REPRODUCED,
        "Table 6's GPD replaces the top 5% of internal-fraud losses, as the text says. The ES is "
        "left out: with xi above 0.5 a simulated one has infinite variance. The table does fit a "
        "GPD whose scale is near 0.00072, not 0.001319. The threshold k has that value, and so "
        "does sigma - xi k, the scale at zero of the same tail. That input is inferred from the "
        "table itself, so it is a conjecture and does not change the verdict.",
        figures(labels, TABLE_7[:, :3], first[:, :3], 3 * errors[:, :3]),
        [
            Claim(
                f"As stated, the internal-fraud VaR is {min(ratios[0]):.1f} to "
                f"{max(ratios[0]):.1f} times what Tables 2, 5 and 7 imply.",
                min(ratios[0]) > 1.3,
            ),
            Claim(
                f"With k as the scale it is {', '.join(f'{r:.2f}' for r in ratios[1])} times that "
                f"at the three levels, and all nine VaRs of the table agree to {gap:.0%}.",
                np.all(np.abs(second - TABLE_7)[:, :3] < 3 * errors[:, :3]),
            ),
        ],
    )


if __name__ == "__main__":
    print(render(TITLE, findings()))
