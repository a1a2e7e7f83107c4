"""Peers in R, timed inside R so that starting it does not count."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from benchmarks._race import Missing
from opriskest._typing import Floats

_ABSENT = 3
# Quick work is run once untimed, so that R's byte compiler and lazy loading do not count.
_SCRIPT = """
if (!suppressMessages(require({package}, quietly = TRUE))) quit(status = {absent})
x <- drop(as.matrix(read.csv("data.csv", header = FALSE)))
work <- function() suppressWarnings({{ {code} }})
for (i in 1:3) {{
  start <- Sys.time()
  answer <- work()
  seconds <- as.numeric(Sys.time() - start, units = "secs")
  if (seconds > 0.8) break
}}
writeLines(format(c(seconds, unname(answer)), digits = 17), "answer.txt")
"""


def in_r(package: str, code: str) -> Callable[[ArrayLike], tuple[Floats, float]]:
    """Return a peer's ``run`` for R ``code``, which finds the data in ``x``."""

    def run(data: ArrayLike) -> tuple[Floats, float]:
        if shutil.which("Rscript") is None:
            raise Missing
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            np.savetxt(folder / "data.csv", np.asarray(data), delimiter=",")
            (folder / "run.R").write_text(
                _SCRIPT.format(package=package, code=code, absent=_ABSENT)
            )
            finished = subprocess.run(["Rscript", "run.R"], cwd=folder, capture_output=True)
            if finished.returncode == _ABSENT:
                raise Missing
            finished.check_returncode()
            values = np.loadtxt(folder / "answer.txt")
        return values[1:], float(values[0])

    return run
