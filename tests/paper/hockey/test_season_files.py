"""Seasons as people save them give one row a skater, or a clear error."""

import pandas as pd
import pytest
from support.made_up_seasons import (
    HEADER,
    as_csv,
    expected,
    league,
    new_export,
    old_export,
    page,
    table,
    without_ids,
)
from support.saved_files import saved
from support.shared_files import shared_file

from poisson_eb.cli import main
from poisson_eb.paper.hockey.season import MAX_BYTES, read_season

OLD, NEW = old_export(2018), new_export(2018)


@pytest.fixture
def read(tmp_path):
    def read(content, year=None):
        path = saved(tmp_path, as_csv(content) if isinstance(content, list) else content)
        return sorted(skater[:4] for skater in read_season(path, year).skaters)

    return read


def changed(rows, row, column, value):
    copy = [list(cells) for cells in rows]
    copy[row][column] = value
    return copy


def with_column(rows, name, value):
    return [[*rows[0], name]] + [[*row, value] for row in rows[1:]]


def two_level_frame():
    names = [("Scoring" if h in "GA" else f"Unnamed: {i}_level_0", h) for i, h in enumerate(HEADER)]
    return pd.DataFrame(OLD[2:], columns=pd.MultiIndex.from_tuples(names))


SAME_SEASON = {
    "old page": page(2018, "old"),
    "new page": page(2018, "new"),
    "table in a comment": f"<html><!-- {table(league(2018), 'old', 'stats')} --></html>",
    "html xls": f"<div>{table(league(2018), 'new', '')}</div>",
    "pandas html": pd.DataFrame(NEW[1:], columns=NEW[0]).to_html(),
    "old export": OLD,
    "new export": NEW,
    "no total row": new_export(2018, total=None),
    "total row last": [NEW[0], *NEW[:0:-1]],
    "xlsx": {"Notes": [["from the site"]], "Sheet": OLD, "Playoffs": OLD[:4]},
    "citation": "--- When using SR data, please cite us, thanks.\n\n\n" + as_csv(NEW),
    "citation between": as_csv(NEW[:3]) + "When using SR data, cite us\n" + as_csv(NEW[3:]),
    "credit below": as_csv(NEW) + "\nProvided by Hockey-Reference.com: View Original Table\n",
    "repeated headers": OLD[:4] + OLD[:2] + OLD[4:],
    "overlapping paste": OLD + OLD[-2:],
    "sort mark": changed(OLD, 1, 6, "G▼"),
    "reversed columns": [row[::-1] for row in NEW],
    "case and padding": [[f" {name.swapcase()} " for name in NEW[0]], *NEW[1:]],
    "Player-additional": changed(NEW, 0, 8, "Player-additional"),
    "asterisk": changed(OLD, 2, 1, "Tomáš Åalto*\\aalto01"),
    "float goals": changed(OLD, 2, 6, "31.0"),
    "pandas index": pd.DataFrame(NEW[1:], columns=NEW[0]).to_csv(),
    "pandas two levels": two_level_frame().to_csv(),
    "pandas flattened": [["_".join(name) for name in two_level_frame().columns], *OLD[2:]],
    "bom": as_csv(NEW).encode("utf-8-sig"),
    "utf-16 tabs": as_csv(NEW, "\t", "\r\n").encode("utf-16"),
    "utf-16 unmarked": as_csv(NEW).encode("utf-16-le"),
    "cp1252 semicolons": as_csv(OLD, ";", "\r\n").encode("cp1252"),
    "decoded twice": as_csv(OLD).encode().decode("cp1252"),
    "blank rows": as_csv(OLD, end="\n\n") + ",,,,,,,\n",
    "playoffs below": [*NEW, [], ["Playoffs"], *NEW[:3]],
    "playoffs column": with_column(NEW, "Type", "Regular") + with_column(NEW, "", "Playoffs")[1:],
}


@pytest.mark.parametrize("form", SAME_SEASON)
def test_every_form_gives_the_same_skaters(read, form):
    assert read(SAME_SEASON[form], 2018) == expected(2018)


@pytest.mark.parametrize("total", ["TOT", None])
@pytest.mark.parametrize("first_column", [0, 1], ids=["ranks", "no ranks"])
def test_without_ids_namesakes_stay_apart_and_team_rows_join(read, total, first_column):
    rows = [row[first_column:] for row in without_ids(2018, total)]
    assert read(rows) == sorted(("", *row[1:]) for row in expected(2018))


def test_namesakes_of_one_age_and_position_are_not_taken_for_a_trade(read):
    rows = [HEADER, [1, "Al Ash", 24, "AAA", "C", 30, 5, 0], [2, "Al Ash", 24, "BBB", "C", 9, 1, 0]]
    assert [row[3] for row in read(rows)] == [1, 5]


LATER = new_export(2019)
TWO_SEASONS = {
    "column": with_column(NEW, "Season", "2017-18") + with_column(LATER, "", "2018-2019")[1:],
    "years": with_column(NEW, "Year", 2018) + with_column(LATER, "Year", 2019),
    "titles": [["2017-18 skaters"], *NEW, ["2018-19 skaters"], *LATER],
    "sheets": {"2017-18": NEW, "2019": LATER},
}


@pytest.mark.parametrize("form", TWO_SEASONS)
def test_several_seasons_yield_the_wanted_one_or_an_error(read, form):
    for year in (2018, 2019):
        assert read(TWO_SEASONS[form], year) == expected(year)
    with pytest.raises(ValueError, match=r"several seasons.*2018, 2019"):
        read(TWO_SEASONS[form])
    with pytest.raises(ValueError, match="does not hold the season ending in 2020"):
        read(TWO_SEASONS[form], 2020)


REFUSED = {
    "no column for goals": [row[:6] + row[7:] for row in OLD],
    "no column for position": [row[:4] + row[5:] for row in OLD],
    "more than one goals column": changed(OLD, 1, 7, "G"),
    "row 3, column goals: '-1' is negative": changed(OLD, 2, 6, -1),
    "row 3, column goals: '2.5' is fractional": changed(OLD, 2, 6, 2.5),
    "row 3, column goals: 'many' is not a number": changed(OLD, 2, 6, "many"),
    "row 3, column goals: the cell is empty": changed(OLD, 2, 6, ""),
    "'894' is above the limit": changed(OLD, 2, 6, 894),
    "row 3, column player": changed(OLD, 2, 1, ""),
    "'PG' is not a hockey position": changed(OLD, 2, 4, "PG"),
    "not a hockey table": changed(OLD, 1, 7, "FGA"),
    "row 3 has 9 cells": as_csv(OLD).replace("Åalto", "Åalto, Jr"),
    "row 11 is cut off": as_csv(OLD)[:-3],
    "cut off in the middle of a table": page(2018, "old")[:1500],
    "quotation mark": as_csv(OLD).replace("Jo Fir", '"Jo Fir'),
    "different ages": NEW + LATER[1:],
    "same team": [*NEW, changed(NEW, 1, 5, 12)[1]],
    "names, such as": without_ids(2018) + without_ids(2019)[1:],
    "no team": [row[:3] + row[4:] for row in OLD if "TOT" not in row],
    "2 tables of skaters": {"A": NEW, "B": LATER},
    "page of the playoffs": page(2018, "old").replace("NHL Skater", "NHL Playoffs Skater"),
    "does not hold the season": page(2019, "new"),
    "lists no skaters": OLD[:2],
    "is empty": "",
    "it is a PDF": b"%PDF-1.7",
    "not a spreadsheet": b"PK\x03\x04 and no more",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_bad_file_is_refused_by_name_and_cause(read, cause):
    with pytest.raises(ValueError, match=r"saved\.dat: ") as refusal:
        read(REFUSED[cause], 2018)
    assert cause in str(refusal.value) and "\n" not in str(refusal.value)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(ValueError, match="too large"):
        read_season(tmp_path / "huge.csv")


def test_the_command_prints_csv_in_which_no_name_is_a_formula(tmp_path, capsys):
    path = tmp_path / "season.csv"
    path.write_text(as_csv(changed(OLD, 2, 1, "=SUM(A1)\\@id01")), encoding="utf-8")
    assert main(["season", str(path)]) == 0
    out, err = capsys.readouterr()
    assert out.splitlines()[:2] == ["player_id,player,position,goals", "@id01,'=SUM(A1),C,31"]
    warning, totals = err.splitlines()
    assert "formula" in warning and totals == "7 skaters, 66 goals"
    assert main(["season", str(path), "--as-typed"]) == 0
    assert capsys.readouterr().out.splitlines()[1] == "@id01,=SUM(A1),C,31"


@pytest.mark.parametrize(
    ("name", "skaters", "goals"),
    [
        ("2018.csv", 890, 7449),
        ("2019.csv", 906, 7577),
        ("2019-cp1252-traded.csv", 906, 7577),
        ("2012-asterisks.csv", 894, 6544),
        ("2018-new-layout-traded.csv", 890, 7449),
        ("2019-new-layout-goalies.csv", 906, 7577),
        ("team-table-old-layout.html", 27, 212),
        ("team-table-new-layout.html", 27, 212),
    ],
)
def test_real_files_give_their_totals(name, skaters, goals):
    season = read_season(shared_file(f"hockey/{name}")).skaters
    assert len({s.player_id for s in season}) == len(season) == skaters
    assert sum(s.goals for s in season) == goals


@pytest.mark.parametrize("layout", ["old", "new"])
def test_real_basketball_tables_are_refused(layout):
    with pytest.raises(ValueError, match="not a hockey table"):
        read_season(shared_file(f"hockey/league-markup-{layout}-layout.html"))
