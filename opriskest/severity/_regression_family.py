"""A family whose scale, and perhaps shape, follow covariates."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy import linalg, special

from opriskest._errors import DataError
from opriskest._typing import Floats, Ints, Span
from opriskest.base import Parameter, spans
from opriskest.distributions import T4, Law, Lognormal, LogT4, Normal, Prior
from opriskest.severity._family import Family
from opriskest.severity._fixed import pinned, read_fixed
from opriskest.severity._formulas import Param, Terms, differenced, one_by_one
from opriskest.severity._observed import Observed, Pieces

# No coordinate that the data determine is this far from the start.
_REACH = 60.0


class _Link:
    """A parameter as a function of a predictor: its log, its log odds in its range, or itself."""

    def __init__(self, parameter: Parameter) -> None:
        self.lower, self.width = parameter.lower, parameter.upper - parameter.lower
        self.is_log, self.is_odds = parameter.log, 0 < self.width < math.inf

    def __call__(self, predictor: Floats) -> Floats:
        if self.is_odds:
            return self.lower + self.width * special.expit(predictor)
        return self.lower + np.exp(predictor) if self.is_log else predictor

    def inverse(self, value: float) -> float:
        if self.is_odds:
            return float(special.logit((value - self.lower) / self.width))
        return float(np.log(value - self.lower)) if self.is_log else value

    def slope(self, predictor: Floats) -> Floats:
        if self.is_odds:
            return self.width * special.expit(predictor) * special.expit(-predictor)
        return np.exp(predictor) if self.is_log else np.ones_like(predictor)


def has_in_span(design: Floats, columns: Floats) -> bool:
    """Return whether some columns are combinations of a design's."""
    basis = linalg.orth(design / np.maximum(np.linalg.norm(design, axis=0), 1e-300))
    left = np.linalg.norm(columns - basis @ (basis.T @ columns), axis=0)
    return bool((left <= 1e-8 * np.linalg.norm(columns, axis=0)).all())


def _basis(design: pd.DataFrame, shares: Floats) -> Floats:
    """Return the coefficients of combinations that are uncorrelated and of unit size."""
    weighted = design.to_numpy() * np.sqrt(shares)[:, None]
    root = np.asarray(np.linalg.qr(weighted, mode="r"))
    own = np.pad(np.abs(root.diagonal()), (0, design.shape[1] - len(root)))
    if (lost := own <= 1e-9 * np.linalg.norm(weighted, axis=0)).any():
        raise DataError(
            f"the covariate {design.columns[lost][0]!r} is zero or a combination of those before "
            "it, so its effect cannot be told from theirs"
        )
    return np.linalg.inv(root)


class RegressionFamily(Family):
    """Each parameter of the plain family has a predictor, which is linear in the coordinates.

    The coefficients are ``centre + basis @ free``. A parameter without covariates has one, and is
    shown through its link. A scale acts by dividing the loss, so any family's formulas serve.
    """

    secant = True

    def __init__(
        self,
        plain: Family,
        losses: Observed,
        designs: Mapping[str, pd.DataFrame],
        fixed: Mapping[str, float] | None,
    ) -> None:
        self.plain, self.losses, self.kind = plain, losses, plain.kind
        self.name, self.anchor, self.tail_only = plain.name, plain.anchor, plain.tail_only
        self.cases, self.edges, self.singular = plain.cases, plain.edges, plain.singular
        self.slow, self._origin = plain.slow, plain.anchor or 0.0
        self._shares = losses.each / losses.each.sum()
        # The scale comes first; ``_places`` leads back to the plain family's order.
        order = sorted(plain._described, key=lambda p: p.name != plain.scale)
        self._places = [order.index(p) for p in plain._described]
        tables = [designs.get(p.name) for p in order]
        self.designs = [None if table is None else table.to_numpy() for table in tables]
        groups = [self._coefficients(p, table) for p, table in zip(order, tables, strict=True)]
        self._spans = spans([len(group) for group in groups])
        everything = [p for group in groups for p in group]
        names = pd.Index([p.name for p in everything])
        if names.has_duplicates:
            raise DataError(f"rename the covariate {names[names.duplicated()][0]!r}: it is taken")
        self.fixed = read_fixed(fixed, everything)
        self.parameters = pinned(everything, self.fixed)
        self._links, self._constants = [], []
        for p, table, span in zip(order, tables, self._spans, strict=True):
            self._links.append(_Link(self.parameters[span][0] if table is None else p))
            self._constants += [(span, self._links[-1])] if table is None else []
        self._place(tables)

    def _coefficients(self, p: Parameter, design: pd.DataFrame | None) -> list[Parameter]:
        if design is None:
            return [p]
        prefix = "" if p.name == self.plain.scale else f"{p.name}:"
        varies = np.ptp(design.to_numpy(), axis=0) > 0
        return [
            Parameter(prefix + name, null=0.0 if tested else None)
            for name, tested in zip(design.columns, varies, strict=True)
        ]

    def _place(self, tables: Sequence[pd.DataFrame | None]) -> None:
        """Set the coordinates, which are zero where every loss has the plain family's start."""
        with np.errstate(all="ignore"):
            guess = self.plain._from_free(self.plain._free_start())[np.argsort(self._places)]
        self._log_unit = self.plain._log_scale(guess[0])
        self._require_a_scale(guess)
        held = np.array([self.fixed.get(p.name, np.nan) for p in self._described])
        moving = np.isnan(held)
        self._centre, self._basis = np.nan_to_num(held), np.eye(len(held))
        self.bounds = np.outer([-_REACH, _REACH], moving)
        for j, (table, span) in enumerate(zip(tables, self._spans, strict=True)):
            own, link = np.arange(len(held))[span][moving[span]], self._links[j]
            if not len(own):
                continue
            level = link.inverse(guess[j]) if j else self._log_unit
            if table is None:
                self._centre[own] = level
                if not (link.is_log or link.is_odds):
                    self.bounds[0, own] = max(link.lower - level, -_REACH)
                continue
            used = table.loc[:, moving[span]]
            basis = self._basis[np.ix_(own, own)] = _basis(used, self._shares)
            left = (level - table.to_numpy() @ self._centre[span]) * self._shares
            self._centre[own] = basis @ ((used.to_numpy() @ basis).T @ left)

    def _require_a_scale(self, guess: Floats) -> None:
        plain, x, stretched = self.plain, self.losses.x[:5], guess.copy()
        stretched[0] = plain._scale_of(self._log_unit + 1)
        with np.errstate(all="ignore"):
            before = plain.logpdf(x, *guess[self._places])
            moved = self._origin + (x - self._origin) * math.e
            after = plain.logpdf(moved, *stretched[self._places]) + 1
        if not np.allclose(before, after, 1e-6, 1e-6, equal_nan=True):
            raise DataError(f"the parameter {plain.scale} does not scale the {self.name} family")

    def _linear(self, params: Floats) -> Floats:
        linear = params.copy()
        for span, link in self._constants:
            linear[span] = link.inverse(params[span][0])
        return linear

    def _to_free(self, params: Floats) -> Floats:
        return np.linalg.solve(self._basis, self._linear(params) - self._centre)

    def _from_free(self, free: Floats) -> Floats:
        params = self._centre + self._basis @ free
        for span, link in self._constants:
            params[span] = link(params[span])
        return params

    def _jacobian(self, free: Floats) -> Floats:
        jacobian = self._basis.copy()
        for span, link in self._constants:
            jacobian[span] *= link.slope(self._centre[span] + free[span])
        return jacobian

    def _rows(self, rows: Ints | None) -> list[Floats | None]:
        """Return the designs at some rows, or without any at the mean covariates."""
        if rows is None:
            return [None if m is None else (self._shares @ m)[None] for m in self.designs]
        return [None if m is None else m[rows] for m in self.designs]

    def _ready(self, pieces: Pieces) -> Pieces:
        rows = pieces.rows
        at_ends = None if rows is None else np.append(rows, rows[pieces.n + pieces.closed])
        pieces.designs = self._rows(at_ends)
        return pieces

    def _predictors(self, linear: Floats, designs: Sequence[Floats | None]) -> list[Floats]:
        """Return each predictor from coefficients (..., p), along a last axis of rows."""
        return [
            linear[..., span] if design is None else linear[..., span] @ design.T
            for design, span in zip(designs, self._spans, strict=True)
        ]

    def _params(self, log_scale: Param, predictors: Sequence[Floats]) -> list[Param]:
        """Return the plain family's parameters."""
        values: list[Param] = [self.plain._scale_of(log_scale)]
        for link, predictor in zip(self._links[1:], predictors[1:], strict=True):
            value = link(predictor)
            values.append(np.where(value < link.lower, np.nan, value))
        return [values[place] for place in self._places]

    def _values(self, predictors: Sequence[Floats], pieces: Pieces) -> Floats:
        """Return `_at_ends`, by moving each amount to the scale that the family started from."""
        stretch = predictors[0] - self._log_unit + 0 * pieces.x
        x, n = self._origin + (pieces.x - self._origin) * np.exp(-stretch), pieces.n
        params = [np.atleast_1d(p) for p in self._params(self._log_unit, predictors)]

        def part(density: bool, span: Span) -> Floats:
            own = [p[..., span] if p.shape[-1] > 1 else p for p in params]
            return self.plain._formula(density, x[..., span], own)

        densities = part(True, slice(n)) - stretch[..., :n]
        return np.concatenate([densities, part(False, slice(n, None))], axis=-1)

    def _at_ends(self, free: Floats, pieces: Pieces) -> Floats:
        linear = self._centre + (free[:, :, 0] if free.ndim > 1 else free).T @ self._basis.T
        return self._values(self._predictors(linear, pieces.designs), pieces)

    def _with_slopes(self, free: Floats, pieces: Pieces) -> Terms:
        """Difference in each predictor, at a cost that does not grow with the covariates."""
        predictors = self._predictors(self._centre + self._basis @ free, pieces.designs)

        def moved(moves: Floats) -> Floats:
            return self._values([p + m for p, m in zip(predictors, moves, strict=True)], pieces)

        room = np.outer([-1.0, 1.0], [self.bounds[1, span].any() for span in self._spans])
        logs, by_predictor = differenced(moved, np.zeros(len(predictors)), room)
        pairs = zip(by_predictor, pieces.designs, strict=True)
        slopes = np.vstack(
            [slope if design is None else design.T * slope for slope, design in pairs]
        )
        return logs, self._basis.T @ slopes

    def _free_start(self) -> Floats:
        """Return the best of no effects and least squares on the logs, each at some sizes."""
        losses, span, shares = self.losses, self._spans[0], self._shares
        design = np.asarray(self.designs[0]) @ self._basis[span, span]
        logs = np.log(losses.x - self._origin + 1e-3 * self.plain.losses.spread)
        trials = np.zeros((10, len(self._centre)))
        trials[1::2, span] = (logs - logs @ shares) * shares @ design
        trials[:, span] += np.outer(np.repeat([0, -2, 2, 5, 10], 2), shares @ design)
        trials, pieces = np.clip(trials, *self.bounds), self._ready(losses.pieces(False)[0])
        totals = self._logs(trials.T[:, :, None], pieces) @ pieces.times
        return trials[np.argmax(np.where(totals < np.inf, totals, -np.inf))]

    def orthogonalised(self) -> Floats:
        """Return the map to the coefficients of columns each made orthogonal to those before it.

        It is triangular with a unit diagonal, and turns an intercept into the mean predictor.
        """
        root = linalg.solve_triangular(self._basis, np.eye(len(self._basis)))
        root[np.abs(root) < 1e-12 * np.abs(root.diagonal())] = 0.0
        return root / root.diagonal()[:, None]

    def _all_priors(self) -> list[Prior]:
        """Return priors under which each `orthogonalised` term varies as the plain parameter."""
        plain, combinations = self.plain._all_priors(), self.orthogonalised()
        priors: list[Prior] = []
        for j, span in enumerate(self._spans):
            prior, design = plain[self._places.index(j)], self.designs[j]
            if design is None:
                priors.append(prior)
                continue
            basis, centre = self._basis[span, span], self._centre[span]
            kind, level, width = self._on_predictor(prior, j)
            shift = 0.0 if level is None else level - self._shares @ design @ centre
            moving = basis * (self.bounds[1, span] > 0)
            centres = centre + shift * moving @ (self._shares @ design @ moving)
            centres, widths = combinations[span, span] @ centres, width * abs(basis.diagonal())
            # Rounding leaves a slope's centre just off zero, and the summary would print it.
            priors += map(kind, np.where(abs(centres) < 1e-9 * widths, 0.0, centres), widths)
        pairs = zip(self._described, priors, strict=True)
        return [None if p.name in self.fixed else prior for p, prior in pairs]

    def _on_predictor(
        self, prior: Prior, j: int
    ) -> tuple[type[T4] | type[Normal], float | None, float]:
        """Return the kind, centre and width of a parameter's prior, seen through its link."""
        if not isinstance(prior, T4 | Normal | Lognormal) or self._links[j].is_odds:
            return T4, None, 3.0
        kind = T4 if isinstance(prior, T4) else Normal
        centre, width = dataclasses.astuple(prior)
        value = math.exp(centre) if isinstance(prior, LogT4 | Lognormal) else centre
        return kind, self._links[j].inverse(value) if j else self.plain._log_scale(value), width

    def natural(self, params: Floats, designs: Sequence[Floats | None]) -> Floats:
        """Return the plain family's parameters, a row for each row of the designs."""
        predictors = self._predictors(self._linear(params), designs)
        return np.column_stack(np.broadcast_arrays(*self._params(predictors[0], predictors)))

    def _law(self, params: Floats) -> Law:
        """Return the law at the mean covariates."""
        return self.plain._law(self.natural(params, self._rows(None))[0])

    def log_survival(self, params: Floats, x: Floats, rows: Ints) -> Floats:
        """Return that of each amount, under the law of its row."""
        pieces = self._ready(Pieces(x[:0], x, np.full(len(x), np.inf), rows=rows))
        with np.errstate(all="ignore"):
            logs = self._values(self._predictors(self._linear(params), pieces.designs), pieces)
        return np.where(x < np.inf, logs, -np.inf)

    def quantiles(self, params: Floats, logsf: Floats, rows: Ints) -> Floats:
        """Invert `log_survival`."""
        predictors = self._predictors(self._linear(params), self._rows(rows))
        with np.errstate(all="ignore"):
            plain = self._params(self._log_unit, predictors)
            unit = one_by_one(partial(_quantiles, self.plain), logsf, plain)
            return self._origin + (unit - self._origin) * np.exp(predictors[0] - self._log_unit)


def _quantiles(family: Family, logsf: Floats, *params: Param) -> Floats:
    # An added family's formulas may reach below zero, where its law does not.
    positive = np.nan_to_num(family.logsf(np.zeros(1), *params))
    return family._law(np.array(params)).quantile_at(logsf - positive)
