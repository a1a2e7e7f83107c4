"""What ``priors=`` accepts beside laws, and how it is read."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from opriskest._checks import number
from opriskest._errors import DataError
from opriskest._saveable import Saveable, State
from opriskest._typing import Floats, FrozenLaw
from opriskest.base import show
from opriskest.distributions import Law, ScipyLaw, as_law


@dataclass(frozen=True)
class LKJ(Saveable):
    r"""A prior for a whole correlation matrix, as in ``priors={"corr": LKJ(2)}``.

    .. math:: p(R) \propto (\det R)^{\eta - 1}

    Parameters
    ----------
    eta : float
        At 1 every matrix is equally likely; larger values favour weak correlations.

    References
    ----------
    Lewandowski, Kurowicka and Joe (2009), Generating random correlation matrices based on vines
    and extended onion method.
    """

    eta: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "eta", number(self.eta, "LKJ's eta", lower=0))

    def _draw(self, pairs: int, count: int, rng: np.random.Generator) -> Floats:
        """Return the upper triangles of matrices; they are the correlations of a Wishart matrix."""
        dim = round((1 + math.sqrt(1 + 8 * pairs)) / 2)
        first, second = np.triu_indices(dim, 1)
        rows = np.tril(rng.standard_normal((count, dim, dim)), -1)
        freedom = 2 * self.eta + dim - 1 - np.arange(dim)
        rows[:, range(dim), range(dim)] = np.sqrt(rng.chisquare(freedom, (count, dim)))
        rows /= np.linalg.norm(rows, axis=2, keepdims=True)
        return (rows @ rows.transpose(0, 2, 1))[:, first, second]

    def saved_state(self) -> State:
        return dataclasses.asdict(self)


@dataclass(frozen=True)
class Scenario(Saveable):
    r"""An expert's view that a loss above ``amount`` occurs once in ``years`` years.

    The severity implies a return period :math:`T(\theta) = 1 / (\lambda P(X > x))` for a recorded
    loss X. The scenario multiplies the parameters' priors by

    .. math:: \exp\left(-\frac{(\log T(\theta) - \log \text{years})^2}{2 s^2}\right),
              \qquad s = \log(\text{factor}) / 1.645,

    as if the expert had measured the log return period with a normal error. Pass one, or a list
    of independent ones, as ``priors={"scenario": ...}``; in an LDA the key is
    ``"scenario[cell]"``.

    Parameters
    ----------
    amount : float
        In the currency of the losses, and above the threshold.
    years : float
        The expert's median for the return period.
    rate : float, optional
        Recorded losses a year, taken as known. An LDA supplies its cell's estimate.
    factor : float
        The expert is 90% sure that the period lies between years / factor and years * factor.
    """

    amount: float
    years: float
    rate: float | None = dataclasses.field(default=None, kw_only=True)
    factor: float = dataclasses.field(default=3.0, kw_only=True)

    def __post_init__(self) -> None:
        for name, lower in (("amount", 0), ("years", 0), ("rate", 0), ("factor", 1)):
            if name != "rate" or self.rate is not None:
                value = number(getattr(self, name), f"a scenario's {name}", lower)
                object.__setattr__(self, name, value)

    def __str__(self) -> str:
        ends = f"{show(self.years / self.factor, 3)} to {show(self.years * self.factor, 3)}"
        rate = "" if self.rate is None else f", of {show(self.rate, 4)} recorded a year"
        return f"a loss above {show(self.amount)} once in {self.years:g} years (90%: {ends}){rate}"

    @property
    def _error(self) -> float:
        """The standard deviation of the log return period."""
        return math.log(self.factor) / float(special.ndtri(0.95))

    def saved_state(self) -> State:
        return dataclasses.asdict(self)


GivenPrior: TypeAlias = Law | FrozenLaw | LKJ | Scenario | Sequence[Scenario]
Priors: TypeAlias = Mapping[str, GivenPrior] | Scenario | None


class Given(NamedTuple):
    """A user's priors for one model, checked."""

    laws: dict[str, Law]
    lkj: LKJ
    scenarios: list[Scenario]


def as_mapping(priors: Priors) -> dict[str, GivenPrior]:
    """Return the priors by name; a bare scenario needs none."""
    if priors is None:
        return {}
    if isinstance(priors, Scenario):
        return {"scenario": priors}
    if not isinstance(priors, Mapping):
        raise DataError(
            "priors must map names to laws, such as {'xi': Normal(0.5, 0.2)}, got "
            f"{type(priors).__name__}"
        )
    return dict(priors)


def read_priors(priors: Priors, names: list[str], is_severity: bool, has_matrix: bool) -> Given:
    """Return checked priors: laws by parameter, the LKJ under "corr", and any scenarios."""
    laws, lkj, scenarios = {}, LKJ(), []
    for name, prior in as_mapping(priors).items():
        if name == "scenario" and is_severity:
            for scenario in prior if isinstance(prior, list | tuple) else [prior]:
                if not isinstance(scenario, Scenario):
                    raise DataError(
                        f"priors['scenario'] must be a Scenario or a list, got {prior!r}"
                    )
                scenarios.append(scenario)
        elif name == "corr" and has_matrix and isinstance(prior, LKJ):
            lkj = prior
        elif name in names:
            laws[name] = as_law(prior, f"the prior of {name}", discrete=False)
        else:
            others = " and 'scenario'" * is_severity + " and 'corr' for an LKJ" * has_matrix
            raise DataError(f"priors names {name!r}, but this model takes {names}{others}")
    return Given(laws, lkj, scenarios)


def describe(prior: object) -> str:
    """Return a prior in a few words."""
    if prior is None:
        return "uniform"
    if isinstance(prior, ScipyLaw) or not dataclasses.is_dataclass(prior):
        return repr(prior)
    values = (getattr(prior, field.name) for field in dataclasses.fields(prior))
    shown = (f"{v:.4g}" if isinstance(v, int | float) else describe(v) for v in values)
    return f"{type(prior).__name__}({', '.join(shown)})"
