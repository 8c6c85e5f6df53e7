"""Totals and footers are set aside wherever they stand, and units are not."""

from pathlib import Path

import numpy as np
import pytest
from support.made_up_seasons import as_csv
from support.made_up_tables import read, totals_of, units, with_totals

from poisson_eb.io.counts.totals.labels import TOTAL

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FILES = Path(__file__).parents[1] / "data/inputs/counts"
HEADER = ["name", "deaths", "population"]
NORTH = [["Alder", 12, 41203], ["Birch", 31, 52877], ["Cedar", 3, 9014]]
SOUTH = [["Dunmore", 58, 77350], ["Elm", 7, 30461], ["Fenwick", 19, 26092]]
UNITS, CLEAN = NORTH + SOUTH, [12, 31, 3, 58, 7, 19]
RATES = {"count": "deaths", "exposure": "population"}
HISTOGRAM = {"count": "claims", "frequency": "policies"}


def total(name, rows):
    return [name, sum(row[-2] for row in rows), sum(row[-1] for row in rows)]


def layouts(north, south, both):
    n, s, b = total(north, NORTH), total(south, SOUTH), total(both, UNITS)
    return {
        "last": [*UNITS, b],
        "first": [b, *UNITS],
        "after groups": [*NORTH, n, *SOUTH, s],
        "before groups": [n, *NORTH, s, *SOUTH],
        "nested after": [*NORTH, n, *SOUTH, s, b],
        "nested before": [b, n, *NORTH, s, *SOUTH],
        "first and after groups": [b, *NORTH, n, *SOUTH, s],
        "last and before groups": [n, *NORTH, s, *SOUTH, b],
        "first and last": [b, *UNITS, b],
        "all at the top": [b, n, s, *UNITS],
        "all at the end": [*UNITS, n, s, b],
        "in the middle": [*UNITS[:4], b, *UNITS[4:]],
        "under headings": [["North", "", ""], *NORTH, n, [], ["South", "", ""], *SOUTH, s, b],
        "above a footer": [*UNITS, b, [], ["Source: an office", " 2020"], ["1 Provisional"]],
    }


LABELS = {
    "totals": ("Total North", "Total South", "Grand total"),
    "foreign": ("Zusammen", "Zusammen", "合計"),
    "blank": ("", "", ""),
    "places": ("North", "South", "England"),
}


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("layout", layouts("", "", ""))
def test_totals_are_found_anywhere_under_any_label(tmp_path, layout, labels):
    rows = layouts(*LABELS[labels])[layout]
    found = read(tmp_path, as_csv([HEADER, *rows]), **RATES)
    assert found.counts == CLEAN
    assert len(found.rows) == sum(map(bool, rows)) and "--keep-totals" in found.notes


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("layout", layouts("", "", ""))
def test_without_exposures_a_total_is_set_aside_or_in_doubt(tmp_path, layout, labels):
    rows = [row[:2] for row in [HEADER, *layouts(*LABELS[labels])[layout]]]
    found = read(tmp_path, as_csv(rows), count="deaths")
    assert found.counts == CLEAN or (labels in ("blank", "places") and "may be" in found.notes)


@pytest.mark.parametrize(
    ("name", "named"),
    [
        ("total_then_footer.txt", "row 8 ('Total')"),
        ("subtotals.csv", "rows 5 ('Total North'), 9 ('Total South'), 10 ('Total')"),
        ("total_other_label.csv", "row 8 ('All counties')"),
        ("total_suppressed.csv", "row 9 ('Total')"),
    ],
)
def test_the_totals_of_an_export_are_named(tmp_path, name, named):
    content = (FILES / name).read_bytes()
    found = read(tmp_path, content, **RATES, missing=("Suppressed",))
    assert found.counts == CLEAN and named in found.notes
    kept = read(tmp_path, content, **RATES, missing=("Suppressed",), keep_totals=True)
    assert max(kept.counts) >= 130 and "total" not in kept.notes


WONDER = """Notes,State,County,deaths,population
,North,Alder,12,41203
,North,Birch,31,52877
,North,Cedar,Suppressed,9014
Total,North,,46,103094
,Capital,Capital,58,77350
Total,Capital,,58,77350
,Isle,Elm,Suppressed,3046
,Isle,Fen,Suppressed,2609
Total,Isle,,Suppressed,5655
,West,Gorse,19,26092
Total,West,,61,99000
Total,Far,,14,30000
Total,,,186,315099
---
Dataset: invented, with commas, in, a, long, note
"""
INDENTED = """code;name;n
DG;Land;1300
01;  Nord;460
01001;      Erle;120
01002;      Birke;340
02;  Hafen;580
03;  Süd;260
03001;      Ulme;70
03002;      Farn;190
"""
HIDDEN = {"count": "n", "missing": ("<",)}
BY_SEX = [
    [f"A,{sex},XA{at}", counts[place], 1000 * (at + 3) * (2 if sex == "T" else 1)]
    for place, sex in enumerate("FMT")
    for at, counts in enumerate([(12, 31, 43), (3, 58, 61), (7, 19, 26), (40, 50, 90)])
]
NESTED_CODES = [
    total("XA", UNITS),
    total("XA1", NORTH),
    total("XA11", NORTH[:2]),
    *NORTH[:2],
    total("XA12", NORTH[2:]),
    NORTH[2],
    total("XA2", SOUTH[:1]),
    total("XA20", SOUTH[:1]),
    SOUTH[0],
    total("XA3", SOUTH[1:]),
    total("XA30", SOUTH[1:]),
    *SOUTH[1:],
]
ROUNDED = [[name, deaths, round(size / 1000, 1)] for name, deaths, size in UNITS]


@pytest.mark.parametrize(
    ("content", "wanted", "counts"),
    [
        (WONDER, RATES | {"missing": ("Suppressed",)}, [12, 31, 58, 19]),
        (WONDER, {"count": "deaths", "missing": ("Suppressed",)}, [12, 31, 58, 19]),
        (
            WONDER,
            RATES | {"censored": (("Suppressed", 0, 9),)},
            [12, 31, (0, 9), 58, (0, 9), (0, 9), 19],
        ),
        ([["freq,sex,geo\\time", *HEADER[1:]], *BY_SEX], RATES, [12, 3, 7, 40, 31, 58, 19, 50]),
        ([HEADER, *NESTED_CODES], RATES, CLEAN),
        ([HEADER, *ROUNDED, ["England", 130, 237.1]], RATES, CLEAN),
        ([HEADER, *UNITS, ["G", "<5", 812], ["England", 132, 237809]], RATES, [*CLEAN, (0, 4)]),
        ([HEADER, *UNITS, ["Total", 128, 237000]], RATES, CLEAN),
        ([HEADER, *UNITS, ["Total", 130, "Not Applicable"]], RATES, CLEAN),
        ([HEADER, *UNITS, ["Total", 130, ""]], RATES, CLEAN),
        ([HEADER, *UNITS, ["Total", 151, 290000]], RATES, CLEAN),
        ([HEADER, ["Total", 4, 800], *UNITS, ["Total", 134, 237797]], RATES, [4, *CLEAN]),
        ("firm,n\nBP,7\nTotal,3\nEni,9\nShell,2\nTotal,21\n", {"count": "n"}, [7, 3, 9, 2]),
        ("a,n\nx,0\ny,1\nz,1\nTotal,2\n", {"count": "n"}, [0, 1, 1]),
        ("a,n\nx,2\ny,0\nz,1\nw,4\nAll,7\n", {"count": "n"}, [2, 0, 1, 4]),
        ("a,n\nw,12\nx,31\ny,<\nz,58\nv,20\nAll towns,125\n", HIDDEN, [12, 31, 58, 20]),
        (INDENTED, {"count": "n"}, [120, 340, 580, 70, 190]),
        ((FILES / "hist_total.csv").read_text(), HISTOGRAM, [0, 1, 2, 3]),
        ("claims,policies\nKaikki,1000\n0,900\n1,80\n2+,20\n", HISTOGRAM, [0, 1, (2, np.inf)]),
        ("claims,policies\n0,900\n1,80\n2,20\n,1000\n", HISTOGRAM, [0, 1, 2]),
        ("claims,policies\n0,90.5\n1,8.2\n2,1.2\nTotal,100.0\n", HISTOGRAM, [0, 1, 2]),
        ("a,claims,policies\nx,0,90\nx,1,8\nx,2,2\nTotal,12,100\n", HISTOGRAM, [0, 1, 2]),
        (
            "a,claims,policies\nx,0,90\nx,1,8\ny,0,50\ny,1,9\nTotal,0,140\nTotal,1,17\n",
            HISTOGRAM,
            [0, 1, 0, 1],
        ),
    ],
)
def test_inexact_nested_and_scattered_totals(tmp_path, content, wanted, counts):
    content = content if isinstance(content, str) else as_csv(content)
    assert read(tmp_path, content, **wanted).counts == counts


@pytest.mark.parametrize(
    ("rows", "warns"),
    [
        ([["Shell", 5], ["BP", 7], ["Total", 3], ["Eni", 9]], False),
        ([["Total", 3], ["Shell", 5], ["BP", 7]], False),
        ([["Shell", 5], ["BP", 7], ["Eni", 4], ["Total", 9]], True),
        ([["BP", 1], ["Eni", 2], ["Total", 3], ["Shell", 9], ["Esso", 4], ["Aral", 3]], True),
        ([["Holy Cross", 1], ["St Mary", 1], ["All Saints", 2], ["St Luke", 4]], False),
        ([["All Saints", 31], ["Holy Cross", 12], ["St Mary", 3], ["St Luke", 7]], False),
        ([[name, 0] for name in "abcdefghij"], False),
        ([[str(at), n] for at, n in enumerate([1, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89])], False),
        ([[str(at), 2**at // 2 or 1] for at in range(5)], False),
        ([["All causes", n] for n in (1, 2, 3, 6, 5)], False),
    ],
)
def test_a_unit_stays_a_unit(tmp_path, rows, warns):
    found = read(tmp_path, as_csv([["name", "n"], *rows]), count="n")
    assert found.counts == [n for _, n in rows]
    assert warns or "may be" not in found.notes
    assert not warns or "('Total') may be" in found.notes


def test_a_blank_beside_a_firm_called_total_proves_nothing(tmp_path):
    content = "firm,n,note\nShell,5,a\nTotal,8,\nBP,7,b\nEni,21,c\n"
    assert read(tmp_path, content, count="n").counts == [5, 8, 7, 21]


def test_an_average_is_in_doubt_and_a_formula_is_no_label(tmp_path):
    notes = read(tmp_path, "a,n\nx,3\n@SUM(A1),5\nLeague average,4\n", count="n").notes
    assert notes.startswith("row(s) 4 ('League average') may be")


def test_frequencies_that_add_up_are_no_totals(tmp_path):
    content = "claims,policies\n0,512\n1,256\n2,128\n3,64\n4,64\n"
    assert read(tmp_path, content, **HISTOGRAM)[1:] == ([0, 1, 2, 3, 4], [], "")


def test_a_row_near_the_sum_of_the_others_is_in_doubt(tmp_path):
    rows = [HEADER, ["England", 410, 715000], *UNITS, *UNITS[::-1], *SOUTH, *NORTH]
    assert "2 ('England') may be" in read(tmp_path, as_csv(rows), **RATES).notes


@pytest.mark.parametrize("with_exposure", [False, True])
def test_chance_sums_rarely_remove_a_unit(with_exposure):
    rng = np.random.default_rng(0)
    found = [
        totals_of(units(rng, size, with_exposure)) for size in [4, 8, 20, 100] * 30 + [900] * 12
    ]
    assert np.mean([totals.sure.size > 0 for totals in found]) <= 0.01
    assert np.mean([totals.doubtful.size > 0 for totals in found]) <= 0.03


@pytest.mark.parametrize(("with_exposure", "mark"), [(True, 0), (True, TOTAL), (False, TOTAL)])
def test_simulated_subtotals_are_found(with_exposure, mark):
    rng = np.random.default_rng(0)
    tables = [with_totals(rng, units(rng, 60, with_exposure)) for _ in range(30)]
    right = [np.array_equal(totals_of(v, t * mark).sure, np.flatnonzero(t) + 1) for v, t in tables]
    assert np.mean(right) >= 0.9


@pytest.mark.parametrize("label", ["Total", "Region"])
def test_totals_span_chunks_and_survive_thinning(tmp_path, monkeypatch, label):
    monkeypatch.setattr("poisson_eb.io.counts.rows.MAX_CHUNK_ROWS", 97)
    monkeypatch.setattr("poisson_eb.io.counts.totals.entries.MAX_ENTRIES", 1200)
    rng = np.random.default_rng(0)
    plain = [
        ["u", y, e] for y, e in zip(rng.poisson(3, 5000), rng.integers(9, 99, 5000), strict=True)
    ]
    rows = [HEADER, total(label, plain)]
    for start in range(0, 5000, 250):
        rows += [*plain[start : start + 250], total(label, plain[start : start + 250])]
    assert read(tmp_path, as_csv(rows), **RATES).counts == [y for _, y, _ in plain]


@pytest.mark.parametrize(
    "content",
    [
        "a;n\nx;4\ny;1\n__________\n© An office, 2024\nStand:;2024\n",
        "n,a\n4,x\n1,y\n\nSource: an office\n",
        "n\n4\n1\nCounts below five are not shown.\n",
        "a,n\nx,4\ny,1\n\n1,The figures of the last year are provisional\n",
        "a,n\nx,4\ny,1\nCounts of deaths, by place, from 2019, 2020\n",
        'a\tn  \nx\t4  \ny\t1  \n"---"  \n',
        "a|n\nx|4\ny|1\n(2 rows)\n",
        {
            "Table 8": [
                ["a", "n"],
                ["x", 4],
                ["y", 1],
                ["1 The agency changed its way of reporting."],
            ]
        },
    ],
)
def test_notes_below_a_table_are_no_units(tmp_path, content):
    found = read(tmp_path, content, count="n")
    assert found.counts == [4, 1] and found.notes.endswith("are notes, kept without an estimate")
