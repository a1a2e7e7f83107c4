"""log1p and expm1 of complex arrays, from real functions that NumPy vectorises.

NumPy's complex log1p loses small arguments, and SciPy's two cost more than the FFTs around them.
"""

import numpy as np
from scipy import special

from opriskest._typing import Array

# Below this many values, the calls cost more than they save.
_FEW = 256


def log1p(z: Array) -> Array:
    """Return log(1 + z), to full accuracy in the right half plane."""
    if np.size(z) < _FEW or not np.iscomplexobj(z):
        return special.log1p(z)
    a, b, value = z.real.copy(), z.imag.copy(), np.empty_like(z)
    with np.errstate(over="ignore"):
        growth = a * (2 + a) + b * b
    if not growth.max() < np.inf:
        return special.log1p(z)
    value.real, value.imag = np.log1p(growth) / 2, np.arctan2(b, 1 + a)
    return value


def expm1(z: Array) -> Array:
    """Return exp(z) - 1, with an error that is small beside its modulus."""
    if z.size < _FEW:
        return special.expm1(z)
    # Below this the exponential is lost beside 1, and soon becomes slow to compute.
    growth, half = np.expm1(np.maximum(z.real, -50)), np.tan(z.imag / 2)
    value = np.empty_like(z)
    value.imag = sine = (1 + growth) * 2 * half / (1 + half * half)
    value.real = growth - half * sine
    return value
