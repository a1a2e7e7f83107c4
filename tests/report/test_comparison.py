import openpyxl
import pytest

import opriskest as ore
from opriskest import report
from tests.lda import synthetic
from tests.report.samples import NAMES, RAW, THRESHOLD, Page, number

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")


@pytest.fixture(scope="module")
def comparisons(fit):
    def compare(cell, *candidates):
        amounts = fit.model.losses.amounts(cell)
        return ore.compare(amounts, threshold=THRESHOLD, candidates=candidates, nrep=19)

    return {
        NAMES[0]: compare(NAMES[0], "lognormal", "gpd", "exponential"),
        NAMES[1]: compare(NAMES[1], "exponential"),
        NAMES[2]: "too <few> losses",
    }


def test_each_cell_has_its_conclusion_or_its_reason(comparisons, fit, tmp_path):
    path, losses = tmp_path / "comparison.html", fit.model.losses
    report.write_comparison_report(comparisons, path, losses=losses, seed=5)
    page, first = Page(path), comparisons[NAMES[0]]
    rows = page.rows("Conclusions")
    assert [row[0] for row in rows] == list(NAMES)
    assert [row[2] for row in rows] == [first.best.model.name, "none fits", "not compared"]
    assert rows[2][3] == "too <few> losses"
    shown = [number(row[3]) for row in page.rows("Models in order of AIC")]
    assert shown == pytest.approx(first.table["aic"].tolist(), abs=0.051)  # One decimal.
    assert {losses.source["sha256"], "5"} <= set(page.within("rerun"))
    assert not RAW.search(page.prose)


@pytest.mark.parametrize("kind", ["copula", "frequency"])
def test_one_comparison_of_any_kind(kind, tmp_path):
    losses = synthetic.losses()
    if kind == "copula":
        comparison = ore.compare(losses.totals(), candidates=["gaussian", "gumbel"], nrep=0)
    else:
        counts, families = losses.counts()["fraud"], ("poisson", "negative-binomial")
        comparison = ore.compare([ore.Frequency(counts, f).fit() for f in families], nrep=19)
    report.write_comparison_report(comparison, tmp_path / "comparison.html")
    page = Page(tmp_path / "comparison.html")
    assert comparison.conclusion in page.within("summary")
    assert [row[0] for row in page.rows("Models in order of AIC")] == list(comparison.table.index)
    assert "not available" not in page.prose
    assert not RAW.search(page.prose)


def test_workbook_stacks_the_cells(comparisons, tmp_path):
    report.write_comparison_tables(comparisons, tmp_path / "comparison.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "comparison.xlsx")["Models"]
    rows = list(sheet.iter_rows(min_row=4, values_only=True))
    expected = [(cell, model) for cell in NAMES[:2] for model in comparisons[cell].table.index]
    assert [row[:2] for row in rows] == expected


@pytest.mark.parametrize("given", [{}, [], {"a": 3}, "text"])
def test_anything_else_is_refused(given, tmp_path):
    with pytest.raises(ore.DataError, match="result of compare"):
        report.write_comparison_report(given, tmp_path / "comparison.html")
