"""The first pass over a table, which parses its cells and finds its footer and its totals."""

import math
import pickle
import tempfile
import weakref
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from poisson_eb.io.counts.cells import Column
from poisson_eb.io.counts.faults import Fault
from poisson_eb.io.counts.header import Header, Wanted
from poisson_eb.io.counts.rows import TAIL_ROWS, Block, footer_start
from poisson_eb.io.counts.totals.entries import EntryCollector
from poisson_eb.io.counts.totals.labels import WORD, Labels
from poisson_eb.io.counts.totals.search import Totals, find_totals
from poisson_eb.io.table import Numbered, label, size_of, within
from poisson_eb.model.inputs import Floats, Integers

REPEATED_HEADER = "repeats the header"
UNSEEN = "is unseen"


class Parsed(NamedTuple):
    """What a block of rows holds, before totals and footer are known."""

    numbers: Integers
    values: dict[str, Floats]  # by role
    at_most: Floats | None
    labels: dict[str, list[str]]  # by the name given
    covariates: dict[str, Floats]
    faults: dict[int, Fault]  # by place in the block
    first_short: float  # the number of the first row with too few cells


class FirstPass:
    """Parses blocks into a temporary file, since a total can be recognised only at the end."""

    def __init__(
        self, header: Header, wanted: Wanted, columns: list[Column], covariates: dict[str, Column]
    ) -> None:
        self._covariates = covariates
        self._header, self._wanted, self._columns = header, wanted, columns
        self._summed = [c.role for c in columns if wanted.frequency is None] or ["frequency"]
        numeric = {header.places[c.role] for c in columns}
        others = [place for place in range(len(header.names)) if place not in numeric]
        counts = [header.places["count"]] if wanted.frequency and not wanted.count_rows else []
        self._labels, self._entries = Labels(header.names, counts + others), EntryCollector()
        self._tail: list[Numbered] = []
        self._offsets: list[int] = []
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, block: Block, labels: dict[str, list[str]]) -> None:
        """Read the next block."""
        parsed = self._parse(block, labels)
        self._offsets.append(self._file.tell())
        pickle.dump(parsed, self._file)
        last = zip(block.numbers[-TAIL_ROWS:].tolist(), block.rows[-TAIL_ROWS:], strict=True)
        self._tail += [(number, block.uneven.get(number, row)) for number, row in last]
        newest = within(self._tail[: -TAIL_ROWS - 1 : -1], lambda item: size_of(item[1]))
        self._tail = list(newest)[::-1]
        if self._wanted.count_rows:  # a list of events has no totals
            return
        low = np.stack([parsed.values[role] for role in self._summed], axis=1)
        high = low.copy()
        if parsed.at_most is not None and self._wanted.frequency is None:
            high[:, 0] = parsed.at_most
        self._entries.add(block.numbers, low, high, self._marks(block, parsed))

    def parsed(self) -> Iterator[Parsed]:
        """The blocks that were added."""
        for offset in self._offsets:
            self._file.seek(offset)
            yield pickle.load(self._file)

    def footer(self) -> float:
        """The number of the first row of notes below the table; infinite if there is none."""
        return footer_start(self._tail, self._header) or math.inf

    def totals(self) -> Totals:
        """The totals above the footer."""
        if not self._offsets or self._wanted.count_rows:
            return Totals(np.zeros(0, np.int64), np.zeros(0, np.int64))
        entries = self._entries.entries()
        return find_totals(entries[entries.numbers < self.footer()], bool(self._wanted.frequency))

    def _parse(self, block: Block, labels: dict[str, list[str]]) -> Parsed:
        values, at_most, faults = {"count": np.ones(len(block.rows))}, None, {}
        covariates = {}
        for name, column in self._covariates.items():
            covariates[name], _, causes = column.values(labels[name])
            for at in np.flatnonzero(np.isnan(covariates[name])).tolist():
                if at not in causes:
                    labels[name][at] = ""
                elif causes[at].startswith("is ambiguous"):
                    faults[at] = Fault(self._header.columns[name], causes[at], labels[name][at])
        for column in reversed(self._columns):  # so that a row's fault is that of its count
            place = self._header.places[column.role]
            cells = [row[place] for row in block.rows]
            values[column.role], at_most, causes = column.values(cells)
            for at, cause in causes.items():
                is_name = label(cells[at]) == label(column.name)
                faults[at] = Fault(place, REPEATED_HEADER if is_name else cause, cells[at])
        width = len(self._header.names)
        short = [number for number, row in block.uneven.items() if len(row) < width]
        parsed = Parsed(
            block.numbers, values, at_most, labels, covariates, faults, min(short, default=math.inf)
        )
        self._check_rows(block, parsed)
        return parsed

    def _check_rows(self, block: Block, parsed: Parsed) -> None:
        counts, places, faults = parsed.values["count"], self._header.places, parsed.faults
        if "exposure" in places:
            fault = Fault(places["exposure"], "the exposure is zero, but the count is positive")
            for at in np.flatnonzero((parsed.values["exposure"] == 0) & (counts > 0)).tolist():
                faults[at] = fault
        if self._wanted.count_rows:
            names = self._header.names
            for at in (at for at, row in enumerate(block.rows) if row == names):
                faults[at] = Fault(0, REPEATED_HEADER)
        least = self._wanted.least_count
        for at in np.flatnonzero(counts < least).tolist():
            was_seen = "frequency" not in places or parsed.values["frequency"][at] > 0
            cause = f"is below --truncated-below {least}" if was_seen else UNSEEN
            faults[at] = Fault(places["count"], cause, block.rows[at][places["count"]])
        width = len(self._header.names)
        for number, row in block.uneven.items():
            if len(row) > width:
                faults[int(np.searchsorted(block.numbers, number))] = Fault(
                    width,
                    f"the row has {len(row)} cells but the header has {width}; "
                    "put quotes round a cell that holds the separator",
                )

    def _marks(self, block: Block, parsed: Parsed) -> NDArray[np.uint8]:
        marks = self._labels.marks(block.rows)
        if self._wanted.frequency:  # any text in place of a count may be a word for "total"
            for at, fault in parsed.faults.items():
                if fault.place == self._header.places["count"] and _is_text(fault.cell):
                    marks[at, 0] = max(marks[at, 0], WORD)
        return marks


def _is_text(cell: str | None) -> bool:
    return cell is not None and not any(map(str.isdigit, cell))
