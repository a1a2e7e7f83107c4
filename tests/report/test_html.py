import base64
import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import stats

import opriskest as ore
from opriskest import report
from opriskest.copulas import Gaussian
from opriskest.distributions import Lognormal, Poisson
from tests.lda import synthetic
from tests.report.samples import NAMES, RAW, THRESHOLD, Page, capital_of, fitted, number, written

# Tables show three significant digits or more, and errors two.
THREE_DIGITS, TWO_DIGITS = 5e-3, 5e-2


def one_cell(**options):
    return synthetic.losses(cells={"fraud": synthetic.CELLS["fraud"]}, **options)


def test_first_page_keeps_the_three_errors_apart(page, capital):
    rows = page.rows("Three kinds of error, kept apart")
    assert [row[0] for row in rows] == ["99.5%", "99.9%"]
    scale = 1e6 if "Amounts in EUR million" in page.within("summary") else 1
    shown = scale * np.array([[number(text) for text in row[1:]] for row in rows])
    amounts = np.column_stack([capital.value_at_risk, capital.conf_int()])
    errors = np.column_stack([capital.mc_error, capital.numerical_error])
    np.testing.assert_allclose(shown[:, :3], amounts, rtol=THREE_DIGITS)
    np.testing.assert_allclose(shown[:, 3:], errors, rtol=TWO_DIGITS)
    first = " ".join(page.within("summary"))
    assert f"EUR {capital.value_at_risk[0.999] / 1e6:#.3g} million" in first
    assert "not regulatory capital" in first
    assert "from 8 bootstrap refits" in first


def test_the_benchmark_stands_beside_the_capital_and_the_interval_says_what_it_covers(
    page, capital
):
    assert f"EUR {capital.benchmark.value_at_risk[0.999] / 1e6:#.3g} million" in page.within("dl")
    change = capital.benchmark.value_at_risk[0.999] / capital.value_at_risk[0.999] - 1
    assert page.rows("The benchmark")[1][3] == f"{change:+.1%}"
    assert "and the choice of severity." in page.prose


@pytest.mark.usefixtures("no_pictures")
def test_an_averaged_severity_is_shown_as_a_fit(tmp_path):
    fit = fitted(one_cell(), severity="average")
    page = written(fit, tmp_path, gof_nrep=19)
    weights = [number(row[1].lstrip("<")) for row in page.rows("The families averaged")]
    assert weights[0] == pytest.approx(100 * fit.cells["fraud"].severity.weights.max(), abs=0.05)
    assert "given" not in page.prose


def test_sections_come_in_the_order_of_the_work(page):
    anchors = [a["id"] for tag, a in page.tags if tag == "section" and "class" not in a]
    assert anchors == [
        *("summary", "overview", "data", "cells", "dependence", "capital", "allocation"),
        *("sensitivity", "backtest", "assumptions", "rerun"),
    ]


def test_page_is_self_contained_and_its_links_lead_somewhere(page):
    ids = {attrs.get("id") for _, attrs in page.tags}
    assert not {tag for tag, _ in page.tags} & {"script", "link", "iframe", "object"}
    assert "url(" not in page.source
    assert {attrs["href"][1:] for tag, attrs in page.tags if tag == "a"} <= ids
    pictures = [attrs for tag, attrs in page.tags if tag == "img"]
    # Two for each cell; the intervals, pairs, allocation and sensitivity; two of additivity.
    assert len(pictures) == 2 * len(NAMES) + 7
    for picture in pictures:
        data = base64.b64decode(picture["src"].removeprefix("data:image/png;base64,"))
        assert len(Image.open(io.BytesIO(data)).getcolors()) > 10
        assert picture["alt"]


def test_names_stay_text(page):
    assert set(NAMES) <= set(page.within("h3"))
    assert "b" not in {tag for tag, _ in page.tags}
    assert not RAW.search(page.prose)


def test_every_warning_and_row_left_out_is_there(page, fit, capital):
    assert any(cell.warnings for cell in fit.cells.values())
    doubts = [found for found in (*fit.findings, *capital.findings) if found.level != "note"]
    assert all(found.message in page.prose for found in doubts)
    last = len(fit.model.losses) + 1  # The header is the first line.
    assert [row[::2] for row in page.rows("Rows left out")] == [
        ["zero amount", str(last + 1)],
        ["negative amount", str(last + 2)],
        ["amount below the threshold of 1,000", str(last + 3)],
        ["missing amount", str(last + 4)],
    ]


def test_allocation_adds_up(page):
    shares = [number(row[3]) for row in page.rows("Allocation at 99.9%")]
    assert shares == sorted(shares, reverse=True)
    assert sum(shares) == pytest.approx(100, abs=0.15)  # Each is rounded to 0.1.


def test_one_seed_gives_one_file_also_from_a_loaded_model_on_two_workers(tmp_path):
    fit = fitted(one_cell(), severity="lognormal")
    fit.save(tmp_path / "model.json")
    files = []
    for model, seed, n_jobs in (
        (fit, 3, 1),
        (ore.load(tmp_path / "model.json"), 3, 2),
        (fit, 4, 1),
    ):
        model.report(tmp_path / "report.html", nrep=3, rng=seed, gof_nrep=19, n_jobs=n_jobs)
        files.append((tmp_path / "report.html").read_bytes())
    assert files[0] == files[1] != files[2]


@pytest.mark.usefixtures("no_pictures")
def test_without_a_bootstrap_the_first_finding_says_so(tmp_path):
    fitted(one_cell()).report(tmp_path / "report.html", nrep=0, levels=0.99, gof_nrep=0)
    page = Page(tmp_path / "report.html")
    assert page.within("ol")[0] == "The uncertainty of the capital was not measured."
    assert "chance of 1 in 100." in page.prose
    assert "There is one cell" in page.prose
    assert not RAW.search(page.prose)


@pytest.mark.usefixtures("no_pictures")
def test_the_capitals_basis_holds_throughout(tmp_path):
    fit = fitted(one_cell(), severity="lognormal")
    capital = capital_of(fit, levels=0.9, horizon="quarter", cap=5e3, below_threshold="include")
    page = written(fit, tmp_path, capital)
    first = " ".join(page.within("summary"))
    assert all(text in first for text in ("one quarter", "capped at 5,000", "extrapolated"))
    as_fitted = page.rows("One assumption at a time")[0]
    assert number(as_fitted[1]) == pytest.approx(capital.value_at_risk[0.9], rel=THREE_DIGITS)


def test_given_laws_without_dates_say_what_cannot_be_done(tmp_path):
    losses = ore.read_losses(synthetic.events().drop(columns="date"), THRESHOLD)
    severity = {"fraud": Lognormal(7.5, 1.5), "legal": stats.lomax(0.8, scale=3e3)}
    copula = Gaussian(np.full((3, 3), 0.25) + 0.75 * np.eye(3))
    fit = fitted(losses, severity=severity, frequency=Poisson(20), copula=copula)
    page = written(fit, tmp_path, gof_nrep=19)
    assert "The backtest is not available: the losses have no dates." in page.prose
    assert "The severity was given, not fitted: Lognormal (mu 7.5, sigma 1.5)." in page.prose
    assert "medium: infinite-shortfall" in page.within("summary")
    assert "infinite" in page.within("dl")
    assert "a frequency that was given does not hold at another threshold" in page.prose
    assert page.rows("The given correlations, largest first")[0] == ["fraud", "legal", "0.25"]


def test_a_capital_of_zero_is_reported(tmp_path):
    fit = fitted(synthetic.losses(), severity="gpd", frequency=Poisson(0.01), copula="comonotonic")
    page = written(fit, tmp_path, capital_of(fit, levels=0.9))
    assert page.rows("Three kinds of error, kept apart")[0][:2] == ["90%", "0"]


def test_a_part_that_fails_says_why(tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        raise ore.DataError("the <reason>")

    monkeypatch.setattr("opriskest.lda._review.quiet_gof", refuse)
    monkeypatch.setattr("opriskest.base.Results.plot", refuse)
    monkeypatch.setattr(ore.LDAResults, "sensitivity", refuse)
    page = written(fitted(one_cell()), tmp_path, gof_nrep=19)
    assert "A test of the severity is not available: the <reason>." in page.prose
    assert "The sensitivity is not available: the <reason>." in page.prose
    assert "the plot is not available: the <reason>." in page.prose


@pytest.mark.usefixtures("no_pictures")
def test_tiny_units_show_the_same_digits(tmp_path):
    rows = []
    for losses in (one_cell(), one_cell().scaled(1e12)):
        page = written(fitted(losses, severity="lognormal"), tmp_path)
        rows.append(page.rows("Three kinds of error, kept apart")[1])
    assert "Amounts in millionths" in page.within("summary")
    assert number(rows[1][1]) == pytest.approx(number(rows[0][1]) / 1e6, rel=2 * THREE_DIGITS)


@pytest.mark.usefixtures("no_pictures")
def test_many_cells_go_to_an_appendix(tmp_path):
    cells = {f"cell {i}": (8, Lognormal(8, 1)) for i in range(11)}
    fit = fitted(synthetic.losses(cells=cells, years=5), severity="pareto", copula="comonotonic")
    page = written(fit, tmp_path)
    assert page.within("h2")[-1].endswith("Appendix: each cell")
    assert set(cells) <= set(page.within("appendix"))


def test_bad_arguments_are_refused_and_an_old_file_is_kept(fit, capital, tmp_path):
    path = tmp_path / "report.html"
    path.write_text("old")
    other = fitted(fit.model.losses, severity="exponential")
    cases = [
        ((other, path, capital), {}, "not this model's"),
        ((fit, path, capital), {"rng": 1}, "its own levels and seed"),
        ((fit, path, pd.Series([1.0])), {}, "must come from fit.capital"),
        ((fit.model, path), {}, "LDA"),
        ((fit, path), {"nrep": -1}, "nrep"),
        ((fit, path, capital), {"unit": 1e6}, "unit must be text"),
        ((fit, tmp_path / "absent" / "report.html"), {}, "no folder"),
        ((fit, tmp_path), {}, "is a folder"),
    ]
    for arguments, options, cause in cases:
        with pytest.raises(ore.DataError, match=cause):
            report.write_report(*arguments, **options)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_importing_loads_no_renderer():
    heavy = {"matplotlib", "jinja2", "openpyxl", "PIL"}
    code = f"import sys, opriskest.report; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
