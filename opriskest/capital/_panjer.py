"""Panjer's recursion."""

import math

import numpy as np
import pandas as pd

from opriskest._checks import number, whole
from opriskest._errors import DataError
from opriskest.capital._inputs import as_frequency, as_severity
from opriskest.capital._lattice import Discretiser
from opriskest.distributions import Binomial, CountLaw, NegativeBinomial


def is_recursive(counts: CountLaw) -> bool:
    """Return whether the recursion holds for a count, and keeps its rounding errors small."""
    if isinstance(counts, Binomial):
        return counts.probability <= 0.5
    # Other laws are of the class if they share its generating function.
    twin = NegativeBinomial(counts.rate, max(counts.overdispersion, 0))
    gaps = np.array([0.3, 1.0])
    return bool(np.allclose(counts.log_pgf(gaps), twin.log_pgf(gaps), rtol=1e-12, atol=0))


def panjer(frequency: object, severity: object, step: float, size: int) -> pd.Series:
    r"""Return the probabilities of a period's total loss on a lattice, by Panjer's recursion.

    .. math:: g_k = \sum_{j=1}^{k} (a + b j / k) f_j g_{k-j} / (1 - a f_0)

    The severity is put on the lattice so that its mean is kept. The recursion runs on rescaled
    values, so it is safe where :math:`g_0` underflows, from a rate of about 746. The work grows
    with the square of ``size``; `Compound` is faster and chooses its own lattice.

    Parameters
    ----------
    frequency : Poisson, NegativeBinomial or Binomial
        The law of the period's count, which sets a and b.
    severity : Law or frozen scipy.stats law
        The law of one loss, whose lattice probabilities are the f.
    step : float
        The lattice's spacing, in money.
    size : int
        The number of lattice points, from zero up.

    Returns
    -------
    Series
        The probability of each amount.

    References
    ----------
    Panjer (1981), Recursive evaluation of a family of compound distributions.
    """
    counts, step, size = as_frequency(frequency), number(step, "step", 0), whole(size, "size", 16)
    if not is_recursive(counts):
        raise DataError(
            f"Panjer's recursion does not hold for {counts!r}, or is not stable; use Compound"
        )
    tail = Discretiser(as_severity(severity), counts.rate).tail(step, size)
    odds = counts.overdispersion * counts.rate
    scale = 1 + odds * tail[0]
    # Reversed, so that each step is one product of contiguous slices.
    masses = -np.diff(tail)[::-1]
    a_terms = odds / scale * masses
    b_terms = (counts.rate - odds) / scale * masses * np.arange(size - 1, 0, -1)
    values, log_scale = np.zeros(size), float(counts.log_pgf(tail[0]))
    values[0] = 1.0
    for k in range(1, size):
        known = values[:k]
        values[k] = b_terms[-k:] @ known / k + (a_terms[-k:] @ known if odds else 0.0)
        if values[k] > 1e100:
            log_scale += math.log(values[k])
            values /= values[k]
            values[values < 1e-250] = 0.0  # Subnormal numbers are slow, and these cannot matter.
    with np.errstate(divide="ignore"):
        probabilities = np.exp(np.log(np.maximum(values, 0)) + log_scale)
    return pd.Series(
        probabilities, pd.Index(step * np.arange(size), name="amount"), name="probability"
    )
