"""The log-logistic law."""

from dataclasses import dataclass
from functools import cached_property

from opriskest._typing import Floats
from opriskest.distributions._arrays import EVERY_FORMULA, broadcasts
from opriskest.distributions._burr import Burr
from opriskest.distributions._law import Law
from opriskest.distributions._spelling import Spelling


@broadcasts(*EVERY_FORMULA)
@dataclass(frozen=True)
class LogLogistic(Law):
    r"""The log-logistic law, :math:`P(X > x) = 1 / (1 + (x / \mathrm{scale})^\mathrm{shape})`.

    Parameters
    ----------
    shape : float
        The tail index.
    scale : float
        The median.
    """

    shape: float
    scale: float = 1.0

    spellings = (
        Spelling("llogis fisk", "c scale"),
        Spelling("", "shape rate", lambda shape, rate: (shape, 1 / rate)),
    )

    def __post_init__(self) -> None:
        self._check("shape", lower=0)
        self._check("scale", lower=0)

    @cached_property
    def _burr(self) -> Burr:
        return Burr._unchecked(1.0, self.shape, self.scale)

    @property
    def tail_index(self) -> float:
        """The shape."""
        return self.shape

    def _logpdf(self, x: Floats) -> Floats:
        return self._burr._logpdf(x)

    def _logsf(self, x: Floats) -> Floats:
        return self._burr._logsf(x)

    def _inverse_logsf(self, logq: Floats) -> Floats:
        return self._burr._inverse_logsf(logq)

    def mean(self) -> float:
        """Return scale (pi / shape) / sin(pi / shape), or ``inf`` up to a shape of 1.

        Returns
        -------
        float
        """
        return self._burr.mean()
