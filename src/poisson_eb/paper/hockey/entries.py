"""Turn the rows of a table into entries.

An entry is a skater's season with one team, or the total over a traded skater's teams.
"""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from poisson_eb.io.numbers import read_count
from poisson_eb.io.table import Numbered, Row, Table, filled_cells, is_blank, quoted, tidy
from poisson_eb.paper.hockey.headings import (
    PLAYOFFS,
    completed_header,
    find_columns,
    is_complete_header,
    season_in,
    season_of,
)

#: Letters that carry no separable accent.
_PLAIN = str.maketrans({"ø": "o", "æ": "ae", "œ": "oe", "ł": "l", "đ": "d", "ð": "d", "þ": "th"})

#: More than twice the record. A larger number is a career total or another statistic.
MAX_GOALS = 200
MAX_ROWS = 200_000

_POSITIONS = {code: code for code in ("C", "LW", "RW", "W", "D", "F", "G")} | {
    **{"CENTER": "C", "CENTRE": "C", "WING": "W", "WINGER": "W", "FORWARD": "F"},
    **{"L": "LW", "LEFT WING": "LW", "R": "RW", "RIGHT WING": "RW", "LD": "D", "RD": "D"},
    **{"DEFENSE": "D", "DEFENCE": "D", "DEFENDER": "D", "DEFENSEMAN": "D", "DEFENCEMAN": "D"},
    **{"GOALIE": "G", "GOALTENDER": "G"},
}
_SUMMARY = re.compile(r"(league|team|grand)? ?(average|total)s?", re.IGNORECASE)
_CREDIT = re.compile(r"provided by|generated|sr data|-reference|^---|^```", re.IGNORECASE)
_TOTAL_TEAM = re.compile(r"TOT(AL)?|\d+ ?TMS?")
_ABSENT = ("", "na", "nan", "n/a", "none", "null", "-9999")


class Skater(NamedTuple):
    """One skater's regular season. `player_id` is empty where the file has no ids."""

    player_id: str
    player: str
    position: str
    goals: int
    age: int | None = None


def name_key(name: str) -> str:
    """Return a name without its accents, case, spaces, dots and asterisks, for matching."""
    letters = unicodedata.normalize("NFKD", name).casefold().translate(_PLAIN)
    return "".join(filter(str.isalnum, letters))


class Entry(NamedTuple):
    """One row of a season file. What the file does not have is empty or None."""

    row: int
    skater: Skater
    team: str
    games: int | None
    rank: int | None
    season: int | None

    @property
    def is_total(self) -> bool:
        """Whether this row sums up a traded player's teams."""
        return bool(_TOTAL_TEAM.fullmatch(self.team))


def read_entries(table: Table, notes: list[str]) -> list[Entry]:
    """Return the regular-season entries of a table's skaters, and add warnings to `notes`."""
    entries = []
    for header, season, rows in _sections(table, notes):
        columns = find_columns(header)
        _check_widths(header, rows)
        for number, row in rows:
            cells = {field: _text(row[at : at + 1]) for field, at in columns.items()}
            if _is_player(cells) and not _is_playoffs(cells):
                entry = _entry(number, cells, season)
                entries += [entry] if entry else []
    return entries


def _sections(table: Table, notes: list[str]) -> Iterator[tuple[Row, int | None, list[Numbered]]]:
    """Yield each header, the season named above it, and its rows. Playoff rows are left out."""
    header: Row = []
    above: Row = []
    rows: list[Numbered] = []
    season, playoffs = season_of(tidy(table.name)), False
    for number, row in enumerate(table.rows(), 1):
        if number > MAX_ROWS:
            raise ValueError(f"is too large for a season: it has over {MAX_ROWS:,} rows")
        if is_blank(row):
            continue
        is_heading = is_complete_header(row)
        if is_heading:
            row = completed_header(row, above, header)
        above = row
        is_remark = filled_cells(row) == 1 or _CREDIT.search(row[0])
        if header and not is_heading and not is_remark:
            rows += [] if playoffs else [(number, row)]
            continue
        if rows:
            yield header, season, rows
            rows = []
        text = tidy(" ".join(row))
        if is_heading:
            header = row
        elif season_in(text) or PLAYOFFS.search(text) or "regular season" in text.lower():
            season = season_in(text) or season
            playoffs = bool(PLAYOFFS.search(text)) and "regular" not in text.lower()
        elif header and not _CREDIT.search(text):
            notes.append(f"row {number} is not a player's and was skipped: {quoted(text)}")
    if header:
        yield header, season, rows


def _check_widths(header: Row, rows: list[Numbered]) -> None:
    """Refuse rows whose cells may have slipped into other columns."""
    for number, row in rows:
        if not is_blank(row[len(header) :]):
            raise ValueError(f"row {number} has {len(row)} cells, but the header has {len(header)}")
    short = [(number, row) for number, row in rows if not is_blank(header[len(row) :])]
    short = [item for item in short if any(cell.strip().isdigit() for cell in item[1])]
    short = [item for item in short if not any(_SUMMARY.fullmatch(cell) for cell in item[1])]
    if len(short) == 1 and len(rows) > 1:  # some programs drop empty last cells, but on many rows
        number, row = short[0]
        raise ValueError(f"row {number} is cut off: it has {len(row)} of {len(header)} cells")


def _is_player(cells: dict[str, str]) -> bool:
    """Return False for over-headers, averages, team totals and credit lines."""
    name = cells["player"].partition("\\")[0]
    if _SUMMARY.fullmatch(name):
        return False
    if name.lower() in _ABSENT or name.startswith("Unnamed:") or _CREDIT.search(name):
        return cells["position"].upper() in _POSITIONS
    return True


def _is_playoffs(cells: dict[str, str]) -> bool:
    phase = cells.get("phase", "").lower()
    return (
        bool(PLAYOFFS.search(f"{phase} {cells.get('season', '')}"))
        or phase in ("p", "po", "post")
        or cells.get("playoffs", "").lower() in ("1", "true", "yes", "y")
    )


def _entry(number: int, cells: dict[str, str], season: int | None) -> Entry | None:
    """Return the entry of a player's row, or None for a goalie."""

    def fault(field: str, cause: str) -> ValueError:
        shown = f"{quoted(cells[field])} {cause}" if cells[field] else "the cell is empty"
        return ValueError(f"row {number}, column {field}: {shown}")

    position = _position(cells["position"])
    if position is None:
        raise fault("position", "is not a hockey position (C, LW, RW, W, F, D or G)")
    if position == "G":
        return None
    name, _, appended_id = cells["player"].partition("\\")
    name = name.strip("* ")
    if not any(map(str.isalpha, name)):
        raise fault("player", "is not a name")
    try:
        goals = read_count(cells["goals"], MAX_GOALS, "," if "," in cells["goals"] else ".")
    except ValueError as error:
        raise fault("goals", f"{error}, so it is no count of a season's goals") from None
    if "season" in cells and (season := season_of(cells["season"])) is None:
        raise fault("season", "is not a season such as 2017-18 or 2018")
    age, games, rank = (_optional_count(cells.get(field, "")) for field in ("age", "games", "rank"))
    skater = Skater(_player_id(appended_id or cells.get("id", "")), name, position, goals, age)
    return Entry(number, skater, cells.get("team", "").upper(), games, rank, season)


def _position(cell: str) -> str | None:
    """Return the site's code for a position: empty if none is given, and None if unknown."""
    if cell.lower() in _ABSENT:
        return ""
    parts = [part.strip(" .") for part in re.split("[-/,]", cell.upper())]
    if not all(part in _POSITIONS for part in parts):
        return None
    return "/".join(_POSITIONS[part] for part in parts)


def _player_id(cell: str) -> str:
    """Return the id in a cell, or nothing if it has no letters and so may be a row number."""
    found = cell.strip("\\ ").lower()
    return found if found not in _ABSENT and any(map(str.isalpha, found)) else ""


def _optional_count(cell: str) -> int | None:
    with suppress(ValueError):
        return read_count(cell, MAX_ROWS)
    return None


def _text(cells: Row) -> str:
    """Return the tidied text of a cell, if the row has it. UTF-8 read as cp1252 is repaired."""
    text = "".join(cells)
    for codec in ("cp1252", "latin-1"):
        with suppress(UnicodeError):
            return tidy(text.encode(codec).decode())
    return tidy(text)
