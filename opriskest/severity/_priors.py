"""The families' default priors.

A prior on money is centred on the sample's median or its excess over the threshold, and is wide
enough that only the order of magnitude is used. That is what frees it from the currency unit.
"""

import math
from typing import Any

from opriskest.distributions import T4, Lognormal, LogT4, Normal
from opriskest.severity._family import Family

_TAIL_INDEX, _SHAPE = Lognormal(0.4, 1.0), Lognormal(0.0, 1.0)
_XI = Normal(0.5, 1.0)
# The parameters that set a tail's shape, and their priors: what cells can share.
SHAPES: dict[str, dict[str, Any]] = {
    "gamma": {"shape": Lognormal(0.0, 1.5)},
    "lognormal": {"sigma": Lognormal(0.5, 1.0)},
    "weibull": {"shape": _SHAPE},
    "log-weibull": {"shape": Lognormal(0.7, 1.0)},
    "pareto": {"alpha": _TAIL_INDEX},
    "gpd": {"xi": _XI},
    "shifted-gpd": {"xi": _XI},
    "log-logistic": {"shape": _TAIL_INDEX},
    "burr": {"alpha": _SHAPE, "gamma": _TAIL_INDEX},
    "g-and-h": {"g": Normal(1.0, 1.5), "h": Normal(0.0, 0.5)},
    "stable": {"alpha": None},
}


def of_family(family: Family) -> list[Any]:
    spread = family.losses.spread
    median = family.losses.lowest + spread
    excess, size = Lognormal(math.log(spread), 2.0), Lognormal(math.log(median), 3.0)
    depth = math.log(median / family.anchor) if family.name == "log-weibull" else 1.0  # type: ignore[operator]
    sizes: dict[str, dict[str, Any]] = {
        "exponential": {"rate": Lognormal(-math.log(spread), 2.0)},
        "gamma": {"scale": excess},
        "normal": {"mu": T4(median, 5 * spread), "sigma": excess},
        "lognormal": {"mu": T4(math.log(median), 5.0)},
        "weibull": {"scale": LogT4(math.log(median), 5.0)},
        "log-weibull": {"scale": LogT4(math.log(depth), 2.0)},
        "gpd": {"sigma": excess},
        "shifted-gpd": {"sigma": excess},
        "g-and-h": {"a": T4(median, 3 * spread), "b": excess},
    }
    priors = {**sizes.get(family.name, {"scale": size}), **SHAPES.get(family.name, {})}
    return [priors[name] for name in family.names]
