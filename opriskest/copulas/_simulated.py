"""Joint laws that are built on another copula, and known only by their draws."""

from abc import ABC
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from opriskest._errors import DataError
from opriskest._typing import Floats, Ints
from opriskest.copulas._copula import Copula
from opriskest.distributions import Law


class Simulated(Copula, ABC):
    """A copula with no density or distribution function, which takes its names from ``copula``."""

    copula: Copula

    @property
    def labels(self) -> tuple[str, ...] | None:
        return self.copula.labels

    @property
    def words(self) -> str:
        return self.copula.words

    @property
    def type_name(self) -> str:
        return self.copula.type_name

    def refuse(self, *_: object, **__: object) -> NoReturn:
        """Stand in for what only a copula with a formula can do."""
        raise DataError(
            f"{type(self).__name__} joins totals by simulation alone; the portfolio's rvs draws "
            "them, and .copula is the copula that it is built on"
        )

    _logpdf = _cdf = _tail_limits = joint_tails = refuse


@dataclass(frozen=True)
class Repeated(Simulated):
    """Independent copies of a copula, one after another."""

    copula: Copula
    copies: int

    def __post_init__(self) -> None:
        self._set("dim", self.copula.dim * self.copies)

    def latent_law(self, column: int) -> Law:
        return self.copula.latent_law(column % self.copula.dim)

    def draw_latent(self, size: int, rng: np.random.Generator) -> Floats:
        return np.concatenate([self.copula.draw_latent(size, rng) for _ in range(self.copies)])

    def draw_latent_given(self, columns: Ints, values: Floats, rng: np.random.Generator) -> Floats:
        size, (copy, column) = len(values), np.divmod(columns, self.copula.dim)
        latent = self.draw_latent(size, rng).reshape(self.copies, -1, size)
        latent[copy, :, np.arange(size)] = self.copula.draw_latent_given(column, values, rng).T
        return latent.reshape(-1, size)
