"""The first pass over a table, which parses its cells and finds its footer and its totals.

A total can be recognised only at the end, so the values wait in a temporary file. Later questions
about the table, such as which labels its invalid rows have, are answered from that file.
"""

import math
import pickle
import tempfile
import weakref
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from poisson_eb.io.counts.cells import Column
from poisson_eb.io.counts.header import Header, Wanted
from poisson_eb.io.counts.label_index import Codes, LabelColumn, encode
from poisson_eb.io.counts.markers import YEAR, bounds
from poisson_eb.io.counts.rows import TAIL_ROWS, RowBlock, footer_start
from poisson_eb.io.counts.selection import Selection
from poisson_eb.io.counts.totals.entries import EntryCollector
from poisson_eb.io.counts.totals.labels import BLANK, MOST_COLUMNS, WORD, marks_of
from poisson_eb.io.counts.totals.search import Totals, find_totals
from poisson_eb.io.table import Numbered, Row, label, quoted, size_of, tidy, within
from poisson_eb.model.inputs import Floats, Integers

Mask = NDArray[np.bool_]

#: Causes for which a row is left out without an error.
REPEATED_HEADER = "repeat the header"
UNSEEN = "have no units, and a count below --truncated-below"
#: The labels of this many of a block's largest rows are kept, which usually saves reading it again.
_LARGEST_KEPT = 16


class Fault(NamedTuple):
    """Why a row cannot be fitted. With a cell, the cause continues "the cell ..."."""

    place: int
    cause: str
    cell: str | None = None


class Parsed(NamedTuple):
    """What a block of chosen rows holds."""

    numbers: Integers
    values: dict[str, Floats]  # by role
    at_most: Floats | None
    labels: dict[str, list[str]]  # by the name given
    covariates: dict[str, Floats]
    faults: dict[int, Fault]  # by place in the block
    first_short: float  # the number of the first row with too few cells
    codes: Codes  # of the labels in each of `FirstPass.label_columns`
    largest: dict[int, Row]  # the labels of the largest rows, by number

    @property
    def sizes(self) -> Floats:
        """How large each row is: its frequency, or else its exposure, or else its count."""
        return self.values.get("frequency", self.values.get("exposure", self.values["count"]))

    @property
    def events(self) -> Floats:
        """What each row adds to the sum of all counts."""
        return self.values["count"] * self.values.get("frequency", 1.0)


class FirstPass:
    """Reads the chosen rows. Several parsers with one role, or of one covariate, are multiplied."""

    def __init__(
        self,
        header: Header,
        wanted: Wanted,
        selection: Selection,
        columns: list[Column],
        covariates: dict[str, list[Column]],
    ) -> None:
        self.header, self.wanted, self.selection = header, wanted, selection
        self._columns, self._covariates = columns, covariates
        self.label_columns = list(map(LabelColumn, header.label_places[:MOST_COLUMNS]))
        self.rows_read = self.rows_chosen = 0
        self.footer = math.inf  # the number of the first row of notes below the table
        self.totals = Totals(np.zeros(0, np.int64), np.zeros(0, np.int64))
        self._offsets: list[int] = []
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def run(self, after_block: Callable[[], None]) -> None:
        """Read the whole table, and then find its footer and its totals."""
        tail: list[Numbered] = []
        collector = EntryCollector()
        seeks_totals = not (self.wanted.count_rows or self.wanted.keep_totals)
        for block in self.selection.all_blocks():
            self.rows_read += len(block.rows)
            tail = _last_rows(tail, block)
            if (chosen := self.selection.chosen(block)).rows:
                self._add(chosen, collector if seeks_totals else None)
            after_block()
        self.footer = footer_start(tail, self.header) or math.inf
        self.selection.check(self.rows_chosen > 0, self.footer)
        if seeks_totals and self.rows_chosen:
            entries = collector.entries()
            self.totals = find_totals(
                entries[entries.numbers < self.footer],
                of_frequencies=bool(self.wanted.frequency),
                is_product=bool(self.header.factors),
            )

    def parsed(self) -> Iterator[Parsed]:
        """Yield the blocks that were read."""
        for offset in self._offsets:
            self._file.seek(offset)
            yield pickle.load(self._file)

    def is_set_aside(self, parsed: Parsed) -> Mask:
        """Which rows are totals or notes."""
        numbers, totals = parsed.numbers, self.totals.sure
        first, last = np.searchsorted(totals, [numbers[0], numbers[-1] + 1])
        return np.isin(numbers, totals[first:last]) | (numbers >= self.footer)

    def is_valid(self, parsed: Parsed) -> Mask:
        """Which rows are neither set aside nor at fault."""
        is_valid = ~self.is_set_aside(parsed)
        is_valid[list(parsed.faults)] = False
        return is_valid

    def is_complete(self, parsed: Parsed) -> Mask:
        """Which valid rows have all their numbers, their group and their unit."""
        is_complete = self.is_valid(parsed) & ~np.isnan(sum(parsed.values.values()))
        for name in (*self.wanted.by, *self.wanted.unit):
            if "" in parsed.labels[name]:
                is_complete &= np.array(list(map(bool, parsed.labels[name])))
        return is_complete

    def tally(self, weights: Callable[[Parsed], list[Floats | Mask]]) -> list[Floats]:
        """Add up some weights of the rows by label. Each column gets an array [weight, code]."""
        sums: list[Floats] = []
        for parsed in self.parsed():
            each = weights(parsed)
            for at, (column, codes) in enumerate(
                zip(self.label_columns, parsed.codes, strict=True)
            ):
                if at == len(sums):
                    sums.append(np.zeros((len(each), len(column.texts))))
                sums[at] += [np.bincount(codes, weight, len(column.texts)) for weight in each]
        return sums

    def row_names(self, numbers: list[int]) -> dict[int, str]:
        """Return each row's number with its labels, such as "12 ('Kelby 2020')"."""
        found: dict[int, Row] = {}
        for parsed in self.parsed() if numbers else ():
            found |= {number: parsed.largest[number] for number in parsed.largest.keys() & numbers}
        blocks = self.selection.blocks()
        while len(found) < len(set(numbers)):
            block = next(blocks)
            found |= self._labels_of(block, np.flatnonzero(np.isin(block.numbers, numbers)))
        return {number: f"{number}{self._name(found[number])}" for number in numbers}

    def _add(self, block: RowBlock, collector: EntryCollector | None) -> None:
        parsed = self._parse(block)
        cells = [block.cells(column.place) for column in self.label_columns]
        marks = marks_of(cells, len(block.rows))
        stands_out = np.asarray((marks > BLANK).any(axis=1))
        largest = np.union1d(_largest(parsed.sizes), _largest(parsed.events))
        stands_out[largest] = True
        codes = encode(self.label_columns, cells, stands_out)
        self._offsets.append(self._file.tell())
        pickle.dump(
            parsed._replace(codes=codes, largest=self._labels_of(block, largest)), self._file
        )
        self.rows_chosen += len(block.rows)
        if collector is None:
            return
        roles = [role for role in ("count", "exposure") if role in parsed.values]
        low = np.stack([parsed.values[role] for role in roles], axis=1)
        if self.wanted.frequency:
            low, marks = parsed.sizes[:, None], np.c_[self._count_marks(block, parsed), marks]
        high = low.copy()
        if parsed.at_most is not None and not self.wanted.frequency:
            high[:, 0] = parsed.at_most
        collector.add(block.numbers, low, high, marks)

    def _count_marks(self, block: RowBlock, parsed: Parsed) -> NDArray[np.uint8]:
        """In a table of frequencies the count is a label, and any word there may mean "total"."""
        place = self.header.places["count"]
        marks = marks_of([block.cells(place)], len(block.rows))
        for at, fault in parsed.faults.items():
            if fault.place == place and fault.cell and not any(map(str.isdigit, fault.cell)):
                marks[at, 0] = max(marks[at, 0], WORD)
        return marks

    def _parse(self, block: RowBlock) -> Parsed:
        values: dict[str, Floats] = {}
        faults: dict[int, Fault] = {}
        at_most, covariates = None, {}
        labels = self.selection.labels(block)
        for name, columns in self._covariates.items():
            covariates[name] = _covariate(block, columns, labels[name], faults)
        for column in reversed(self._columns):  # so that a row's fault is that of its count
            cells = block.cells(column.place)
            numbers, at_most, causes = column.values(cells)
            with np.errstate(over="ignore"):
                values[column.role] = numbers * values.get(column.role, 1.0)
            for at, cause in causes.items():
                is_name = label(cells[at]) == label(column.name)
                faults[at] = Fault(column.place, REPEATED_HEADER if is_name else cause, cells[at])
        values.setdefault("count", np.ones(len(block.rows)))
        width = len(self.header.names)
        short = min((n for n, row in block.uneven.items() if len(row) < width), default=math.inf)
        no_codes = np.zeros((0, 0), np.uint16)
        parsed = Parsed(
            block.numbers, values, at_most, labels, covariates, faults, short, no_codes, {}
        )
        self._check_rows(block, parsed)
        return parsed

    def _check_rows(self, block: RowBlock, parsed: Parsed) -> None:
        counts, places, faults = parsed.values["count"], self.header.places, parsed.faults
        exposure = parsed.values.get("exposure", np.ones(len(counts)))
        for is_bad, cause in (
            ((exposure == 0) & (counts > 0), "the exposure is zero, but the count is positive"),
            (np.isinf(exposure), "the product of the exposures is too large"),
        ):
            for at in np.flatnonzero(is_bad).tolist():
                faults[at] = Fault(places["exposure"], cause)
        if self.wanted.count_rows:
            for at in (at for at, row in enumerate(block.rows) if row == self.header.names):
                faults[at] = Fault(0, REPEATED_HEADER)
        least = self.wanted.least_count
        # A row without an exposure is not fitted, so its count contradicts no truncation.
        for at in np.flatnonzero((counts < least) & ~np.isnan(exposure)).tolist():
            was_seen = "frequency" not in places or parsed.values["frequency"][at] > 0
            cause = f"is below --truncated-below {least}" if was_seen else UNSEEN
            faults[at] = Fault(places["count"], cause, block.rows[at][places["count"]])
        width = len(self.header.names)
        for number, row in block.uneven.items():
            if len(row) > width:
                faults[int(np.searchsorted(block.numbers, number))] = Fault(
                    width, f"the row has {len(row)} cells but the header has {width}"
                )

    def _labels_of(self, block: RowBlock, places: Integers) -> dict[int, Row]:
        return {
            int(block.numbers[at]): [block.cell(at, c.place)[:100] for c in self.label_columns]
            for at in places.tolist()
        }

    def _name(self, cells: Row) -> str:
        """Name a row by up to three labels: words, ranges or years, and those that vary most."""
        labels = [(c, tidy(cell)) for c, cell in zip(self.label_columns, cells, strict=True)]
        labels = [(column, text) for column, text in labels if text]
        varying = [(column, text) for column, text in labels if len(column.texts) > 2]
        telling = [
            (column, text)
            for column, text in varying
            if any(map(str.isalpha, text))
            or bounds(text)
            or all(map(YEAR.match, column.texts[1:20]))
        ]
        best = sorted(telling, key=lambda item: -len(item[0].texts))[:3] or (varying or labels)[:1]
        name = " ".join(item[1] for item in labels if item in best)
        return f" ({quoted(name, 90)})" if name else ""


def _covariate(
    block: RowBlock, columns: list[Column], texts: Row, faults: dict[int, Fault]
) -> Floats:
    """Return a covariate's numbers. Add to `faults`, and blank the `texts` of missing values."""
    if len(columns) > 1:  # the exposure, whose own parsers report its faults
        with np.errstate(over="ignore"):
            product = np.prod([c.values(block.cells(c.place)).low for c in columns], axis=0)
        texts[:] = ["" if math.isnan(value) else f"{value:.15g}" for value in product.tolist()]
        return np.asarray(product)
    numbers, _, causes = columns[0].values(texts)
    for at in np.flatnonzero(np.isnan(numbers)).tolist():
        if at not in causes:
            texts[at] = ""
        elif causes[at].startswith("is ambiguous"):
            faults[at] = Fault(columns[0].place, causes[at], texts[at])
    return numbers


def _last_rows(tail: list[Numbered], block: RowBlock) -> list[Numbered]:
    """Return the last rows so far, as typed."""
    last = zip(block.numbers[-TAIL_ROWS:].tolist(), block.rows[-TAIL_ROWS:], strict=True)
    tail = tail + [(number, block.uneven.get(number, row)) for number, row in last]
    return list(within(tail[: -TAIL_ROWS - 1 : -1], lambda item: size_of(item[1])))[::-1]


def _largest(values: Floats) -> Integers:
    """Return the places of the largest values, and among equal ones of the first."""
    values = np.nan_to_num(values)
    most = min(_LARGEST_KEPT, len(values))
    places = np.flatnonzero(values >= np.partition(values, -most)[-most])
    return places[np.argsort(-values[places], kind="stable")[:most]]
