"""A live R, reached through rpy2."""

import os
import re
import shutil
import subprocess
from functools import cache
from importlib import metadata
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from opriskest._typing import Floats
from validation.parity.case import Values

if TYPE_CHECKING:
    from rpy2.robjects import FloatVector

_EVALUATE = """function(program, inputs) {
  scope <- list2env(inputs, parent = globalenv())
  answer <- suppressWarnings(suppressMessages(eval(parse(text = program), scope)))
  lapply(answer, function(v) structure(as.numeric(as.matrix(v)), shape = dim(v)))
}"""
_VERSION = """function(name) {
  found <- suppressMessages(requireNamespace(name, quietly = TRUE))
  if (found) utils::packageDescription(name)$Version else ""
}"""


class RError(Exception):
    """R could not be started, or could not evaluate a case."""


class Session:
    """The embedded R interpreter."""

    def __init__(self, robjects: ModuleType) -> None:
        self._robjects = robjects
        self._evaluate, self._version = robjects.r(_EVALUATE), robjects.r(_VERSION)

    def versions(self, package: str) -> dict[str, str]:
        """Return the versions behind a package's answers, or nothing if it is not installed."""
        version = self._version(package)[0]
        if not version:
            return {}
        r = self._robjects.r("as.character(getRversion())")[0]
        return {package: version, "R": r, "rpy2": metadata.version("rpy2")}

    def evaluate(self, program: str, inputs: Values) -> dict[str, Floats]:
        """Return the named list that a program gives, as arrays."""
        from rpy2.rinterface_lib.embedded import RRuntimeError

        variables = self._robjects.ListVector({k: self._to_r(v) for k, v in inputs.items()})
        try:
            answer = self._evaluate(program, variables)
        except RRuntimeError as error:
            raise RError(" ".join(str(error).split())) from None
        return {name: _from_r(value) for name, value in zip(answer.names, answer, strict=True)}

    def _to_r(self, value: ArrayLike) -> "FloatVector":
        array = np.asarray(value, dtype=float)
        vector = self._robjects.FloatVector(array.ravel(order="F").tolist())
        return self._robjects.r["matrix"](vector, nrow=len(array)) if array.ndim == 2 else vector


def _from_r(vector: "FloatVector") -> Floats:
    shape = tuple(vector.do_slot("shape")) if "shape" in vector.list_attrs() else (-1,)
    return np.array(list(vector), dtype=float).reshape(shape, order="F")


@cache
def connect() -> Session:
    """Start R, or raise `RError` saying what to install."""
    r_version = _installed_r()
    if not r_version:
        raise RError("R is not installed, or is neither on the PATH nor named by R_HOME")
    try:
        return Session(_load_rpy2())
    # A mismatch surfaces as an ImportError, an OSError or an error of cffi's own.
    except Exception as error:
        missing = isinstance(error, ModuleNotFoundError) and str(error.name).startswith("rpy2")
        problem = "rpy2 is not installed" if missing else f"rpy2 does not load ({error})"
        raise RError(f"{problem}. {_suitable_rpy2(r_version)}") from None


def _load_rpy2() -> ModuleType:
    # rpy2 puts the system's libraries first on this path, where a worker process started later
    # can find another Python's. The running process read the path before, and does not need it.
    before = os.environ.get("LD_LIBRARY_PATH")
    try:
        from rpy2 import robjects
    finally:
        os.environ.pop("LD_LIBRARY_PATH", None)
        if before is not None:
            os.environ["LD_LIBRARY_PATH"] = before
    return robjects


def _suitable_rpy2(r_version: str) -> str:
    """Say which rpy2 goes with a version of R."""
    # rpy2 3.6.9 does not load with R 4.2, so an R of earlier years gets the release before.
    old = tuple(map(int, r_version.split(".")[:2])) < (4, 5)
    wanted = "rpy2==3.5.17" if old else "--upgrade rpy2"
    return f"For R {r_version}, run: pip install {wanted}"


def _installed_r() -> str:
    home = os.environ.get("R_HOME")
    program = shutil.which("R", path=os.path.join(home, "bin") if home else None)
    if program is None:
        return ""
    banner = subprocess.run([program, "--version"], capture_output=True, text=True, check=False)
    found = re.search(r"\d+\.\d+\.\d+", banner.stdout + banner.stderr)
    return found.group() if found else ""
