"""The PyMC side: one Op around any target, the model, and a chain of NUTS.

Importing this module imports PyMC, so the others do it inside a function.
"""

import functools
import warnings
from typing import TYPE_CHECKING

import numpy as np

from opriskest._typing import Array, Floats
from opriskest.bayes._extra import require, variable_name
from opriskest.bayes._target import Target

pm, pytensor, pt = map(require, ("pymc", "pytensor", "pytensor.tensor"))
if TYPE_CHECKING:
    from pymc import Model
    from pytensor.graph import Apply, Op, Variable
else:
    Op = pytensor.graph.Op

# ArviZ's name for each statistic kept, and that of PyMC's step.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "model_logp",
    "tree_depth": "depth",
    "n_steps": "tree_size",
    "acceptance_rate": "mean_tree_accept",
}
# The shares of tuning after which the mass matrix is estimated again.
_WINDOWS = (0.2, 0.6)


class Posterior(Op):
    """From coordinates to the log-likelihood, log prior and parameters, and their derivatives."""

    def __init__(self, target: Target) -> None:
        self.target = target

    def __setstate__(self, state: dict[str, Target]) -> None:
        self.target = state["target"]
        _teach_numba()  # PyMC's own workers compile the graph again.

    def make_node(self, coordinates: "Variable") -> "Apply":
        size = len(self.target.names)
        shapes = [(), (), (size,), (size,), (size,), (size, size)]
        outputs = [pt.tensor(dtype="float64", shape=shape) for shape in shapes]
        return pytensor.graph.Apply(self, [pt.as_tensor_variable(coordinates)], outputs)

    def perform(self, node: "Apply", inputs: list[Floats], outputs: list[list[Floats]]) -> None:
        for output, value in zip(outputs, self.target(inputs[0]), strict=True):
            output[0] = np.array(value, dtype=float)

    def pullback(
        self, inputs: list["Variable"], outputs: list["Variable"], cotangents: list["Variable"]
    ) -> list["Variable"]:
        used = [not isinstance(c.type, pytensor.gradient.DisconnectedType) for c in cotangents]
        if any(used[3:]):
            return [pytensor.gradient.grad_not_implemented(self, 0, inputs[0])]
        first, *rest = (pt.dot(cotangents[i], outputs[3 + i]) for i in range(3) if used[i])
        return [sum(rest, first)]

    # The same method's name before PyTensor 3.
    L_op = pullback


@functools.cache
def _teach_numba() -> None:
    """Have Numba call the Op as Python, which it would do anyway, but without a warning."""
    dispatch = require("pytensor.link.numba.dispatch.basic")

    @dispatch.numba_funcify.register(Posterior)
    def _(op: Posterior, node: object = None, **options: object) -> object:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Numba will use object mode")
            return dispatch.generate_fallback_impl(op, node, **options)


def _bare_model(target: Target) -> tuple["Model", "Variable"]:
    with pm.Model() as model:
        coordinates = pm.Flat("coordinates", shape=(len(target.names),))
        loglike, log_prior, params, *_ = Posterior(target)(coordinates)
        pm.Potential("loglike", loglike)
        pm.Potential("log_prior", log_prior)
    return model, params


def build_model(target: Target) -> "Model":
    """Return the model that `run_chain` samples, with each parameter under its name."""
    _teach_numba()
    model, params = _bare_model(target)
    with model:
        for i, name in enumerate(target.names):
            pm.Deterministic(variable_name(name), params[i])
    return model


def run_chain(
    target: Target, draws: int, tune: int, target_accept: float, rng: np.random.Generator
) -> tuple[Floats, dict[str, Array]]:
    """Return one chain's parameters, a row per draw, and the sampler's statistics."""
    size = len(target.names)
    model, point = _bare_model(target)[0], {"coordinates": _scattered_start(target, rng)}
    # All the work is inside the Op, so compiling the graph around it would only cost time.
    mode = pytensor.compile.mode.Mode("py", "fast_compile")
    function = model.logp_dlogp_function(ravel_inputs=True, initial_point=point, mode=mode)
    function.trust_input = True
    options = {"model": model, "initial_point": point, "logp_dlogp_func": function}
    options.update(target_accept=target_accept, step_scale=0.7, is_cov=True)
    visited: list[Floats] = []
    records = []
    with np.errstate(all="ignore"):
        for end in (*(int(share * tune) for share in _WINDOWS), tune + draws):
            covariance = _covariance(np.reshape(visited[len(visited) // 5 :], (-1, size)))
            step = pm.NUTS(scaling=covariance, rng=rng.spawn(1)[0], **options)
            while len(visited) < end:
                if len(visited) == tune:
                    step.stop_tuning()
                step_size = step.step_adapt.current(step.tune)
                point, (record,) = step.step(point)
                visited.append(point["coordinates"])
                kept = [record[key] for key in _STATISTICS.values()]
                records.append([target(visited[-1]).params, step_size, *kept])
    params, *columns = map(np.array, zip(*records[tune:], strict=True))
    return params, dict(zip(["step_size", *_STATISTICS], columns, strict=True))


def _scattered_start(target: Target, rng: np.random.Generator) -> Floats:
    """Return a start wider than the posterior, so that R-hat can tell if chains do not meet."""
    start = rng.uniform(-2, 2, len(target.names))
    while target(start).loglike == -np.inf and start.any():
        start = np.trunc(500 * start) / 1000
    return start


def _covariance(visited: Floats) -> Floats:
    """Return the draws' covariance, shrunk toward the identity that the coordinates aim at."""
    count, size = visited.shape
    centred, weight = visited - visited.sum(axis=0) / max(count, 1), 5 * size
    return (centred.T @ centred + weight * np.eye(size)) / (count + weight)
