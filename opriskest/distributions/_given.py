"""Turning what a user gives as a law into one of ours."""

import math
from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from opriskest._errors import DataError
from opriskest._typing import Floats
from opriskest.distributions._binomial import Binomial
from opriskest.distributions._broadcast import Broadcast
from opriskest.distributions._copied import CopiedLaw
from opriskest.distributions._counts import CountLaw
from opriskest.distributions._discrete import Discrete
from opriskest.distributions._law import Law
from opriskest.distributions._listed_counts import ListedCounts
from opriskest.distributions._mixture import Mixture
from opriskest.distributions._negative_binomial import NegativeBinomial
from opriskest.distributions._pareto import Pareto
from opriskest.distributions._poisson import Poisson
from opriskest.distributions._scipy import ScipyLaw

# Outcomes are listed until their probability is this small, and at most this many of them.
_NEGLIGIBLE, _LISTS = 1e-30, (2**8, 2**12, 2**17)
_MOST_COUNTS = 2**13


@runtime_checkable
class _RandomVariable(Protocol):
    """One of SciPy's newer objects, such as ``scipy.stats.Normal()``."""

    def support(self) -> tuple[float, float]: ...
    def logpdf(self, x: ArrayLike, /) -> Floats: ...
    def icdf(self, p: ArrayLike, /) -> Floats: ...


@runtime_checkable
class _Mixed(_RandomVariable, Protocol):
    components: Sequence[object]
    weights: Sequence[float]


@runtime_checkable
class _WithMasses(Protocol):
    """A discrete law of SciPy's, of either style, or one of our counts."""

    def pmf(self, k: ArrayLike, /) -> Floats: ...
    def mean(self) -> float: ...


def as_law(law: object, role: str, discrete: bool = True) -> Law:
    """Return a law of amounts for one of ours, a fitted severity, or any of SciPy's.

    A fit stands for its law of the losses as recorded. SciPy's newer objects are copied, since
    they do not pickle and state finite values for infinite moments. Where a density is needed,
    ``discrete=False`` refuses a discrete law.
    """
    law = _frozen(getattr(law, "observed_dist", law), role)
    if not discrete and (isinstance(law, Discrete) or (hasattr(law, "pmf") and _is_discrete(law))):
        raise DataError(f"{role} must be a continuous law, not a discrete one")
    if isinstance(law, Law):
        return law
    if isinstance(law, _Mixed):
        return Mixture(tuple(as_law(part, role) for part in law.components), tuple(law.weights))
    if isinstance(law, _WithMasses) and _is_discrete(law):
        return _listed(law, role)
    if isinstance(law, _RandomVariable):
        lower, upper = map(float, law.support())
        name = " ".join(str(law).split())
        return CopiedLaw.of(name, law.logpdf, (lower, upper), law.icdf(np.linspace(0.1, 0.9, 9)))
    if hasattr(law, "kwds") and hasattr(law, "logpdf"):
        return ScipyLaw(law)  # type: ignore[arg-type]
    raise DataError(
        f"{role} must be a law from opriskest.distributions, a fitted severity, or a scipy.stats "
        f"law with its parameters, got {type(law).__name__}"
    )


def as_count_law(frequency: object) -> CountLaw:
    """Return one of our count laws for itself, or for any of SciPy's laws of whole numbers."""
    law = _frozen(frequency, "frequency")
    if isinstance(law, CountLaw):
        return law
    if not (isinstance(law, Discrete) or (isinstance(law, _WithMasses) and _is_discrete(law))):
        hint = "; pass the fit's .dist, over the period wanted" if hasattr(law, "params") else ""
        raise DataError(
            "frequency must be a law of counts, such as Poisson(3) or scipy.stats.binom(10, 0.1), "
            f"got {type(frequency).__name__}{hint}"
        )
    name = getattr(getattr(law, "dist", None), "name", type(law).__name__.lower())
    lower, upper = law.support()  # type: ignore[union-attr]
    mean = float(law.mean())
    if lower == 0 and name == "poisson":
        return Poisson(mean)
    if lower == 0 and name in ("nbinom", "geom"):
        return NegativeBinomial(mean, (float(law.var()) - mean) / mean**2)  # type: ignore[union-attr]
    if lower == 0 and name in ("binom", "bernoulli", "binomial"):
        return Binomial(int(upper), min(mean / upper, 1.0)) if upper else Poisson(0.0)
    listed = as_law(law, "frequency")
    if not isinstance(listed, Discrete) or listed.values[-1] > _MOST_COUNTS:
        raise DataError(
            f"a count that can pass {_MOST_COUNTS:,} must be Poisson, binomial or negative binomial"
        )
    counts = np.array(listed.values)
    if counts[0] < 0 or (counts % 1).any():
        raise DataError("frequency must be a law of whole numbers from zero up")
    return ListedCounts(tuple(np.bincount(counts.astype(int), listed.probabilities)))


def _frozen(law: object, role: str) -> object:
    """Freeze a SciPy law that holds its own data, and refuse invalid parameters."""
    if isinstance(law, Law | CountLaw):
        return law
    if isinstance(law, Broadcast):
        raise DataError(
            f"{role} must be one law, with a single number for each parameter, but these "
            f"parameters are arrays of shape {law.batch_shape}; pick one law, as in laws[0]"
        )
    if callable(law) and (hasattr(law, "xk") or type(law).__name__ == "rv_histogram"):
        law = law()
    if isinstance(law, type):
        raise DataError(f"{role} must be a law with its parameters, got the class {law.__name__}")
    if (hasattr(law, "kwds") or hasattr(law, "icdf")) and hasattr(law, "support"):
        lower = law.support()[0]
        if np.ndim(lower) or np.isnan(lower):
            raise DataError(f"{role} must have one valid value for each parameter")
    return law


def _is_discrete(law: object) -> bool:
    if hasattr(law, "icdf"):
        return any(kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__)
    return isinstance(law, CountLaw) or hasattr(law, "kwds")


def _listed(law: _WithMasses, role: str) -> Law:
    """List a discrete law's outcomes; a power tail goes on as a Pareto law."""
    family = getattr(law, "dist", None)
    if family is not None and hasattr(family, "xk"):
        return Discrete(family.xk + (law.support()[0] - family.xk[0]), family.pk)  # type: ignore[attr-defined]
    quantile = getattr(law, "ppf", None) or law.icdf  # type: ignore[attr-defined]
    median = float(quantile(0.5))
    for size in _LISTS:
        values = median + np.arange(-size // 2, size // 2)
        with np.errstate(all="ignore"):
            shares = np.nan_to_num(law.pmf(values))
        if max(shares[0], shares[-1]) < _NEGLIGIBLE and shares.sum() > 1 - 1e-6:
            return Discrete(
                tuple(values[shares > _NEGLIGIBLE]), tuple(shares[shares > _NEGLIGIBLE])
            )
    with np.errstate(all="ignore"):
        slopes = -np.diff(np.log2(law.pmf(median + size * 2.0 ** np.arange(10, 13))))
    if shares[0] < _NEGLIGIBLE and math.isclose(slopes[0], slopes[1], rel_tol=1e-3):
        index, start = round(slopes[1] - 1, 6), values[-1] + 0.5
        rest = math.sqrt(shares[-1] * law.pmf(values[-1] + 1)) * start / index
        head = Discrete(tuple(values), tuple(shares / shares.sum()))
        return Mixture((head, Pareto(index, start)), (1 - rest, rest))
    if family is None:
        raise DataError(f"{role} has too many outcomes to list; give it as a frozen scipy law")
    # Its steps are too small to see beside its spread.
    return ScipyLaw(law)  # type: ignore[arg-type]
