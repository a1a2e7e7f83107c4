"""Tests of the Poisson assumptions: no excess variance, and a constant rate."""

import numpy as np
from scipy import special

from opriskest._errors import DataError
from opriskest._findings import Cause, warn
from opriskest.diagnostics._hypothesis import HypothesisTest, chi_squared, ratio_statistic
from opriskest.diagnostics._replicates import HOW_TESTED
from opriskest.frequency import FAMILIES, CountModel, MixedFrequency, NonHomogeneousPoisson, Scatter

_CLUSTERED = Cause(
    "clustered-losses",
    "medium",
    "The losses come in clusters or in bad years",
    "MixedFrequency fits the intensity together with the dispersion.",
)
_FEW_YEARS = Cause("trend-or-years", "note", "A trend cannot be told from a run of bad years")


def dispersion_test(model: CountModel) -> HypothesisTest:
    """Test the Poisson law against the negative binomial on a model's counts."""
    if model.nobs < 2 or not model.endog.any():
        raise DataError("a dispersion test needs at least two periods and one loss")
    null, wider = (model.replaced(family=family) for family in FAMILIES)
    poisson, mixed = null.estimate("mle"), wider.estimate("mle")
    dispersion = float(mixed.params[wider.param_names.index("dispersion")])
    statistic = ratio_statistic(poisson.llf, mixed.llf)
    mean = null.period_moments(poisson.params)[0]
    index = float(np.sum((model.endog - mean) ** 2 / mean) / (model.nobs - 1))
    return HypothesisTest(
        "Dispersion test",
        "Poisson counts",
        "negative binomial counts",
        statistic,
        *chi_squared(statistic, 1, boundary=True),
        {"dispersion": dispersion, "variance / mean": index},
        findings=(
            HOW_TESTED(
                "The null lies on the boundary of the alternative. A trend or a season also shows "
                "as dispersion."
            ),
        ),
    )


def constant_rate_test(
    model: MixedFrequency | NonHomogeneousPoisson, gain: float, scatter: Scatter
) -> HypothesisTest:
    """Test a constant rate against an intensity that gains some Poisson log-likelihood."""
    if model.intensity == "constant":
        raise DataError("this intensity is constant: fit another to test a constant rate against")
    statistic, df = ratio_statistic(0.0, gain), 2 if model.intensity == "seasonal" else 1
    pvalue, spread, spare = scatter.rate_test(statistic, df)
    (ratio, left), findings = scatter.by_period(df + 1), []
    if isinstance(model, NonHomogeneousPoisson) and special.chdtrc(left, left * ratio) < 0.01:
        text = (
            f"The counts vary {ratio:.2g} times as much as this Poisson process allows. The test "
            "allows for that, but the fit's errors and its law do not."
        )
        findings.append(_CLUSTERED(text, ratio=ratio))
    if df == 1 and not scatter.tells_trend_from_years:
        findings.append(_FEW_YEARS("So few years cannot tell a trend from a run of bad years."))
    warn(findings)
    return HypothesisTest(
        "Test of a constant rate",
        "a constant rate",
        f"a {model.intensity} intensity",
        statistic,
        pvalue,
        f"F({df}, {spare}) over the scatter, or chi-squared({df}) if that is less significant",
        {"df": df, "scatter": spread},
        findings=tuple(findings),
    )
