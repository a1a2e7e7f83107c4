"""The skew-t copula of Azzalini and Capitanio."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from opriskest import distributions
from opriskest._typing import Floats, Ints, Values
from opriskest.copulas._copula import TailDependence, pair_matrix, pin
from opriskest.copulas._mixture import NormalMixture, condition
from opriskest.copulas._student_t import elliptical_logpdf, t_tail_dependence
from opriskest.distributions import Law, StudentT, t_logcdf
from opriskest.numerics import gauss_panels

# Panels on (0, 1) that close in on both ends.
_GRADED = np.concatenate([[0], 3.0 ** np.arange(-12, 0), 1 - 3.0 ** np.arange(-1, -13, -1), [1]])


@dataclass(frozen=True, eq=False, repr=False)
class SkewT(NormalMixture):
    r"""The copula of the skew-t law of Azzalini and Capitanio.

    With :math:`Q = x' R^{-1} x`, that law has density

    .. math:: 2\, t_{d,\nu}(x; R)\, T_{\nu+d}\left(\alpha' x \sqrt{(\nu + d) / (\nu + Q)}\right).

    Its margins are `distributions.SkewT` with the shapes in `marginal_alpha`, not ``alpha``.

    Parameters
    ----------
    corr : array_like, DataFrame or float
        The scale matrix R, of unit diagonal; see `Gaussian`. Under skewness it is not the
        correlation of the variables.
    alpha : array_like or float
        The shape, one for each variable or one for all. Zero is the t copula.
    df : float
        The degrees of freedom :math:`\nu`; ``inf`` is the skew-normal copula.

    References
    ----------
    Kollo and Pettere (2010), Parameter estimation and application of the multivariate skew
    t-copula.
    """

    corr: Values
    alpha: Values
    df: float

    _words = "skew-t"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_vector("alpha")
        self._check("df", lower=0, closed="]")

    @cached_property
    def _delta(self) -> Floats:
        """Each variable's correlation with the hidden one, whose sign selects the draws."""
        lean = self.corr @ self.alpha
        return lean / math.sqrt(1 + self.alpha @ lean)

    @property
    def marginal_alpha(self) -> Floats:
        r"""The margins' shapes :math:`\delta_i / \sqrt{1 - \delta_i^2}`.

        Here :math:`\delta = R \alpha / \sqrt{1 + \alpha' R \alpha}`.
        """
        return self._delta / np.sqrt(1 - self._delta**2)

    @cached_property
    def _margins(self) -> list[Law]:
        # Rounding lets exchangeable variables share one table.
        return [
            distributions.SkewT(float(f"{shape:.13g}"), self.df) for shape in self.marginal_alpha
        ]

    def latent_law(self, column: int) -> Law:
        return self._margins[column]

    def _joint_logpdf(self, x: Floats) -> Floats:
        white, eta = self._whiten(x), 1 / self.df
        spread = np.hypot.reduce(math.sqrt(eta) * white, axis=1, initial=1.0)
        slant = x @ self.alpha / spread * math.sqrt(1 + self.dim * eta)
        tilt = math.log(2) + t_logcdf(slant, self.df + self.dim)
        return elliptical_logpdf(white, self.df) - self._half_log_determinant + tilt

    @cached_property
    def _loadings(self) -> Floats:
        """The variables' loadings on independent normals, of which the hidden one is the last."""
        white = self._factor.T @ self.alpha
        size = math.sqrt(1 + white @ white)
        residual = self._factor - np.outer(self._delta, white / (size + 1))
        return np.column_stack([residual, self._delta])

    def draw_latent(self, size: int, rng: np.random.Generator) -> Floats:
        normal = rng.standard_normal((self.dim + 1, size))
        np.abs(normal[-1], out=normal[-1])
        latent = self._loadings @ normal
        latent *= self._root_variance(size, rng)
        return latent

    def draw_latent_given(self, columns: Ints, values: Floats, rng: np.random.Generator) -> Floats:
        # Given x, the hidden variable's residual is a t variable that selection truncates.
        eta, size, delta = 1 / self.df, len(values), self._delta
        scale = np.hypot(1, math.sqrt(eta) * values) / math.sqrt(1 + eta)
        student = _truncated_t(-self.marginal_alpha[columns] * values / scale, self.df + 1, rng)
        root = np.ones(size)
        if eta:
            chi_squared = 2 * rng.standard_gamma(self.df / 2 + 1, size)
            root = scale * np.sqrt((self.df + 1 + student**2) / chi_squared)
        normal = rng.standard_normal((self.dim + 1, size))
        latent, spare = self._loadings @ normal, np.sqrt(1 - delta**2)
        drawn = (normal[-1] - delta[columns] * latent[columns, np.arange(size)]) / spare[columns]
        condition(latent, self.corr, columns, values / root)
        on_residual = (delta[:, None] - self.corr * delta) / spare
        latent += on_residual[:, columns] * (student * scale / root - drawn)
        latent *= root
        return pin(latent, columns, values)

    def _probability(self, x: Floats, kept: Ints, sign: int = 1) -> Floats:
        return 2 * super()._probability(x, kept, sign)

    def _orthant_problem(
        self, x: Floats, kept: Ints, sign: int
    ) -> tuple[Floats, Floats, Floats | float]:
        corr = np.eye(len(kept) + 1)
        corr[:-1, :-1] = self.corr[np.ix_(kept, kept)]
        corr[-1, :-1] = corr[:-1, -1] = -sign * self._delta[kept]
        return np.column_stack([x, np.zeros(len(x))]), corr, 0.0

    def _pair_shapes(self) -> tuple[Floats, Floats, Floats]:
        """Return each pair's correlation, and the two shapes of its own bivariate law."""
        first, second = np.triu_indices(self.dim, 1)
        rho = self.corr[first, second]
        return rho, *pair_shapes(rho, self._delta[first], self._delta[second])

    def _tail_limits(self) -> TailDependence:
        if math.isinf(self.df):
            return TailDependence(np.eye(self.dim), np.eye(self.dim))
        distinct, where = np.unique(np.round(self._pair_shapes(), 13), axis=1, return_inverse=True)
        rho, a, b = distinct
        sides = (
            _share(rho, sign * a, sign * b, self.df) + _share(rho, sign * b, sign * a, self.df)
            for sign in (-1, 1)
        )
        return TailDependence(*(pair_matrix(side[where.ravel()], self.dim) for side in sides))

    def bortot_bound(self) -> TailDependence:
        r"""Return Bortot's approximation to the tail dependence, as Pettere et al. use it.

        .. math:: \lambda_t\, T_{\nu+2}\left((\alpha_1 + \alpha_2)
                  \sqrt{(\nu + 2)(1 + \rho) / 2}\right) / T_{\nu+1}(\alpha^* \sqrt{\nu + 1})

        Here :math:`\lambda_t` is the t copula's coefficient, the shapes are those of the pair's
        own bivariate law, and :math:`\alpha^*` is the larger marginal shape. It is given as a lower
        bound, but can exceed the exact value, which `tail_dependence` returns.

        Returns
        -------
        TailDependence
        """
        if math.isinf(self.df):
            return self._tail_limits()
        df, (rho, a, b) = self.df, self._pair_shapes()
        shapes = self.marginal_alpha[np.array(np.triu_indices(self.dim, 1))]
        sides = []
        for sign in (-1, 1):
            above = t_logcdf(sign * (a + b) * np.sqrt((df + 2) * (1 + rho) / 2), df + 2)
            below = t_logcdf((sign * shapes).max(axis=0) * math.sqrt(df + 1), df + 1)
            sides.append(pair_matrix(t_tail_dependence(rho, df) * np.exp(above - below), self.dim))
        return TailDependence(*sides)


def pair_shapes(rho: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Return the shapes of a pair's own law, from its correlation and its two deltas."""
    rest = 1 - rho**2
    scale = np.sqrt(rest * np.maximum(rest - a * a - b * b + 2 * rho * a * b, 1e-300))
    return (a - rho * b) / scale, (b - rho * a) / scale


def _truncated_t(lower: Floats, df: float, rng: np.random.Generator) -> Floats:
    """Draw t variables above ``lower``: one try by rejection, and then by inversion."""
    draws = rng.standard_normal(len(lower)) if math.isinf(df) else rng.standard_t(df, len(lower))
    missed = np.flatnonzero(draws <= lower)
    law = StudentT(df)
    logq = law._logsf(lower[missed]) - rng.standard_exponential(len(missed))
    draws[missed] = law.quantile_at(logq)
    return draws


def _share(rho: Floats, a: Floats, b: Floats, df: float) -> Floats:
    """Return the part of the upper coefficient in which the first variable is the less extreme.

    Far out, the pair lies in the direction (cos angle, cos(angle - arccos rho)), with a weight of
    T(alpha' direction). The integral is split where that weight turns, and at the peak of cos^df.
    """
    sine = np.sqrt(1 - rho**2)
    own, other = (
        t_logcdf((p + rho * q) / np.hypot(1, q * sine) * math.sqrt(df + 1), df + 1)
        for p, q in ((a, b), (b, a))
    )
    start = np.arctan((np.exp((other - own) / df) - rho) / sine)
    turn = np.arctan2(-(a + rho * b) * np.copysign(1, b), np.abs(b) * sine)
    cuts = np.sort([start, np.maximum(turn, start), np.maximum(0, start), 0 * rho + np.pi / 2], 0)
    nodes, weights = (part.ravel() for part in gauss_panels(_GRADED, 8))
    widths = np.diff(cuts, axis=0)[..., None]
    angle = cuts[:-1, :, None] + widths * nodes
    cosine = np.maximum(np.cos(angle), 1e-300)
    lean = (a + rho * b)[:, None] * cosine + (b * sine)[:, None] * np.sin(angle)
    logs = df * np.log(cosine) + t_logcdf(lean * math.sqrt(df + 2), df + 2) - own[:, None]
    return (np.exp(logs) * widths).sum(axis=0) @ weights / special.beta(0.5, (df + 1) / 2)
