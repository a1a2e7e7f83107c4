"""A model's log-likelihood and its derivatives, at parameters as a user gives them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np
import pandas as pd

from opriskest._checks import floats
from opriskest._errors import DataError
from opriskest._typing import Floats, Params
from opriskest.base._space import Space


class LogLikelihood(ABC):
    """What follows from each observation's log-likelihood and score."""

    nobs: int
    space: Space

    @abstractmethod
    def _loglikeobs(self, params: Floats) -> Floats:
        """Return each observation's log-likelihood."""

    @abstractmethod
    def _score_obs(self, params: Floats) -> Floats:
        """Return each observation's gradient, a row each."""

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters."""
        return list(self.space.names)

    @property
    def exog_names(self) -> list[str]:
        """`param_names`, under the name by which statsmodels' tables look for them."""
        return self.param_names

    def loglike(self, params: Params) -> float:
        """Return the log-likelihood; it is ``-inf`` outside the parameters' range.

        Parameters
        ----------
        params : array_like or mapping
            In the order of `param_names`, or by name.

        Returns
        -------
        float
        """
        return float(self.loglikeobs(params).sum())

    def loglikeobs(self, params: Params) -> Floats:
        """Return each observation's log-likelihood.

        Parameters
        ----------
        params : array_like or mapping
            In the order of `param_names`, or by name.

        Returns
        -------
        ndarray
        """
        vector = self._vector(params)
        if not self.admits(vector):
            return np.full(self.nobs, -np.inf)
        with np.errstate(divide="ignore", over="ignore"):
            return self._loglikeobs(vector)

    def score_obs(self, params: Params) -> Floats:
        """Return the gradient of each observation's log-likelihood, a row each.

        Parameters
        ----------
        params : array_like or mapping
            In the order of `param_names`, or by name.

        Returns
        -------
        ndarray
        """
        return self._score_obs(self._admitted(params, "params"))

    def score(self, params: Params) -> Floats:
        """Return the gradient of the log-likelihood.

        Parameters
        ----------
        params : array_like or mapping
            In the order of `param_names`, or by name.

        Returns
        -------
        ndarray
        """
        return self._loglike_and_score(self._admitted(params, "params"))[1]

    def hessian(self, params: Params) -> Floats:
        """Return the matrix of second derivatives of the log-likelihood.

        Parameters
        ----------
        params : array_like or mapping
            In the order of `param_names`, or by name.

        Returns
        -------
        ndarray
        """
        return self._hessian(self._admitted(params, "params"))

    @property
    def title(self) -> str:
        """The heading of the summary.

        :meta private:
        """
        return type(self).__name__

    def objective(self, free: Floats) -> tuple[float, Floats]:
        """Return the log-likelihood and its gradient in the free coordinates.

        :meta private:
        """
        value, score = self._loglike_and_score(self.space.from_free(free))
        return value, score @ self.space.jacobian(free)

    def _loglike_and_score(self, params: Floats) -> tuple[float, Floats]:
        return float(self._loglikeobs(params).sum()), self._score_obs(params).sum(axis=0)

    def _hessian(self, params: Floats) -> Floats:
        """Difference the score along the free coordinates, where one step suits every unit."""
        free = self.space.to_free(params)
        moves, changes, moving = [], [], self.space.bounds[0] < self.space.bounds[1]
        with np.errstate(all="ignore"):
            for step in 1e-5 * np.eye(len(free))[moving]:
                ends = np.clip([free + step, free - step], *self.space.bounds)
                after, before = map(self.space.from_free, ends)
                moves.append(after - before)
                changes.append(
                    self._loglike_and_score(after)[1] - self._loglike_and_score(before)[1]
                )
        # A fixed parameter keeps a row and a column of zeros.
        hessian = np.zeros((len(free), len(free)))
        if moves:
            solved = np.linalg.solve(np.array(moves)[:, moving], np.array(changes)[:, moving])
            hessian[np.ix_(moving, moving)] = solved
        return (hessian + hessian.T) / 2

    def admits(self, params: Floats) -> bool:
        """Return whether the parameters define a law.

        :meta private:
        """
        space = self.space
        above = np.where(
            [p.log for p in space.parameters], params > space.lower, params >= space.lower
        )
        return bool(np.all(above & (params <= space.upper) & np.isfinite(params)))

    def _admitted(self, params: Params, role: str) -> Floats:
        vector = self._vector(params, role)
        if not self.admits(vector):
            shown = dict(zip(self.space.names, vector.tolist(), strict=True))
            raise DataError(f"{role} {shown} lie outside the range of {self.title}")
        return vector

    def _vector(self, params: Params, role: str = "params") -> Floats:
        names = self.space.names
        if isinstance(params, str):
            raise DataError(f"{role} must be numbers; to choose a method write method={params!r}")
        if isinstance(params, pd.Series) and not isinstance(params.index, pd.RangeIndex):
            params = params.to_dict()
        if isinstance(params, Mapping):
            if set(params) != set(names):
                raise DataError(f"{role} must name {names}, got {list(params)}")
            params = [params[name] for name in names]
        vector = np.atleast_1d(floats(params, role))
        if vector.shape != (len(names),):
            raise DataError(f"{role} must hold one number for each of {names}, got {params!r}")
        return vector
