"""Read one season from a saved page, an export or a spreadsheet."""

import os
from typing import NamedTuple

from poisson_eb.io.read import read_tables
from poisson_eb.io.source import MEGABYTE, opened
from poisson_eb.io.table import Layout, Table, listed
from poisson_eb.paper.hockey.columns import (
    find_columns,
    is_complete_header,
    is_header,
    no_header_error,
)
from poisson_eb.paper.hockey.entries import Entry, read_entries
from poisson_eb.paper.hockey.merge import merge_entries
from poisson_eb.paper.hockey.page import ONE_TEAM, PLAYOFFS, page_tables
from poisson_eb.paper.hockey.skaters import Skater

#: A whole saved page has under 5 MB.
MAX_BYTES = 25 * MEGABYTE
#: How many skaters a team uses in a season.
ROSTER = range(12, 60)


class Season(NamedTuple):
    """One row a skater, and what the user should know about how the file was read."""

    skaters: list[Skater]
    notes: list[str]


def read_season(
    path: str | os.PathLike[str], year: int | None = None, layout: Layout | None = None
) -> Season:
    """The skaters of a file, whose format is told by its content.

    Where the file says which seasons it holds, `year` (the one a season ends in) must be among
    them, and picks it. Raises a `ValueError` that names the file and the cause.
    """
    with opened(path, MAX_BYTES) as file:
        return season_from(read_tables(file, layout or Layout(), is_header, page_tables), year)


def season_from(tables: list[Table], year: int | None) -> Season:
    """The skaters of the one table that holds the wanted season."""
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
    return Season(merge_entries(chosen, notes), notes)


def _sign_of_one_team(entries: list[Entry]) -> str | None:
    """A team's table names no team, and has a roster's length."""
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
