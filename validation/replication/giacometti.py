"""Giacometti, Rachev, Chernobai and Bertocchi, Aggregation issues in operational risk.

The paper prints shapes but no scales or rates, so its procedure runs here on synthetic losses.
"""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import opriskest as ore
from opriskest.copulas import Copula, StudentT
from opriskest.distributions import FoldedStable
from validation.replication import giacometti_errata
from validation.replication.findings import Claim, Finding, Verdict, figures, render

TITLE = "Giacometti, Rachev, Chernobai and Bertocchi: aggregation issues"
LEVELS = [0.975, 0.98, 0.99, 0.999]
WEEKS = pd.date_range("2002-01-07", "2005-08-22", freq="7D")
ALPHA = {"BL3": 0.99, "BL4": 0.83, "BL8": 0.99}
# Inferred: numbers of losses from section 3, and scales from the medians of Table 1.
INTERNAL = {"BL3": (2098, 2500), "BL4": (211, 2236), "BL8": (221, 2756)}
EXTERNAL = {"BL3": (9822, 13_200), "BL4": (1047, 12_080), "BL8": (4651, 11_000)}


def synthetic(cells: dict[str, tuple[int, int]], rng: np.random.Generator) -> ore.LossData:
    """Return stable losses whose weekly totals follow an uncorrelated t copula with df 6.27."""
    frames, u = [], np.asarray(StudentT(np.eye(3), 6.27).rvs(len(WEEKS), rng))
    for (cell, (n, scale)), column in zip(cells.items(), u.T, strict=True):
        amounts, week = FoldedStable(ALPHA[cell], scale).rvs(n, rng), rng.integers(len(u), size=n)
        rank = np.bincount(week, amounts, len(u)).argsort(kind="stable").argsort()
        dates = WEEKS[column.argsort()[rank[week]]] + pd.to_timedelta(rng.integers(7, size=n), "D")
        frames.append(pd.DataFrame({"date": dates, "cell": cell, "amount": amounts}))
    window = WEEKS[0], WEEKS[-1] + pd.Timedelta(days=6)
    return ore.read_losses(pd.concat(frames, ignore_index=True), threshold=0, window=window)


def findings() -> Iterator[Finding]:
    """Yield a verdict on each table, then the procedure's results."""
    yield from giacometti_errata.findings()
    with warnings.catch_warnings():
        # Infinite means and weeks without a loss are in the nature of these data.
        warnings.simplefilter("ignore", ore.FitWarning)
        found = list(_procedure(np.random.default_rng(1)))
    yield from found


def _procedure(rng: np.random.Generator) -> Iterator[Finding]:
    internal, external = synthetic(INTERNAL, rng), synthetic(EXTERNAL, rng)
    pooled = ore.pool_losses(internal, external, scale="log")
    yield _pooling(pooled)

    models: dict[str, dict[str, ore.SeverityResults]] = {"Model 1": {}, "Model 2": {}}
    shapes = {}
    for cell in ALPHA:
        losses = pooled.amounts(cell)
        models["Model 1"][cell] = whole = ore.StableSymmetrised(losses).fit()
        splice = float(np.quantile(losses, 0.9))
        models["Model 2"][cell] = tail = ore.SplicedSeverity(losses, "stable", splice).fit()
        hill = ore.GPDTail(losses, splice).fit(method="hill")
        # Pooling copies the spread of the internal losses, and with it their sampling error.
        error = ore.StableSymmetrised(internal.amounts(cell)).fit().bse["alpha"]
        shapes[cell] = [whole.params["alpha"], error, 1 / tail.params["xi"], 1 / hill.params["xi"]]
    table = pd.DataFrame(shapes, ["alpha", "internal std err", "1 / xi, MLE", "1 / xi, Hill"]).T
    yield Finding(
        "Table 2, Models 1 and 2",
        Verdict.SYNTHETIC,
        "Model 1 recovers the shapes that made the losses, within three standard errors. Model 2 "
        "splices at the 90th percentile, since the paper does not give its threshold.",
        figures(list(ALPHA), list(ALPHA.values()), table["alpha"], 3 * table["internal std err"]),
        exhibit=table,
    )

    totals = internal.totals("week")
    symmetric = ore.StudentTCopula(totals).fit(method="mashal-naldi")
    skewed = ore.GHSkewTCopula(totals, df=5).fit(method="stepwise")
    tau = ore.kendall_tau(totals)
    largest = np.abs(tau.to_numpy() - np.eye(3)).max()
    yield Finding(
        "Table 4 and the copulas",
        Verdict.SYNTHETIC,
        f"On {len(totals)} weekly totals, Mashal and Naldi's recursion gives df = "
        f"{symmetric.params['df']:.3g} for a true 6.27.",
        claims=[Claim(f"Kendall's tau is small, at most {largest:.2f}.", largest < 0.2)],
        exhibit=pd.concat({"Kendall": tau, "Spearman": ore.spearman_rho(totals)}),
    )
    yield _capital(internal, models, {"t": symmetric.dist, "skewed t": skewed.dist})
    yield _history(internal)


def _pooling(pooled: ore.AdjustedLosses) -> Finding:
    table = pooled.describe().xs("log", level="scale")
    table = table[["count", "mean", "median", "sd", "skewness", "kurtosis"]]
    own, joined = (
        table.xs(data, level="data")[["mean", "sd"]] for data in ("internal", "adjusted")
    )
    # With Table 1's means and standard deviations for BL3, this external loss is pooled to zero.
    zero = 37_917.35 - 15_888.12 * 184_787.23 / 97_668.29
    return Finding(
        "Table 1, pooling",
        Verdict.SYNTHETIC,
        "Statistics of the log losses. The paper does not say on which scale it pools.",
        claims=[
            Claim(
                "Pooling returns the internal mean and standard deviation.",
                np.allclose(own, joined, rtol=3e-3),
            ),
            Claim(
                "On the money scale, the paper's own figures would make every external BL3 loss "
                f"below {zero:,.0f} euros negative.",
                zero > 0,
            ),
        ],
        exhibit=table,
    )


def _capital(
    internal: ore.LossData,
    models: dict[str, dict[str, ore.SeverityResults]],
    copulas: dict[str, Copula],
) -> Finding:
    assert internal.window is not None
    weekly = {
        cell: ore.NonHomogeneousPoisson(internal.dates(cell), internal.window)
        .fit()
        .dist.over(7 / 365.25)
        for cell in ALPHA
    }
    runs = {}
    for name, fits in models.items():
        margins = {cell: ore.Compound(weekly[cell], fit.dist) for cell, fit in fits.items()}
        portfolio = ore.Portfolio(margins, copulas["t"])
        runs[name] = portfolio.compare(copulas, LEVELS, nsim=200_000, rng=1)
    table = pd.concat(runs)
    change = table["var_change"].xs("t", level="dependence").xs(0.999, level="level")
    return Finding(
        "Tables 3 and 5, capital",
        Verdict.SYNTHETIC,
        "One week's VaR in millions of euros, with a log-linear intensity.",
        claims=[
            Claim(
                "With alpha below 1 the mean and CVaR are infinite, so the printed ones are "
                "artefacts of a finite simulation.",
                np.isinf(runs["Model 1"][["expected_loss", "expected_shortfall"]]).all(axis=None),
            ),
            Claim(
                "The paper's 21% to 30% saving in 99.9% VaR does not appear: the t copula changes "
                f"it by {change['Model 1']:+.0%} and {change['Model 2']:+.0%}. At a tail index of "
                "1 or less, VaR is not sub-additive far out.",
                change.min() > -0.1,
            ),
        ],
        exhibit=(table["value_at_risk"].unstack("level") / 1e6).rename(columns="{:.1%}".format),
    )


def _history(internal: ore.LossData) -> Finding:
    samples = {"all": internal, "without the worst 2": internal.without_largest(2)}
    rows = {
        f"VaR, {name}": ore.historical_capital(losses.totals("week"), LEVELS)["value_at_risk"]
        for name, losses in samples.items()
    }
    gaps = ore.historical_additivity(internal.totals("week"), [0.5, 0.8, 0.9, 0.94, *LEVELS[:3]])
    gap = gaps.table["difference"]
    return Finding(
        "Table 5, panel C, and Figure 2",
        Verdict.SYNTHETIC,
        "Historical weekly VaR, and its excess over the sum of the lines' VaRs, in millions. The "
        "level at which the excess changes sign, 94% in the paper, rests on a few weeks.",
        claims=[Claim("As in the paper, VaR is super-additive at low levels.", gap.iloc[0] > 0)],
        exhibit=(pd.DataFrame({**rows, "excess": gap}).sort_index() / 1e6).rename(
            index="{:.1%}".format
        ),
    )


if __name__ == "__main__":
    print(render(TITLE, findings()))
