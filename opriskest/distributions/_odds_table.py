"""Quantiles by the thousand, from a table of log x against the log odds."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from opriskest._typing import Floats
from opriskest.numerics import EvenTable

# Takes a shape parameter and log odds, and returns the logs of the standard law's quantiles.
Solver = Callable[[float, Floats], Floats]

_REACH, _STEP = 40.0, 0.02
# Fewer quantiles than this do not repay the table.
_MANY = 2000


@lru_cache(maxsize=64)
def _table(solve: Solver, shape: float) -> EvenTable:
    nodes = np.arange(-_REACH - 0.1, _REACH + 0.1, _STEP)
    return EvenTable(nodes[0], _STEP, solve(shape, nodes)[None])


def log_quantiles(solve: Solver, shape: float, logq: Floats, highest: float = _REACH) -> Floats:
    """Return the logs of the quantiles; those with log odds above ``highest`` are solved for."""
    odds = np.log(-np.expm1(logq)) - logq
    if len(odds) < _MANY or highest <= -_REACH:
        return solve(shape, odds)
    logs = _table(solve, shape)(np.clip(odds, -_REACH, _REACH))[0]
    beyond = (odds < -_REACH) | (odds > highest)
    if beyond.any():
        logs[beyond] = solve(shape, odds[beyond])
    return logs
