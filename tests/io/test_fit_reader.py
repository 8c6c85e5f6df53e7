"""Tables of counts as people save them give the clean table's rows and values, or a clear error."""

import datetime
import math
import re
import tracemalloc
import zipfile
from decimal import Decimal

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.made_up_seasons import as_csv
from support.saved_files import saved

from poisson_eb.io.counts import rows as row_reader
from poisson_eb.io.counts.header import Wanted
from poisson_eb.io.counts.reader import CountTable
from poisson_eb.io.numbers import read_number, readings
from poisson_eb.io.table import Layout
from poisson_eb.rates.sample import collect

ROWS = [
    ["zip", "town", "claims", "years"],
    ["00501", "Zürich", "3", "2.5"],
    ["01002", "Évry, Essonne", "0", "0.25"],
    ["02134", "Malmö", "1200", "1234.5"],
]
CLEAN = as_csv(ROWS)
BOTH = Wanted("claims", "years")


@pytest.fixture
def table(tmp_path):
    def table(content, wanted=BOTH, **layout):
        return CountTable(saved(tmp_path, content), Layout(**layout), wanted)

    return table


def counts(table):
    return [None if math.isnan(y) else y for chunk in table.chunks() for y in chunk.counts]


def numbers(separator, *cells):
    """The clean table with its counts and exposures spelt another way."""
    spelt = [[*row[:2], *cells[2 * at : 2 * at + 2]] for at, row in enumerate(ROWS[1:])]
    return as_csv([ROWS[0], *spelt], separator)


SAME_TABLE = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": as_csv(ROWS, "\t", "\r\n").encode("utf-16"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "stray byte": CLEAN.encode().replace("ö".encode(), b"\xf6"),
    "old mac": as_csv(ROWS, end="\r"),
    "bars": as_csv(ROWS, "|"),
    "spaces": as_csv(ROWS, " "),
    "padded": as_csv(ROWS, ";").replace(";", "; "),
    "sep line": "sep=;\n" + as_csv(ROWS, ";"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "title": f"Claims, years\nclaims\nExported,2020\n\n{CLEAN}",
    "blank rows": as_csv(ROWS, end="\n \n") + ",,,\n\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "header case": CLEAN.replace("claims,years", " CLAIMS ,Years\xa0"),
    "floats": numbers(",", "3.0", "2.50", "0.00", ".25", "1.2e3", "1.2345E+03"),
    "thousands commas": numbers(",", "3", "2.5", "0", "0.25", "1,200", "1,234.5"),
    "decimal commas": numbers(";", "3,0", "2,5", "0", "0,25", "1.200", "1.234,5"),
    "quoted decimal commas": numbers(",", "3", "2,5", "0", "0,25", "1200", "1234,500"),
    "thousands spaces": numbers("\t", "３", "2,5", " 0 ", "0,25", "1\xa0200", "1\u202f234,5"),
    "xlsx": {
        "About": [["Made in 2020"]],
        "Data": [["Title"], [], ROWS[0], *([a, b, int(c), float(d)] for a, b, c, d in ROWS[1:])],
    },
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_every_form_gives_the_same_table(table, form):
    (chunk,) = table(SAME_TABLE[form]).chunks()
    assert [row[:2] for row in chunk.rows] == [row[:2] for row in ROWS[1:]]
    assert {len(row) for row in chunk.rows} == {4}
    assert chunk.counts.tolist() == [3, 0, 1200]
    assert chunk.exposure.tolist() == [2.5, 0.25, 1234.5]


@pytest.mark.parametrize(
    ("content", "name", "values"),
    [
        ("3\n0\n12", "count", [3, 0, 12]),
        ("7\n", "count", [7]),
        ("# Made: 2020\n# By: me\n3\n0\n", "count", [3, 0]),
        ("# Made: 2020\n# By: me\nn\n3\n0\n", "n", [3, 0]),
        ("# of claims\n3\n0\n", "count", [3, 0]),
        ("n\n3\n1,332\n1,000\n7\n", "n", [3, 1332, 1000, 7]),
        ("claims\n3\n\n0\n", "claims", [3, 0]),
        ("Claims by policy\n\nclaims\n3\n0\n", "claims", [3, 0]),
        ('claims\n3\n""\n0\n', "claims", [3, None, 0]),
        ("claims\n3,0\n1\n0\n", "claims", [3, 1, 0]),
        ("3\n5\n1,200\n1,000,000\n8\n", "count", [3, 5, 1200, 10**6, 8]),
        ({"Sheet": [[3], [None], [4]]}, "count", [3, None, 4]),
    ],
)
def test_a_single_column_needs_no_name(table, content, name, values):
    found = table(content, Wanted())
    assert (found.header.names, counts(found)) == ([name], values)


CYRILLIC = "town,n\nТула,4\n".encode("cp1251")
SHEETS = {"A": [["n"], [1]], "B": [["n"], [4]]}


@pytest.mark.parametrize(
    ("content", "cause", "wanted", "layout", "value"),
    [
        ("a;n\nx;1.000\n", "row 2, column 'n'.*ambiguous", {}, {"decimal": ","}, 1000),
        ("a\tn\nx\t1,000\n", "row 2, column 'n'.*--decimal", {}, {"decimal": ","}, 1),
        (CYRILLIC, "line 2 .*--encoding", {}, {"encoding": "cp1251"}, 4),
        ("town,n\n恨浩苦宦恨浩苦,4\n".encode("gbk"), "--encoding", {}, {"encoding": "gbk"}, 4),
        (SHEETS, "'A', 'B'.*--sheet", {}, {"sheet": "b"}, 4),
        ("n,n\n1,4\n", "'#1' or '#2'", {"count": "#2"}, {}, 4),
        ("a,n\nx,NA\n", "--missing 'NA'", {"missing": ("NA",)}, {}, None),
        ("a:n\nx:4\n", "no column 'n'", {}, {"separator": ":"}, 4),
        ("1,4\n", "no column 'n'", {"count": "#2", "header_row": 0}, {}, 4),
    ],
)
def test_an_option_settles_what_is_refused_without_it(table, content, cause, wanted, layout, value):
    with pytest.raises(ValueError, match=cause):
        counts(table(content, Wanted("n")))
    assert counts(table(content, Wanted(**{"count": "n", **wanted}), **layout)) == [value]


@pytest.mark.parametrize(
    ("content", "wanted", "message"),
    [
        ("T\n\na,n\nx,1\ny,-2\n", Wanted("n"), "row 5, column 'n': '-2' is negative"),
        ("a,n\nx,1.234\n", Wanted("n"), "row 2, column 'n': '1.234' is fractional"),
        ("a,n\nx,3.0000000000000000001\n", Wanted("n"), "is fractional"),
        ("a,n\nx,1e12\n", Wanted("n"), "above the limit"),
        ("a,n\nx,1_000\n", Wanted("n"), "is not a number"),
        ('a,n\nx,"1\n2"\n', Wanted("n"), "is not a number"),
        ("a,n\nx,1,200\n", Wanted("n"), "row 2, column 3: the row has 3 cells"),
        ('a,n\nx,1\n"y,2\nz,3\n', Wanted("n"), "line 3: a quotation mark"),
        ("n,e\n1,0\n", Wanted("n", "e"), "row 2, column 'e': the exposure is zero"),
        ("n,e\n1,inf\n", Wanted("n", "e"), "row 2, column 'e': 'inf' is not a number"),
        ("n,f\n1,-0.5\n", Wanted("n", frequency="f"), "row 2, column 'f': '-0.5' is negative"),
        ("n,e\n1,2\n", Wanted("n", "n"), "one column cannot be two"),
        (f"Title\n{CLEAN}", Wanted("claim"), "its columns are 'zip', 'town', 'claims', 'years'"),
        (",a,b\n0,1,2\n1,3,4\n", Wanted("c"), "its columns are 'a', 'b'"),
        (CLEAN, Wanted(), "choose the counts with --column"),
        ("3,0\n1,0\n", Wanted(), "--separator none"),
        ("a;n\nx;1,332\n", Wanted("n"), "is ambiguous"),
        ("3\n1.332\n", Wanted(), "is ambiguous"),
        ("Survey\nn\n3\n", Wanted(), "--header-row 2"),
        ("1O\n2\n", Wanted(), "row 1, column 'count': '1O' is not a number"),
        ("NA\n2\n", Wanted(), "row 1"),
        ("n\nfive\n2\n", Wanted(), "row 2, column 'n': 'five'"),
        ("n\n", Wanted("n"), "no rows"),
        ("a,n\nx,\n", Wanted("n"), "no observations"),
        ("\n\n", Wanted(), "is empty"),
        ("<html><table></table></html>", Wanted(), "web page"),
        (bytes(range(256)) * 4, Wanted(), "binary"),
        (CLEAN.encode("utf-16")[:-1], BOTH, "not valid utf-16"),
        ({"S": [["n"], [True]]}, Wanted("n"), "row 2, column 'n': 'TRUE'"),
        ({"S": [[], [None, "n"], [None, datetime.date(2020, 3, 1)]]}, Wanted("n"), "row 3, col"),
    ],
)
def test_bad_input_is_refused_with_place_and_cause(table, content, wanted, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        collect(table(content, wanted).chunks())


@pytest.mark.parametrize(
    ("content", "wanted", "note"),
    [
        ("about 3\n1\n", Wanted(), "row 1, 'about 3', is taken as the header"),
        ("a,b,3\nc,d,4\n", Wanted("#3"), "row 1, '3', is taken as the header"),
        ("a;n\nx;1.332\n", Wanted("n"), "'1.332' is read as 1332"),
        ("n,a\n120,x\n1", Wanted("n"), "fewer cells than the header"),
        ("1\n\n2\n", Wanted(), "blank lines"),
        (CLEAN.encode("cp1252"), BOTH, "line 2 is not UTF-8; read as cp1252"),
    ],
)
def test_a_guess_is_never_silent(table, content, wanted, note):
    found = table(content, wanted)
    collect(found.chunks())
    assert len(found.notes) == 1 and note in found.notes[0]


def test_a_code_page_is_found_from_enough_text(table):
    text = (
        "Каждый город сообщает число случаев за прошлый год и мы хотим оценить среднее значение "
        "для следующего года по всем районам нашей большой области без лишних предположений"
    )
    content = as_csv([["word", "n"], *([word, 1] for word in text.split())])
    (chunk,) = table(content.encode("cp1251"), Wanted("n")).chunks()
    assert [row[0] for row in chunk.rows] == text.split()


def test_empty_cells_and_a_total_row_are_kept_but_not_fitted(table):
    found = table("a,n\nx,2\ny,\nz,2\nw,5\nTotal,9\n", Wanted("n"))
    sample = collect(found.chunks())
    assert (sample.counts.tolist(), sample.frequencies.tolist()) == ([2, 5], [2, 1])
    assert counts(found) == [2, None, 2, 5, None]
    assert "row 6 ('Total') is the total" in found.notes[0] and ": 3" in sample.notes[0]


def test_a_workbook_with_a_far_off_cell_or_a_huge_content_is_refused(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ100000"] = "n", 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(ValueError, match="reaches ZZ100000"):
        CountTable(tmp_path / "far.xlsx", Layout(), Wanted())
    monkeypatch.setattr("poisson_eb.io.formats.workbook.MAX_UNPACKED_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2 * 10**6)
    with pytest.raises(ValueError, match="too large"):
        CountTable(tmp_path / "big.xlsx", Layout(), Wanted())


def test_a_damaged_workbook_is_refused(table, tmp_path):
    table({"S": [["n"], [1]]}, Wanted())
    content = bytearray((tmp_path / "saved.dat").read_bytes())
    name = b"xl/worksheets/sheet2.xml"
    content[content.index(name) + len(name)] = 0xFF  # the first compressed byte
    with pytest.raises(ValueError, match="damaged"):
        table(bytes(content), Wanted())


def test_memory_does_not_grow_with_the_rows(table, monkeypatch):
    monkeypatch.setattr(row_reader, "MAX_CHUNK_ROWS", 500)
    monkeypatch.setattr("poisson_eb.io.counts.totals.entries.MAX_ENTRIES", 2000)
    monkeypatch.setattr("poisson_eb.io.counts.label_index.MAX_LABELS", 2000)

    def peak(rows):
        found = table("a,n\n" + "".join(f"r{i},{i % 4}\n" for i in range(rows)), Wanted("n"))
        tracemalloc.start()
        sample = collect(found.chunks())
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert sample.frequencies.tolist() == [rows / 4] * 4
        return most

    assert peak(40_000) < 1.5 * peak(4_000)


@settings(derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**12), st.integers(0, 4), st.sampled_from([".,", ",.", ", ", ".'"]))
def test_a_formatted_number_is_read_back_or_called_ambiguous(digits, places, marks):
    value = Decimal(digits).scaleb(-places)
    text = f"{value:,f}".translate(str.maketrans(".,", marks))
    assert read_number(text, marks[0]) == value
    if len(set(readings(text).values())) == 1:
        assert read_number(text) == value
    else:
        assert re.fullmatch(r"\d{1,3}[.,]\d{3}", text)
