"""The cost of one Python process, on this code or on the release."""

import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from benchmarks._race import Missing
from benchmarks._release import BUILD, ROOT, environment, release_tree

# Jobs run here, and find the files that were made for them.
FOLDER = BUILD / "files"
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


@dataclass(frozen=True)
class Cost:
    """Wall and CPU seconds, the bytes of the largest process, and the last line printed."""

    seconds: float
    cpu_seconds: float
    peak: int
    printed: str


def cost(arguments: Sequence[str], tree: Path = ROOT) -> Cost:
    """Run Python with ``arguments``, on the package in ``tree``."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    _compile(tree)
    command = [sys.executable, "-S", "-c", _MEASURE, sys.executable, *arguments]
    start = time.perf_counter()
    output = subprocess.run(
        command, cwd=FOLDER, env=environment(tree), check=True, stdout=subprocess.PIPE, text=True
    ).stdout
    seconds = time.perf_counter() - start
    *_, printed, used = ["", *output.splitlines()]
    cpu_seconds, peak = used.split()
    return Cost(seconds, float(cpu_seconds), int(peak), printed)


@cache
def release_cost(arguments: tuple[str, ...]) -> Cost | None:
    """Return the same for the release, once in a run, or None if it cannot be had."""
    try:
        return cost(arguments, release_tree())
    except Missing:
        return None


@cache
def _compile(tree: Path) -> None:
    """Write the byte code, as an installation would have."""
    subprocess.run([sys.executable, "-m", "compileall", "-q", tree / "opriskest"], check=True)
