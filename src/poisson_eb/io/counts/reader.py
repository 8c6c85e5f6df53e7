"""Read a table of counts a chunk at a time, so that memory does not grow with its length.

The file is read twice. The first pass parses the cells, and finds the totals, the notes below the
table and the invalid rows. The second pairs each row, as typed, with its values for the output.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from poisson_eb.io.counts.cells import Column, decimal_mark, grouping_hint
from poisson_eb.io.counts.faults import settle_faults
from poisson_eb.io.counts.first_pass import REPEATED_HEADER, UNSEEN, FirstPass, Mask, Parsed
from poisson_eb.io.counts.header import Wanted, find_header
from poisson_eb.io.counts.selection import Selection
from poisson_eb.io.counts.suspicions import named_rows, suspicions
from poisson_eb.io.formats import read_tables
from poisson_eb.io.numbers import read_number
from poisson_eb.io.table import Layout, Row, Table, listed, quoted
from poisson_eb.model.inputs import Floats, Integers

_LEFT_OUT = {REPEATED_HEADER: "repeating the header", UNSEEN: "with a frequency of zero"}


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
        self.header = header = find_header(self._table.head(), wanted, self._table.has_names)
        self.notes = self._table.notes + header.notes
        self._selection = Selection(self._table, header, wanted, self._warn)
        chosen = (
            next((block.rows for block in self._selection.blocks()), []) if wanted.where else []
        )
        column = partial(self._column, layout.decimal, chosen)
        self._columns = [column(role, place) for role, place in header.places.items()]
        self._columns += [
            column("exposure", at) for at in header.factors.get(wanted.exposure or "", [])
        ]
        self._covariates = {
            name: [column("covariate", place) for place in header.places_of(name)]
            for name in wanted.covariates
        }
        self._passed: FirstPass | None = None

    def chunks(self, advance: Callable[[float], None] = lambda share: None) -> Iterator[Chunk]:
        """Yield every chosen row that is not blank; `advance` is called with the share read."""
        first_pass = self._first_pass(advance)
        for block, parsed in zip(self._selection.blocks(), first_pass.parsed(), strict=True):
            advance(self._table.progress())
            yield _chunk(first_pass, parsed, block.rows)

    def values(self, advance: Callable[[float], None] = lambda share: None) -> Iterator[Chunk]:
        """Yield the chunks without their `rows`, which saves a reading of the file."""
        first_pass = self._first_pass(advance)
        return (_chunk(first_pass, parsed, []) for parsed in first_pass.parsed())

    def left_out(self) -> dict[str, int]:
        """Return how many rows are not chosen or are `excused`, by the reason for it."""
        table = self._first_pass(lambda share: None)
        left_out = Counter({"not chosen by --where": table.rows_read - table.rows_chosen})
        for parsed in table.parsed():
            is_left = np.ones(len(parsed.numbers), np.bool_)
            for reason, applies in _reasons(table, parsed):
                left_out[reason] += int((applies & is_left).sum())
                is_left &= ~applies
        return left_out

    def row_names(self, numbers: list[int]) -> list[str]:
        """Return each row's number with its labels, such as "12 ('Kelby 2020')"."""
        return list(self._first_pass(lambda share: None).row_names(numbers).values())

    def _first_pass(self, advance: Callable[[float], None]) -> FirstPass:
        if self._passed is None:
            table = FirstPass(
                self.header, self._wanted, self._selection, self._columns, self._covariates
            )
            table.run(lambda: advance(self._table.progress()))
            columns = [*self._columns, *chain(*self._covariates.values())]
            notes = settle_faults(table) + [note for column in columns for note in column.notes()]
            for note in [*notes, *_notes_on_rows(table)]:
                self._warn(note)
            self._passed = table
        return self._passed

    def _column(self, given: str | None, chosen: list[Row], role: str, place: int) -> Column:
        """Return the parser of a column, with the decimal mark that is given or else is found.

        Rows that are not chosen show the mark too; the chosen ones decide if the two conflict.
        """
        name, separator, mark = self.header.name_at(place), self.separator, given
        if place >= len(self.header.names):  # a packed key, which cannot hold a comma
            return Column(role, place, name, ".", self._wanted)
        for rows in filter(None, [chosen + self._selection.first_rows, chosen]):
            mark = mark or decimal_mark(rows, place, separator)
        rows, is_whole = chosen or self._selection.first_rows, role in ("count", "frequency")
        if mark is None and is_whole and (hint := grouping_hint(rows, place, separator)):
            mark, cell = hint
            self._warn(f"{quoted(cell)} is read as {read_number(cell, mark)} (see --decimal)")
        return Column(role, place, name, mark, self._wanted)

    def _warn(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)


def _choose_table(tables: list[Table], wanted: Wanted) -> Table:
    if len(tables) == 1:
        return tables[0]
    fitting = [table for table in tables if any(wanted.is_header(row) for _, row in table.head())]
    if not fitting and any(not name.startswith("#") for name in wanted.names):
        for table in tables:  # the names may be spread over several rows
            with suppress(ValueError):
                find_header(table.head(), wanted)
                fitting.append(table)
    if len(fitting) == 1:
        return fitting[0]
    sheets = listed([table.name for table in fitting or tables])
    if wanted.names and not fitting:
        raise ValueError(
            f"no sheet or table has the column(s) {listed(wanted.names)}; "
            f"choose one of {sheets} with --sheet to see its columns"
        )
    raise ValueError(f"has several sheets or tables, {sheets}: choose one with --sheet")


def _chunk(table: FirstPass, parsed: Parsed, rows: list[Row]) -> Chunk:
    excused = ~table.is_valid(parsed)
    counts, at_most = np.where(excused, math.nan, parsed.values["count"]), None
    if parsed.at_most is not None and (parsed.at_most > counts).any():
        at_most = np.where(excused, math.nan, parsed.at_most)
    exposure, frequencies = map(parsed.values.get, ("exposure", "frequency"))
    labels, covariates = parsed.labels, parsed.covariates
    return Chunk(
        rows, parsed.numbers, counts, exposure, frequencies, at_most, excused, labels, covariates
    )


def _reasons(table: FirstPass, parsed: Parsed) -> Iterator[tuple[str, Mask]]:
    """Yield the reasons for leaving a row out, with their rows. The first that applies counts."""
    yield "below the table as notes", parsed.numbers >= table.footer
    yield "found to be totals", table.is_set_aside(parsed)
    for cause, reason in _LEFT_OUT.items():
        applies = np.zeros(len(parsed.numbers), np.bool_)
        applies[[at for at, fault in parsed.faults.items() if fault.cause == cause]] = True
        yield reason, applies
    yield "invalid", ~table.is_valid(parsed)


def _notes_on_rows(table: FirstPass) -> Iterator[str]:
    """Yield the warnings about short rows, totals, zero exposures and the footer."""
    unexposed: list[int] = []
    total, has_footer = 0, False
    for parsed in table.parsed():
        if parsed.first_short < table.footer:
            yield "some rows have fewer cells than the header; the rest count as empty"
        has_footer |= bool(parsed.numbers[-1] >= table.footer)
        if "exposure" in parsed.values and not table.wanted.unit:  # a unit's strata may be empty
            numbers = parsed.numbers[(parsed.values["exposure"] == 0) & table.is_complete(parsed)]
            unexposed, total = (unexposed + numbers[:20].tolist())[:20], total + len(numbers)
    if len(totals := table.totals.sure):
        rows = named_rows(table, totals)
        subject = f"rows {rows} are totals" if len(totals) > 1 else f"row {rows} is the total"
        yield f"{subject} of other rows: kept without an estimate (see --keep-totals)"
    yield from suspicions(table)
    if unexposed:
        yield (
            f"row(s) {named_rows(table, np.array(unexposed), total)} have an exposure of zero, so "
            "their estimates are just the prior's mean, and say nothing about them"
        )
    if has_footer:
        yield f"the rows from {table.footer} on are notes, kept without an estimate"
