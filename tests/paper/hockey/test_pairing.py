"""Pairing two seasons, and the tally."""

from collections import Counter

import pytest
from support.made_up_seasons import league
from support.shared_files import ROOT, shared_file

from poisson_eb.paper.hockey.entries import Skater
from poisson_eb.paper.hockey.pair import ABSENT, pair_seasons
from poisson_eb.paper.hockey.season import read_season
from poisson_eb.paper.hockey.tally import differing_cells, load_tally, read_tally, write_tally

BUNDLED = ROOT / "workflow/resources/hockey_tally.csv"


def skaters(year, ids=True):
    return [Skater(p.id if ids else "", p.name, p.position, p.goals, p.age) for p in league(year)]


def real(name):
    return read_season(shared_file(f"hockey/{name}.csv")).skaters


def test_ids_pair_namesakes_and_a_changed_position_is_other():
    pairing = pair_seasons(skaters(2018), skaters(2019)[::-1])
    assert sorted(pairing.tally().elements()) == [
        ("center", 31, 32),
        ("defender", 0, 0),
        ("defender", 1, 1),
        ("other", 9, 9),
        ("winger", 11, 12),
        ("winger", 12, 14),
    ]
    left_out = [(left.season, left.skater.player, left.reason) for left in pairing.left_out]
    assert left_out == [("future", "Rookie Oak", ABSENT), ("past", "Vet Yew", ABSENT)]


@pytest.mark.parametrize("past_has_ids", [True, False])
def test_without_ids_namesakes_are_left_out(past_has_ids):
    future = skaters(2019, ids=False)
    future[0] = future[0]._replace(player="TOMAS AALTO*")
    pairing = pair_seasons(skaters(2018, past_has_ids), future)
    assert sorted(past.goals for past, _ in pairing.pairs) == [0, 9, 11, 31]
    doubtful = [left.skater.player for left in pairing.left_out if "several" in left.reason]
    assert doubtful == ["Sam Birch"] * 4


def test_one_name_with_two_ids_or_two_ages_is_two_people():
    both = Skater("a01", "A", "C", 1)
    for past, future in [
        (Skater("b01", "B", "C", 5), Skater("b02", "B", "C", 6)),
        (Skater("", "B", "C", 5, age=38), Skater("", "B", "C", 6, age=19)),
    ]:
        pairing = pair_seasons([both, past], [both, future])
        assert pairing.pairs == [(both, both)] and len(pairing.left_out) == 2


def test_the_same_season_twice_or_no_common_player_is_an_error():
    with pytest.raises(ValueError, match="identical"):
        pair_seasons(skaters(2018), skaters(2018))
    with pytest.raises(ValueError, match="no player"):
        pair_seasons(skaters(2018)[:1], skaters(2019)[3:])


def test_the_bundled_tally_has_the_known_totals():
    tally = read_tally(BUNDLED)
    players = tally.groupby("position").players.sum().to_dict()
    assert players == {"center": 255, "winger": 223, "defender": 264, "other": 3}
    assert (tally.past @ tally.players, tally.future @ tally.players) == (7110, 7166)


def test_the_papers_files_rebuild_the_bundled_tally(tmp_path):
    write_tally(pair_seasons(real("2018"), real("2019")).tally(), (2018, 2019), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_bytes() == BUNDLED.read_bytes()


def test_the_new_layout_files_give_the_same_goals():
    def goals(tally):
        return Counter(cell[1:] for cell in tally.elements())

    pairing = pair_seasons(real("2018-new-layout-traded"), real("2019-new-layout-goalies"))
    assert goals(pairing.tally()) == goals(load_tally(BUNDLED))


def test_real_names_never_pair_other_people_than_ids_do():
    past, future = real("2018"), real("2019-new-layout-goalies")
    by_id = {(a.player_id, b.player, b.goals) for a, b in pair_seasons(past, future).pairs}
    pairing = pair_seasons(past, [skater._replace(player_id="") for skater in future])
    by_name = {(a.player_id, b.player, b.goals) for a, b in pairing.pairs}
    assert by_name < by_id and len(by_name) > 720
    assert len(past) + len(future) == 2 * len(pairing.pairs) + len(pairing.left_out)


def test_cells_of_either_tally_can_differ():
    ours = Counter({("center", 1, 2): 3, ("other", 0, 0): 1})
    theirs = Counter({("winger", 1, 2): 3, ("other", 0, 0): 1})
    assert differing_cells(ours, theirs) == [("center", 1, 2, 3, 0), ("winger", 1, 2, 0, 3)]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format 1", "format 2", "newer"),
        ("# poisson", "", "not a hockey"),
        ("r,0,0", "r,-1,0", "line 3"),
    ],
)
def test_a_newer_or_damaged_tally_is_refused(tmp_path, old, new, cause):
    (tmp_path / "t.csv").write_text(BUNDLED.read_text().replace(old, new))
    with pytest.raises(ValueError, match=cause):
        read_tally(tmp_path / "t.csv")
