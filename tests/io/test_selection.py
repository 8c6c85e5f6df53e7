"""`--where`, headers of several rows, and the warnings about rows that may not be units."""

import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from support.made_up_seasons import as_csv
from support.made_up_tables import read

from poisson_eb.io.counts.header import Condition

LONG = "sex,year,n\nF,2020,1\nM,2020,2\nX,2020,oops\nF,2021.0,4\nm ,2021,5\n,2021,6\n"
SIZES = [12, 31, 3, 58, 7, 19, 40, 22, 9, 15, 27, 11]


def where(*options):
    return tuple(map(Condition.parse, options))


def pasted(notes):
    options = re.findall(r"--where ('[^']*'|\S+)", notes)
    return where(*(shlex.split(option)[0] for option in options))


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        (["sex=F"], [1, 4]),
        (["Sex=f", "sex=M"], [1, 2, 4, 5]),
        (["sex=F", "sex=M", "year=2021"], [4, 5]),
        (["sex!=X", "sex!=F"], [2, 5, 6]),
        (["sex="], [6]),
        (["#1=M", "sex=F", "sex!=M"], [1, 4]),
        (["n!=oops"], [1, 2, 4, 5, 6]),
    ],
)
def test_only_the_chosen_rows_are_judged_and_come_back(tmp_path, monkeypatch, options, counts):
    monkeypatch.setattr("poisson_eb.io.counts.rows.MAX_CHUNK_ROWS", 2)
    found = read(tmp_path, LONG, count="n", where=where(*options))
    assert found.counts == counts and len(found.rows) == len(counts)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["sex=W"], "sex=W matches no row: the values of 'sex' are 'F', 'M', 'X', 'm'"),
        (["sex!=W"], "matches no row"),
        (["sex=X", "year=2021"], "no row meets all of --where sex=X --where year=2021"),
        (["gender=F"], "has no column 'gender'; its columns are 'sex', 'year', 'n'"),
        (["sex"], "is not NAME=VALUE"),
    ],
)
def test_a_choice_of_nothing_is_refused(tmp_path, options, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(tmp_path, LONG, count="n", where=where(*options))


def test_a_blank_or_shifted_label_does_not_drop_a_row_in_silence(tmp_path):
    assert "such as row 7" in read(tmp_path, LONG, count="n", where=where("sex=F")).notes
    with pytest.raises(ValueError, match="the row has 4 cells"):
        read(tmp_path, "a,sex,n\nx,F,1\nBath, N,F,2\n", count="n", where=where("sex=F"))


def test_totals_are_sought_among_the_chosen_rows(tmp_path):
    rows = [
        [name, year, y * (year - 2019)]
        for name, y in zip("abcT", [12, 31, 58, 101], strict=True)
        for year in (2020, 2021)
    ]
    content = as_csv([["a", "year", "n"], *rows]).replace("T", "Total")
    assert read(tmp_path, content, count="n", where=where("year=2021")).counts == [24, 62, 116]


def test_rows_that_are_not_chosen_show_the_decimal_mark(tmp_path):
    content = "unit;n\nNR;1.000\nNR;3\nRT;2,5\n"
    assert read(tmp_path, content, count="n", where=where("unit=NR")).counts == [1000, 3]


@pytest.mark.parametrize(
    ("option", "counts"), [("region=S", [9, 40, 11, 2]), ("sex=M", [7, 30, 11, 2])]
)
def test_nested_merged_cells_are_filled(tmp_path, option, counts):
    content = (
        "region,sex,age,n\nN,F,y,1\n,,o,20\n,M,y,7\n,,o,30\nS,F,y,9\n,,o,40\n,M,y,11\n,,o,2\n"
        "Source: an office\n"
    )
    assert read(tmp_path, content, count="n", where=where(option)).counts == counts


def test_packed_keys_can_be_chosen(tmp_path):
    content = "freq,unit,geo\\TIME_PERIOD\t2020 \t2021 \nA,NR,AT\t3 \t4 p\nA,RT,AT\t0.5 \t: \n"
    found = read(tmp_path, content, count="2020", by=("geo",), where=where("unit=NR"))
    assert (found.counts, found.groups, found.rows[0][0]) == ([3], ["AT"], "A,NR,AT")


BODY = "a,1,20,3,40\nb,5,60,7,80\n"


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("Area,Men,,Women,\n,0-64,65+,0-64,65+\n", "Women 0-64"),
        ("Area,Men,,Women,\n,0-64,65+,0-64,65+\n", "women / 0-64"),
        ("Area,Men,,Women,\n,0-64,65+,0-64,65+\n", "#4"),
        ("Title\n\n,Men,,Women,\nArea,young,old,young,old\n", "Women young"),
        ("Area,Men,Men,Women,Women\nArea,2020,2021,2020,2021\n", "Women 2020"),
        ("Area,2020,,2021,\n,Cases,People,Cases,People\n", "2021 Cases"),
        ("Sex,Men,,Women,\nArea,<5,5+,<5,5+\n", "Women <5"),
        (",Men,,Women,\n,2020,2021,2020,2021\n,Anzahl,Anzahl,Anzahl,Anzahl\n", "Women 2020"),
        ("Title\n,2020,,2021,\n,Men,,Men,\n,Anzahl,,Anzahl,\n", "#4"),
        ("Area,w,x,y,z\n,Number,,,\n", "y"),
        ("Area,w,x,y,z\nname,(count),%,persons,per 1000\n", "y"),
        ("Area,w,x,y,z\n,Anzahl,1 000,Anzahl,1 000\n", "y"),
        ("Area,w,x,y,z\n,0-64,0-64,0-64,0-64\n", "y"),
    ],
)
def test_a_column_is_named_by_the_parts_of_its_header(tmp_path, header, name):
    assert read(tmp_path, header + BODY, count=name).counts == [3, 7]


@pytest.mark.parametrize(
    ("first", "count"),
    [
        ("c,<5,<5,<5,<5", (0, 4)),
        (",6,80,11,120", 11),
        ("c,9 p,9 p,9 p,9 p", 9),
        (",x,x,x,x", (1, 2)),
    ],
)
def test_a_first_row_of_data_is_no_header(tmp_path, first, count):
    found = read(tmp_path, f"Area,v,w,y,z\n{first}\n{BODY}", count="y", censored=(("x", 1, 2),))
    assert found.counts == [count, 3, 7]


def test_a_column_with_a_star_in_its_name_wins_over_a_product(tmp_path):
    with pytest.raises(ValueError, match=re.escape("column 'a*b': the exposure is zero")):
        read(tmp_path, "n,a,b,a*b\n1,2,3,0\n", count="n", exposure="a*b")


def test_a_total_is_found_though_its_product_does_not_add_up(tmp_path):
    content = "road,n,cars,km\nA,12,900,2\nB,31,100,7\nC,58,500,3\nTotal,101,,12\n"
    assert read(tmp_path, content, count="n", exposure="cars*km").counts == [12, 31, 58]


def nuts():
    """Regions and a country, sorted by level and with inexact sums, above their districts."""
    districts = [[f"XA{1 + at // 4}{1 + at % 4}", y] for at, y in enumerate(SIZES)]
    regions = [[f"XA{1 + at}", sum(SIZES[4 * at : 4 * at + 4]) + 3] for at in range(3)]
    return [["XA", sum(SIZES) + 20], *regions, *districts]


@pytest.mark.parametrize(
    "rows",
    [
        nuts(),
        [["Nation", 90_000], *([f"town {at}", y] for at, y in enumerate(SIZES))],
        [*([f"town {at}", y] for at, y in enumerate(SIZES)), ["St. Mary's all ages, total", 150]],
        [["All ages", 300], ["All ages", 170], *([f"age {y % 3}", y] for y in SIZES)],
    ],
    ids=["codes", "size", "word", "label"],
)
def test_a_suspect_is_fitted_and_the_advice_leaves_just_the_units(tmp_path, rows):
    content = as_csv([["name", "n"], *rows])
    found = read(tmp_path, content, count="n")
    assert found.counts == [y for _, y in rows]
    options = shlex.split(" ".join(re.findall(r"--where .*", found.notes)))[1::2]
    followed = read(tmp_path, content, count="n", where=where(*options))
    assert (followed.counts, followed.notes) == (SIZES, "")


@pytest.mark.parametrize("size", [9000, sum(SIZES) + 40])
def test_a_nation_is_noticed_in_a_table_by_year(tmp_path, size):
    units = [["Nation", size], *([f"town {at}", y] for at, y in enumerate(SIZES))]
    rows = [[name, 2000 + year, y + year] for name, y in units for year in range(8)]
    notes = read(tmp_path, as_csv([["name", "year", "n"], *rows]), count="n").notes
    assert pasted(notes) == where("name!=Nation")


def test_larger_kinds_of_area_are_noticed(tmp_path):
    regions = [[f"R{at}", "Region", sum(SIZES[at::3]) + 40] for at in range(3)]
    rows = [["name", "kind", "n"], *regions, *([f"D{y}", "District", y] for y in SIZES)]
    assert pasted(read(tmp_path, as_csv(rows), count="n").notes) == where("kind!=Region")


def test_serial_numbers_and_small_namesakes_raise_no_suspicion(tmp_path):
    counts = np.random.default_rng(0).poisson(20, 150)
    rows = [[at, f"Q{at}", "All Care" if at == 7 else "x", y] for at, y in enumerate(counts, 1)]
    assert read(tmp_path, as_csv([["id", "code", "name", "n"], *rows]), count="n").notes == ""


def test_a_suspect_is_named_beyond_the_labels_that_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("poisson_eb.io.counts.label_index.MAX_LABELS", 200)
    rows = [*([f"town {at}", at % 7] for at in range(500)), ["Nation", 90_000]]
    notes = read(tmp_path, as_csv([["name", "n"], *rows]), count="n").notes
    assert pasted(notes) == where("name!=Nation")


@pytest.mark.parametrize("name", ["Total Care", "Summa Health", "All Care"])
@pytest.mark.parametrize("own", [[500], [0] * 12, [700, 6, 900, 2]])
def test_neither_missing_cells_nor_zeros_prove_a_total(tmp_path, name, own):
    before = [["a", 14], ["b", "n/a"], ["c", 3], ["d", "n/a"]]
    rows = [*before, *([name, y] for y in own), *([f"e{y}", y] for y in SIZES)]
    found = read(tmp_path, as_csv([["clinic", "n"], *rows]), count="n", missing=("n/a",))
    assert found.counts == [14, 3, *own, *SIZES]


def test_stata_has_its_labels_dates_and_missing_values(tmp_path):
    table = pd.DataFrame(
        {
            "sex": pd.Categorical(["F", "M"]),
            "day": pd.to_datetime(["2020-03-01", None]),
            "x": np.float32([0.1, np.nan]),
            "n": [3.0, 0.0],
        }
    )
    for version in (114, 118):
        table.to_stata(saved := io.BytesIO(), write_index=False, version=version)
        rows = read(tmp_path, saved.getvalue(), count="n").rows
        assert rows == [["F", "2020-03-01", "0.1", "3"], ["M", "", "", "0"]]
        with pytest.raises(ValueError, match="damaged Stata file"):
            read(tmp_path, saved.getvalue()[:300], count="n")


@pytest.mark.parametrize(
    ("start", "named"),
    [
        (b"$FL2@(#) SPSS DATA FILE", "SPSS.*read_sav"),
        (bytes(12) + b"\xc2\xea\x81\x60", "SAS.*read_sas"),
        (b"HEADER RECORD*******LIBRARY HEADER", "SAS.*read_xpt"),
        (b"RDX2\nX\n", "R workspace.*load"),
        (b"X\n\0\0\0\2", "R file.*readRDS"),
    ],
)
def test_other_programs_files_are_named_with_their_export(tmp_path, start, named):
    with pytest.raises(ValueError, match=named):
        read(tmp_path, start + bytes(500), count="n")


@pytest.mark.parametrize("content", ['[{"n": 3}, {"n": 0}]', '{"n": 3}\n{"n": 0}\n'])
def test_the_line_that_exports_json_works(tmp_path, monkeypatch, content):
    with pytest.raises(ValueError, match="is JSON") as refusal:
        read(tmp_path, content, count="n")
    monkeypatch.chdir(tmp_path)
    eval(str(refusal.value).partition(" with ")[2].replace("FILE", "saved.dat"), {"pandas": pd})
    assert read(tmp_path, (tmp_path / "table.csv").read_text(), count="n").counts == [3, 0]


@pytest.mark.parametrize("index", [[0, 1, 2], [7, 2, 40], [0, 1, 0]])
def test_an_index_without_a_name_does_not_shift_the_columns(tmp_path, index):
    table = pd.DataFrame({"site": list("abc"), "n": [3, 9, 0], "e": [1200, 5, 800]}, index=index)
    assert read(tmp_path, table.to_csv(index_label=False), count="n").counts == [3, 9, 0]
