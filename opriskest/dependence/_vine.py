"""The estimator of a regular vine, through pyvinecopulib."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from opriskest._checks import choice, whole
from opriskest._errors import DataError
from opriskest._findings import Finding
from opriskest._saveable import State
from opriskest._typing import Floats, Ints, TableLike
from opriskest.base import EDGE_OF_RANGE, Estimate, Model, Parameter, Space
from opriskest.copulas import PAIR_FAMILIES, Vine, vine_library
from opriskest.dependence._doubts import METHOD
from opriskest.dependence._margins import Margins
from opriskest.dependence._model import CopulaModel
from opriskest.dependence._results import CopulaResults
from opriskest.distributions import Prior

_FAMILIES = ("gaussian", "t", "clayton", "gumbel", "frank")
# Beyond this many columns, only so many trees are fitted unless more are asked for.
_FEW_COLUMNS, _FEW_TREES = 10, 2


class VineCopula(CopulaModel[CopulaResults]):
    """Fit a regular vine, in which each pair of columns can have a family of its own.

    It needs pyvinecopulib, the extra ``vines``. Building the model chooses the trees by Kendall's
    tau, and each pair copula or independence by BIC. ``fit`` estimates their parameters tree by
    tree, and names them as in ``gumbel180_theta[a,b|c]``: the family, its rotation, the pair and
    the columns that it is given.

    Parameters
    ----------
    endog : array_like or DataFrame
        One row for each period and one column for each risk.
    margins : {"ranks", "uniform"}, or sequence or mapping of laws
        How the columns become uniform; see `GaussianCopula`.
    missing : {"raise", "drop"}
        Whether a row with a missing value is an error, or is left out with a note.
    ties : {"average", "censored"}
        Whether tied values share their average rank, or stand for the whole range of their ranks. A
        vine's censored likelihood is a full one, not pairwise.
    limits : array_like or DataFrame, optional
        With known margins and censored ties, the amount at or below which each value is censored.
    families : sequence of str
        The pair copulas to choose among, with their rotations. ``"joe"``, ``"bb1"``, ``"bb6"``,
        ``"bb7"`` and ``"bb8"`` can be added.
    trees : int, optional
        How many trees to fit; by default all in up to ten columns, and two in more.
    like : Copula, optional
        The ``dist`` of another vine's fit, whose structure and families are then kept.

    References
    ----------
    Dissmann, Brechmann, Czado and Kurowicka (2013), Selecting and estimating regular vine copulae
    and application to financial returns.

    Examples
    --------
    >>> import opriskest as ore
    >>> synthetic = ore.copulas.Gumbel(2).rvs(500, rng=1)
    >>> ore.VineCopula(synthetic).fit().params.round().tolist()
    [2.0]
    """

    name, words, spellings = "vine", "vine", ("r-vine",)
    methods = ("sequential",)
    slow, compared = True, False
    _results_class = CopulaResults
    _lists_tails = _has_smooth_tails = False
    _tail_notes = ("A vine's limits are known only for the pairs of its first tree.",)

    def __init__(
        self,
        endog: TableLike,
        *,
        margins: Margins = "ranks",
        missing: str = "raise",
        ties: str = "average",
        limits: TableLike | None = None,
        families: Sequence[str] = _FAMILIES,
        trees: int | None = None,
        like: Vine | None = None,
    ) -> None:
        vine_library()
        super().__init__(endog, margins, missing, ties, limits, pooled=False)
        self._kinds = np.where(self._observed.censored.any(axis=0), "d", "c").tolist()
        names = self.columns if self._labelled else None
        if like is None:
            like = self._selected(families, trees, names)
        elif not isinstance(like, Vine) or (like.dim, like.labels) != (self.dim, names):
            raise DataError(f"like must be a vine fitted to the columns {list(self.columns)}")
        self._like, parameters = like, []
        built = (pair for tree in like.built().pair_copulas for pair in tree)
        for pair, ((family, turn, _), i, j, given) in zip(built, like.edges(), strict=True):
            where = "|".join(",".join(self.columns[k] for k in ks) for ks in ((i, j), given) if ks)
            ends = zip(
                pair.parameters_lower_bounds.flat, pair.parameters_upper_bounds.flat, strict=True
            )
            parameters += [
                Parameter(f"{family.replace('student', 't')}{turn or ''}_{name}[{where}]", *end)
                for name, end in zip(PAIR_FAMILIES[family], ends, strict=True)
            ]
        self.space = Space(parameters)

    def _selected(
        self, families: Sequence[str], trees: int | None, names: tuple[str, ...] | None
    ) -> Vine:
        library = vine_library()
        spellings = {
            name.replace("student", "t"): name for name in PAIR_FAMILIES if name != "indep"
        }
        asked = [families] if isinstance(families, str) else families
        chosen = ["indep", *(spellings[choice(name, "families", spellings)] for name in asked)]
        usual = self.dim - 1 if self.dim <= _FEW_COLUMNS else _FEW_TREES
        controls = library.FitControlsVinecop(
            family_set=[library.BicopFamily[name] for name in chosen],
            selection_criterion="bic",
            trunc_lvl=usual if trees is None else min(whole(trees, "trees"), self.dim - 1),
        )
        vine = Vine.of(
            library.Vinecop.from_data(self._table(), controls, var_types=self._kinds), names
        )
        if vine.parameters.size:
            return vine
        # Independence keeps one correlation, so that a fit has an estimate and an error to show.
        first = ("gaussian", 0, (0.0,)), *vine.pairs[0][1:]
        return dataclasses.replace(vine, pairs=(first, *vine.pairs[1:]))

    @property
    def _is_pairwise(self) -> bool:
        return False

    @property
    def distinct_pairs(self) -> Ints:
        return np.transpose(np.triu_indices(self.dim, 1))

    def saved_state(self) -> State:
        return {**super().saved_state(), "like": self._like}

    def default_priors(self) -> list[Prior]:
        return [None] * len(self.space.names)

    def initial_params(self) -> Floats:
        return self._like.parameters

    def _law(self, params: Floats) -> Vine:
        return self._like.with_parameters(params)

    def _ranges(self) -> Floats:
        return (
            self._observed.ranges() if self._observed.is_censored else np.array([self.uniforms] * 2)
        )

    def _table(self, ranges: Floats | None = None) -> Floats:
        """Return the library's layout: the high ends, then the low ends of censored columns."""
        low, high = self._ranges() if ranges is None else ranges
        return np.hstack([high, low[:, np.array(self._kinds) == "d"]])

    def _loglikeobs(self, params: Floats) -> Floats:
        return self._law(params).built(self._kinds).logpdf(self._table())

    def _score_obs(self, params: Floats) -> Floats:
        return self._law(params).built(self._kinds).scores(self._table(), step_wise=False)

    def _hessian(self, params: Floats) -> Floats:
        return Model._hessian(self, params)

    def _slopes(self, function: Callable[[Floats], Floats]) -> Floats:
        """Return the derivatives of a function of each row in the two ends of each column."""
        ranges, here = self._ranges(), function(self._table())
        slopes, exact = np.zeros((*ranges.shape, *here.shape[1:])), ranges[0] == ranges[1]
        for end, j in np.ndindex(2, self.dim):
            steps = 1e-4 * np.minimum(ranges[end, :, j], 1 - ranges[end, :, j])
            moved = ranges.copy()
            moved[end, :, j] += steps
            moved[1 - end, :, j] += steps * exact[:, j]
            if end and exact[:, j].all():
                slopes[1, :, j] = slopes[0, :, j]
            else:
                widths = np.maximum(steps, 1e-300) * (1 + exact[:, j])
                slopes[end, :, j] = ((function(self._table(moved)) - here).T / widths).T
        return slopes

    def _row_terms(self, params: Floats) -> tuple[Floats, Floats]:
        return self._loglikeobs(params), self._slopes(self._law(params).built(self._kinds).logpdf)

    def _differentiate(self, params: Floats) -> tuple[Floats, Floats]:
        """Differentiate the equations that are solved tree by tree, not the likelihood."""
        vine = self._law(params).built(self._kinds)
        slopes = np.moveaxis(self._slopes(vine.scores), -1, 0)
        effects = np.transpose([*map(self._observed.rank_effect, slopes)])
        # The library has a column for each equation.
        return self.nobs * vine.hessian(self._table()).T, effects

    def _cov_types_for(self, method: str) -> tuple[str, ...]:
        return "rank-corrected" if self._observed.is_ranked else "sandwich", "bootstrap"

    def _covariance(self, estimate: Estimate, method: str, cov_type: str) -> Floats:
        inner = np.setdiff1d(np.arange(len(estimate.params)), estimate.at_edge)
        jacobian, effects = self._second_order(estimate.params)
        scores = self._law(estimate.params).built(self._kinds).scores(self._table())
        cov, block = np.full(jacobian.shape, np.nan), np.ix_(inner, inner)
        if np.isfinite(jacobian[block]).all() and np.linalg.slogdet(jacobian[block])[0]:
            spread = np.linalg.solve(jacobian[block], (scores + effects)[:, inner].T)
            cov[block] = spread @ spread.T
        return cov

    def estimate(self, method: str, start: Floats | None = None, maxiter: int = 200) -> Estimate:
        vine, table = self._like.built(self._kinds), self._table()
        vine.fit(table)
        params, space = Vine.of(vine, None).parameters, self.space
        room = np.minimum(params - space.lower, space.upper - params) / (space.upper - space.lower)
        edge = np.flatnonzero(room < 1e-5).tolist()
        findings = tuple(
            EDGE_OF_RANGE(
                f"{space.names[i]} ran to the edge of its range ({params[i]:.4g}), so it has no "
                "standard error.",
                parameter=space.names[i],
                value=params[i],
            )
            for i in edge
        )
        llf = float(vine.logpdf(table).sum())
        return Estimate(params, llf, not edge, findings=findings, at_edge=tuple(edge))

    def _likelihood_findings(self) -> tuple[Finding, ...]:
        note = METHOD(
            "The vine's trees and families were chosen on these data. Errors, resamples and tests "
            "keep that choice, and so understate the uncertainty."
        )
        return *super()._likelihood_findings(), note
