"""Immutable copulas."""

from opriskest.copulas._archimedean import Archimedean as Archimedean
from opriskest.copulas._clayton import Clayton
from opriskest.copulas._comonotonic import Comonotonic
from opriskest.copulas._copula import (
    Copula,
    TailDependence,
    pair_matrix as pair_matrix,
    tail_probability as tail_probability,
)
from opriskest.copulas._frank import Frank
from opriskest.copulas._gaussian import Gaussian
from opriskest.copulas._gh_skew_t import GHSkewT
from opriskest.copulas._gumbel import Gumbel
from opriskest.copulas._independence import Independence
from opriskest.copulas._mixture import NormalMixture as NormalMixture
from opriskest.copulas._simulated import Repeated as Repeated, Simulated as Simulated
from opriskest.copulas._skew_t import SkewT, pair_shapes as pair_shapes
from opriskest.copulas._student_t import StudentT
from opriskest.copulas._vine import (
    PAIR_FAMILIES as PAIR_FAMILIES,
    Vine as Vine,
    vine_library as vine_library,
)

__all__ = [
    "Clayton",
    "Comonotonic",
    "Copula",
    "Frank",
    "GHSkewT",
    "Gaussian",
    "Gumbel",
    "Independence",
    "SkewT",
    "StudentT",
    "TailDependence",
]
