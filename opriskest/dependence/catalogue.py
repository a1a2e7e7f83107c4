"""The copula estimators by name."""

import math
from typing import Any

from opriskest._checks import choice
from opriskest.dependence._elliptical import GaussianCopula, StudentTCopula
from opriskest.dependence._gh_skew_t import GHSkewTCopula
from opriskest.dependence._gumbel import GumbelCopula
from opriskest.dependence._model import CopulaModel
from opriskest.dependence._skew_t import SkewTCopula
from opriskest.dependence._space import STRUCTURES

_MODELS: dict[str, Any] = {
    model.name: model
    for model in (GaussianCopula, StudentTCopula, GumbelCopula, SkewTCopula, GHSkewTCopula)
}
NAMES = tuple(_MODELS)
_SPELLINGS = {name.replace("-", ""): name for name in NAMES} | {
    "normal": "gaussian",
    "studentt": "t",
    "student": "t",
}


def copula_name(name: Any, role: str = "copula") -> str:
    """Return the name that a spelling stands for; case, hyphens and underscores do not matter."""
    letters = "".join(filter(str.isalnum, name.lower())) if isinstance(name, str) else ""
    return choice(_SPELLINGS.get(letters, name), role, NAMES)


def build(name: str, data: Any, **options: Any) -> CopulaModel:
    """Return the named estimator on the data. Gumbel, exchangeable already, ignores a structure."""
    name = copula_name(name)
    if name == "gumbel":
        choice(options.pop("structure", "full"), "structure", STRUCTURES)
    return _MODELS[name](data, **options)


def parameter_count(name: str, dim: int, structure: str = "full") -> int:
    """Return how many parameters the named copula has in ``dim`` columns, df included."""
    name, full = copula_name(name), choice(structure, "structure", STRUCTURES) == "full"
    if name == "gumbel":
        return 1
    correlations, skewness = (math.comb(dim, 2), dim) if full else (1, 1)
    return correlations + {"gaussian": 0, "t": 1}.get(name, skewness + 1)
