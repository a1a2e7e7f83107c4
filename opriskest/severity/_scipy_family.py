"""A family of ``scipy.stats``, with its location at zero."""

import math
from functools import partial

import numpy as np

from opriskest._typing import Floats, ScipyFamily
from opriskest.distributions import integrated_logsf
from opriskest.severity._family import Family
from opriskest.severity._formulas import Param

PREFIX = "scipy."
# The log survival below which SciPy's own is not used: if it is 1 - cdf, and in any case.
_CANCELLED, _UNDERFLOWED = -14.0, -600.0


class FromScipy(Family):
    """The parameters are SciPy's shapes, under their own names, and ``scale``."""

    allows_zero, _broadcasts = False, True

    def __init__(self, family: ScipyFamily) -> None:
        self.scipy, self.name = family, PREFIX + family.name
        self.pooled = tuple((family.shapes or "").replace(",", " ").split())
        # SciPy states the shapes' ranges only here, and not for a user's own subclass.
        stated = family._shape_info() if hasattr(family, "_shape_info") else ()
        ranges = {s.name: (_plain_end(s.domain[0]), _plain_end(s.domain[1])) for s in stated}
        self.parameters = {n: ranges.get(n, (0.0, math.inf)) for n in (*self.pooled, "scale")}
        self._trusted = _UNDERFLOWED if self._has_a_far_tail() else _CANCELLED

    def _has_a_far_tail(self) -> bool:
        """Return whether SciPy's survival function agrees with its density far out."""
        params = (*self._shapes(1.3), 1.0)
        with np.errstate(all="ignore"):
            x = np.geomspace(2, 1e60, 200)
            x = x[np.flatnonzero(self.logpdf(x, *params) + np.log(x) > -100)[-1:]]
            integrated = integrated_logsf(lambda points: self.logpdf(points, *params), x)
            stated = np.log(self.scipy.sf(x, *params[:-1]))
        return bool(len(x) and np.allclose(stated, integrated, 0, 1e-6))

    def _shapes(self, usual: float) -> list[float]:
        return [
            min(max(usual, p.lower + min(usual, (p.upper - p.lower) / 2)), p.upper - 1e-3)
            for p in self._described[:-1]
        ]

    def start(self, amounts: Floats) -> list[float]:
        return [*self._shapes(1.0), float(np.median(amounts))]

    def support(self, *params: float) -> tuple[float, float]:
        low, high = self.scipy.support(*params[:-1], scale=params[-1])
        return float(low), float(high)

    def logpdf(self, x: Floats, *params: Param) -> Floats:
        return self.scipy.logpdf(x, *params[:-1], scale=params[-1])

    def logsf(self, x: Floats, *params: Param) -> Floats:
        x, *shapes, scale = np.broadcast_arrays(x, *params)
        logs = np.log(self.scipy.sf(x, *shapes, scale=scale))
        if (low := (logs > -1e-3) & (x > 0)).any():
            logs[low] = np.log1p(-self.scipy.cdf(x[low] / scale[low], *(s[low] for s in shapes)))
        if (far := ~(logs > self._trusted) & (x > 0)).any():
            far &= np.isinf(self.scipy.support(*shapes)[1])
            far[far] = np.isfinite(self.logpdf(x[far], *(p[far] for p in (*shapes, scale))))
            density = partial(self._density, [p[far, None] for p in (*shapes, scale)])
            logs[far] = integrated_logsf(density, x[far])
        return logs

    def _density(self, params: list[Floats], x: Floats) -> Floats:
        return self.logpdf(x, *params)


def _plain_end(end: float) -> float:
    """SciPy moves an open end to the next float."""
    return round(float(end), 12) if math.isfinite(end) else float(end)
