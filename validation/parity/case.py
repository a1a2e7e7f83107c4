"""A comparison with R, and how closely each kind of quantity must agree."""

import hashlib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from opriskest import FitWarning
from opriskest._typing import Variadic

Values = Mapping[str, ArrayLike]

DEBIAN_PACKAGES = (
    "actuar",
    "evd",
    "fitdistrplus",
    "goftest",
    "lme4",
    "MASS",
    "sn",
    "stabledist",
    "survival",
)
PACKAGES = (*DEBIAN_PACKAGES, "copula", "ghyp")


@dataclass(frozen=True)
class Tolerance:
    """A relative tolerance; if ``one_sided``, ours may exceed the reference by any amount."""

    rtol: float
    reason: str
    one_sided: bool = False


FORMULA = Tolerance(1e-10, "both sides evaluate a formula, so only rounding separates them")
MAXIMUM = Tolerance(1e-8, "a log-likelihood is flat at its maximum")
NO_BETTER = Tolerance(1e-8, "R's search may end below our maximum, but not above it", True)
INTEGRAL = Tolerance(1e-6, "one side integrates, interpolates or finds a root numerically")
ESTIMATE = Tolerance(2e-4, "R's search stops on the likelihood, which fixes half of the digits")
LATTICE = Tolerance(5e-4, "R's quantile is a point of a lattice, and ours is asked for 1e-4")
CURVATURE = Tolerance(2e-3, "R differentiates the log-likelihood numerically")


@dataclass(frozen=True)
class Case:
    """The same quantities, computed here and in R from the same inputs.

    Attributes
    ----------
    inputs : mapping
        Keyword arguments of ``ours``, and variables of ``r``.
    r : str
        An R expression whose value is a named list. It may use its package's adapter.
    tolerances : mapping
        The quantities that are compared.
    data : str
        An R expression for further inputs, for data that an R package ships. Such a case has no
        recording.
    exact : callable
        Where R is in error, the mpmath function that decides.

    Notes
    -----
    If ``ours`` returns a quantity ``start``, R receives it. It is not part of the digest: the
    maximum that R reached from there stays a valid reference when our last digits change.
    """

    package: str
    name: str
    inputs: Values
    ours: Variadic[Values]
    r: str
    tolerances: Mapping[str, Tolerance]
    data: str = ""
    exact: Variadic[Values] | None = None

    def compute(self, inputs: Values) -> Values:
        """Return our side; doubts about a fit have no bearing on its parity."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            return self.ours(**inputs)

    @property
    def program(self) -> str:
        """The adapter and the expression."""
        adapter = Path(__file__).with_name("adapters") / f"{self.package}.R"
        return (adapter.read_text(encoding="utf-8") if adapter.exists() else "") + self.r

    @property
    def digest(self) -> str:
        """A fingerprint of all that R's answer depends on."""
        digest = hashlib.sha256(" ".join(self.program.split()).encode())
        for name in sorted(self.inputs):
            value = np.asarray(self.inputs[name], dtype="<f8")
            digest.update(f"{name}{value.shape}".encode() + value.tobytes())
        return digest.hexdigest()[:16]
