"""Tell the rows of a header from titles and from data, by their shape alone.

A header may have several rows: a name that spans some columns, with a name for each of them below
it, or a row of units. Each column then has several parts to its name, such as "Men" and "0-64".
"""

import re
from itertools import pairwise
from typing import NamedTuple

from poisson_eb.io.counts.markers import NO_VALUE, UNAVAILABLE, UNIT, WITHHELD, YEAR, bounds
from poisson_eb.io.numbers import readings
from poisson_eb.io.table import Numbered, Row, filled_cells, label, tidy

_MOST_FURTHER_ROWS = 3  # on either side of the main one
#: Whether a row continues the header is judged from this much of the data below it.
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 20, 60


class HeaderRows(NamedTuple):
    """The main row of a header, those above and below it, and the number of the last."""

    above: list[Row]
    main: Row
    below: list[Row]
    last: int  # 0 for a table without a header

    def names(self, width: int) -> Row:
        """Return a name for each column: its cell in the main row, unless that is shared."""
        if not self.last:
            return ["count"] if width == 1 else [f"column{place + 1}" for place in range(width)]
        own = [cell.strip() for cell in self.main[:width]]
        if not self.below:
            return own
        shared, *_ = _spread([self.main, *self.below], width)
        parts = HeaderRows([], self.main, self.below, self.last).parts(width)
        return [
            own[place] if name and shared.count(name) == 1 else " ".join(parts[place])
            for place, name in enumerate(shared)
        ]

    def parts(self, width: int) -> list[Row]:
        """Return the parts of each column's name, from the top down."""
        columns = zip(*_spread([*self.above, self.main, *self.below], width), strict=True)
        return [list(dict.fromkeys(filter(None, column))) for column in columns]


def rows_around(head: list[Numbered], number: int, declared: set[str]) -> HeaderRows:
    """Return the header whose main row has this number. No header holds a `declared` text."""
    rows = dict(head)
    if not number:
        return HeaderRows([], [], [], 0)
    first = last = number
    while number - first < _MOST_FURTHER_ROWS and any(map(tidy, rows.get(first - 1, [])[1:])):
        first -= 1
    while last - number < _MOST_FURTHER_ROWS and _continues(rows, last + 1, declared):
        last += 1
    above, below = range(first, number), range(number + 1, last + 1)
    return HeaderRows([rows[at] for at in above], rows[number], [rows[at] for at in below], last)


def likely_header_row(head: list[Numbered], declared: set[str]) -> int:
    """Return the header of a table that shows none of the wanted names; 0 if it has none."""
    widths = sorted(filled_cells(row) for _, row in head)
    width = widths[len(widths) // 2]
    if width > 1:
        number, row = next(item for item in head if _is_full(item[1], width))
        filled = [cell for cell in row if tidy(cell)]
        if 2 * sum(map(_is_value, filled)) < len(filled) or _has_periods(row):
            return number
        # The first full row looks like data, but a header of several rows may reach down to it.
        for top, cells in head:
            is_near = number - _MOST_FURTHER_ROWS - 1 <= top < number and filled_cells(cells[1:])
            if is_near and rows_around(head, top, declared).last >= max(number - 1, top + 1):
                return top
        return 0
    # In one column, a mistyped first count looks like a header: only a blank row ends a title.
    header = previous = 0
    for number, row in head:
        if _is_value("".join(row)):
            break
        if not header or (number > previous + 1 and _is_title(dict(head)[header])):
            header = number
        previous = number
    return header


def has_numbers(row: Row) -> bool:
    """Whether a row has a number that is not a year."""
    return any(readings(cell) and not YEAR.fullmatch(tidy(cell)) for cell in row)


def _continues(rows: dict[int, Row], number: int, declared: set[str]) -> bool:
    """Whether the row with this number belongs to the header that ends just above it."""
    if number not in rows or number - 1 not in rows:
        return False
    data = [row for at, row in rows.items() if at > number][:_SAMPLE_ROWS]
    width = min(max(map(len, data), default=0), _SAMPLE_COLUMNS)
    upper, row, *data = (_padded(each, width) for each in (rows[number - 1], rows[number], *data))
    columns = [[cell for cell in column if cell] for column in zip(*data, strict=True)]
    numeric = [at for at, cells in enumerate(columns) if 2 * _numbers_in(cells) > len(cells)]
    cells = [row[place] for place in numeric if row[place] and row[place] != upper[place]]
    if width < 2 or not cells or any(_is_marker(cell, declared) for cell in cells):
        return False

    # A row of data has a label in the first column that is usually filled.
    stub = next((at for at, cells in enumerate(columns) if 2 * len(cells) > len(data)), 0)
    has_label = any(row[place] not in ("", upper[place]) for place in range(stub + 1))
    is_spanned = any(
        upper[left] and upper[right] in ("", upper[left]) and row[left] != row[right] != ""
        for left, right in pairwise(numeric)
        if left > 0
    )
    if len(cells) > 1 and all(map(YEAR.fullmatch, cells)):
        return is_spanned or not has_label
    names = [
        row[place]
        for place in numeric
        if row[place] in cells and _is_name(row[place], columns[place])
    ]
    if has_label:
        return len(names) == len(cells) and (is_spanned or all(map(UNIT.fullmatch, cells)))
    is_pattern = is_spanned and 2 * len(set(cells)) <= len(cells)  # such as ages 1, 2, 1, 2
    return 2 * len(names) > len(cells) or any(map(UNIT.fullmatch, names)) or is_pattern


def _is_name(cell: str, column: Row) -> bool:
    """Whether a cell is a word or a range that is unlike the cells below it."""
    if bounds(cell):
        return not any(map(bounds, column[_MOST_FURTHER_ROWS:] or column))
    is_number = re.fullmatch(r"\W*\d[\d\W]*(e[-+]?\d+|\w{0,3}\W*)", cell, re.IGNORECASE)
    return cell not in column and (not is_number or bool(re.match(r"\d{4}\W?[QMW/-]\d", cell)))


def _is_marker(cell: str, declared: set[str]) -> bool:
    is_symbol = not re.search(r"[\w%]", cell) or cell.startswith(":")
    is_word = NO_VALUE.fullmatch(cell) or UNAVAILABLE.search(cell)
    return bool(is_symbol or is_word or label(cell) in declared or _is_hidden(cell))


def _is_hidden(cell: str) -> bool:
    """Whether a cell says that its count is withheld, and is no "95% confidence limit"."""
    return bool(WITHHELD.search(cell)) and not re.search(r"\d|confidence", cell, re.IGNORECASE)


def _numbers_in(cells: Row) -> int:
    return sum(cell[0].isdecimal() or bool(readings(cell)) for cell in cells)


def _padded(row: Row, width: int) -> Row:
    return [*map(tidy, row[:width]), *[""] * (width - len(row))]


def _spread(rows: list[Row], width: int) -> list[Row]:
    """Return the rows, with each name copied into the blank cells that it spans to its right."""
    grid = [_padded(row, width) for row in rows]
    for level, row in enumerate(grid[:-1]):
        for place in range(1, width):
            has_parts = all(any(low[at] for low in grid[level + 1 :]) for at in (place - 1, place))
            has_same_parent = all(high[place] == high[place - 1] for high in grid[:level])
            if not row[place] and has_parts and has_same_parent:
                row[place] = row[place - 1]
    return grid


def _has_periods(row: Row) -> bool:
    """Whether a row is Eurostat's header, or has names and then consecutive years."""
    cells = [tidy(cell) for cell in row]
    years = [int(cell) for cell in cells if YEAR.fullmatch(cell)]
    steps = {after - before for before, after in pairwise(years)}
    is_run = steps in ({1}, {-1}) and not _is_value(cells[0]) and not has_numbers(row)
    return is_run or bool(re.search(r"\\time", cells[0], re.IGNORECASE))


def _is_full(row: Row, width: int) -> bool:
    """Whether a row is as wide as the table, but perhaps for one name, such as an index's."""
    return filled_cells(row) >= width - (width > 3 or not row[0])


def _is_title(row: Row) -> bool:
    return len(" ".join(row).split()) > 1


def _is_value(cell: str) -> bool:
    """Whether a cell is, or was meant to be, a number."""
    text = tidy(cell)
    return bool(NO_VALUE.fullmatch(text) or re.fullmatch(r"\W*\d\S*|[\d\W]+", text))
