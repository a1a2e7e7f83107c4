"""Run the benchmarks, and exit non-zero if a peer's answer disagrees with ours."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import click

from benchmarks import _copula_races, _severity_races, _tables
from benchmarks._growth import growth
from benchmarks._jobs import Job, jobs, run_job
from benchmarks._posteriors import POSTERIORS, Posterior, sample
from benchmarks._race import Race, run_race
from benchmarks._release import BUILD, ROOT
from benchmarks._sampling import compare_sampling
from benchmarks._workers import compare_workers
from opriskest._files import write_atomically

PAGE = ROOT / "docs" / "performance.md"
# Workers may add up a matrix product on another number of threads.
_SAME = 1e-9


@dataclass(frozen=True)
class _Part:
    """Some rows of one of the page's tables, which are kept so that a run can resume."""

    key: str
    table: str
    measure: Callable[[], Sequence[str]]
    can_run: bool = True

    @property
    def kept(self) -> Path:
        return BUILD / f"{self.key}.md"


def _parts(peers: bool, phmsa: Path | None) -> Iterator[_Part]:
    def race_rows(race: Race) -> list[str]:
        outcome = run_race(race, peers)
        rows = list(_tables.race_rows(outcome))
        if wrong := [peer.peer.name for peer in outcome.peers if peer.disagrees]:
            click.echo("\n".join(rows))
            raise click.ClickException(f"answers disagree with: {', '.join(wrong)}")
        return rows

    def job_rows(job: Job) -> list[str]:
        return [_tables.job_row(job, *run_job(job, peers))]

    def worker_rows() -> list[str]:
        outcomes, rows = list(compare_workers()), []
        for workers, seconds, figures in outcomes:
            gap = float(abs(figures / outcomes[0].figures - 1).max())
            rows.append(_tables.worker_row(workers, seconds, figures[:4].tolist(), gap))
            if not gap <= _SAME:
                raise click.ClickException(f"the answer depends on the workers: {rows[-1]}")
        return rows

    def posterior_rows(posterior: Posterior) -> list[str]:
        return [_tables.posterior_row(posterior, *sample(posterior, peers))]

    for race in (*_copula_races.RACES, *_severity_races.RACES):
        yield _Part(race.key, "races", partial(race_rows, race))
    yield _Part("importance", "sampling", lambda: list(_tables.sampling_rows(compare_sampling())))
    for job in jobs(phmsa):
        yield _Part(job.key, "jobs", partial(job_rows, job), bool(phmsa) or job.needs != "phmsa")
    yield _Part("tenfold", "growth", lambda: list(_tables.growth_rows(list(growth()))))
    yield _Part("dask", "workers", worker_rows, bool(find_spec("distributed")))
    for each in POSTERIORS:
        yield _Part(each.key, "bayes", partial(posterior_rows, each), bool(find_spec("pymc")))


_NAMES = [*_tables.HEADINGS, *(part.key for part in _parts(True, None))]


@click.command(epilog=f"Tables and parts: {', '.join(_NAMES)}.")
@click.argument("names", nargs=-1, type=click.Choice(_NAMES), metavar="[TABLE|PART]...")
@click.option("--peers/--no-peers", default=True, help="Whether to time the release and the peers.")
@click.option(
    "--phmsa",
    type=click.Path(exists=True, resolve_path=True, path_type=Path),
    help="The PHMSA gas incidents, with columns date, cause and cost_usd_current.",
)
@click.option("--resume", is_flag=True, help="Keep the parts that earlier runs finished.")
@click.option("--docs", is_flag=True, help="Write each finished table into docs/performance.md.")
def main(names: tuple[str, ...], peers: bool, phmsa: Path | None, resume: bool, docs: bool) -> None:
    """Time opriskest, its last release and each installed peer; by default, every part."""
    parts, table = list(_parts(peers, phmsa)), None
    BUILD.mkdir(parents=True, exist_ok=True)
    click.echo(_tables.machine())
    wanted = [part for part in parts if not names or {part.key, part.table} & set(names)]
    for part in wanted:
        if not resume and peers:
            part.kept.unlink(missing_ok=True)
    for part in wanted:
        if part.table != table:
            click.echo("\n" + _tables.head(table := part.table))
        if resume and part.kept.exists():
            click.echo(part.kept.read_text(encoding="utf-8"))
        elif not part.can_run:
            click.echo(f"{part.key} is skipped: it needs --phmsa, Dask or PyMC", err=True)
        else:
            click.echo(rows := "\n".join(part.measure()))
            if peers:
                write_atomically(part.kept, rows)
    if docs:
        _update_page(parts)


def _update_page(parts: Sequence[_Part]) -> None:
    tables = {"machine": _tables.machine()}
    for table in _tables.HEADINGS:
        own = [part for part in parts if part.table == table]
        if missing := [part.key for part in own if not part.kept.exists()]:
            click.echo(f"The table {table} is not written: it lacks {', '.join(missing)}", err=True)
        else:
            rows = (part.kept.read_text(encoding="utf-8") for part in own)
            tables[table] = "\n".join([_tables.head(table), *rows])

    def fill(match: re.Match[str]) -> str:
        name = match[1]
        return f"<!-- {name} -->\n\n{tables[name]}\n\n<!-- end -->" if name in tables else match[0]

    page = PAGE.read_text(encoding="utf-8")
    write_atomically(PAGE, re.sub(r"<!-- (\w+) -->.*?<!-- end -->", fill, page, flags=re.DOTALL))


if __name__ == "__main__":
    main()
