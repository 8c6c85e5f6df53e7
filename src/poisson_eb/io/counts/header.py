"""Find the header of a table of counts, and the wanted columns in it."""

import re
from dataclasses import dataclass
from itertools import takewhile

from poisson_eb.io.numbers import readings
from poisson_eb.io.table import Numbered, Row, filled_cells, label, listed, tidy

#: A cell's text, and the least and the greatest count that it stands for.
Censored = tuple[str, float, float]

#: What programs write for a missing or broken value. No column is called that.
NO_VALUE = re.compile(r"na|n/a|nan|null|none|-?inf(inity)?|#[a-z/0]+[!?]?|[-.?]", re.IGNORECASE)
_FUNCTION = re.compile(r"\s*(log|log1p)\s*\((.+)\)\s*", re.DOTALL)
_PLACE = re.compile(r"#([1-9]\d{0,5})")


@dataclass(frozen=True)
class Wanted:
    """The columns to read, by name or as `#place`, and how."""

    count: str | None = None
    exposure: str | None = None
    frequency: str | None = None
    header_row: int | None = None  # 0 for a table without one
    missing: tuple[str, ...] = ()
    by: tuple[str, ...] = ()
    censored: tuple[Censored, ...] = ()
    truncated_below: int = 0
    skip_invalid: bool = False
    keep_totals: bool = False
    unit: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()  # further columns to read as text: strata and factors
    covariates: tuple[str, ...] = ()  # a name, `log(NAME)` or `log1p(NAME)`
    count_rows: bool = False  # whether each row is one event, and no column has counts

    @property
    def measures(self) -> dict[str, str]:
        """The name given for each role: the counts, the exposures and the frequencies."""
        given = {"count": self.count, "exposure": self.exposure, "frequency": self.frequency}
        return {role: name for role, name in given.items() if name is not None}

    @property
    def label_names(self) -> list[str]:
        """The names of the columns that are read as text."""
        return list(dict.fromkeys([*self.by, *self.unit, *self.labels, *self.covariates]))

    @property
    def names(self) -> list[str]:
        """Every name that was given."""
        return list(dict.fromkeys([*self.measures.values(), *self.label_names]))

    @property
    def least_count(self) -> int:
        """The least count of a row. With units, truncation applies to their sums instead."""
        return 0 if self.unit or self.count_rows else self.truncated_below

    def is_header(self, row: Row) -> bool:
        """Whether a row has every name that was given."""
        cells = set(map(label, row))
        found = [
            label(name) in cells or label(split_function(name)[1]) in cells
            for name in self.names
            if not _PLACE.fullmatch(split_function(name)[1])
        ]
        return bool(found) and all(found)


@dataclass(frozen=True)
class Header:
    """The names of a table's columns, and where the wanted ones are."""

    names: Row
    row: int  # the last row above the data; 0 if there is none
    places: dict[str, int]  # by role: "count", "exposure" and "frequency", if they are read
    columns: dict[str, int]  # by the name given, for every column that was asked for
    functions: dict[str, str]  # "log" or "log1p", for the covariates that were given with one

    @property
    def count_name(self) -> str:
        """The name of the counts' column."""
        return self.names[self.places["count"]] if "count" in self.places else "count"

    def name_of(self, given: str) -> str:
        """Return the header's own spelling of a name that was given."""
        return self.names[self.columns[given]]


def split_function(name: str) -> tuple[str | None, str]:
    """Split `log(NAME)` or `log1p(NAME)` into the function and the name; others have None."""
    parts = _FUNCTION.fullmatch(name)
    return (parts[1], parts[2].strip()) if parts else (None, name)


def find_header(head: list[Numbered], wanted: Wanted) -> Header:
    """The header among the first rows of a table, below any title."""
    comments = list(takewhile(_is_comment, head[:-1])) if wanted.header_row is None else []
    if any(wanted.is_header(row) for _, row in comments):
        comments = []
    number = _header_row(head[len(comments) :], wanted)
    above = max(number, comments[-1][0] if comments else 0)
    below = [row for at, row in head if at > above]
    used = max(map(_used_width, below), default=0)
    if number:
        cells = dict(head)[number]
        names = [cell.strip() for cell in cells[: max(used, _used_width(cells))]]
    else:
        names = ["count"] if used == 1 else [f"column{place + 1}" for place in range(used)]
    if wanted.count is None and not wanted.count_rows and len(names) > 1:
        hint = "" if number else ", or pass --separator none if each line is one number"
        raise ValueError(
            f"has several columns: choose the counts with --column from {listed(names)}{hint}"
        )
    columns, functions = {}, {}
    for name in wanted.names:
        function, inner = split_function(name)
        if function and name in wanted.covariates and label(name) not in map(label, names):
            functions[name] = function
        columns[name] = _place(inner if name in functions else name, names)
    places = {} if wanted.count_rows else {"count": 0}
    places |= {role: columns[name] for role, name in wanted.measures.items()}
    grouping = {columns[name] for name in (*wanted.by, *wanted.unit)}
    if len({*places.values(), *grouping}) < len(places) + len(grouping):
        raise ValueError(
            "one column cannot be two of the counts, exposures, frequencies and groups"
        )
    return Header(names, above, places, columns, functions)


def header_doubts(header: Header, wanted: Wanted) -> list[str]:
    """Warn if the header was guessed without a column's name to go by, and could be data."""
    guessed = wanted.header_row is None and not wanted.is_header(header.names)
    if guessed and any(map(readings, header.count_name.split())):
        return [
            f"row {header.row}, {header.count_name!r}, is taken as the header (see --header-row)"
        ]
    return []


def _header_row(head: list[Numbered], wanted: Wanted) -> int:
    if wanted.header_row is not None:
        if wanted.header_row != 0 and wanted.header_row not in dict(head):
            raise ValueError(f"--header-row {wanted.header_row} is blank, or not near the top")
        return wanted.header_row
    # A title or an over-header can repeat a name, but has fewer cells and no numbers below it.
    following = [row for _, row in head[1:]] + [[]]
    named = [
        (filled_cells(row), any(map(readings, below)), -number)
        for (number, row), below in zip(head, following, strict=True)
        if wanted.is_header(row)
    ]
    return -max(named)[2] if named else _likely_header_row(head)


def _likely_header_row(head: list[Numbered]) -> int:
    """The header of a table that shows none of the wanted names; 0 if it starts with data."""
    widths = sorted(filled_cells(row) for _, row in head)
    width = widths[len(widths) // 2]
    if width > 1:
        number, row = next(item for item in head if _is_full(item[1], width))
        filled = [cell for cell in row if tidy(cell)]
        return 0 if 2 * sum(map(_is_value, filled)) >= len(filled) else number
    # In one column, a mistyped first count looks like a header: only a blank row ends a title.
    header = previous = 0
    for number, row in head:
        if _is_value("".join(row)):
            break
        if not header or (number > previous + 1 and _is_title(dict(head)[header])):
            header = number
        previous = number
    return header


def _is_full(row: Row, width: int) -> bool:
    """Whether a row is as wide as the table, but perhaps for one name, such as an index's."""
    return filled_cells(row) >= width - (width > 3 or not row[0])


def _is_comment(item: Numbered) -> bool:
    return item[1][0].startswith("# ")


def _is_title(row: Row) -> bool:
    return len(" ".join(row).split()) > 1


def _is_value(cell: str) -> bool:
    """Whether a cell is, or was meant to be, a number."""
    text = tidy(cell)
    return bool(NO_VALUE.fullmatch(text) or re.fullmatch(r"\W*\d\S*|[\d\W]+", text))


def _used_width(row: Row) -> int:
    return max((place + 1 for place, cell in enumerate(row) if tidy(cell)), default=0)


def _place(name: str, names: Row) -> int:
    exact = [place for place, cell in enumerate(names) if cell == name.strip()]
    found = exact or [place for place, cell in enumerate(names) if label(cell) == label(name)]
    if len(found) > 1:
        choices = " or ".join(f"'#{place + 1}'" for place in found)
        raise ValueError(f"has {len(found)} columns called {name!r}: choose one as {choices}")
    if found:
        return found[0]
    if (place := _PLACE.fullmatch(name)) and int(place[1]) <= len(names):
        return int(place[1]) - 1
    raise ValueError(f"has no column {name!r}; its columns are {listed(names)}")
