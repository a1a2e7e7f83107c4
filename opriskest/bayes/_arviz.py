"""Draws, log-likelihoods and replicated data in the groups that ArviZ reads."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from opriskest._errors import Failure
from opriskest._typing import Array, Floats, Ints, Span
from opriskest.base import Model, attempt_fit
from opriskest.bayes._extra import require, variable_name
from opriskest.bayes._predictive import replicated
from opriskest.bayes._sampling import PREDICTIVE_STREAM, Chains
from opriskest.numerics import stream

if TYPE_CHECKING:
    from xarray import Dataset, DataTree

# A group by observation keeps to about this many numbers (160 MB), by thinning the draws.
_MOST_POINTWISE = 2 * 10**7
_FEWEST_POINTWISE_DRAWS = 100

# Models whose observations stand one after another, and where each one's parameters are.
Observations = Sequence[tuple[Model, Span]]


def inference_data(chains: Chains, observed: Observations) -> "DataTree":
    """Return ArviZ's container of groups: InferenceData before version 1, then a DataTree."""
    arviz, xarray = require("arviz"), require("xarray")
    groups = {
        "posterior": _parameters(chains.names, chains.values),
        "sample_stats": _by_draw(chains.statistics),
    }
    if chains.prior is not None:
        groups["prior"] = _parameters(chains.names, chains.prior[None])
    if observed:
        groups |= _data_groups(chains, [(model.unweighted(), span) for model, span in observed])
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xarray.DataTree.from_dict(groups)


def _data_groups(chains: Chains, observed: Observations) -> dict[str, "Dataset"]:
    endog = np.concatenate([model.endog for model, _ in observed])
    rng = stream(chains.seed, PREDICTIVE_STREAM)

    def loglikes(params: Floats) -> Floats:
        return np.concatenate([model.loglikeobs(params[span]) for model, span in observed])

    def replicate(params: Floats) -> Floats:
        with np.errstate(all="ignore"):
            drawn = attempt_fit(
                lambda: np.concatenate([replicated(m, params[span], rng) for m, span in observed])
            )
        return np.full(endog.shape, np.nan) if isinstance(drawn, Failure) else drawn

    kept = _thinned(chains.values, len(endog))
    groups = {"observed_data": _dataset({"endog": endog}, {})}
    for name, function in (("log_likelihood", loglikes), ("posterior_predictive", replicate)):
        values = np.apply_along_axis(function, -1, chains.values[:, kept])
        groups[name] = _by_draw({"endog": values}, kept)
    if chains.prior is not None:
        kept = _thinned(chains.prior[None], len(endog))
        values = np.apply_along_axis(replicate, -1, chains.prior[kept])
        # A vague prior reaches laws whose losses no float can hold.
        usable = np.isfinite(values).reshape(len(kept), -1).all(axis=1)
        groups["prior_predictive"] = _by_draw({"endog": values[None, usable]}, kept[usable])
    return groups


def _thinned(values: Floats, nobs: int) -> Ints:
    """Return the evenly spaced draws of each chain that there is room for."""
    room = max(_MOST_POINTWISE // nobs, _FEWEST_POINTWISE_DRAWS)
    count = min(values.shape[1], -(-room // len(values)))
    return np.arange(count) * values.shape[1] // count


def _parameters(names: list[str], values: Floats) -> "Dataset":
    return _by_draw({variable_name(name): values[..., i] for i, name in enumerate(names)})


def _by_draw(variables: Mapping[str, Array], draws: Ints | None = None) -> "Dataset":
    chains, count = next(iter(variables.values())).shape[:2]
    draws = np.arange(count) if draws is None else draws
    return _dataset(variables, {"chain": np.arange(chains), "draw": draws})


def _dataset(variables: Mapping[str, Array], leading: dict[str, Ints]) -> "Dataset":
    coords, arrays = dict(leading), {}
    for name, values in variables.items():
        sizes = values.shape[len(leading) :]
        own = {f"{name}_dim_{axis}": np.arange(size) for axis, size in enumerate(sizes)}
        arrays[name], coords = ([*leading, *own], values.copy()), coords | own
    return require("xarray").Dataset(arrays, coords)
