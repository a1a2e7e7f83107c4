from opriskest import distributions as d
from opriskest.distributions._limits import WeibullTail, ZeroShapeGamma
from tests.contract import LawCase


def spliced(unit):
    body = d.Truncated(d.FoldedStable(0.9, unit), 0.3 * unit)
    return d.Spliced(body, d.GPD(0.4, 3 * unit, 5 * unit), 5 * unit, 0.15)


LAWS = [
    LawCase("exponential", lambda unit: d.Exponential(0.5 / unit)),
    LawCase("pareto", lambda unit: d.Pareto(1.7, 2 * unit)),
    LawCase("weibull", lambda unit: d.Weibull(0.4, 2 * unit)),
    LawCase("log-weibull", lambda unit: d.LogWeibull(1.8, 1.5, unit)),
    LawCase("log-gamma", lambda unit: d.LogGamma(3.5, 1.6, unit)),
    LawCase("log-logistic", lambda unit: d.LogLogistic(1.6, 2 * unit)),
    LawCase("burr", lambda unit: d.Burr(2.5, 0.8, 2 * unit)),
    LawCase("spliced", spliced),
    LawCase("weibull-tail", lambda unit: WeibullTail(0.004, 1.6, unit)),
    LawCase("zero-shape-gamma", lambda unit: ZeroShapeGamma(5 * unit, unit)),
    *(LawCase(f"gamma-{k}", lambda unit, k=k: d.Gamma(k, 2 * unit)) for k in (0.1, 30)),
    *(
        LawCase(f"g-and-h-{g}-{h}", lambda unit, g=g, h=h: d.GAndH(unit, 2 * unit, g, h))
        for g, h in ((2, 0.2), (0, 0.1), (0.8, 0), (-0.3, 0.3))
    ),
    *(
        LawCase(f"stable-{alpha}", lambda unit, alpha=alpha: d.FoldedStable(alpha, 2 * unit))
        for alpha in (0.4, 1, 1.5, 1.9999, 2)
    ),
]
