"""Plots of a fitted copula."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opriskest._checks import whole
from opriskest._errors import DataError
from opriskest._typing import Seed
from opriskest.dependence import CopulaModel, CopulaResults, spearman
from opriskest.numerics import generator
from opriskest.plots import _style
from opriskest.plots._fonts import legible
from opriskest.plots._style import DATA, MODEL, MUTED, Figure

_MOST_POINTS = 2000
# Half the 95% point of chi-squared with one degree of freedom.
_DROP = 1.9207


def plot_pairs(results: CopulaResults, *, pairs: int = 6, rng: Seed = 0) -> Figure:
    """Draw pairs of columns beside as many rows simulated from the fitted copula.

    Parameters
    ----------
    results : CopulaResults
        A fit of any copula.
    pairs : int
        The most pairs to show; those with the largest rank correlation, of either sign, go first.
    rng : int or Generator
        The seed of the simulated rows.

    Returns
    -------
    matplotlib.figure.Figure
    """
    model, source = _copula_model(results), generator(rng)
    rho, (first, second) = spearman(model.uniforms), np.triu_indices(model.dim, 1)
    shown = np.argsort(-np.abs(rho[first, second]), kind="stable")[: whole(pairs, "pairs")]
    drawn = model.simulated(results.estimate, source).uniforms
    rows = source.permutation(model.nobs)[:_MOST_POINTS]
    note = "Uniform scale; rho is Spearman's."
    if len(shown) < len(first):
        note += (
            f" These are the {len(shown)} most dependent of {len(first):,} pairs, so by selection "
            "alone the data look more dependent than the simulation."
        )
    if len(rows) < model.nobs:
        note += f" Shown: {len(rows):,} of {model.nobs:,} rows."
    across = 1 if len(shown) <= 3 else 2
    down = math.ceil(len(shown) / across)
    figure, axes = _style.panels(down, 2 * across, model.title, (2.6, 2.6), note)
    samples = ("Data", model.uniforms, DATA), ("Simulated", drawn, MODEL)
    for place, pair in enumerate(shown):
        columns = [first[pair], second[pair]]
        names = [_style.clipped(model.columns[j], 24) for j in columns]
        for panel, (title, u, colour) in zip(axes[2 * place :], samples, strict=False):
            size = float(np.clip(45 / math.sqrt(len(rows)), 1.2, 4))
            panel.plot(*u[rows][:, columns].T, "o", color=colour, ms=size, alpha=0.6, mew=0)
            panel.set(xlim=(0, 1), ylim=(0, 1), xticks=(0, 0.5, 1), yticks=(0, 0.5, 1))
            _style.label(panel, f"{title}, rho = {spearman(u[:, columns])[0, 1]:.2f}", *names)
    for panel in axes[2 * len(shown) :]:
        panel.remove()
    return legible(figure)


def plot_df_profile(results: CopulaResults, *, df: ArrayLike | None = None) -> Figure:
    """Draw ``results.df_profile``, the log-likelihood by degrees of freedom.

    Parameters
    ----------
    results : CopulaResults
        A fit of a t or skew-t copula.
    df : array_like, optional
        The default is a grid around the peak.

    Returns
    -------
    matplotlib.figure.Figure
    """
    model = _copula_model(results)
    profile = _profile(results, df)
    note = "Above the dashed line a 5% likelihood-ratio test accepts df, taking margins as known."
    figure, (axes,) = _style.panels(1, 1, model.title, (5.4, 3.4), note, left=0.8)
    top, fitted = max(profile.max(), results.llf), getattr(results.dist, "df", math.inf)
    axes.plot(profile.index, profile.to_numpy(), "o-", color=DATA, markersize=3, linewidth=1.2)
    axes.axhline(top - _DROP / results.likelihood_weight, color=MUTED, linestyle="--", linewidth=1)
    if math.isfinite(fitted):
        axes.axvline(fitted, color=MODEL, linewidth=1.2)
    how = "estimated at" if "df" in model.param_names else "held at"
    _style.label(axes, f"Profile of df, {how} {fitted:.3g}", "df", "log-likelihood")
    _style.number_axis(axes, "x", log=True)
    return legible(figure)


def _profile(results: CopulaResults, df: ArrayLike | None) -> pd.Series:
    """Return the profile; by default without the fall toward df = 1, which would flatten it."""
    profile = results.df_profile(df).dropna()
    profile = profile[np.isfinite(profile.index)]
    if profile.empty:
        raise DataError("the fit has no solution at any finite df asked for")
    if df is not None:
        return profile
    near = np.flatnonzero(profile > profile.max() - 4 * _DROP / results.likelihood_weight)
    ends = profile.index[[max(near[0] - 1, 0), min(near[-1] + 1, len(profile) - 1)]]
    return results.df_profile(
        np.append(np.geomspace(ends[0], ends[1], 16), profile.idxmax())
    ).dropna()


def _copula_model(results: object) -> CopulaModel:
    if not isinstance(results, CopulaResults):
        raise DataError(f"this plot needs a fitted copula, got a {type(results).__name__}")
    return results.model
