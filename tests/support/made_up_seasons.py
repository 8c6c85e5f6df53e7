"""Invented seasons, written in each of the site's formats."""

import csv
import html
import io
from typing import NamedTuple


class Player(NamedTuple):
    id: str
    name: str
    age: int
    position: str
    stays: tuple  # of (team, games, goals)

    @property
    def goals(self):
        return sum(stay[2] for stay in self.stays)


def league(year):
    """Seven skaters: two share a name, one is traded, one changes position, one is new."""
    k = year - 2018
    return [
        Player("aalto01", "Tomáš Åalto", 25 + k, "C", (("AAA", 82, 31 + k),)),
        Player("birchsa01", "Sam Birch", 20 + k, "RW", (("BBB", 78, 12 + 2 * k),)),
        Player("birchsa02", "Sam Birch", 29 + k, "D", (("CCC", 22, 1),)),
        Player("cedarle01", "Lee Cedar", 31 + k, "LW", (("AAA", 40, 7), ("DDD", 30, 4 + k))),
        Player("o'elmpa01", "Pat O'Elm", 23 + k, "D", (("DDD", 5, 0),)),
        Player("firjo01", "Jo Fir", 27 + k, "W" if k else "C", (("CCC", 60, 9),)),
        Player(f"only{year}", "Rookie Oak" if k else "Vet Yew", 35, "C", (("BBB", 9, 2),)),
    ]


def expected(year):
    return sorted((p.id, p.name, p.position, p.goals) for p in league(year))


GOALIE = Player("netgu01", "Gus Net", 30, "G", (("AAA", 50, 0),))
HEADER = ["Rk", "Player", "Age", "Tm", "Pos", "GP", "G", "A"]


def lines(players, total="TOT"):
    """(player, cells under HEADER, whether it is a traded player's team row)."""
    for rank, p in enumerate(players, 1):
        traded = len(p.stays) > 1
        totals = [(total, sum(stay[1] for stay in p.stays), p.goals)] if traded and total else []
        for team, games, goals in [*totals, *p.stays]:
            yield (
                p,
                [rank, p.name, p.age, team, p.position, games, goals, 3],
                traded and team != total,
            )


def old_export(year):
    rows = [["", "", "", "", "", "", "Scoring", "Scoring"], list(HEADER)]
    return rows + [[c[0], f"{p.name}\\{p.id}", *c[2:]] for p, c, _ in lines(league(year))]


def new_export(year, total="2TM"):
    rows = [[*HEADER, "-9999"]] + [[*c, p.id] for p, c, _ in lines([*league(year), GOALIE], total)]
    return [*rows, ["", "League Average", "", "", "", 48, 7.5, 12, "-9999"]]


def without_ids(year, total="TOT"):
    return [list(HEADER)] + [cells for _, cells, _ in lines(league(year), total)]


def as_csv(rows, separator=",", end="\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=end).writerows(rows)
    return text.getvalue()


STATS = {
    "old": ["ranker", "player", "age", "team_id", "pos", "games_played", "goals", "assists"],
    "new": ["ranker", "name_display", "age", "team_name_abbr", "pos", "games", "goals", "assists"],
}


def table(players, layout, table_id):
    stats = STATS[layout]
    heads = "".join(f'<th data-stat="{s}">{h}</th>' for s, h in zip(stats, HEADER, strict=True))
    over = '<tr class="over_header"><th colspan="6"></th><th colspan="2">Scoring</th></tr>'
    body = []
    for p, cells, partial in lines(players, "TOT" if layout == "old" else "2TM"):
        name = f'<a href="/players/x/{p.id}.html">{html.escape(p.name)}</a>'
        shown = [*cells[2:6], f"<strong>{cells[6]}</strong>", cells[7]]
        body.append(
            ('<tr class="partial_table">' if partial else "<tr>")
            + f'<th data-stat="ranker">{cells[0]}</th>'
            + f'<td data-append-csv="{p.id}" data-stat="{stats[1]}">\n {name}\n</td>'
            + "".join(
                f'<td data-stat="{s}"> {c} </td>' for s, c in zip(stats[2:], shown, strict=True)
            )
            + "</tr>"
        )
    body.insert(2, f'<tr class="thead">{heads}</tr>')
    if layout == "new" and players:
        average = ["League Average", "", "", "", "48", "7", "12"]
        body.append(f'<tr class="norank"><th></th>{"".join(f"<td>{c}</td>" for c in average)}</tr>')
    head = f"<thead>{over}<tr>{heads}</tr></thead>"
    return f'<table id="{table_id}">{head}<tbody>{"".join(body)}</tbody></table>'


def page(year, layout, players=None):
    players = league(year) if players is None else players
    if layout == "old":
        tables = table(players, layout, "stats")
    else:
        tables = table([*players, GOALIE] if players else [], layout, "player_stats")
        tables += f"<!-- {table(players[:3], layout, 'player_stats_post')} -->"
    title = f"<title>{year - 1}-{year % 100:02d} NHL Skater Statistics</title>"
    other = "<table><tr><td>Scores</td><td>3</td></tr></table>"
    return f"<!DOCTYPE html><html><head>{title}</head><body>{other}{tables}</body></html>"
