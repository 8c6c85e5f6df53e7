"""Read a table of counts a chunk at a time, so that memory does not grow with its length."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from poisson_eb.io.counts.header import NO_VALUE, Wanted, find_header, header_doubts
from poisson_eb.io.counts.notation import decimal_mark, grouping_hint
from poisson_eb.io.numbers import read_count, read_number
from poisson_eb.io.read import read_tables
from poisson_eb.io.source import MEGABYTE
from poisson_eb.io.table import Layout, Row, Table, is_blank, label, listed, quoted, tidy
from poisson_eb.model.inputs import MAX_COUNT, Floats, Integers

MAX_BYTES = 4_000 * MEGABYTE
CHUNK_CELLS = 200_000
MAX_CHUNK_ROWS = 10_000

_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|all):?")
_PLAIN_WHOLE = re.compile(r"[0-9]{1,11}(?:\n[0-9]{1,11})*")
_PLAIN_DECIMAL = re.compile(r"[0-9]{1,20}(?:\.[0-9]{1,25})?+(?:\n[0-9]{1,20}(?:\.[0-9]{1,25})?+)*")


@dataclass(frozen=True)
class Chunk:
    """Rows as typed, their numbers in the file, and their values, with NaN for an empty cell."""

    rows: list[Row]
    numbers: Integers
    counts: Floats
    exposure: Floats | None
    frequencies: Floats | None
    at_most: Floats | None  # the count where exact, inf where open; None if all are exact
    groups: list[str] | None
    excused: NDArray[np.bool_]  # rows with NaN counts that the table's notes account for


class CountTable:
    """The table of a file that has the wanted columns. `notes` is complete after one reading."""

    def __init__(self, path: Path, layout: Layout, wanted: Wanted) -> None:
        self._table = _choose_table(read_tables(path, layout, wanted.is_header), wanted)
        self.header = find_header(self._table.head(), wanted)
        self.notes = self._table.notes + header_doubts(self.header, wanted)
        self._missing = {"", *map(tidy, wanted.missing)}
        _, first_rows = next(self._blocks(), (None, []))
        self._marks = {
            role: layout.decimal or self._find_mark(role, first_rows) for role in self.header.places
        }

    def chunks(self, advance: Callable[[float], None] = lambda share: None) -> Iterator[Chunk]:
        """Every row below the header that is not blank; `advance` gets the share read."""
        total = 0.0
        for numbers, rows in self._blocks():
            values = {role: self._values(role, numbers, rows) for role in self.header.places}
            counts = values["count"]
            total += np.nansum(counts)
            excused = np.zeros(len(rows), np.bool_)
            if 2 * counts[-1] == total and any(_TOTAL.fullmatch(label(c)) for c in rows[-1]):
                self._note(f"row {numbers[-1]} is the total of the rows above, not an observation")
                counts[-1], excused[-1] = math.nan, True
            exposure, frequencies = values.get("exposure"), values.get("frequency")
            chunk = Chunk(rows, numbers, counts, exposure, frequencies, None, None, excused)
            self._check_exposure(chunk)
            advance(self._table.progress())
            yield chunk

    def _find_mark(self, role: str, rows: list[Row]) -> str | None:
        place, separator = self.header.places[role], self._table.separator
        mark = decimal_mark(rows, place, separator)
        if mark is None and role != "exposure" and (hint := grouping_hint(rows, place, separator)):
            mark, cell = hint
            self._note(f"{quoted(cell)} is read as {read_number(cell, mark)} (see --decimal)")
        return mark

    def _blocks(self) -> Iterator[tuple[Integers, list[Row]]]:
        width, start = len(self.header.names), self.header.row + 1
        remaining = islice(self._table.rows(), self.header.row, None)
        while rows := list(islice(remaining, min(MAX_CHUNK_ROWS, CHUNK_CELLS // width + 1))):
            numbers = np.arange(start, start + len(rows))
            start += len(rows)
            if set(map(len, rows)) != {width} or not self._all_counts_filled(rows):
                numbers, rows = self._regular(numbers, rows)
            if rows:
                yield numbers, rows

    def _all_counts_filled(self, rows: list[Row]) -> bool:
        place = self.header.places["count"]
        return not any(is_blank([cell]) for cell in {row[place] for row in rows})

    def _regular(self, numbers: Integers, rows: list[Row]) -> tuple[Integers, list[Row]]:
        """Without blank rows, and with every row as wide as the header."""
        width = len(self.header.names)
        kept = [
            at for at, row in enumerate(rows) if not is_blank(row) or (width == 1 and row == [""])
        ]
        if width == 1 and kept and kept[-1] - kept[0] >= len(kept):
            self._note("blank lines between the counts were skipped")
        for at in kept:
            row = rows[at]
            if len(row) > width and not is_blank(row[width:]):
                raise ValueError(
                    f"row {numbers[at]}, column {width + 1}: the row has {len(row)} cells but the "
                    f"header has {width}; put quotes round a cell that holds the separator"
                )
            if len(row) < width:
                self._note("some rows have fewer cells than the header; the rest count as empty")
            if len(row) != width:
                rows[at] = (row + [""] * width)[:width]
        return numbers[kept], [rows[at] for at in kept]

    def _values(self, role: str, numbers: Integers, rows: list[Row]) -> Floats:
        place, mark = self.header.places[role], self._marks[role]
        cells = [row[place] for row in rows]
        known = dict.fromkeys(cells, math.nan)
        distinct = [cell for cell in known if cell not in self._missing]
        plain = _PLAIN_DECIMAL if role == "exposure" and mark == "." else _PLAIN_WHOLE
        with suppress(ValueError):  # a line break inside a cell
            if plain.fullmatch("\n".join(distinct)):
                known.update(zip(distinct, map(float, distinct), strict=True))
                distinct = []
        for cell in distinct:
            try:
                known[cell] = self._value(cell, role, mark)
            except ValueError as error:
                number = numbers[cells.index(cell)]
                cause = f"{quoted(cell)} {error}{self._advice(cell, number)}"
                raise self._fault(number, role, cause) from None
        return np.fromiter(map(known.__getitem__, cells), np.float64, len(cells))

    def _value(self, cell: str, role: str, mark: str | None) -> float:
        if tidy(cell) in self._missing:
            return math.nan
        if role == "exposure":
            return float(read_number(cell, mark))
        return read_count(cell, MAX_COUNT, mark)

    def _advice(self, cell: str, number: int) -> str:
        if NO_VALUE.fullmatch(tidy(cell)):
            return f"; to skip such cells, pass --missing {quoted(tidy(cell))}"
        if number <= self.header.row + 2 and tidy(cell)[:1].isalpha():
            return f"; if this row is the header, pass --header-row {number}"
        return ""

    def _check_exposure(self, chunk: Chunk) -> None:
        if chunk.exposure is not None:
            impossible = (chunk.exposure == 0) & (chunk.counts > 0)
            if impossible.any():
                cause = "the exposure is zero, but the count is positive"
                raise self._fault(chunk.numbers[impossible.argmax()], "exposure", cause)

    def _fault(self, number: int, role: str, cause: str) -> ValueError:
        name = self.header.names[self.header.places[role]]
        return ValueError(f"row {number}, column {quoted(name)}: {cause}")

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)


def _choose_table(tables: list[Table], wanted: Wanted) -> Table:
    if len(tables) == 1:
        return tables[0]
    fitting = [table for table in tables if any(wanted.is_header(row) for _, row in table.head())]
    if len(fitting) == 1:
        return fitting[0]
    sheets = listed([table.name for table in fitting or tables])
    if wanted.columns and not fitting:
        raise ValueError(
            f"no sheet has the column(s) {listed(list(wanted.columns.values()))}; "
            f"choose one of {sheets} with --sheet to see its columns"
        )
    raise ValueError(f"has several sheets, {sheets}: choose one with --sheet")
