"""The public writers of reports and tables."""

from collections.abc import Callable, Mapping
from pathlib import Path

from numpy.typing import ArrayLike

from opriskest._checks import whole
from opriskest._errors import DataError
from opriskest._files import write_atomically
from opriskest._findings import quietly
from opriskest._typing import FilePath, Seed
from opriskest.capital import DEFAULT_LEVELS, CapitalResults
from opriskest.challenger import Bridge, Challenge
from opriskest.diagnostics import Comparison
from opriskest.lda import GOF_NREP, LDAResults, Review
from opriskest.losses import LossData
from opriskest.report._capital import allocation_section, capital_section
from opriskest.report._cells import cell_sections
from opriskest.report._comparison import comparison_document
from opriskest.report._data import data_line, data_section, unit_of
from opriskest.report._dependence import dependence_section
from opriskest.report._document import Document, Section
from opriskest.report._latex import as_latex
from opriskest.report._opening import opening
from opriskest.report._rerun import rerun_section
from opriskest.report._sensitivity import assumptions_section, backtest_section, sensitivity_section
from opriskest.report._stated import bridge_blocks, challenge_document

Comparisons = Comparison | Mapping[str, Comparison | str]
_TABLES = ".xlsx", ".tex"
_TITLE, _COMPARISON_TITLE = "Operational risk capital", "Comparison of models"


def write_report(
    fit: LDAResults,
    path: FilePath,
    capital: CapitalResults | None = None,
    *,
    levels: ArrayLike | None = None,
    nrep: int = 200,
    rng: Seed = None,
    n_jobs: int | None = None,
    gof_nrep: int = GOF_NREP,
    title: str = _TITLE,
    unit: str | None = None,
) -> None:
    """Write a model's report as one HTML file that works offline and prints well.

    One seed gives one file. The model's warnings stand in the report, and are not issued again.

    Parameters
    ----------
    fit : LDAResults
        The model to report on.
    path : str or path
        The file, which is replaced if it exists.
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
        The most replicates for a test of fit; 0 skips the tests. The copula, and a severity that
        is slow to refit, get a fifth as many, but 19 if that is allowed.
    title : str
        The report's heading.
    unit : str, optional
        What the amounts are in, such as ``"EUR"`` or ``"million DKK"``. The default is the
        currency that the input showed, if any.

    Raises
    ------
    DataError
        If ``capital`` is not this model's, or the file cannot be written.
    """
    _check_destination(path)
    unit, gof_nrep = _checked(fit, unit, gof_nrep)
    with quietly():
        review = Review(
            fit, _capital(fit, capital, levels, nrep, rng, n_jobs), True, gof_nrep, n_jobs
        )
        write_atomically(path, _as_html(_model_document(review, title, unit), n_jobs))


def write_review(review: Review, path: FilePath, title: str | None, unit: str | None) -> None:
    """Write a review as `Review.report` describes."""
    unit = _unit(unit, review.fit.model.losses)
    _write(path, lambda: _model_document(review, title or _TITLE, unit), review.n_jobs)


def write_challenge(review: Challenge, path: FilePath, title: str | None, unit: str | None) -> None:
    """Write a challenge as `Challenge.report` describes."""
    unit = _unit(unit, review.ours.model.losses)
    _write(path, lambda: challenge_document(review, str(title or "Review of a model"), unit))


def write_bridge(bridge: Bridge, path: FilePath, unit: str) -> None:
    """Write a bridge as `Bridge.report` describes."""
    sections = [Section("bridge", "Bridge", bridge_blocks(bridge, _unit(unit, None)))]
    _write(path, lambda: Document("Change in capital", " to ".join(bridge.labels), unit, sections))


def _write(path: FilePath, document: Callable[[], Document], n_jobs: int | None = None) -> None:
    """Write a document as HTML, unless the path ends in .xlsx or .tex."""
    _check_destination(path)
    with quietly():
        if Path(path).suffix.lower() in _TABLES:
            write_atomically(path, _exporter(path)(document()))
        else:
            write_atomically(path, _as_html(document(), n_jobs))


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
    gof_nrep: int = GOF_NREP,
    title: str = _TITLE,
    unit: str | None = None,
) -> None:
    """Write the report's tables as a workbook or as a LaTeX document.

    A workbook holds the figures unrounded, and lists every row of the input that was left out.

    Parameters
    ----------
    fit : LDAResults
        The model to report on.
    path : str or path
        Ending in ``.xlsx`` or ``.tex``.
    capital : CapitalResults, optional
        From ``fit.capital``; see `write_report`.
    full : bool
        Whether to add the slow parts: tests of fit, bounds, additivity, the cross-check,
        sensitivity and the backtest.
    levels : float or array_like, optional
        Without ``capital``, its levels; by default 0.995 and 0.999.
    nrep : int
        Without ``capital``, the bootstrap refits behind its interval; by default there is none.
    rng : int or Generator, optional
        Without ``capital``, the seed.
    n_jobs : int, optional
        Workers; -1 is every core. It does not change the answer.
    gof_nrep : int
        With ``full``, the most replicates for a test of fit.
    title : str
        The document's heading.
    unit : str, optional
        What the amounts are in; see `write_report`.
    """
    render = _exporter(path)
    unit, gof_nrep = _checked(fit, unit, gof_nrep)
    with quietly():
        review = Review(
            fit, _capital(fit, capital, levels, nrep, rng, n_jobs), full, gof_nrep, n_jobs
        )
        write_atomically(path, render(_model_document(review, title, unit)))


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
        The file, which is replaced if it exists.
    losses : LossData, optional
        Adds the data, the rows left out and the input's hash.
    seed : int, optional
        The seed that `compare` was given, to be stated.
    title : str
        The report's heading.
    unit : str, optional
        What the amounts are in; see `write_report`.
    """
    _check_destination(path)
    with quietly():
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
    """Write the tables of `write_comparison_report` as a workbook or as a LaTeX document.

    Parameters
    ----------
    comparisons : Comparison or mapping
        A result of `compare`, or one for each cell; see `write_comparison_report`.
    path : str or path
        Ending in ``.xlsx`` or ``.tex``.
    losses : LossData, optional
        Adds the data, the rows left out and the input's hash.
    seed : int, optional
        The seed that `compare` was given, to be stated.
    title : str
        The document's heading.
    unit : str, optional
        What the amounts are in; see `write_report`.
    """
    render = _exporter(path)
    with quietly():
        document = comparison_document(comparisons, losses, seed, title, _unit(unit, losses))
        write_atomically(path, render(document))


def _model_document(review: Review, title: str, unit: str) -> Document:
    losses = review.fit.model.losses
    cells, appendix = cell_sections(review, unit)
    sections = [
        *opening(review, unit),
        data_section(losses, unit),
        cells,
        dependence_section(review),
        capital_section(review, unit),
        *([allocation_section(review, unit)] if review.several else []),
        *(
            [sensitivity_section(review, unit), backtest_section(review, unit)]
            if review.full
            else []
        ),
        assumptions_section(review),
        rerun_section(review),
        *appendix,
    ]
    return Document(str(title), data_line(losses), unit, sections)


def _checked(fit: LDAResults, unit: str | None, gof_nrep: int) -> tuple[str, int]:
    if not isinstance(fit, LDAResults):
        raise DataError(f"a report needs the result of LDA(...).fit(), got {type(fit).__name__}")
    return _unit(unit, fit.model.losses), whole(gof_nrep, "gof_nrep", lower=0)


def _capital(
    fit: LDAResults,
    capital: CapitalResults | None,
    levels: ArrayLike | None,
    nrep: int,
    rng: Seed,
    n_jobs: int | None,
) -> CapitalResults:
    """Return the capital to report: the one given, or a new one."""
    if capital is None:
        wanted = DEFAULT_LEVELS if levels is None else levels
        method = "bootstrap" if (nrep := whole(nrep, "nrep", lower=0)) else None
        return fit.capital(wanted, rng=rng, n_jobs=n_jobs, uncertainty=method, nrep=nrep)
    if levels is not None or rng is not None:
        raise DataError("the capital has its own levels and seed, so leave out levels= and rng=")
    return capital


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
    if suffix not in _TABLES:
        raise DataError(f"tables are written as .xlsx or .tex, got {Path(path).name}")
    if suffix == ".tex":
        return as_latex
    from opriskest.report._xlsx import as_xlsx

    return as_xlsx


def _as_html(document: Document, n_jobs: int | None = None) -> str:
    from opriskest.report._html import as_html

    return as_html(document, n_jobs)
