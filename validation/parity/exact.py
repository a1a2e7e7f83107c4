"""Arbiters in mpmath, at 40 digits, for the points where R and opriskest disagree.

Only recording calls them, so a run without ``--record`` does not need mpmath.
"""

from __future__ import annotations

from functools import wraps
from typing import TYPE_CHECKING

from opriskest._typing import Floats, Variadic
from validation.parity.case import Values

if TYPE_CHECKING:
    from mpmath import MPContext, mpf


def _pointwise(function: Variadic[dict[str, mpf]]) -> Variadic[Values]:
    """Turn a function of mpmath and one point into a function of a case's inputs."""

    @wraps(function)
    def over_points(x: list[float], **params: float) -> Values:
        from mpmath import mp

        with mp.workdps(40):
            exact = {name: mp.mpf(value) for name, value in params.items()}
            rows = [function(mp, mp.mpf(point), **exact) for point in x]
            return {name: [float(row[name]) for row in rows] for name in rows[0]}

    return over_points


def _student_cdf(mp: MPContext, x: mpf, df: mpf) -> mpf:
    tail = mp.betainc(df / 2, 0.5, 0, df / (df + x * x), regularized=True) / 2
    return tail if x < 0 else 1 - tail


@_pointwise
def skew_t_cdf(mp: MPContext, x: mpf, alpha: mpf, df: mpf) -> dict[str, mpf]:
    """Integrate the skew-t density up to a negative x."""

    def density(t: mpf) -> mpf:
        student = (1 + t * t / df) ** (-(df + 1) / 2) / (mp.sqrt(df) * mp.beta(df / 2, 0.5))
        return 2 * student * _student_cdf(mp, alpha * t * mp.sqrt((df + 1) / (df + t * t)), df + 1)

    height = density(x)
    return {"cdf": -x * height * mp.quad(lambda s: density(x / s) / height / s**2, [0, 1])}


@_pointwise
def folded_stable(mp: MPContext, x: mpf, alpha: mpf) -> dict[str, mpf]:
    """Invert the characteristic function, or far out sum Bergstrom's series in 1 / x."""
    if x < 100:
        cuts = mp.linspace(0, 80 ** (1 / alpha), 60)
        pdf = mp.quad(lambda t: mp.cos(x * t) * mp.exp(-(t**alpha)), cuts)
        cdf = mp.quad(lambda t: mp.sin(x * t) / t * mp.exp(-(t**alpha)), cuts)
        return {"sf": 1 - 2 / mp.pi * cdf, "pdf": 2 / mp.pi * pdf}
    terms = {
        k: (-1) ** (k + 1) * mp.gamma(alpha * k) / mp.factorial(k) * mp.sinpi(alpha * k / 2)
        for k in range(1, 30)
    }
    return {
        "sf": 2 / mp.pi * sum(c * x ** (-alpha * k) for k, c in terms.items()),
        "pdf": 2 / mp.pi * sum(c * alpha * k * x ** (-alpha * k - 1) for k, c in terms.items()),
    }


@_pointwise
def gh_skew_t_sf(mp: MPContext, x: mpf, gamma: mpf, df: mpf) -> dict[str, mpf]:
    """Average the normal tail over the mixing variable, in its logarithm."""

    def integrand(log_w: mpf) -> mpf:
        w, shape = mp.exp(log_w), df / 2
        weight = (shape / w) ** shape * mp.exp(-shape / w) / mp.gamma(shape)
        return weight * mp.ncdf((gamma * w - x) / mp.sqrt(w))

    # The normal tail steps from 0 to 1 around w = x / gamma.
    centre, width = mp.log(x / gamma), 1 / mp.sqrt(x * gamma)
    step = [centre + k * width for k in (-40, -8, -2, 0, 2, 8, 40)]
    return {"sf": mp.quad(integrand, [*step, centre + 5, centre + 20, centre + 60])}


@_pointwise
def gpd_sf(mp: MPContext, x: mpf, xi: mpf, sigma: mpf) -> dict[str, mpf]:
    """Evaluate the closed form."""
    return {"sf": (1 + xi * x / sigma) ** (-1 / xi)}


@_pointwise
def log_logistic_sf(mp: MPContext, x: mpf, shape: mpf) -> dict[str, mpf]:
    """Evaluate the closed form."""
    return {"sf": 1 / (1 + x**shape)}


def survival_gumbel(x: Floats, theta: float) -> Values:
    """Return the log density at each row, from the Taylor series of the generator."""
    from mpmath import mp

    values = []
    with mp.workdps(40):
        index = 1 / mp.mpf(theta)
        for row in x:
            depths = [-mp.log(1 - mp.mpf(p)) for p in row]
            total, dim = mp.fsum(e**theta for e in depths), len(row)
            inner = [-mp.binomial(index, k) * total ** (index - k) for k in range(dim + 1)]
            series = [mp.exp(inner[0])]
            for n in range(1, dim + 1):
                series.append(mp.fsum(k * inner[k] * series[n - k] for k in range(1, n + 1)) / n)
            margins = mp.fsum(mp.log(theta * e ** (mp.mpf(theta) - 1)) + e for e in depths)
            values.append(float(mp.log(abs(series[-1]) * mp.factorial(dim)) + margins))
    return {"logpdf": values}
