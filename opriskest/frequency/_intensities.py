"""The shapes g(t) of an intensity, each with log g linear in its parameters."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from opriskest._checks import choice
from opriskest._typing import Floats
from opriskest.base import Parameter
from opriskest.distributions import Lognormal, Normal, Prior
from opriskest.numerics import gauss_panels


class Shape(ABC):
    """A shape on a window of ``length`` that opens at ``phase`` in the year."""

    # How many coefficients, the rate among them, the years' totals have to determine.
    between_years = 1

    def __init__(self, length: float, phase: float) -> None:
        self._length, self._phase = length, phase

    @property
    @abstractmethod
    def parameters(self) -> list[Parameter]:
        """The parameters; at their null values the shape is flat."""

    @property
    def priors(self) -> list[Prior]:
        """The parameters' default priors."""
        return [Normal(0.0, 1.0) for _ in self.parameters]

    @abstractmethod
    def features(self, t: Floats) -> Floats:
        """Return the gradient of log g at each time, a row each."""

    @abstractmethod
    def integral(self, theta: Floats, start: Floats, end: Floats) -> tuple[Floats, Floats]:
        """Return the log of the integral of g over each stretch, and its gradient."""

    @property
    def flat(self) -> Floats:
        """The parameters of a constant rate."""
        return np.array([parameter.null for parameter in self.parameters], dtype=float)

    def at(self, theta: Floats, t: Floats) -> tuple[Floats, Floats]:
        """Return log g at each time, and its gradient."""
        features = self.features(t)
        return features @ (theta - self.flat), features


class Constant(Shape):
    """g(t) = 1."""

    @property
    def parameters(self) -> list[Parameter]:
        return []

    def features(self, t: Floats) -> Floats:
        return np.empty((len(t), 0))

    def integral(self, theta: Floats, start: Floats, end: Floats) -> tuple[Floats, Floats]:
        return np.log(end - start), self.features(start)


class LogLinear(Shape):
    """g(t) = exp(trend t)."""

    between_years = 2

    @property
    def priors(self) -> list[Prior]:
        return [Normal(0.0, 3 / self._length)]

    @property
    def parameters(self) -> list[Parameter]:
        unit = 1 / self._length
        return [Parameter("trend", scale=unit, search=(-100 * unit, 100 * unit), null=0.0)]

    def features(self, t: Floats) -> Floats:
        return t[:, None]

    def integral(self, theta: Floats, start: Floats, end: Floats) -> tuple[Floats, Floats]:
        width, middle = end - start, (start + end) / 2
        half = theta[0] * width / 2
        value = theta[0] * middle + np.abs(half) + np.log(width * special.exprel(-2 * np.abs(half)))
        small = np.abs(half) < 1e-3
        safe = np.where(small, 1.0, half)
        langevin = np.where(small, half / 3 - half**3 / 45, 1 / np.tanh(safe) - 1 / safe)
        return value, (middle + langevin * width / 2)[:, None]


class PowerLaw(Shape):
    """g(t) = (t / length) ** (shape - 1)."""

    between_years = 2

    @property
    def priors(self) -> list[Prior]:
        return [Lognormal(0.0, 1.0)]

    @property
    def parameters(self) -> list[Parameter]:
        return [Parameter("shape", lower=0.0, log=True, search=(0.01, 100.0), null=1.0)]

    def features(self, t: Floats) -> Floats:
        return np.log(t / self._length)[:, None]

    def integral(self, theta: Floats, start: Floats, end: Floats) -> tuple[Floats, Floats]:
        shape, top, ratio = theta[0], np.log(end / self._length), start / end
        with np.errstate(divide="ignore"):
            share = -np.expm1(shape * np.log(ratio))
        slope = top - 1 / shape - special.xlogy(ratio**shape, ratio) / share
        return shape * top + np.log(share * self._length / shape), slope[:, None]


class Seasonal(Shape):
    """g(t) = exp(cos * cos(2 pi s) + sin * sin(2 pi s)), where s is the time of year."""

    @property
    def parameters(self) -> list[Parameter]:
        return [Parameter(name, search=(-20.0, 20.0), null=0.0) for name in ("cos", "sin")]

    def features(self, t: Floats) -> Floats:
        angle = 2 * np.pi * (t + self._phase)
        return np.stack([np.cos(angle), np.sin(angle)], axis=-1)

    def integral(self, theta: Floats, start: Floats, end: Floats) -> tuple[Floats, Floats]:
        years, rest = np.divmod(end - start, 1.0)
        whole = self._moments(theta, np.zeros(1), np.ones(1))
        moments = years[:, None] * whole + self._moments(theta, start, rest)
        return np.log(moments[:, 0]), moments[:, 1:] / moments[:, :1]

    def _moments(self, theta: Floats, start: Floats, width: Floats) -> Floats:
        """Integrate g and g times its features over at most a year, in panels of a month."""
        panels = int(12 * width.max(initial=0.0)) + 1
        nodes, weights = gauss_panels(np.linspace(0, 1, panels + 1), 8)
        features = self.features(start[:, None] + width[:, None] * nodes.ravel())
        mass = np.exp(features @ theta) * weights.ravel() * width[:, None]
        return np.column_stack([mass.sum(axis=1), np.einsum("ij,ijk->ik", mass, features)])


SHAPES: dict[str, type[Shape]] = {
    "constant": Constant,
    "log-linear": LogLinear,
    "power-law": PowerLaw,
    "seasonal": Seasonal,
}


def intensity_name(intensity: object) -> str:
    """Return the shape that a spelling stands for."""
    spelling = intensity.lower().replace("_", "-") if isinstance(intensity, str) else intensity
    return choice(spelling, "intensity", SHAPES)
