"""Read one season from a saved page, an export or a spreadsheet, with one row for each skater.

A traded player has a row for each team and perhaps a total row, and different players may share a
name. Most of this file tells the two cases apart, so that two people are never merged.
"""

import os
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from poisson_eb.io.formats import read_tables
from poisson_eb.io.source import MEGABYTE, opened
from poisson_eb.io.table import Layout, Table, listed
from poisson_eb.paper.hockey.entries import Entry, Skater, name_key, read_entries
from poisson_eb.paper.hockey.headings import (
    PLAYOFFS,
    find_columns,
    is_complete_header,
    is_header,
    no_header_error,
)
from poisson_eb.paper.hockey.page import ONE_TEAM, page_tables

#: A whole saved page has under 5 MB.
MAX_BYTES = 25 * MEGABYTE
#: How many skaters a team uses in a season.
ROSTER = range(12, 60)

#: A traded player can exceed the schedule by a few games, but not by this many.
MAX_GAMES = 92

#: More rows of one name and age than this are not searched for the parts of a total.
_MOST_ROWS_SEARCHED = 10

_SEASONS_MIXED = (
    "the file may hold several seasons or the playoffs; add a Season column, or split it"
)


class Season(NamedTuple):
    """A season's skaters, and warnings about how the file was read."""

    skaters: list[Skater]
    notes: list[str]


def read_season(
    path: str | os.PathLike[str], year: int | None = None, layout: Layout | None = None
) -> Season:
    """Read the skaters of a file, whose format is recognised from its content.

    Where the file says which seasons it holds, `year` (the one a season ends in) must be among
    them, and picks it. Raises a `ValueError` that names the file and the cause.
    """
    with opened(path, MAX_BYTES) as file:
        return season_from(read_tables(file, layout or Layout(), is_header, page_tables), year)


def season_from(tables: list[Table], year: int | None) -> Season:
    """Read the skaters of the one table that holds the wanted season."""
    tables = _skater_tables(tables)
    notes = [note for table in tables for note in table.notes]
    entries = [read_entries(table, notes) for table in tables]
    if not any(entries):
        raise ValueError(
            "lists no skaters: the season is empty, or there are only goalies or playoff rows"
        )
    entries = _of_season(entries, year)
    holding = [table.name for table, found in zip(tables, entries, strict=True) if found]
    if len(holding) > 1:
        names = f" ({listed(holding)})" if any(holding) else ""
        raise ValueError(f"has {len(holding)} tables of skaters{names}: keep one, or pass --sheet")
    chosen = max(entries, key=len)
    if not any(note.startswith(ONE_TEAM) for note in notes) and (sign := _sign_of_one_team(chosen)):
        notes.append(f"{ONE_TEAM}: {sign}")
    return Season(_merge_entries(chosen, notes), notes)


def _sign_of_one_team(entries: list[Entry]) -> str | None:
    """Return why the entries seem to be those of a single team, or None."""
    teams = {entry.team for entry in entries}
    if teams == {""}:
        return f"it has {len(entries)} rows and no team column" if len(entries) in ROSTER else None
    return f"every row is of {entries[0].team}" if len(teams) == 1 < len(entries) else None


def _skater_tables(tables: list[Table]) -> list[Table]:
    regular = [table for table in tables if not PLAYOFFS.search(table.name)]
    if not regular:
        raise ValueError("holds only the playoffs, not the regular season")
    heads = [[row for _, row in table.head()] or [[]] for table in regular]
    headers = [next(filter(is_complete_header, head), None) for head in heads]
    if not any(headers):
        raise no_header_error(row for head in heads for row in head)
    for header in filter(None, headers):
        find_columns(header)  # a table of another sport is refused before its rows are
    return [table for table, header in zip(regular, headers, strict=True) if header]


def _of_season(tables: list[list[Entry]], year: int | None) -> list[list[Entry]]:
    """Keep the entries of the season that ends in `year`, and refuse an unclear choice."""
    seasons = {entry.season for entries in tables for entry in entries}
    named = ", ".join(str(season) for season in sorted(filter(None, seasons)))
    if len(seasons) > 1 and None in seasons and year not in seasons - {None}:
        raise ValueError(f"holds rows of the season ending in {named}, and rows of no named season")
    if year is None and len(seasons) > 1:
        raise ValueError(f"holds several seasons, ending in {named}: choose one with --season")
    if year is None or seasons == {None}:
        return tables
    if year not in seasons:
        raise ValueError(f"does not hold the season ending in {year}, only {named}")
    return [[entry for entry in entries if entry.season == year] for entries in tables]


def _merge_entries(entries: list[Entry], notes: list[str]) -> list[Skater]:
    """Return each skater once: a traded one with his total row, or else the sum of his teams."""
    entries = _without_copies(entries, notes)
    names_and_ranks = Counter((name_key(e.skater.player), e.rank) for e in entries if e.rank)
    ranks_identify = max(names_and_ranks.values(), default=0) > 1  # a player's rows share his rank
    groups = defaultdict(list)
    for entry in entries:
        groups[_identity(entry, ranks_identify)].append(entry)
    alike = [_with_total_marked(rows, notes) for rows in groups.values()]
    has_totals = any(entry.is_total for rows in alike for entry in rows)

    skaters = []
    for rows in (
        each for group in alike for each in _split_namesakes(group, ranks_identify, has_totals)
    ):
        if len(rows) > 1 and _is_one_person(rows, ranks_identify, has_totals):
            skaters.append(_season_total(rows))
        else:
            skaters += [entry.skater for entry in rows]
    _report_namesakes(skaters, notes)
    return skaters


def _without_copies(entries: list[Entry], notes: list[str]) -> list[Entry]:
    """Drop rows that repeat another, as when pasted pages overlap."""
    kept: dict[Hashable, Entry] = {}
    for entry in entries:
        certain = entry.skater.player_id and entry.team and entry.games is not None
        kept.setdefault(entry[1:] if certain else entry.row, entry)
    if len(kept) < len(entries):
        notes.append(f"{len(entries) - len(kept)} repeated row(s) were counted once")
    return list(kept.values())


def _identity(entry: Entry, ranks_identify: bool) -> Hashable:
    """Return what all rows of a player share: his id, or else name, age and perhaps rank."""
    skater = entry.skater
    if skater.player_id:
        return skater.player_id
    return name_key(skater.player), skater.age, entry.rank if ranks_identify else None


def _with_total_marked(rows: list[Entry], notes: list[str]) -> list[Entry]:
    """Where no team is named, mark a row that is the sum of the player's others as his total."""
    if not any(entry.team for entry in rows):
        for total in rows:
            parts = [entry for entry in rows if entry is not total]
            if _add_up(parts, total):
                note = "with no team column, a row that sums up a player's others is his total"
                notes += [note] if note not in notes else []
                return [total._replace(team="TOT"), *parts]
    return rows


def _add_up(parts: Sequence[Entry], total: Entry) -> bool:
    return (
        len(parts) > 1
        and sum(entry.skater.goals for entry in parts) == total.skater.goals
        and sum(entry.games or 0 for entry in parts) == (total.games or 0)
    )


def _split_namesakes(
    rows: list[Entry], ranks_identify: bool, has_totals: bool
) -> Iterator[list[Entry]]:
    """Split rows that agree only in name and age into those of different players.

    A traded player's position can differ by team, so the rows that add up to a total are his
    whatever their positions. The other rows are split by position. In a file without total rows,
    only defenders are split from forwards.
    """
    if rows[0].skater.player_id or ranks_identify:
        yield rows
        return
    for total in [entry for entry in rows if entry.is_total and len(rows) <= _MOST_ROWS_SEARCHED]:
        if parts := _team_rows_of(total, rows):
            yield [total, *parts]
            rows = [entry for entry in rows if entry is not total and entry not in parts]
    by_position = defaultdict(list)
    for entry in rows:
        position = entry.skater.position
        by_position[position if has_totals else position.partition("/")[0] == "D"].append(entry)
    yield from by_position.values()


def _team_rows_of(total: Entry, rows: list[Entry]) -> Sequence[Entry]:
    """Return the team rows that add up to a total: those of its position, or the largest set."""
    teams = [entry for entry in rows if not entry.is_total]
    same = [entry for entry in teams if entry.skater.position == total.skater.position]
    subsets = (each for size in range(len(teams), 1, -1) for each in combinations(teams, size))
    return next((parts for parts in (same, *subsets) if _add_up(parts, total)), [])


def _is_one_person(rows: list[Entry], ranks_identify: bool, has_totals: bool) -> bool:
    """Return whether rows with one id, or one name, age and rank or position, are one player."""
    first = rows[0]
    if first.skater.player_id or any(entry.is_total for entry in rows):
        return True
    if first.rank is not None:
        return ranks_identify
    teams_differ = len({entry.team for entry in rows}) == len(rows)
    return first.skater.age is not None and teams_differ and not has_totals


def _season_total(rows: list[Entry]) -> Skater:
    totals = [entry for entry in rows if entry.is_total]
    teams = [entry for entry in rows if not entry.is_total]
    if conflict := _conflict(totals, teams):
        numbers = ", ".join(str(entry.row) for entry in rows[:6])
        raise ValueError(f"rows {numbers} ({rows[0].skater.player}) {conflict}")
    if totals:
        return totals[0].skater
    longest_stay = max(teams, key=lambda entry: entry.games or 0)
    return longest_stay.skater._replace(goals=sum(entry.skater.goals for entry in teams))


def _conflict(totals: list[Entry], teams: list[Entry]) -> str | None:
    """Return why these cannot be the rows of one player in one season, or None if they can."""
    goals = sum(entry.skater.goals for entry in teams)
    games = sum(entry.games or 0 for entry in teams)
    if len({name_key(entry.skater.player) for entry in totals + teams}) > 1:
        return "give one id to different names"
    if len({entry.skater.age for entry in totals + teams} - {None}) > 1:
        return f"give one player different ages: {_SEASONS_MIXED}"
    if len(totals) > 1:
        return f"give one player several totals: {_SEASONS_MIXED}"
    if totals:
        exceeds = goals > totals[0].skater.goals or games > (totals[0].games or games)
        return f"add up to more than their total row: {_SEASONS_MIXED}" if exceeds else None
    if not all(entry.team for entry in teams):
        return "repeat a player, and there is no team (Tm) to tell a total from its parts"
    if len({entry.team for entry in teams}) < len(teams):
        return f"repeat a player with the same team: {_SEASONS_MIXED}"
    return f"add up to {games} games: {_SEASONS_MIXED}" if games > MAX_GAMES else None


def _report_namesakes(skaters: list[Skater], notes: list[str]) -> None:
    unidentified = [skater for skater in skaters if not skater.player_id]
    names = Counter(name_key(skater.player) for skater in unidentified)
    shared = sorted({s.player for s in unidentified if names[name_key(s.player)] > 1})
    if len(shared) > max(2, len(names) / 4):
        raise ValueError(
            f"{len(shared)} names, such as {shared[0]}, are repeated: {_SEASONS_MIXED}"
        )
    if unidentified:
        notes.append(f"{len(unidentified)} skater(s) have no player id, and can pair only by name")
    if shared:
        notes.append(f"rows of one name were kept apart as different people: {', '.join(shared)}")
