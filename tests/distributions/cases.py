import math

from opriskest.distributions import GPD, Lognormal, Net, Normal, Truncated
from tests.contract import LawCase

LAWS = [
    LawCase("lognormal", lambda unit: Lognormal(1 + math.log(unit), 2)),
    LawCase("normal", lambda unit: Normal(3 * unit, 2 * unit)),
    *(
        LawCase(f"gpd-{xi}", lambda unit, xi=xi: GPD(xi, 2 * unit, unit))
        for xi in (-0.3, 0, 1e-9, 0.5, 1.5)
    ),
    LawCase(
        "net", lambda unit: Net(GPD(0.4, unit), (0.3, 1), [(0.2, 0.8), (0.7, 0.3)], (4 * unit,))
    ),
    LawCase("truncated", lambda unit: Truncated(Lognormal(math.log(unit), 2), 5 * unit)),
    LawCase("truncated-far", lambda unit: Truncated(Lognormal(math.log(unit) - 900, 20), unit)),
]
