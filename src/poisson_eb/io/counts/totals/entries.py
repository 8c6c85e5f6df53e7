"""Collect the numbers and the kinds of label of a table's rows, for the search for totals.

In a long table, runs of ordinary rows are added up into one entry each, so that memory does not
grow with its length.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poisson_eb.io.counts.rows import TAIL_ROWS
from poisson_eb.io.counts.totals.labels import BLANK, PLAIN
from poisson_eb.model.inputs import Floats, Integers

#: Beyond this many entries, rows are added up in runs, except the labelled and the largest.
MAX_ENTRIES = 50_000
#: A mark on more than this share of the rows, as in a column of "All causes", singles out none.
_COMMON = 0.7


@dataclass(frozen=True)
class Entries:
    """Rows, or runs of rows added up. A censored value lies from `low` to `low + slack`."""

    numbers: Integers  # 0 for a run
    low: Floats  # a column for each measure: the frequencies, or the counts and any exposures
    slack: Floats
    unknown: Floats  # how many of the rows have no upper bound
    marks: NDArray[np.uint8]  # the kind of label in each column: see `labels`

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, chosen: Any) -> "Entries":
        return Entries(*(getattr(self, field.name)[chosen] for field in fields(self)))


class EntryCollector:
    """Collects the entries of a table."""

    def __init__(self) -> None:
        self._parts: list[Entries] = []
        self._limit = MAX_ENTRIES
        self._rows = 0
        self._blank: Any = 0  # how many cells of each column
        self._worded: Any = 0

    def add(self, numbers: Integers, low: Floats, high: Floats, marks: NDArray[np.uint8]) -> None:
        """Add rows, whose values are NaN where they have none."""
        unknown = ~np.isfinite(high)
        low = np.nan_to_num(low)
        slack = np.where(unknown, 0, high - low)
        self._parts.append(Entries(numbers, low, slack, unknown.astype(np.float64), marks))
        self._rows += len(numbers)
        self._blank += (marks == BLANK).sum(axis=0)
        self._worded += (marks > BLANK).sum(axis=0)
        if sum(map(len, self._parts)) > self._limit:
            self._parts = [self._condensed(self._joined())]
            self._limit = max(MAX_ENTRIES, 2 * len(self._parts[0]))

    def entries(self) -> Entries:
        """Return all entries. A kind of label that most rows have is replaced by `PLAIN`."""
        entries = self._joined()
        if len(entries) < self._rows:
            entries = self._condensed(entries)
        return replace(entries, marks=self._distinctive(entries.marks))

    def _joined(self) -> Entries:
        columns = ([getattr(part, f.name) for part in self._parts] for f in fields(Entries))
        return Entries(*map(np.concatenate, columns))

    def _distinctive(self, marks: NDArray[np.uint8]) -> NDArray[np.uint8]:
        most = _COMMON * self._rows
        common = np.where(marks == BLANK, self._blank + self._worded > most, self._worded > most)
        return np.where(common, PLAIN, marks).astype(np.uint8)

    def _condensed(self, entries: Entries) -> Entries:
        is_row = entries.numbers > 0
        size = np.where(is_row, entries.low[:, -1], -1)
        kinds = self._distinctive(entries.marks).max(axis=1, initial=PLAIN)
        apart = kinds > BLANK
        most = min(MAX_ENTRIES // 20, len(entries))
        for ranked in (size, np.where(kinds == BLANK, size, -1)):
            apart |= ranked > np.partition(ranked, -most)[-most]
        apart[-TAIL_ROWS:] = True
        apart &= is_row
        starts = np.flatnonzero(apart | np.r_[True, apart[:-1]])
        sums = (np.add.reduceat(c, starts) for c in (entries.low, entries.slack, entries.unknown))
        low, slack, unknown = sums
        marks = entries.marks[starts] * apart[starts, None]
        return Entries(entries.numbers[starts] * apart[starts], low, slack, unknown, marks)
