"""Number the labels in each column, so that rows can be tallied by label without rereading them."""

import re
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from poisson_eb.io.counts.markers import MEASURE_NAME
from poisson_eb.io.table import tidy
from poisson_eb.model.inputs import Floats

#: So that memory does not grow with a table's length, a column numbers at most this many labels,
#: and all columns together twice as many. Beyond that, a tenth as many rows that stand out do.
MAX_LABELS = 20_000
#: The code of a label that has no number.
UNNUMBERED = 0
_LONGEST = 200
_NUMBER = re.compile(r"[-\d.,\s]*")

Codes = NDArray[np.uint16]


class LabelColumn:
    """The labels met so far in the column at `place`. A label's code is its place in `texts`."""

    def __init__(self, place: int) -> None:
        self.place = place
        self.texts = [""]  # the first stands for UNNUMBERED
        self.is_complete = True
        self._codes: dict[str, int] = {}

    def encode(self, cells: list[str], stands_out: NDArray[np.bool_], room: int) -> Codes:
        """Return the code of each cell, and number up to `room` new labels.

        Once a column has had more labels than that, only the rows that stand out get a code.
        """
        if self.is_complete:
            new = [cell for cell in dict.fromkeys(cells) if cell not in self._codes]
            are_measurements = len(new) > 200 and all(map(_NUMBER.fullmatch, new[:20]))
            are_measurements &= any("." in cell or "," in cell for cell in new[:20])
            self.is_complete = len(new) <= room and not are_measurements
        if self.is_complete:
            self._add(new)
            return np.fromiter(map(self._codes.get, cells, repeat(UNNUMBERED)), np.uint16)
        few = [cells[at] for at in np.flatnonzero(stands_out).tolist()]
        if len(self.texts) < 1.1 * MAX_LABELS:
            self._add(list(dict.fromkeys(few))[: MAX_LABELS // 10])
        codes = np.zeros(len(cells), np.uint16)
        codes[stands_out] = [self._codes.get(cell, UNNUMBERED) for cell in few]
        return codes

    def names_measures(self, name: str, rows: Floats) -> bool:
        """Whether a column with this name, and so many `rows` by code, says what is measured.

        A column called "unit" may as well name the units, but then it has many labels.
        """
        used = rows[rows > 0]
        has_words = any(map(str.isalpha, "".join(self.texts[:20])))
        return bool(MEASURE_NAME.search(name) and has_words and len(used) <= 2 * np.median(used))

    def _add(self, cells: list[str]) -> None:
        for cell in cells:
            if len(cell) <= _LONGEST:
                text = tidy(cell)
                text = cell if text == cell else text  # one copy is kept, not two
                if text not in self._codes:
                    self._codes[text] = len(self.texts)
                    self.texts.append(text)
                self._codes[cell] = self._codes[text]


def encode(
    columns: list[LabelColumn], cells: list[list[str]], stands_out: NDArray[np.bool_]
) -> Codes:
    """Return the codes of each column's `cells`, with a row for each column."""
    codes = np.zeros((len(columns), len(stands_out)), np.uint16)
    for at, column in enumerate(columns):
        own, together = len(column.texts), sum(len(each.texts) for each in columns)
        shared_room = max(2 * MAX_LABELS - together, MAX_LABELS // 20 - own)
        room = max(min(MAX_LABELS - own, shared_room), 0)
        codes[at] = column.encode(cells[at], stands_out, room)
    return codes
