"""Text stays text in every file that `fit` writes."""

import csv
import io
from pathlib import Path

import openpyxl
import pytest
from support.command import frame

TEXT = ["=1+1", "\t@SUM(A1)", "-1+1", "@handle", "http://a.example", "<r>x</r>", "{=A1}", "TRUE"]


def as_csv(*rows, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue()


def columns(path):
    sheet = openpyxl.load_workbook(path).active
    assert {cell.data_type for row in sheet.iter_rows() for cell in row} <= {"s", "n"}
    return {name: cells for name, *cells in sheet.iter_cols(values_only=True)}


@pytest.mark.parametrize(("name", "separator"), [("out.csv", ","), ("out.tsv", "\t")])
def test_formulas_get_an_apostrophe_and_one_warning(run, monkeypatch, name, separator):
    monkeypatch.setattr("poisson_eb.io.counts.rows.MAX_CHUNK_ROWS", 2)
    given = as_csv(["=name", "n"], *([text, 1] for text in ["=1+1", "-5", " -1+1", "@handle"]))
    err = run(f"fit --column n -o {name} --prefix =", given)[2]
    header, *rows = csv.reader(Path(name).read_text().splitlines(), delimiter=separator)
    assert header[:3] == ["'=name", "n", "'=estimate"]
    assert [row[0] for row in rows] == ["'=1+1", "-5", "' -1+1", "@handle"]
    assert err.count("--as-typed") == 1 and "7 cell(s)" in err


def test_a_workbook_has_text_as_text_and_numbers_as_numbers(run):
    table = {
        "=name": TEXT,
        "zip": ["10001", "00501", *"345678"],
        "long": ["1", "12345678901234567890", *"345678"],
        "phone": ["123 456 789", "2²", "2020-01-02", "1.2.3", "-", "5%", "$5", "1e999.0"],
        "well": ["1", "12E3", *"345678"],
        "change": ["-5", "0.5", "1,234.5", "1e-3", "n/a", "", "0.12345678901234567", "0"],
        "n": ["0", "1", "2", "", "4", "5", "6", "7+"],
    }
    given = as_csv(table, *zip(*table.values(), strict=True))
    status, out, err = run("fit --column n -o out.xlsx", given)
    found = columns("out.xlsx")
    assert (status, out) == (0, "") and "apostrophe" not in err
    assert all(found[name] == table[name] for name in ("=name", "zip", "long", "phone", "well"))
    change = [-5, 0.5, 1234.5, 0.001, "n/a", None, pytest.approx(0.12345678901234567), 0]
    assert found["change"] == change and found["n"] == [0, 1, 2, None, 4, 5, 6, "7+"]
    estimates = frame(run("fit --column n", given)[1]).estimate
    assert found["estimate"][:3] == pytest.approx(list(estimates[:3]), rel=1e-15)
    assert found["estimate"][3] is None


def test_a_workbook_reads_a_decimal_comma_as_the_fit_did(run):
    given = as_csv(["n", "e", "km"], [1, "2,5", "1.234"], [3, "1.000,5", "12"], separator=";")
    assert run("fit --column n --exposure e -o out.xlsx", given)[0] == 0
    found = columns("out.xlsx")
    assert (found["e"], found["km"]) == ([2.5, 1000.5], [1234, 12])


@pytest.mark.parametrize(
    ("limit", "most", "cause"),
    [("ROWS", 13, "too many rows"), ("COLUMNS", 7, "7 columns"), ("CHARACTERS", 8, "8 characters")],
)
def test_what_excel_cannot_hold_is_refused_and_the_old_file_kept(
    run, monkeypatch, tmp_path, limit, most, cause
):
    name = f"poisson_eb.io.counts.xlsx_output.MAX_{limit}"
    monkeypatch.setattr(name, most)
    assert run("fit in.csv --column n -o out.xlsx")[0] == 0
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr(name, most - 1)
    status, _, err = run("fit in.csv --column n -o out.xlsx")
    assert (status, err.count("\n")) == (2, 1) and cause in err and "-o OUT.csv" in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
