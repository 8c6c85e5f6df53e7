"""Find a season's columns by name."""

import re
from collections.abc import Iterable
from functools import lru_cache

from poisson_eb.io.table import Row, filled_cells, label, listed

#: Each field's names, in lower case and without punctuation: the site's headings and `data-stat`
#: attributes, and what people rename them to.
_NAMES = {
    "player": ("player", "namedisplay", "name", "playername", "skater"),
    "position": ("pos", "position"),
    "goals": ("g", "goals"),
    "id": ("playerid", "playeradditional", "namedisplayadditional", "9999", "99990", "hrefid"),
    "team": ("tm", "team", "teamid", "teamnameabbr"),
    "games": ("gp", "games", "gamesplayed"),
    "age": ("age",),
    "rank": ("rk", "ranker", "rank"),
    "season": ("season", "year", "yearid", "seasonid"),
    "phase": ("seasontype", "gametype", "type", "phase", "stage"),
    "playoffs": ("playoffs", "playoff", "isplayoffs", "isplayoff", "postseason"),
}
_FIELDS = {name: field for field, names in _NAMES.items() for name in names}
_REQUIRED = {"player": "player (Player)", "position": "position (Pos)", "goals": "goals (G)"}
#: Basketball, baseball and football tables have a column G too, which counts games.
_OTHER_SPORTS = {"fg", "fga", "fgperg", "trb", "ab", "rbi", "era", "yds", "td", "gls"}
#: What pandas puts before a name when it flattens the two header rows.
_OVER_HEADER = re.compile(r"^(unnamed\d+level\d|scoring)(?=.)")
_NO_NAME = re.compile(r"|nan?|unnamed.*|(19|20)\d\d[\d\W]*")


def is_header(row: Row) -> bool:
    """Whether a row names at least two fields, of which one is required."""
    fields = {_FIELDS[key] for key in map(_key, row) if key in _FIELDS}
    return len(fields) >= 2 and not fields.isdisjoint(_REQUIRED)


def is_complete_header(row: Row) -> bool:
    """Whether a row names every required field."""
    return not _missing(row)


def is_field(name: str) -> bool:
    """Whether a heading is one that a season is read by."""
    return _key(name) in _FIELDS


def completed_header(header: Row, *others: Row) -> Row:
    """The header, with a field that it lacks taken from the over-header or the header before.

    A column that a scraper adds, such as the year, is named only once and at the very top. In a
    header of the site's, it has an empty cell or its value.
    """
    header = list(header)
    for other in others:
        for place, name in enumerate(other[: len(header)]):
            named = {_FIELDS.get(_key(cell)) for cell in header} | {None}
            if _NO_NAME.fullmatch(label(header[place])) and _FIELDS.get(_key(name)) not in named:
                header[place] = name
    return header


def find_columns(header: Row) -> dict[str, int]:
    """The place of each field that a complete header has."""
    _refuse_other_sports(header)
    places: dict[str, list[int]] = {}
    for place, key in enumerate(map(_key, header)):
        if key in _FIELDS:
            places.setdefault(_FIELDS[key], []).append(place)
    if len(places["goals"]) > 1:
        names = listed([header[place] for place in places["goals"]])
        raise ValueError(f"has more than one goals column ({names}): remove all but one")
    return {field: found[0] for field, found in places.items()}


def no_header_error(rows: Iterable[Row]) -> ValueError:
    """Say what the likeliest header among `rows` lacks."""
    header = min(rows, key=lambda row: (len(_missing(row)), -filled_cells(row)))
    _refuse_other_sports(header)
    missing = " or ".join(_missing(header))
    return ValueError(f"has no column for {missing}; the nearest header has {listed(header, 12)}")


def _refuse_other_sports(header: Row) -> None:
    if foreign := [cell for cell in header if _key(cell) in _OTHER_SPORTS]:
        raise ValueError(
            f"is not a hockey table: it has no goals column, and has {listed(foreign, 3)} "
            "of another sport"
        )


def _missing(row: Row) -> list[str]:
    fields = {_FIELDS.get(_key(cell)) for cell in row}
    return [shown for field, shown in _REQUIRED.items() if field not in fields]


@lru_cache(maxsize=4096)  # every row is asked whether it is a header
def _key(cell: str) -> str:
    """Sort marks and punctuation go, but not those that make another statistic: G%, G/60."""
    return _OVER_HEADER.sub("", re.sub(r"[^\w%/]", "", label(cell)))
