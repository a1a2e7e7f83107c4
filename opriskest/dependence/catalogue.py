"""The copula estimators by name."""

from opriskest._checks import choice
from opriskest._typing import TableLike
from opriskest._words import letters
from opriskest.dependence._correlated import CorrelatedModel
from opriskest.dependence._model import FAMILIES, CopulaModel
from opriskest.dependence._patterns import STRUCTURES

_FORMS = {
    prefix + name: (model, options)
    for name, model in FAMILIES.items()
    for prefix, options in model.forms().items()
}
NAMES = tuple(_FORMS)
COMPARED = tuple(name for name, (model, _) in _FORMS.items() if model.compared)
_SPELLINGS = {letters(name): name for name in NAMES} | {
    letters(spelling): name for name, model in FAMILIES.items() for spelling in model.spellings
}


def copula_name(name: object, role: str = "copula") -> str:
    """Return the name that a spelling stands for; case, hyphens and underscores do not matter."""
    return choice(
        _SPELLINGS.get(letters(name), name) if isinstance(name, str) else name, role, NAMES
    )


def family(name: str) -> type[CopulaModel]:
    """Return the class of the named estimator."""
    return _FORMS[copula_name(name)][0]


def has_correlations(name: str) -> bool:
    """Return whether the named copula has a correlation matrix, and so a structure."""
    return issubclass(family(name), CorrelatedModel)


def build(name: str, data: TableLike, **options: object) -> CopulaModel:
    """Return the named estimator on the data. One without correlations ignores a structure."""
    model, own = _FORMS[copula_name(name)]
    if not has_correlations(name):
        choice(options.pop("structure", "full"), "structure", STRUCTURES)
    return model.from_saved_state({"endog": data, **own, **options})


def parameter_count(name: str, dim: int, structure: str = "full") -> int:
    """Return how many parameters the named copula has in ``dim`` columns that have no groups."""
    return family(name).parameter_count(dim, choice(structure, "structure", STRUCTURES))
