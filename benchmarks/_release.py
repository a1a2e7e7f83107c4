"""The last release as a peer: taken from this repository's history, and run in its own process."""

import atexit
import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import cast

from benchmarks._race import D, Missing, Peer, timed

RELEASE, _COMMIT = "release 0.1.0", "d13d8b1"
ROOT = Path(__file__).parents[1]
BUILD = ROOT / "build" / "benchmarks"


@cache
def release_tree() -> Path:
    """Return the folder that holds the release's package; `Missing` without the history."""
    tree = BUILD / _COMMIT
    if not tree.exists():
        command = ["git", "-C", str(ROOT), "archive", _COMMIT, "opriskest"]
        try:
            archive = subprocess.run(command, check=True, capture_output=True).stdout
        except (OSError, subprocess.CalledProcessError):
            raise Missing from None
        BUILD.mkdir(parents=True, exist_ok=True)
        partial_tree = Path(tempfile.mkdtemp(dir=BUILD))
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(partial_tree, filter="data")
        partial_tree.rename(tree)
    return tree


def environment(tree: Path) -> dict[str, str]:
    """Return the variables under which Python imports the package in ``tree``."""
    return os.environ | {"PYTHONPATH": f"{tree}{os.pathsep}{ROOT}", "PYTHONSAFEPATH": "1"}


def release_peer(work: Callable[[D], object], rtol: float | None, why: str, target: float) -> Peer:
    """Return the release as a peer that does ``work`` on a race's data.

    Both are pickled, so ``work`` is a function of a module that the release can import too, and
    the data are plain numbers and arrays.
    """

    def run(data: D) -> tuple[object, float]:
        worker = _worker()
        assert worker.stdin
        assert worker.stdout
        pickle.dump((work, data), worker.stdin)
        worker.stdin.flush()
        return pickle.load(worker.stdout)

    return Peer(RELEASE, run, rtol, why, target)


@cache
def _worker() -> "subprocess.Popen[bytes]":
    worker = subprocess.Popen(
        [sys.executable, "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment(release_tree()),
    )
    atexit.register(worker.communicate)
    return worker


def _serve() -> None:
    import opriskest

    if not Path(opriskest.__file__).is_relative_to(release_tree()):
        raise SystemExit(f"imported {opriskest.__file__}, which is not the release")
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    while cast(io.BufferedReader, sys.stdin.buffer).peek():
        work, data = pickle.load(sys.stdin.buffer)
        pickle.dump(timed(work)(data), answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
