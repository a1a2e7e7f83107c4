"""``opriskest inspect``."""

import io
import re
import sys

import numpy as np
import pandas as pd
import pytest

from opriskest.cli import main
from tests.reading.test_layout import GERMAN


@pytest.fixture
def inspect(write, capsys):
    def inspect(content, *flags, code=0):
        assert main(["inspect", str(write(content)), *flags]) == code
        return re.sub(" +", " ", "".join(capsys.readouterr()))

    return inspect


def test_it_shows_how_a_file_was_read(inspect):
    shown = inspect(GERMAN, "--threshold", "1000")
    for line in (
        "Datum date date, by day, day first 15.01.2020",
        "Betrag number amount, decimal comma, EUR",
        "2 15.01.2020 | Retail | 12.500,50 € 2020-01-15 Retail 12,500.5",
        "4 28.03.2020 | Retail | 800,00 € amount below the threshold of 1,000",
        "Café 2 1,237,568 3,001",
        "2021 2 48,001",
        "2020 1 1 0",
        "2021 3,001 0 45,000",
        "a totals row 1 7",
        "Read 6 rows: 4 losses in 3 cells, 2020-01-01 to 2021-12-31.",
    ):
        assert line in shown
    assert "Suggested" not in shown


@pytest.mark.parametrize(("floor", "suggested"), [(0, 0), (25_000, 25_000)])
def test_it_suggests_a_threshold(inspect, floor, suggested):
    amounts = np.random.default_rng(0).lognormal(10, 2, 1000)
    shown = inspect(pd.Series(amounts[amounts >= floor], name="loss").to_csv())
    assert f"--threshold {suggested}\n" in shown
    assert "Warning" not in shown


def test_it_shows_the_columns_of_a_file_that_it_cannot_read(inspect):
    shown = inspect("gross loss,net loss\n50,40\n", code=2)
    assert "net loss number not used 40" in shown
    assert "--amount" in shown


def test_years_without_losses_and_losses_without_years(inspect):
    shown = inspect("year,loss\n2018,5\n2020,6\n,7\n", "--undated", "keep")
    assert all(line in shown for line in ("2019 0 0\n", "undated 1 7"))


def test_standard_input(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(GERMAN.encode())))
    assert main(["inspect", "-"]) == 0
    assert "5 losses in 3 cells" in capsys.readouterr().out
