"""Read the rows below a header in blocks, and find where the notes below the table begin."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from poisson_eb.io.counts.header import Header
from poisson_eb.io.counts.markers import bounds
from poisson_eb.io.numbers import readings
from poisson_eb.io.table import (
    HELD_BYTES,
    POINTER_BYTES,
    Numbered,
    Row,
    Table,
    filled_cells,
    is_blank,
    tidy,
)
from poisson_eb.model.inputs import Integers

CHUNK_CELLS = 200_000
MAX_CHUNK_ROWS = 10_000
_ROWS_PER_READ = 32


#: A footer is looked for among this many rows.
TAIL_ROWS = 500

_DIVIDER = re.compile(r"[-_=]{3,}")
_NOTE_START = re.compile(
    r"©|\(c\) |copyright\b|\(\d+ rows?\)$|(foot)?notes?$|[#*†]+ ?[^\W\d]"
    r"|(sources?|(foot)?notes?|quellen?|stand|fuente|fonte|bron|nota|anmerkung(en)?|(last )?"
    r"updated?|created|generated|extracted|downloaded|published|released|date|data as of)"
    r"( \w+)? ?:",
    re.IGNORECASE,
)
_PROSE_WORDS = 5


class RowBlock(NamedTuple):
    """Consecutive rows, all made as wide as the header."""

    numbers: Integers  # of the rows in the file
    rows: list[Row]
    uneven: dict[int, Row]  # the rows that had another width, as typed, by number
    derived: dict[int, list[str]]  # by place: packed keys, and columns with merged cells filled in

    def cells(self, place: int) -> list[str]:
        """Return the cells of a column."""
        return self.derived.get(place) or list(map(itemgetter(place), self.rows))

    def cell(self, at: int, place: int) -> str:
        """Return one cell of a column."""
        return self.derived[place][at] if place in self.derived else self.rows[at][place]


def blocks(table: Table, header: Header, warn: Callable[[str], None]) -> Iterator[RowBlock]:
    """Every row below the header that is not blank."""
    width, start = len(header.names), header.row + 1
    count_column = header.places.get("count", 0)
    remaining = islice(table.rows(), header.row, None)
    most = min(MAX_CHUNK_ROWS, CHUNK_CELLS // width + 1)
    while rows := _next_rows(remaining, most):
        block = RowBlock(np.arange(start, start + len(rows)), rows, {}, {})
        start += len(rows)
        if set(map(len, rows)) != {width} or _has_blank(set(map(itemgetter(count_column), rows))):
            block = _regular(block, width, table.separator or " ", warn)
        if block.rows:
            yield block


def _has_blank(cells: set[str]) -> bool:
    return any(is_blank([cell]) for cell in cells)


def _next_rows(remaining: Iterator[Row], most: int) -> list[Row]:
    rows: list[Row] = []
    held = 0
    while held < HELD_BYTES and (
        few := list(islice(remaining, min(_ROWS_PER_READ, most - len(rows))))
    ):
        rows += few
        held += POINTER_BYTES * sum(map(len, few)) + len("".join(map("".join, few)))
    return rows


def _regular(block: RowBlock, width: int, separator: str, warn: Callable[[str], None]) -> RowBlock:
    """Drop blank rows, pad short ones, and join the extra cells of long ones to their last."""
    numbers, rows, uneven, _ = block
    kept = [at for at, row in enumerate(rows) if not is_blank(row) or (width == 1 and row == [""])]
    if width == 1 and kept and kept[-1] - kept[0] >= len(kept):
        warn("blank lines between the counts were skipped")
    for at in kept:
        row = rows[at]
        if len(row) > width and not is_blank(row[width:]):
            uneven[int(numbers[at])] = row
            rows[at] = [*row[: width - 1], separator.join(row[width - 1 :])]
        elif len(row) != width:
            if len(row) < width:
                uneven[int(numbers[at])] = row
            rows[at] = row[:width] + [""] * (width - len(row))
    return RowBlock(numbers[kept], [rows[at] for at in kept], uneven, {})


def footer_start(tail: list[Numbered], header: Header) -> int | None:
    """The number of the first row of notes, among the last rows that are not blank."""
    numeric_columns = list(header.measured)
    start = None
    for at in range(len(tail) - 1, 0, -1):
        number, row = tail[at]
        if "count" not in header.places:  # one row per event, so no count column
            if filled_cells(row) > max(len(header.names) // 2, 1) and not _opens_note(row):
                break
            if _ends_list(row, header, after_gap=number > tail[at - 1][0] + 1):
                start = number
            continue
        if _is_data(row, numeric_columns):
            break
        after_gap = number > tail[at - 1][0] + 1
        if _is_note(row, header, after_gap):
            start = number
    else:  # nothing is a number; if even the first row reads as a note, they are a list of names
        if tail and "count" in header.places and not _is_data(tail[0][1], numeric_columns):
            return None if _is_note(tail[0][1], header, after_gap=False) else start
    return start


def _is_data(row: Row, columns: list[int]) -> bool:
    first = _first_text(row)
    numeric = [place < len(row) and _is_numeric(row[place]) for place in columns]
    if _opens_note(row):
        return False
    is_footnote = not all(numeric) and any(_is_prose(row[p]) for p in columns if p < len(row))
    return any(numeric) and not (is_footnote and _is_numeric(first))


def _is_note(row: Row, header: Header, after_gap: bool) -> bool:
    first, count_column = _first_text(row), header.places["count"]
    if _DIVIDER.fullmatch(first) and len(header.names) > 1:
        return not any(map(tidy, row[1:]))
    if _NOTE_START.match(first) or len(row) <= count_column:
        return True
    count = tidy(row[count_column])
    if count in ("", first) or len(row) != len(header.names):
        return _is_prose(" ".join(row)) or (after_gap and len(header.names) > 1)
    return after_gap and _is_prose(count)


def _opens_note(row: Row) -> bool:
    first = _first_text(row)
    return bool(_NOTE_START.match(first)) and ":" in first


def _ends_list(row: Row, header: Header, after_gap: bool) -> bool:
    """Whether a row begins the notes below a list of events."""
    first = _first_text(row)
    if _NOTE_START.match(first) or _DIVIDER.fullmatch(first):
        return True
    is_alone = len(header.names) > 1 and filled_cells(row) == 1 and bool(tidy(row[0]))
    return is_alone and (after_gap or _is_prose(first))


def _first_text(row: Row) -> str:
    return next(filter(None, map(tidy, row)), "")


def _is_numeric(cell: str) -> bool:
    """Whether a cell is a number, perhaps with a flag, or a range such as <5."""
    text = tidy(cell)
    return bool(readings(text) or bounds(text) or re.fullmatch(r"(\d+|:) ?\S{0,4}", text))


def _is_prose(text: str) -> bool:
    return len(text.split()) >= _PROSE_WORDS
