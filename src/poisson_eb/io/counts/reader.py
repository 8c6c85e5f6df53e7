"""Read a table of counts a chunk at a time, so that memory does not grow with its length.

The file is read twice. The first pass parses the cells, and finds the totals, the notes below the
table and the invalid rows. The second pairs each row, as typed, with its values for the output.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from poisson_eb.io.counts.cells import Column, decimal_mark, grouping_hint
from poisson_eb.io.counts.faults import Faults, row_list
from poisson_eb.io.counts.first_pass import REPEATED_HEADER, UNSEEN, FirstPass, Parsed
from poisson_eb.io.counts.header import Header, Wanted, find_header, header_doubts
from poisson_eb.io.counts.rows import Block, blocks
from poisson_eb.io.counts.selection import LabelReader
from poisson_eb.io.counts.totals.search import Totals
from poisson_eb.io.formats import read_tables
from poisson_eb.io.numbers import read_number
from poisson_eb.io.source import MAX_TEXT_BYTES
from poisson_eb.io.table import Layout, Row, Table, listed, quoted, tidy
from poisson_eb.model.inputs import Floats, Integers

MAX_BYTES = MAX_TEXT_BYTES

_HARMLESS = {
    REPEATED_HEADER: "repeat the header",
    UNSEEN: "have no units, and a count below --truncated-below",
}


_MOST_NAMED = 12


@dataclass(frozen=True)
class Chunk:
    """Rows as typed, their numbers in the file, and their values, with NaN for an empty cell."""

    rows: list[Row]
    numbers: Integers
    counts: Floats
    exposure: Floats | None
    frequencies: Floats | None
    at_most: Floats | None  # the count where exact, inf where open; None if all are exact
    excused: NDArray[np.bool_]  # rows with NaN counts that the table's notes account for
    #: The tidy text of each group, unit, label and covariate, by the name given; "" if missing.
    labels: dict[str, list[str]] = field(default_factory=dict)
    #: The covariates as numbers, before any logarithm; NaN if the cell is missing or is a word.
    covariates: dict[str, Floats] = field(default_factory=dict)


class CountTable:
    """The table of a file that has the wanted columns. `notes` is complete after one reading."""

    def __init__(self, path: Path, layout: Layout, wanted: Wanted) -> None:
        self._table = _choose_table(read_tables(path, layout, wanted.is_header), wanted)
        if self._table.has_names and wanted.header_row is None:
            wanted = replace(wanted, header_row=1)
        self._wanted, self.separator = wanted, self._table.separator
        self.header = find_header(self._table.head(), wanted)
        self.notes = self._table.notes + header_doubts(self.header, wanted)
        first = next((block.rows for block in self._blocks()), [])
        decimal = layout.decimal
        self._columns = [
            self._column(role, place, decimal, first) for role, place in self.header.places.items()
        ]
        self._covariates = {
            name: self._column("covariate", self.header.columns[name], decimal, first)
            for name in wanted.covariates
        }
        self._labels = LabelReader(self.header, wanted, first)
        self.notes += self._labels.notes()
        self._passed: FirstPass | None = None
        self._totals, self._footer = np.zeros(0, np.int64), math.inf

    def chunks(self, advance: Callable[[float], None] = lambda share: None) -> Iterator[Chunk]:
        """Every row below the header that is not blank; `advance` gets the share read."""
        first_pass = self._first_pass(advance)
        for block, parsed in zip(self._blocks(), first_pass.parsed(), strict=True):
            advance(self._table.progress())
            yield self._chunk(block.rows, parsed)

    def values(self, advance: Callable[[float], None] = lambda share: None) -> Iterator[Chunk]:
        """The chunks without their `rows`, which saves a reading of the file."""
        return (self._chunk([], parsed) for parsed in self._first_pass(advance).parsed())

    def _first_pass(self, advance: Callable[[float], None]) -> FirstPass:
        if self._passed is None:
            first_pass = FirstPass(self.header, self._wanted, self._columns, self._covariates)
            for block in self._blocks():
                first_pass.add(block, self._labels.read(block.rows))
                advance(self._table.progress())
            self._classify_rows(first_pass)
            self._passed = first_pass
        return self._passed

    def _classify_rows(self, first_pass: FirstPass) -> None:
        """Set the totals and the footer aside, and refuse or note the bad rows among the rest."""
        totals, self._footer = first_pass.totals(), first_pass.footer()
        if not self._wanted.keep_totals:
            self._totals = totals.sure
        faults = Faults(self.header, self._wanted)
        harmless: dict[str, list[int]] = defaultdict(list)
        for parsed in first_pass.parsed():
            if parsed.first_short < self._footer:
                self._note("some rows have fewer cells than the header; the rest count as empty")
            is_unit = ~self._is_set_aside(parsed.numbers)
            for at, fault in sorted(item for item in parsed.faults.items() if is_unit[item[0]]):
                if fault.cause in _HARMLESS:
                    harmless[_HARMLESS[fault.cause]].append(int(parsed.numbers[at]))
                else:
                    faults.add(int(parsed.numbers[at]), fault)
        columns = [*self._columns, *self._covariates.values()]
        self.notes += faults.settle() + [note for column in columns for note in column.notes()]
        for cause, rows in harmless.items():
            self._note(f"row(s) {row_list(rows, len(rows))} {cause}, and are not fitted")
        if not self._wanted.keep_totals:
            self.notes += _totals_notes(totals, self._blocks(), self.header)
        if self._footer < math.inf:
            self._note(f"the rows from {self._footer} on are notes, kept without an estimate")

    def _is_set_aside(self, numbers: Integers) -> NDArray[np.bool_]:
        first, last = np.searchsorted(self._totals, [numbers[0], numbers[-1] + 1])
        return np.isin(numbers, self._totals[first:last]) | (numbers >= self._footer)

    def _chunk(self, rows: list[Row], parsed: Parsed) -> Chunk:
        excused = self._is_set_aside(parsed.numbers)
        excused[list(parsed.faults)] = True
        counts, at_most = np.where(excused, math.nan, parsed.values["count"]), None
        if parsed.at_most is not None and (parsed.at_most > counts).any():
            at_most = np.where(excused, math.nan, parsed.at_most)
        exposure, frequencies = map(parsed.values.get, ("exposure", "frequency"))
        return Chunk(
            rows,
            parsed.numbers,
            counts,
            exposure,
            frequencies,
            at_most,
            excused,
            parsed.labels,
            parsed.covariates,
        )

    def _column(self, role: str, place: int, decimal: str | None, rows: list[Row]) -> Column:
        """Return the parser of a column. Unless it is given, `rows` settle the decimal mark."""
        mark = decimal or decimal_mark(rows, place, self.separator)
        is_whole = role in ("count", "frequency")
        if mark is None and is_whole and (hint := grouping_hint(rows, place, self.separator)):
            mark, cell = hint
            self._note(f"{quoted(cell)} is read as {read_number(cell, mark)} (see --decimal)")
        return Column(role, self.header.names[place], mark, self._wanted)

    def _blocks(self) -> Iterator[Block]:
        return blocks(self._table, self.header, self._note)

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
    if wanted.names and not fitting:
        raise ValueError(
            f"no sheet or table has the column(s) {listed(wanted.names)}; "
            f"choose one of {sheets} with --sheet to see its columns"
        )
    raise ValueError(f"has several sheets or tables, {sheets}: choose one with --sheet")


def _totals_notes(totals: Totals, blocks: Iterator[Block], header: Header) -> list[str]:
    """Name the totals and the possible totals. `blocks` is read only up to the last one named."""
    sure, doubtful = (numbers[:_MOST_NAMED].tolist() for numbers in totals)
    names: dict[int, str] = {}
    while len(names) < len(sure + doubtful):
        block = next(blocks)
        for at in np.flatnonzero(np.isin(block.numbers, sure + doubtful)):
            names[block.numbers[at]] = _name(block.rows[at], header)

    def listed(numbers: list[int], count: int) -> str:
        more = f" and {count - len(numbers):,} more" if count > len(numbers) else ""
        return ", ".join(f"{number}{names[number]}" for number in numbers) + more

    notes = []
    if sure:
        rows = listed(sure, len(totals.sure))
        subject = f"rows {rows} are totals" if len(sure) > 1 else f"row {rows} is the total"
        notes.append(f"{subject} of other rows: kept without an estimate (see --keep-totals)")
    if doubtful:
        notes.append(
            f"row(s) {listed(doubtful, len(totals.doubtful))} may be totals or averages, which the "
            "sums do not settle: they are fitted, so delete any that is not a unit"
        )
    return notes


def _name(row: Row, header: Header) -> str:
    numeric = set(header.places.values())
    texts = [tidy(cell) for cell in row if any(map(str.isalpha, cell))]
    texts = texts or [tidy(cell) for at, cell in enumerate(row) if at not in numeric][:1]
    name = " ".join(texts[:3])
    return f" ({quoted(name)})" if name else ""
