"""Packed files, web pages, Parquet and R's tables give the clean table, within the size limits."""

import bz2
import gzip
import io
import lzma
import plistlib
import zipfile
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support.made_up_tables import read
from support.saved_files import saved

from poisson_eb.io.source import opened
from poisson_eb.io.table import Layout

FILES = Path(__file__).parents[1] / "data/inputs/counts"
ROWS = [["Łódź", "3"], ["Brno", "0"]]
CSV = "town,n\nŁódź,3\nBrno,0\n".encode()
OTHER = b"town,n\nWien,9\n"
PAGE = "<table><tr><th>town<th>n<tr><td>Łódź<td>3<tr><td>Brno<td>0</table>"


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def parquet(**columns):
    content = io.BytesIO()
    pq.write_table(pa.table(columns), content, row_group_size=1)
    return content.getvalue()


SAME_TABLE = {
    "gzip": gzip.compress(CSV),
    "gzip in parts": gzip.compress(CSV[:9]) + gzip.compress(CSV[9:]),
    "gzip twice": gzip.compress(gzip.compress(CSV)),
    "bz2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zip": zipped({"a/": "", "a/t.csv": CSV, "__MACOSX/a/._t.csv": "\0", "README.txt": "n\n1"}),
    "zip with metadata": zipped({"t.csv": CSV, "t_meta.csv": "field,meaning\ntown,a place\n"}),
    "zipped page": zipped({"t.xls": PAGE}),
    "omitted end tags": PAGE,
    "utf-16 page": PAGE.encode("utf-16"),
    "declared charset": f'<meta charset="iso-8859-2">{PAGE}'.encode("iso-8859-2"),
    "stale charset": f'<meta charset="windows-1252">{PAGE}',
    "entities": PAGE.replace("Ł", "&#321;").replace("ó", "&oacute;").replace(">3", ">&nbsp;3"),
    "in a layout table": f"<table><tr><td>Menu<td>{PAGE}<td>Ads</table>",
    "in a comment": f"<html><table><tr><td>x</table><!-- {PAGE} -->",
    "after a script": f"<script>'<table><tr><td>n<tr><td>1</table>'</script>{PAGE}",
    "sort key": PAGE.replace(">3", '><span style="display: none"><span>00</span>3</span><b>3</b>'),
    "over-header": PAGE.replace("<th>town", "<th rowspan=2>town<th colspan=1>2020<tr>"),
    "mhtml": "MIME-Version: 1.0\r\nContent-Type: multipart/related;\r\n boundary=b\r\n\r\n--b\r\n"
    f"Content-Type: text/html\r\n\r\n{PAGE}\r\n--b--\r\n",
    "safari": plistlib.dumps(
        {"WebMainResource": {"WebResourceData": PAGE.encode()}}, fmt=plistlib.FMT_BINARY
    ),
    "excel xml": '<?xml version="1.0"?><Workbook><Worksheet ss:Name="S"><Table>'
    + "".join(
        f'<Row><Cell><Data>{a}</Data></Cell><Cell ss:Index="2"><Data>{b}</Data></Cell></Row>'
        for a, b in [["town", "n"], *ROWS]
    )
    + "</Table></Worksheet></Workbook>",
    "parquet": parquet(town=["Łódź", "Brno"], n=[3, 0]),
    "parquet of floats": parquet(town=pa.array(["Łódź", "Brno"]).dictionary_encode(), n=[3.0, 0.0]),
    "parquet of decimals": parquet(town=["Łódź", "Brno"], n=[Decimal(3), Decimal(0)]),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_every_form_gives_the_same_table(tmp_path, form):
    found = read(tmp_path, SAME_TABLE[form], count="n")
    assert (found.rows, found.counts) == (ROWS, [3, 0])


@pytest.mark.parametrize("name", ["clean.csv.gz", "r_write_table.txt"])
def test_a_download_is_read_as_the_clean_file(tmp_path, name):
    found = read(tmp_path, (FILES / name).read_bytes(), count="deaths", exposure="population")
    clean = read(tmp_path, (FILES / "clean.csv").read_bytes(), count="deaths")
    assert [row[-3:] for row in found.rows] == clean.rows and found.counts == clean.counts


def test_an_xls_may_be_a_web_page(tmp_path):
    assert read(tmp_path, (FILES / "html_table.xls").read_bytes(), count="Gls").counts == [3, 0]


@pytest.mark.parametrize(
    "content",
    [
        '"n" "e"\n"New York" 3 9\n"Elm" 0 8\n',
        '"n","e"\n"a",3,9\n"b",0,8\n',
        "n\te\nAAAC-1\t3\t9\nAAAG-1\t0\t8\n",
        "n;e\n1;3;9,5\n2;0;8\n",
        '"n"\n"1" 3\n"2" 0\n',
        '"","n","e"\n"1",3,9\n"2",0,8\n',
        "   n  e\n1  3  9\n2  0  8\n",
        "n\te\n3\t9\t\n0\t8\t\n",
    ],
)
def test_row_names_do_not_shift_the_columns(tmp_path, content):
    assert read(tmp_path, content, count="n").counts == [3, 0]


def test_split_numbers_are_not_taken_for_row_names(tmp_path):
    with pytest.raises(ValueError, match="the row has 3 cells"):
        read(tmp_path, "a,n\nx,1,200\ny,3,400\n", count="n")


def test_spans_and_footnotes_keep_the_columns_apart(tmp_path):
    page = (
        "<table><tr><th>state<th>town<th>n<th>year"
        "<tr><td rowspan=2>A<td>x<td>12<sup>1</sup><td rowspan=2>MMXX<tr><td>y<td>5"
        "<tr><td colspan=2>Total<td>17<td></table>"
    )
    found = read(tmp_path, page, count="n")
    assert found.rows[1:] == [["A", "y", "5", "MMXX"], ["Total", "", "17", ""]]
    assert found.counts == [12, 5]


def test_a_page_that_is_cut_off_is_not_silent(tmp_path):
    assert "cut off" in read(tmp_path, PAGE.removesuffix("</table>"), count="n").notes


def test_parquet_nulls_are_empty_and_names_may_be_numbers(tmp_path):
    content = parquet(**{"2020": [3.0, float("nan"), None], "2021": ["a", None, "b"]})
    found = read(tmp_path, content, count="#1")
    assert found.rows == [["3", "a"], ["", "b"]] and found.counts == [3]


@pytest.mark.parametrize(
    ("content", "choice", "names"),
    [
        (zipped({"d/a.csv": CSV, "d/b.csv": OTHER}), "b.csv", "'d/a.csv', 'd/b.csv'"),
        (PAGE + "<table id=b><tr><td>n<tr><td>9</table>", "b", "'1', 'b'"),
        (PAGE + "<table><caption>Austria</caption><tr><td>n<tr><td>9</table>", "2", "'Austria'"),
    ],
    ids=["zip", "id", "number"],
)
def test_several_tables_are_named_and_one_is_chosen(tmp_path, content, choice, names):
    with pytest.raises(ValueError, match=f"{names}: choose one with --sheet"):
        read(tmp_path, content, count="n")
    assert read(tmp_path, content, Layout(sheet=choice), count="n").counts == [9]


@pytest.mark.parametrize("form", ["gzip", "zip", "parquet"])
def test_standard_input_is_unpacked_too(monkeypatch, tmp_path, form):
    monkeypatch.setattr("sys.stdin", SimpleNamespace(buffer=io.BytesIO(SAME_TABLE[form])))
    with opened("-", 10**6) as path:
        assert read(tmp_path, path.read_bytes(), count="n").rows == ROWS
        assert form != "gzip" or path.read_bytes() == CSV


@pytest.mark.parametrize("form", ["gzip", "bz2", "xz", "zip", "parquet"])
def test_a_cut_off_download_is_refused(tmp_path, form):
    with pytest.raises(ValueError, match="damaged"):
        read(tmp_path, SAME_TABLE[form][:-12], count="n")


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lambda text: zipped({"a": text})])
def test_the_size_limit_applies_after_unpacking(tmp_path, pack):
    bomb = saved(tmp_path, pack(b"0\n" * 600_000))
    with pytest.raises(ValueError, match="too large"), opened(bomb, 10**6):
        pass


REPEATED_CELLS = (
    '<table:table-row table:number-rows-repeated="1000000">'
    '<table:table-cell office:value="1" table:number-columns-repeated="90"/>'
)


def workbook(sheet, strings=""):
    return zipped({"xl/worksheets/sheet1.xml": sheet, "xl/sharedStrings.xml": strings})


@pytest.mark.parametrize(
    ("bomb", "cause"),
    [
        (lambda: zipped({"content.xml": REPEATED_CELLS}), "50,000,000 cells"),
        (lambda: "<table><tr>" + "<td colspan=99999>" * 6000, "5,000,000 cells"),
        (lambda: gzip.compress(b"n\n" + b"1\n" * 300 + b"," * 11_000_000), "ten million"),
        (lambda: gzip.compress(b"n,a\n" + b"1,x\n" * 300 + b"," * 1_500_000), "a million cells"),
        (lambda: workbook('<dimension ref="A1"/><c r="XFD999999"><v>1</v></c>'), "XFD999999"),
        (
            lambda: workbook('<c t="s"><v>0</v></c>' * 3000, f"<si><t>{'x' * 10**6}</t></si>"),
            "too large",
        ),
    ],
)
def test_a_small_file_cannot_fill_the_memory(tmp_path, bomb, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, bomb(), count="n")
