"""Counts with dispersion and year factors, against MASS, lme4 and actuar."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

import opriskest as ore
from opriskest._typing import Floats
from validation.parity import samples
from validation.parity.case import ESTIMATE, FORMULA, INTEGRAL, MAXIMUM, Case, Tolerance, Values

_YEARS = 15
_NEAR_LOGNORMAL = Tolerance(
    3e-2, "lme4's factor is lognormal, and ours the inverse Gaussian near it"
)
_AT_MIDMONTH = Tolerance(2e-3, "R takes a month's mean rate for its rate at the middle")
_NEGATIVE_BINOMIAL = {"coefficients": ESTIMATE, "variance": ESTIMATE, "llf": MAXIMUM}


def _monthly_counts() -> Floats:
    """Return synthetic counts with a trend, a season and lognormal year factors."""
    time = (np.arange(12 * _YEARS) + 0.5) / 12
    scores = np.repeat(stats.norm.ppf(samples.uniforms("year factors", _YEARS)), 12)
    means = 8 * np.exp(0.3 * scores + 0.04 * time + 0.3 * np.cos(2 * np.pi * time + 1))
    return stats.poisson.ppf(samples.uniforms("monthly counts", len(time)), means)


def _with_exposure(counts: Floats, exposure: Floats) -> Values:
    fit = ore.Frequency(counts, "negbin", exposure).fit()
    return {
        "coefficients": np.log(fit.params.rate),
        "variance": fit.params.dispersion,
        "llf": fit.llf,
    }


def _yearly_trend(counts: Floats, exposure: Floats) -> Values:
    edges = np.arange(len(counts) + 1)
    model = ore.MixedFrequency(counts, "poisson", exposure, intensity="log-linear", edges=edges)
    fit = model.fit(method="mle")
    coefficients = np.log(fit.dist.rate), fit.params.trend
    return {"coefficients": coefficients, "variance": fit.params.year_variance, "llf": fit.llf}


def _random_years(counts: Floats) -> Values:
    edges = np.arange(len(counts) + 1) / 12
    model = ore.MixedFrequency(
        counts, "poisson", intensity="seasonal", factor="inverse-gaussian", edges=edges
    )
    fit = model.fit(method="mle")
    return {
        "season": fit.params[["cos", "sin"]],
        "season_bse": fit.bse[["cos", "sin"]],
        "variance": fit.params.year_variance,
        "mean": fit.params.rate,
    }


def _inverse_gaussian(k: Floats, rate: float, variance: float) -> Values:
    law = ore.distributions.MixedPoisson(rate, 0.0, variance, factor="inverse-gaussian")
    return {"pmf": law.pmf(k), "cdf": law.cdf(k)}


def cases() -> Iterator[Case]:
    """Yield every case of this file."""
    counts = _monthly_counts()
    exposure = samples.rounded(np.linspace(0.6, 1, _YEARS))
    yearly = {
        "counts": np.round(counts.reshape(-1, 12).sum(axis=1) * exposure),
        "exposure": exposure,
    }
    fitted = "list(coefficients = coef(fit), variance = 1 / fit$theta, llf = fit$twologlik / 2)"
    control = "control = glm.control(epsilon = 1e-12, maxit = 100)"
    yield Case(
        "MASS",
        "Synthetic yearly counts with exposure, negative binomial",
        yearly,
        _with_exposure,
        f"fit <- MASS::glm.nb(counts ~ offset(log(exposure)), {control}); {fitted}",
        _NEGATIVE_BINOMIAL,
    )
    yield Case(
        "MASS",
        "Synthetic yearly counts with exposure, a trend and a gamma year factor",
        yearly,
        _yearly_trend,
        "time <- seq_along(counts) - length(counts) - 1\n"
        f"fit <- MASS::glm.nb(counts ~ time + offset(log(exposure)), {control}); {fitted}",
        _NEGATIVE_BINOMIAL,
    )
    yield Case(
        "lme4",
        "Synthetic monthly counts, a season and a random effect for each year",
        {"counts": counts},
        _random_years,
        """month <- seq_along(counts) - 0.5
        rows <- data.frame(counts, x = cos(pi * month / 6), y = sin(pi * month / 6),
                           year = factor(month %/% 12))
        fit <- lme4::glmer(counts ~ x + y + (1 | year), rows, poisson, nAGQ = 25)
        b <- lme4::fixef(fit); s2 <- lme4::VarCorr(fit)$year[1]
        # A month's mean of the cosine is its middle value times this.
        shrink <- sin(pi / 12) / (pi / 12)
        list(season = b[2:3] / shrink, season_bse = sqrt(diag(as.matrix(vcov(fit))))[2:3] / shrink,
             variance = expm1(s2),
             mean = mean(exp(b[1] + b[2] * rows$x + b[3] * rows$y + s2 / 2)))""",
        {
            **dict.fromkeys(("season", "season_bse"), _AT_MIDMONTH),
            **dict.fromkeys(("variance", "mean"), _NEAR_LOGNORMAL),
        },
    )
    yield Case(
        "actuar",
        "Poisson-inverse Gaussian counts",
        {"k": np.array([0.0, 1, 7, 30, 120]), "rate": 20.0, "variance": 0.25},
        _inverse_gaussian,
        """list(pmf = actuar::dpoisinvgauss(k, rate, dispersion = variance / rate),
             cdf = actuar::ppoisinvgauss(k, rate, dispersion = variance / rate))""",
        {"pmf": FORMULA, "cdf": INTEGRAL},
    )
