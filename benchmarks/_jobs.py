"""Whole jobs, each in a new process, beside the same job on the release."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks._process import FOLDER, Cost, cost, release_cost

_EVENTS = """
import itertools, openpyxl, os, sys, opriskest as ore
frame = ore.datasets.synthetic_bank(events=10**6, rng=1).losses.frame.round({"amount": 2})
if sys.argv[1].endswith(".csv"):
    frame.to_csv("unfinished", index=False)
else:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in itertools.chain([list(frame)], frame.itertuples(index=False)):
        sheet.append(row)
    book.save("unfinished")
os.replace("unfinished", sys.argv[1])
"""
_BANK = "import opriskest as ore; bank = ore.datasets.synthetic_bank(rng=1); "
_PHMSA_OPTIONS = ("--amount", "cost_usd_current", "--cell", "cause", "--threshold", "125000")
_COMMAND = ("-m", "opriskest")


@dataclass(frozen=True)
class Job:
    """Python's arguments for a job, and for the release's if they differ.

    The targets are the release's time and memory over ours. ``needs`` is a file that the job reads.
    """

    key: str
    title: str
    arguments: tuple[str, ...]
    target: float | None = None
    memory_target: float | None = None
    in_release: tuple[str, ...] | None = None
    needs: str | None = None


def jobs(phmsa: Path | None) -> Iterator[Job]:
    """Yield every job; those that need "phmsa" can run only with that file."""
    yield Job("import", "`import opriskest`", ("-c", "import opriskest"))
    yield Job(
        "first-use",
        "The same, and the first use of a name",
        ("-c", "import opriskest; opriskest.LDA"),
    )
    yield Job("help", "`opriskest --help`", (*_COMMAND, "--help"))
    yield Job("demo", "`opriskest demo`, with 200 replicates and a report", (*_COMMAND, "demo"), 3)
    yield from _pipeline_jobs((*_COMMAND, "capital", str(phmsa), *_PHMSA_OPTIONS))
    for kind in ("csv", "xlsx"):
        read = f"import opriskest as ore; ore.read_losses('bank.{kind}', 10_000)"
        title = f"Reading a million synthetic events from {kind}"
        yield Job(kind, title, ("-c", read), needs=f"bank.{kind}")
    bank = (*_COMMAND, "capital", "bank.csv", "--threshold", "10000", "--bootstrap")
    title = "`opriskest capital --bootstrap 0` on a million synthetic events in 56 cells"
    yield Job("bank", title, (*bank, "0"), 2, 2, needs="bank.csv")
    title = "The same with 200 replicates, against the release with none"
    yield Job("bank-interval", title, (*bank, "200"), 1 / 3, None, (*bank, "0"), "bank.csv")
    yield Job(
        "scenarios",
        "A 56-cell synthetic bank, fitted, with 10 million scenarios",
        ("-W", "ignore", "-c", _BANK + "ore.LDA(bank.losses).fit().capital(nsim=10**7, rng=1)"),
    )


def _pipeline_jobs(capital: tuple[str, ...]) -> Iterator[Job]:
    interval = (*capital, "--bootstrap", "500")
    for key, title, arguments, target in (
        (
            "phmsa",
            "`opriskest capital --bootstrap 0` on the PHMSA file (1,308 losses, 7 cells)",
            (*capital, "--bootstrap", "0"),
            None,
        ),
        (
            "phmsa-default",
            "By default: with 200 replicates, where the release has none",
            capital,
            None,
        ),
        (
            "phmsa-named",
            "With 500 replicates of named families (GPD, negative binomial)",
            (*interval, "--severity", "gpd", "--frequency", "negative-binomial"),
            8,
        ),
        (
            "phmsa-auto",
            "With 500 replicates of automatic families; ours add model risk",
            interval,
            3,
        ),
        (
            "phmsa-report",
            "With 200 replicates and `--report`",
            (*capital, "--bootstrap", "200", "--report", "report.html"),
            3,
        ),
    ):
        yield Job(key, title, arguments, target, needs="phmsa")


def run_job(job: Job, with_release: bool) -> tuple[Cost, Cost | None]:
    """Return our cost and the release's."""
    if job.needs not in (None, "phmsa") and not (FOLDER / job.needs).exists():
        cost(["-c", _EVENTS, job.needs])
    before = release_cost(job.in_release or job.arguments) if with_release else None
    return cost(job.arguments), before
