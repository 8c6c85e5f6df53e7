"""Read the headings and titles of a table: its columns, its season, and any playoffs.

A season is named by the year it ends in. The site's header has two rows, and it calls the upper
one, which groups columns under words such as "Scoring", the over-header.
"""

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

PLAYOFFS = re.compile(r"playoff|post[- ]?season|_post\b", re.IGNORECASE)
_SPAN = re.compile(r"(?<![\d/-])((?:19|20)\d\d) ?[-–—/_]? ?((?:19|20)?\d\d)(?![-/]?\d)")


def is_header(row: Row) -> bool:
    """Return whether a row names at least two fields, of which one is required."""
    fields = {_FIELDS[key] for key in map(_key, row) if key in _FIELDS}
    return len(fields) >= 2 and not fields.isdisjoint(_REQUIRED)


def is_complete_header(row: Row) -> bool:
    """Return whether a row names every required field."""
    return not _missing(row)


def is_field(name: str) -> bool:
    """Return whether a heading names one of the columns that we read."""
    return _key(name) in _FIELDS


def completed_header(header: Row, *others: Row) -> Row:
    """Return the header, with unnamed columns named from the over-header or the header before.

    A column that a scraper has added, such as the year, is named only once, at the top of the file.
    In the site's own headers below that, it has an empty cell or its value.
    """
    header = list(header)
    for other in others:
        for place, name in enumerate(other[: len(header)]):
            named = {_FIELDS.get(_key(cell)) for cell in header} | {None}
            if _NO_NAME.fullmatch(label(header[place])) and _FIELDS.get(_key(name)) not in named:
                header[place] = name
    return header


def find_columns(header: Row) -> dict[str, int]:
    """Return the index of each field's column, given a complete header."""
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
    """Return an error that says what the likeliest header among `rows` lacks."""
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
    """Return a heading without sort marks and punctuation. G% and G/60 stay distinct from G."""
    return _OVER_HEADER.sub("", re.sub(r"[^\w%/]", "", label(cell)))


def season_in(text: str) -> int | None:
    """Return the season that a title names as 2017-18, 2017/2018 or 20172018, if any."""
    for span in _SPAN.finditer(text):
        end = int(span[1]) + 1
        if span[2] in (str(end), str(end)[2:]):
            return end
    return None


def season_of(cell: str) -> int | None:
    """Return the season that a cell or sheet name stands for; a lone year is its last one."""
    if year := re.fullmatch(r"((?:19|20)\d\d)(?:[.,]0+)?", cell):
        return int(year[1])
    return season_in(re.sub(r"^(\d{4}-\d\d)-01$", r"\1", cell))  # Excel makes 2011-12 a date
