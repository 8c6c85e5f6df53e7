"""Censored and flagged cells are read for what they say, and bad ones get the advice that helps."""

import re
from math import inf
from pathlib import Path

import pytest
from support.made_up_seasons import as_csv
from support.made_up_tables import read

from poisson_eb.io.counts.cells import parse_censored
from poisson_eb.io.table import Layout

FILES = Path(__file__).parents[1] / "data/inputs/counts"
RATES = {"count": "deaths", "exposure": "population"}
CLEAN = [12, 31, 3, 58, 7, 19]


def column(*cells):
    return as_csv([["a", "n"], *(["x", cell] for cell in cells)])


MEANINGS = {
    (7, inf): ["7+", "7 +", ">=7", "≥ 7", ">6", "7 or more", "7 and over", "More than 6", "7以上"],
    (0, 4): ["<5", "< 5", "<=4", "≤4", "＜５", "[<5]", "fewer than 5", "4 or less", "unter 5"],
    (1, 4): ["1-4", "1 – 4", "1 to 4", "1..4", "1-4*"],
    (1000, inf): ["1,000+"],
    (2000, 2099): ["2000-2099"],
    0: ["<1"],
    17: ["+17", "17 p", "17 bep", "17(e)", "17[1]", "17 [note 2]", "17*", "17¹", "17 p@C"],
}


@pytest.mark.parametrize(("cell", "meaning"), [(c, m) for m in MEANINGS for c in MEANINGS[m]])
def test_a_bound_or_flag_is_read_and_announced(tmp_path, cell, meaning):
    found = read(tmp_path, column(40, cell), count="n")
    assert found.counts == [40, meaning] and (found.notes or cell == "+17")


@pytest.mark.parametrize(
    "cell",
    [
        "-4",
        "4-1",
        "01-04",
        "2019-20",
        "2019-2020",
        "2020-01-04",
        "4-Jan",
        "<0",
        "<2.5",
        "17 k",
        "1-",
    ],
)
def test_a_negative_number_or_a_date_is_no_range(tmp_path, cell):
    with pytest.raises(ValueError, match=f"row 2, column 'n': '{re.escape(cell)}' is "):
        read(tmp_path, column(cell, 3), count="n")


def test_a_declared_text_overrides_its_own_meaning(tmp_path):
    options = ["Suppressed=0-9", "<5=1-4", "-=0", "-1=1-2", "9=9+", "<=3=2-3", ": c=1-2"]
    content = column("SUPPRESSED ", "<5", "-", -1, 9, "<=3", ": c", 8)
    found = read(tmp_path, content, count="n", censored=tuple(map(parse_censored, options)))
    assert found.counts == [(0, 9), (1, 4), 0, (1, 2), (9, inf), (2, 3), (1, 2), 8]
    assert "--censored '<5=1-4'" in read(tmp_path, column(0, "<5"), count="n").notes


@pytest.mark.parametrize("option", ["Suppressed", "x=9-0", "x=-1", "x=", "x=1.5"])
def test_a_bad_declaration_is_refused(option):
    with pytest.raises(ValueError, match="such as Suppressed=0-9"):
        parse_censored(option)


def test_truncation_cuts_a_range_and_refuses_a_count_below_it(tmp_path):
    wanted = {"count": "n", "truncated_below": 1}
    assert read(tmp_path, column("<5", "<2", 6), **wanted).counts == [(1, 4), 1, 6]
    with pytest.raises(ValueError, match=r"'0' is below --truncated-below 1 \(2 such rows"):
        read(tmp_path, column(0, 3, "<1"), **wanted)
    assert read(tmp_path, "n,f\n0,0\n1,5.5\n", frequency="f", **wanted).counts == [1]


def test_flags_and_colons_are_announced(tmp_path):
    content = (FILES / "flags.tsv").read_bytes()
    found = read(tmp_path, content, count="2022", missing=(":",))
    assert found.counts == [41, 17, 5] and "flags or footnote marks ('p')" in found.notes
    found = read(tmp_path, content, count="2021")
    assert found.counts == [39, 22, 8] and "':' is read as not available" in found.notes


@pytest.mark.parametrize(
    ("content", "tally", "options"),
    [
        (
            column("Suppressed", 3, "Suppressed", -1),
            "2 such rows, and 1 with",
            "censored missing",
        ),
        (column("NA", 3), "1 such row", "missing skip-invalid"),
        (column("-", 3), "1 such row", "censored missing"),
        (column(-1, -2, 3), "2 such rows", "skip-invalid"),
        (column(2.5, 3), "1 such row", "skip-invalid"),
        (column("1.234", 3), "1 such row", "decimal"),
        ("Survey\nn\n3\n", "1 such row", "header-row missing skip-invalid"),
        ("n\nSuppressed\n3\n", "1 such row", "censored missing"),
    ],
)
def test_a_message_counts_the_rows_and_names_what_helps(tmp_path, content, tally, options):
    with pytest.raises(ValueError, match=tally) as refusal:
        read(tmp_path, content, count="n" if "," in content else None)
    assert re.findall(r"--([a-z-]+)", str(refusal.value)) == options.split()


@pytest.mark.parametrize("name", ["zero_exposure.csv", "negative.csv", "suppressed.csv"])
def test_invalid_rows_can_be_kept_unfitted(tmp_path, name):
    found = read(tmp_path, (FILES / name).read_bytes(), **RATES, skip_invalid=True)
    assert (found.counts, len(found.rows)) == (CLEAN, 7) and "1 invalid row" in found.notes


def test_bad_rows_are_counted_across_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr("poisson_eb.io.counts.rows.MAX_CHUNK_ROWS", 7)
    with pytest.raises(ValueError, match=r"row 3, .*\(50 such rows\)"):
        read(tmp_path, column(*[1, "?"] * 50), count="n")


def test_an_ambiguous_number_is_never_skipped(tmp_path):
    content = "a\tn\nx\t1.000\ny\t3\n"
    with pytest.raises(ValueError, match="--decimal"):
        read(tmp_path, content, count="n", skip_invalid=True)
    assert read(tmp_path, content, Layout(decimal=","), count="n").counts == [1000, 3]


def test_a_repeated_header_is_no_unit(tmp_path):
    found = read(tmp_path, "a,n\nx,3\na,n\ny,4\n", count="n")
    assert found.counts == [3, 4] and "3 repeat the header" in found.notes


@pytest.mark.parametrize(
    ("cells", "groups"),
    [(["A", " A ", "", "B"], ["A", "A", "", "B"]), (["A", "", "B", ""], ["A", "A", "B", "B"])],
)
def test_groups_are_tidied_and_merged_cells_filled(tmp_path, cells, groups):
    content = as_csv([["n", "g"], *([3, cell] for cell in cells)])
    assert read(tmp_path, content, count="n", by=("g",)).groups == groups
