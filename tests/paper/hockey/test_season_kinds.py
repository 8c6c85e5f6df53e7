"""Seasons as scrapers and browsers save them, which were once misread or refused."""

import re
from pathlib import Path

import pytest
from support.made_up_seasons import expected, page

from poisson_eb.paper.hockey.season import read_season

SEASONS = Path(__file__).parents[2] / "data/inputs/seasons"


def read(tmp_path, text, year=None):
    (path := tmp_path / "season").write_text(text, encoding="utf-8")
    return read_season(path, year)


def goals(season):
    return sorted(skater.goals for skater in season.skaters)


@pytest.mark.parametrize(
    ("name", "year", "scored", "has_ids"),
    [
        ("traded_changes_position.csv", None, [5, 30], False),
        ("repeated_header_with_year.csv", 2018, [5, 30], False),
        ("year_in_over_header.csv", 2018, [5, 9, 30], False),
        ("year_in_over_header.csv", 2019, [7, 11, 21], False),
        ("ids_without_team.csv", None, [5, 30], True),
        ("single_file.mhtml", 2018, [5, 30], True),
        ("no_tr_end_tags.html", 2018, [5, 30], True),
        ("team_page.html", 2018, [5, 30], True),
    ],
)
def test_each_kind_gives_its_skaters(name, year, scored, has_ids):
    season = read_season(SEASONS / name, year)
    assert goals(season) == scored
    assert all(bool(skater.player_id) == has_ids for skater in season.skaters)
    assert any("one team" in note for note in season.notes) == (name == "team_page.html")


@pytest.mark.parametrize(
    ("rows", "scored"),
    [
        (["AAA,LW,50,22", "TOT,D,70,30", "BBB,C,20,8"], [30]),
        (["TOT,LW,70,30", "AAA,LW,50,22", "BBB,D,20,8", "CCC,D,60,3"], [3, 30]),
        (["TOT,C,9,0", "AAA,C,4,0", "BBB,LW,5,0", "2TM,D,30,2", "CCC,D,9,2", "DDD,D,21,0"], [0, 2]),
        (["AAA,LW,50,22", "BBB,C,20,8"], [30]),
        (["AAA,C,78,29", "BBB,D,22,1"], [1, 29]),
        (["TOT,C,78,29", "BBB,D,22,1"], [1, 29]),
        ([",LW,70,30", ",LW,50,22", ",C,20,8"], [30]),
        ([",C,71,30", ",LW,50,22", ",D,20,8"], [8, 22, 30]),
    ],
)
def test_rows_of_one_name_and_age_are_one_man_only_where_they_fit(tmp_path, rows, scored):
    text = "Player,Age,Tm,Pos,GP,G\n" + "".join(f"Arlo Quenby,29,{row}\n" for row in rows)
    assert goals(read(tmp_path, text)) == scored


def test_rows_of_one_id_without_a_team_must_add_up(tmp_path):
    with pytest.raises(ValueError, match="no team"):
        read(tmp_path, "Player,Pos,G,-9999\n" + "".join(f"A B,C,{g},ab01\n" for g in (9, 5, 3)))


def test_a_year_in_the_over_header_and_in_every_header(tmp_path):
    header = "Player,Tm,Pos,G,{}\n"
    text = f",,,Scoring,year\n{header.format(2018)}Arlo Quenby,AAA,C,30,2018\n"
    text += f",,,Scoring,2019\n{header.format(2019)}Arlo Quenby,AAA,C,21,2019\n"
    assert [goals(read(tmp_path, text, year)) for year in (2018, 2019)] == [[30], [21]]


@pytest.mark.parametrize("layout", ["old", "new"])
def test_a_page_needs_no_optional_end_tag(tmp_path, layout):
    bare = re.sub(r"</(t[dhr]|thead|tbody|tfoot|caption)>", "", page(2018, layout))
    assert sorted(skater[:4] for skater in read(tmp_path, bare, 2018).skaters) == expected(2018)


@pytest.mark.parametrize("team", ["AAA", ""])
def test_the_export_of_one_team_is_announced(tmp_path, team):
    rows = "".join(f"Skater {letter},{team},C,3\n" for letter in "abcdefghijklmnopqrstuvwxyz")
    assert "one team" in read(tmp_path, "Player,Tm,Pos,G\n" + rows).notes[0]
