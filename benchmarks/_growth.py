"""How the command's time and memory grow with the losses, the cells and the replicates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from benchmarks._process import FOLDER, Cost, cost

# The first cells of a synthetic bank, with as many losses in each on days drawn evenly.
_EVENTS = """
import os, sys, numpy as np, pandas as pd, opriskest as ore
name, cells, each = sys.argv[1], *map(int, sys.argv[2:])
laws, rng = ore.datasets.synthetic_bank(rng=1).severity, np.random.default_rng(1)
days = pd.date_range("2015-01-01", "2024-12-31")
parts = (
    pd.DataFrame({"date": rng.choice(days, each), "cell": cell, "amount": law.rvs(each, rng)})
    for cell, law in list(laws.items())[:cells]
)
pd.concat(parts).round({"amount": 2}).to_csv("unfinished", index=False)
os.replace("unfinished", name)
"""


@dataclass(frozen=True)
class Size:
    """A run of ``opriskest capital`` with its defaults, on one worker."""

    title: str
    cells: int = 5
    each: int = 20_000
    nrep: int = 200


_BASE = Size("The base")
SIZES = (
    _BASE,
    replace(_BASE, title="Ten times the losses", each=10 * _BASE.each),
    replace(_BASE, title="Ten times the cells", cells=10 * _BASE.cells),
    replace(_BASE, title="Ten times the replicates", nrep=10 * _BASE.nrep),
)


def growth() -> Iterator[tuple[Size, float, int]]:
    """Yield each size with its CPU seconds and bytes, less those of importing the package."""
    start = cost(["-c", "import opriskest, scipy.stats; opriskest.LDA"])
    for size in SIZES:
        run = _run(size)
        yield size, run.cpu_seconds - start.cpu_seconds, run.peak - start.peak


def _run(size: Size) -> Cost:
    name = f"bank-{size.cells}x{size.each}.csv"
    if not (FOLDER / name).exists():
        cost(["-c", _EVENTS, name, str(size.cells), str(size.each)])
    options = ["--threshold", "10000", "--jobs", "1", "--bootstrap", str(size.nrep)]
    return cost(["-m", "opriskest", "capital", name, *options])
