import math

import numpy as np
from scipy import stats

import opriskest as ore
from opriskest import distributions as d
from tests.contract import ModelCase

# Laws whose threshold, THRESHOLD, hides a moderate share of the losses.
THRESHOLD = 2.0
TRUTHS = {
    "exponential": d.Exponential(0.2),
    "gamma": d.Gamma(2.5, 2.0),
    "normal": d.Normal(5.0, 3.0),
    "lognormal": d.Lognormal(1.5, 0.9),
    "weibull": d.Weibull(0.9, 6.0),
    "log-weibull": d.LogWeibull(3.0, 3.5, THRESHOLD / 10),
    "log-gamma": d.LogGamma(16.0, 5.0, THRESHOLD / 10),
    "pareto": d.Pareto(1.8, THRESHOLD),
    "gpd": d.GPD(0.3, 6.0),
    "log-logistic": d.LogLogistic(2.2, 5.0),
    "burr": d.Burr(1.2, 2.5, 6.0),
    "g-and-h": d.GAndH(6.0, 2.0, 0.6, 0.2),
    "stable": d.FoldedStable(1.5, 4.0),
    "shifted-gpd": d.GPD(0.3, 4.0, THRESHOLD),
}


def sample(family, size=600, rng=1, threshold=THRESHOLD):
    return d.Truncated(TRUTHS[family], threshold).rvs(size, rng)


def converter(family):
    """Return the change of parameters that a change of units makes."""

    def convert(params, unit):
        changed = params.copy()
        for name in params.index:
            if family == "lognormal" and name in ("mu", "sigma", "body_sigma"):
                in_tail = name == "sigma" and "body_sigma" in params
                changed[name] += math.log(unit) * (name == "mu")
                changed[name] *= unit if in_tail else 1
            elif name in ("mu", "sigma", "scale", "a", "b") and family != "log-weibull":
                changed[name] *= unit
            elif name == "rate" and family == "exponential":
                changed[name] /= unit
        return changed

    return convert


def case(name, family, build, method=None):
    amounts = sample(family)
    return ModelCase(name, lambda unit: build(amounts * unit, unit), method, converter(family))


def messy(law, size=300, rng=2, unit=1.0, threshold=THRESHOLD):
    """Return a constructor's arguments: a quarter each exact, rounded, banded and with a limit."""
    source = np.random.default_rng(rng)
    x, kind = d.Truncated(law, threshold).rvs(size, source), np.arange(size) % 4
    censored = (kind == 3) & (x >= 7)
    band = 2 ** np.floor(np.log2(x))
    amounts = np.select([kind == 1, kind == 2, censored], [np.round(2 * x) / 2, band, 7.0], x)
    return {
        "endog": amounts * unit,
        "threshold": threshold * unit,
        "censored": censored,
        "upper": np.where(kind == 2, 2 * band * unit, np.nan),
        "rounded": np.where(kind == 1, unit / 2, 0.0),
    }


def messy_case(name, family, build):
    def on_unit(unit):
        return build(messy(TRUTHS[family], 600, unit=unit), unit)

    return ModelCase(name, on_unit, None, converter(family))


def regression(unit):
    size = np.linspace(-1, 1, 400)
    amounts = sample("weibull", 400, threshold=1.0) * np.exp(size / 2)
    exog = {"size": size, "const": np.ones(400)}
    return ore.SeverityRegression(amounts * unit, exog, "weibull", np.exp(size / 2) * unit)


def shifted_constant(params, unit):
    return params + math.log(unit) * (params.index == "const")


OWN_THRESHOLDS = np.minimum(sample("weibull"), np.tile([THRESHOLD, 1.0, 0.0], 200))

MODELS = [
    *(case(f, f, lambda x, u, f=f: ore.Severity(x, f, THRESHOLD * u)) for f in TRUTHS),
    *(
        case(f"{f}-moments", f, lambda x, u, f=f: ore.Severity(x, f), "moments")
        for f in ("gamma", "lognormal")
    ),
    case("own-thresholds", "weibull", lambda x, u: ore.Severity(x, "weibull", OWN_THRESHOLDS * u)),
    case("scipy", "log-logistic", lambda x, u: ore.Severity(x, stats.invweibull, THRESHOLD * u)),
    messy_case("messy", "weibull", lambda data, u: ore.Severity(family="weibull", **data)),
    messy_case("messy-em", "lognormal", lambda data, u: ore.TruncatedLognormalEM(**data)),
    messy_case(
        "messy-splice",
        "lognormal",
        lambda data, u: ore.SplicedSeverity(body="lognormal", splice=11 * u, **data),
    ),
    ModelCase("regression", regression, None, shifted_constant),
    case("em", "lognormal", lambda x, u: ore.TruncatedLognormalEM(x, THRESHOLD * u)),
    case("symmetrised", "stable", lambda x, u: ore.StableSymmetrised(x)),
    *(
        case(f"tail-{method}", "gpd", lambda x, u: ore.GPDTail(x, 8 * u), method)
        for method in ("mle", "hill", "pwm")
    ),
    *(
        case(
            f"{body}+gpd-{method}",
            body,
            lambda x, u, body=body: ore.SplicedSeverity(x, body, 12 * u, THRESHOLD * u),
            method,
        )
        for body, method in (("lognormal", "mle"), ("weibull", "hill"))
    ),
]
