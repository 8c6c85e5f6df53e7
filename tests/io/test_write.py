"""Text that a spreadsheet would run as a formula stays text, and nothing else changes."""

import csv
import io

import pandas as pd
import pytest

from poisson_eb.io.write import as_typed, defused, save_rows, write_rows
from poisson_eb.paper.csv_files import read_csv, write_csv

FORMULAS = [
    *("=1+1", "@SUM(A1)", "-1+1", "+1+1", "-A1", "=5", "+cmd|x", "@a+1", "-2*3", "-1-2"),
    *(" =1+1", "\t=1+1", "\r=1+1", "\n-1+1", "\xa0@SUM(A1)", "\u200b=A1", "\uff1d1+1", "-5\n+1"),
]
PLAIN = [
    *("-5", "+5", "-0.25", "-1,5", "-1e-3", "-1,234.5", "-5%", " -5", "-inf", "-", "---", "="),
    *("@handle", "@first.last", "a=1", "a\r=1", "7+", "<5", "2020-01-02", "\tname", "'tis", ""),
]


def written(cell, **options):
    text = io.StringIO()
    guard = write_rows(text, [cell, "n"], [["x", -1], [cell, None]], **options)
    return list(csv.reader(io.StringIO(text.getvalue(), newline=""))), guard.notes()


@pytest.mark.parametrize("cell", FORMULAS)
def test_a_formula_gets_an_apostrophe_in_header_and_rows_with_one_warning(cell):
    rows, notes = written(cell)
    assert rows == [[f"'{cell}", "n"], ["x", "-1"], [f"'{cell}", ""]]
    assert len(notes) == 1 and notes[0].startswith("2 cell(s)")
    assert as_typed(defused(cell)) == cell
    assert written(cell, as_typed=True) == ([[cell, "n"], ["x", "-1"], [cell, ""]], [])


@pytest.mark.parametrize("cell", PLAIN)
def test_numbers_and_plain_names_come_back_as_typed(cell):
    assert written(cell) == ([[cell, "n"], ["x", "-1"], [cell, ""]], [])
    assert as_typed(cell) == cell


def test_the_workflow_writes_text_as_text_and_reads_it_back(tmp_path, capsys):
    table = pd.DataFrame({"=a": ["=1+1", None, "@me"], "x": [-1.5, 2, 3]}, index=[5, 5, 1])
    write_csv(table, tmp_path / "frame.csv")
    assert (tmp_path / "frame.csv").read_text() == "'=a,x\n'=1+1,-1.5\n,2.0\n@me,3.0\n"
    back = read_csv(tmp_path / "frame.csv")
    assert list(back) == ["=a", "x"] and back["=a"].dropna().tolist() == ["=1+1", "@me"]
    save_rows(tmp_path / "rows.csv", ["name"], [["-1+1"], ["=2"]])
    assert (tmp_path / "rows.csv").read_text() == "name\n'-1+1\n'=2\n"
    assert capsys.readouterr().err.count("warning: ") == 2
