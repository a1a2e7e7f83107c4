"""The public writers of reports and tables."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from opriskest._checks import whole
from opriskest._errors import DataError, FitWarning
from opriskest._files import write_atomically
from opriskest._typing import FilePath, Seed
from opriskest.base import encode
from opriskest.capital import DEFAULT_LEVELS, CapitalResults
from opriskest.diagnostics import Comparison
from opriskest.lda import LDAResults
from opriskest.losses import LossData
from opriskest.report._capital import allocation_section, capital_section
from opriskest.report._cells import cell_sections
from opriskest.report._challenge import assumptions_section, backtest_section, sensitivity_section
from opriskest.report._comparison import comparison_document
from opriskest.report._data import data_line, data_section, unit_of
from opriskest.report._dependence import dependence_section
from opriskest.report._document import Document
from opriskest.report._evidence import Evidence
from opriskest.report._latex import as_latex
from opriskest.report._opening import opening
from opriskest.report._rerun import rerun_section

Comparisons = Comparison | Mapping[str, Comparison | str]
_TITLE, _COMPARISON_TITLE = "Operational risk capital", "Comparison of models"
_GOF_NREP = 99


def write_report(
    fit: LDAResults,
    path: FilePath,
    capital: CapitalResults | None = None,
    *,
    levels: ArrayLike | None = None,
    nrep: int = 200,
    rng: Seed = None,
    n_jobs: int | None = None,
    gof_nrep: int = _GOF_NREP,
    title: str = _TITLE,
    unit: str | None = None,
) -> None:
    """Write a model's report as one HTML file that works offline and prints well.

    One seed gives one file. The model's warnings stand in the report, and are not issued again.

    Parameters
    ----------
    fit : LDAResults
    path : str or path
    capital : CapitalResults, optional
        From ``fit.capital``. Its levels, seed, horizon, cap and treatment of unrecorded losses
        then hold throughout. Without it, capital is computed for one year of recorded losses.
    levels : float or array_like, optional
        Without ``capital``, its levels; by default 0.995 and 0.999. The highest is the headline.
    nrep : int
        Without ``capital``, the bootstrap refits behind its interval; 0 leaves the interval out.
    rng : int or Generator, optional
        Without ``capital``, the seed.
    n_jobs : int, optional
        Workers; -1 is every core. It does not change the report.
    gof_nrep : int
        The most replicates for a test of fit; 0 skips the tests. The copula and the stable and
        g-and-h severities are slow to refit, and get a fifth as many, but 19 if that is allowed.
    title : str
    unit : str, optional
        What the amounts are in, such as ``"EUR"`` or ``"million DKK"``. The default is the
        currency that the input showed, if any.

    Raises
    ------
    DataError
        If ``capital`` is not this model's, or the file cannot be written.
    """
    _check_destination(path)
    gof_nrep = whole(gof_nrep, "gof_nrep", lower=0)
    with _quiet():
        capital = _capital(fit, capital, levels, nrep, rng, n_jobs)
        evidence = Evidence(fit, capital, _unit(unit, fit.model.losses), True, gof_nrep, n_jobs)
        write_atomically(path, _as_html(_model_document(evidence, title), n_jobs))


def write_tables(
    fit: LDAResults,
    path: FilePath,
    capital: CapitalResults | None = None,
    *,
    full: bool = False,
    levels: ArrayLike | None = None,
    nrep: int = 0,
    rng: Seed = None,
    n_jobs: int | None = None,
    gof_nrep: int = _GOF_NREP,
    title: str = _TITLE,
    unit: str | None = None,
) -> None:
    """Write the report's tables as a workbook or as a LaTeX document.

    A workbook holds the figures unrounded, and lists every row of the input that was left out.

    Parameters
    ----------
    fit : LDAResults
    path : str or path
        Ending in ``.xlsx`` or ``.tex``.
    capital : CapitalResults, optional
    full : bool
        Whether to add the slow parts: tests of fit, bounds, additivity, the cross-check,
        sensitivity and the backtest.
    levels, nrep, rng, n_jobs, gof_nrep, title, unit
        See `write_report`; here there is no bootstrap by default.
    """
    render, gof_nrep = _exporter(path), whole(gof_nrep, "gof_nrep", lower=0)
    with _quiet():
        capital = _capital(fit, capital, levels, nrep, rng, n_jobs)
        evidence = Evidence(fit, capital, _unit(unit, fit.model.losses), full, gof_nrep, n_jobs)
        write_atomically(path, render(_model_document(evidence, title)))


def write_comparison_report(
    comparisons: Comparisons,
    path: FilePath,
    *,
    losses: LossData | None = None,
    seed: int | None = None,
    title: str = _COMPARISON_TITLE,
    unit: str | None = None,
) -> None:
    """Write comparisons of models as one HTML file.

    Parameters
    ----------
    comparisons : Comparison or mapping
        A result of `compare`, or a mapping from each cell to such a result or to a sentence that
        says why it has none.
    path : str or path
    losses : LossData, optional
        Adds the data, the rows left out and the input's hash.
    seed : int, optional
        The seed that `compare` was given, to be stated.
    title, unit
        See `write_report`.
    """
    _check_destination(path)
    with _quiet():
        document = comparison_document(comparisons, losses, seed, title, _unit(unit, losses))
        write_atomically(path, _as_html(document))


def write_comparison_tables(
    comparisons: Comparisons,
    path: FilePath,
    *,
    losses: LossData | None = None,
    seed: int | None = None,
    title: str = _COMPARISON_TITLE,
    unit: str | None = None,
) -> None:
    """Write the tables of `write_comparison_report` to a path ending in ``.xlsx`` or ``.tex``."""
    render = _exporter(path)
    with _quiet():
        document = comparison_document(comparisons, losses, seed, title, _unit(unit, losses))
        write_atomically(path, render(document))


def _model_document(evidence: Evidence, title: str) -> Document:
    losses = evidence.fit.model.losses
    cells, appendix = cell_sections(evidence)
    sections = [
        *opening(evidence),
        data_section(losses, evidence.unit),
        cells,
        dependence_section(evidence),
        capital_section(evidence),
        *([allocation_section(evidence)] if evidence.several else []),
        *([sensitivity_section(evidence), backtest_section(evidence)] if evidence.full else []),
        assumptions_section(evidence),
        rerun_section(evidence),
        *appendix,
    ]
    return Document(str(title), data_line(losses), evidence.unit, sections)


def _capital(
    fit: Any, capital: Any, levels: ArrayLike | None, nrep: int, rng: Seed, n_jobs: int | None
) -> CapitalResults:
    """Return the capital to report: a new one, or the one given if it is this model's."""
    if not isinstance(fit, LDAResults):
        raise DataError(f"a report needs the result of LDA(...).fit(), got {type(fit).__name__}")
    if capital is None:
        nrep = whole(nrep, "nrep", lower=0)
        bootstrap: dict[str, Any] = {"uncertainty": "bootstrap", "nrep": nrep} if nrep else {}
        wanted = DEFAULT_LEVELS if levels is None else levels
        return fit.capital(wanted, rng=rng, n_jobs=n_jobs, **bootstrap)
    if not isinstance(capital, CapitalResults):
        raise DataError(f"capital must come from fit.capital(), got {type(capital).__name__}")
    if levels is not None or rng is not None:
        raise DataError("the capital has its own levels and seed, so leave out levels= and rng=")
    if not _is_of(fit, capital):
        raise DataError("the capital is not this model's; compute it with fit.capital()")
    return capital


def _is_of(fit: LDAResults, capital: CapitalResults) -> bool:
    """Compare the laws by their saved form, so that a capital that was loaded passes too."""
    own, given = fit.portfolio(**capital.basis), capital.portfolio
    try:
        return bool(encode(own) == encode(given))
    except DataError:  # A user's own law has no saved form.
        return repr([own.margins, own.copula]) == repr([given.margins, given.copula])


def _unit(unit: str | None, losses: LossData | None) -> str:
    if losses is not None and not isinstance(losses, LossData):
        raise DataError(f"losses must come from read_losses, got {type(losses).__name__}")
    if not isinstance(unit, str | None):
        raise DataError(f'unit must be text such as "EUR" or "million DKK", got {unit!r}')
    return unit_of(losses) if unit is None else unit.strip()


def _check_destination(path: FilePath) -> None:
    """Refuse a hopeless path now, and not after minutes of work."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise DataError(f"cannot write {target}: it is a folder")
    if not target.parent.is_dir():
        raise DataError(f"cannot write {target}: there is no folder {target.parent}")


def _exporter(path: FilePath) -> Callable[[Document], str | bytes]:
    _check_destination(path)
    suffix = Path(path).suffix.lower()
    if suffix not in (".xlsx", ".tex"):
        raise DataError(f"tables are written as .xlsx or .tex, got {Path(path).name}")
    if suffix == ".tex":
        return as_latex
    from opriskest.report._xlsx import as_xlsx

    return as_xlsx


def _as_html(document: Document, n_jobs: int | None = None) -> str:
    from opriskest.report._html import as_html

    return as_html(document, n_jobs)


@contextmanager
def _quiet() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        yield
