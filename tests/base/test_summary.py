import csv
import io
import pickle
import shutil
import subprocess

import pandas as pd
import pytest

from opriskest.base import latex_text
from opriskest.base._summary import Summary, Table
from opriskest.base._text import show

NAMES = ["<b>R&D_1</b>", "=1+1", "$5m-$10m"]


@pytest.fixture
def summary():
    frame = pd.DataFrame({NAMES[0]: [1.0, -2.5, 1e7]}, NAMES)
    return Summary(NAMES[0], [Table.of_frame(frame, NAMES[2])], [NAMES[0]], [NAMES[2]])


def test_text_shows_names_as_they_are(summary):
    assert all(name in summary.as_text() for name in NAMES)
    assert pickle.loads(pickle.dumps(summary)).as_text() == summary.as_text()


def test_html_holds_no_markup_of_the_user(summary):
    assert "<b>" not in summary.as_html()
    assert summary.as_html().count("&lt;b&gt;R&amp;D_1&lt;/b&gt;") == 4


def test_latex_holds_no_commands_of_the_user(summary):
    latex = summary.as_latex()
    assert latex.count(r"\textless{}b\textgreater{}R\&D\_1") == 4
    assert latex.count("$") == latex.count(r"\$") == 6


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("≥ 1m", r"\ensuremath{\geq} 1m"),
        ("CO₂ m²", r"CO\textsubscript{2} m\textsuperscript{2}"),
        ("Café Plzeň", r"Café Plze\v{n}"),
        ("Риск", r"\ifdefined\Umathchar Риск\else Risk\fi{}"),
        ("中", r"\ifdefined\Umathchar 中\else {[}U+4E2D{]}\allowbreak{}\fi{}"),
        ("\N{FULLWIDTH PERCENT SIGN}", r"\%"),
    ],
)
def test_latex_keeps_the_meaning_of_any_label(text, latex):
    assert latex_text(text) == latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("encoding", ["OT1", "T1"])
def test_pdflatex_compiles_every_script(tmp_path, encoding):
    blocks = [(0, 0x500), (0x620, 0x630), (0x1E00, 0x2300), (0x3000, 0x3050), (0xFF00, 0xFF70)]
    labels = ["".join(map(chr, range(i, i + 16))) for a, b in blocks for i in range(a, b, 16)]
    labels += ["≥ 1m", "CO₂", "操作风险", "운영", "🔥"]
    table = Table.of_frame(pd.DataFrame({"Ζημία": 1.0}, labels), "Убытки")
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\usepackage[{encoding}]{{fontenc}}\usepackage{{booktabs}}"
        rf"\begin{{document}}{Summary('損失', [table], labels[-5:]).as_latex()}\end{{document}}",
        "utf-8",
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout[-800:]


def test_csv_holds_no_formula_but_keeps_negative_numbers(summary):
    assert ["'=1+1", "-2.5"] in list(csv.reader(io.StringIO(summary.as_csv())))


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1234567.8, "1,234,568"),
        (0.000123456, "0.00012346"),
        (float("inf"), "inf"),
        (float("nan"), "n/a"),
        (2e20, "2e+20"),
    ],
)
def test_numbers_are_readable(value, text):
    assert show(value) == text
