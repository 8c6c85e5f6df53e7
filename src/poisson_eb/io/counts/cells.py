"""Turn the cells of a column into numbers, and tell the user how they were read.

Besides plain numbers, a cell may hold a censored count (7+, <5, 1-4, "7 or more"), a number with a
flag or a footnote mark (17 p, 17*), or a number whose separator could be a decimal mark (1,234).
"""

import math
import re
import shlex
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from poisson_eb.io.counts.header import Censored, Wanted
from poisson_eb.io.counts.markers import bounds
from poisson_eb.io.numbers import marks_shown, read_count, read_number, readings
from poisson_eb.io.table import NO_SEPARATOR, Row, quoted, tidy
from poisson_eb.model.inputs import MAX_COUNT, Floats

_PLAIN_WHOLE = re.compile(r"[0-9]{1,11}(?:\n[0-9]{1,11})*")
_PLAIN_DECIMAL = re.compile(r"[0-9]{1,11}(?:\.[0-9]{1,25})?+(?:\n[0-9]{1,11}(?:\.[0-9]{1,25})?+)*")
#: A value or Eurostat's colon, and then Eurostat's letters or the mark of a footnote.
_FLAGGED = re.compile(
    r"(.*?[0-9]|:)(\s+[bcdefinprsuz]{1,4}(?:@[A-Z])?|(?<=:)\s*[a-z]{1,4}(?:@[A-Z])?|\s*@[A-Z]"
    r"|\s*\([a-z]{1,3}\)|(?:\s*\[(?:note )?\w{1,3}\])+|\s*[*†‡]+|\s*[⁰¹²³⁴-⁹][⁰¹²³⁴-⁹,⁾)]*)"
)
#: A negative number as accountants write it: (1.5) or 1.5-.
_ACCOUNTING = re.compile(r"\((\d[\d., ]*)\)|(\d[\d., ]*)-")
_MOST_EXAMPLES = 6


class Values(NamedTuple):
    """The least and greatest value of each cell, NaN if it has none, and what is wrong with it."""

    low: Floats
    high: Floats | None  # None if no cell is censored
    causes: dict[int, str]


class Column:
    """Parses one column, whose `role` is "count", "exposure", "frequency" or "covariate"."""

    def __init__(
        self, role: str, place: int, name: str, decimal: str | None, wanted: Wanted
    ) -> None:
        self.role, self.place, self.name, self.decimal = role, place, name, decimal
        self._missing = {"", *map(_key, wanted.missing)}
        declared = wanted.censored if role == "count" else ()
        self._declared = {_key(text): (low, high) for text, low, high in declared}
        self._least = wanted.least_count if role == "count" else 0
        self._flags: dict[str, None] = {}
        self._ranges: dict[str, tuple[float, float]] = {}
        self._shows_colon = self._shows_zero = False
        self._negative = ""

    def values(self, cells: list[str]) -> Values:
        """The values of some cells. Each distinct text is read once."""
        lows, highs, causes = dict.fromkeys(cells, math.nan), {}, {}
        for cell in self._read_plain(lows):
            try:
                lows[cell], high = self._value(cell)
                if high > lows[cell]:
                    highs[cell] = high
            except ValueError as error:
                causes[cell] = str(error)
        self._shows_zero |= "0" in lows
        rows = enumerate(cells) if causes else ()
        return Values(
            _looked_up(cells, lows),
            _looked_up(cells, lows | highs) if highs else None,
            {at: causes[cell] for at, cell in rows if cell in causes},
        )

    def notes(self) -> list[str]:
        """Return a note on each liberty taken so far: flags, colons and censored counts."""
        notes = []
        if self._flags:
            flags = ", ".join(map(quoted, self._flags))
            notes.append(f"values with flags or footnote marks ({flags}) are read without them")
        if self._negative:
            notes.append(f"values such as {quoted(self._negative)} are read as negative")
        if self._shows_colon:
            notes.append("':' is read as not available")
        if self._ranges:
            ranges = (f"{quoted(t)} as {described(*r)}" for t, r in self._ranges.items())
            notes.append(
                f"censored counts are read, such as {', '.join(ranges)}{self._zero_hint()}"
            )
        return [f"column {quoted(self.name)}: {note}" for note in notes]

    def _zero_hint(self) -> str:
        for text, (low, high) in self._ranges.items():
            if self._shows_zero and low == 0 < high and not text.startswith("0"):
                option = shlex.quote(f"{text}=1-{high:.0f}")
                return f"; if every zero is shown as 0, pass --censored {option}"
        return ""

    def _read_plain(self, known: dict[str, float]) -> list[str]:
        """Fill in the cells that are bare digits, which is quick, and return the others."""
        plain = _PLAIN_DECIMAL if self.role != "count" and self.decimal == "." else _PLAIN_WHOLE
        special = (self._missing | self._declared.keys()) & known.keys()
        cells = [cell for cell in known if cell not in special] if special else list(known)
        with suppress(ValueError):  # a line break inside a cell
            text = "\n".join(cells)
            if self.role == "covariate":
                text = text.replace("\n-", "\n").removeprefix("-")
            if plain.fullmatch(text):
                known.update(zip(cells, map(float, cells), strict=True))
                return list(special)
        return list(known)

    def _value(self, cell: str) -> tuple[float, float]:
        key = _key(cell)
        if key in self._declared:
            return self._truncated(*self._declared[key])
        if key in self._missing:
            return math.nan, math.nan
        if flagged := _FLAGGED.fullmatch(cell.strip()) if len(cell) < 100 else None:
            value = self._value(flagged[1])
            if len(self._flags) < 2 * _MOST_EXAMPLES:
                self._flags[flagged[2].strip()] = None
            return value
        if key == ":":
            self._shows_colon = True
            return math.nan, math.nan
        if self.role == "covariate" and (negative := _ACCOUNTING.fullmatch(key)):
            number = -float(read_number(negative[1] or negative[2], self.decimal))
            self._negative = self._negative or tidy(cell)
            return number, number
        if self.role != "count":
            number = float(read_number(cell, self.decimal, signed=self.role == "covariate"))
            if self.role == "frequency" and number > MAX_COUNT:
                raise ValueError(f"is above the limit of {MAX_COUNT:,}")
            return number, number
        if not readings(cell) and (found := bounds(key)):
            found = self._truncated(*found)
            if len(self._ranges) < _MOST_EXAMPLES:
                self._ranges[tidy(cell)] = found
            return found
        count = read_count(cell, MAX_COUNT, self.decimal)
        return count, count

    def _truncated(self, low: float, high: float) -> tuple[float, float]:
        """Cut a range at the truncation point. One wholly below it is left, to be refused later."""
        if low > MAX_COUNT or MAX_COUNT < high < math.inf:
            raise ValueError(f"is above the limit of {MAX_COUNT:,}")
        return (max(low, self._least), high) if high >= self._least else (low, high)


def _key(cell: str) -> str:
    return tidy(cell).casefold()


def _looked_up(cells: list[str], known: dict[str, float]) -> Floats:
    return np.fromiter(map(known.__getitem__, cells), np.float64, len(cells))


def parse_censored(option: str) -> Censored:
    """The parts of an option such as `Suppressed=0-9`, `many=10+` or `-=0`."""
    text, equals, given = option.rpartition("=")
    found = bounds(given.strip()) or bounds(f"{given.strip()}-{given.strip()}")
    if not equals or not found:
        raise ValueError(
            f"{option!r} is not TEXT=LOW-HIGH, TEXT=LOW+ or TEXT=COUNT, such as Suppressed=0-9"
        )
    return text, *found


def described(low: float, high: float) -> str:
    """A range of counts, in words."""
    if low == high:
        return f"{low:.0f}"
    return f"{low:.0f} or more" if math.isinf(high) else f"{low:.0f} to {high:.0f}"


def decimal_mark(rows: list[Row], place: int, separator: str | None) -> str | None:
    """Return the decimal mark that the column shows, or else the table; None if neither does."""
    marks = marks_shown(row[place] for row in rows)
    if separator is None and "," in marks:
        return None  # a sheet's numeric cells are read with a point, whatever its text cells have
    if not marks and separator != NO_SEPARATOR:
        marks = marks_shown(cell for row in rows[:1000] for cell in row)
        marks |= {"."} if separator in (",", None) else set()
    return marks.pop() if len(marks) == 1 else None


def grouping_hint(rows: list[Row], place: int, separator: str | None) -> tuple[str, str] | None:
    """The mark that is usual with the separator, and a cell that is whole only under that mark.

    1,234 in a column of counts is such a cell; 1,000 is not, and stays ambiguous.
    """
    usual, other = (",", ".") if separator == ";" else (".", ",")
    cells = dict.fromkeys(row[place] for row in rows if other in row[place])
    if separator is None or other in marks_shown(cells):
        return None
    for cell in cells:
        values = readings(cell)
        if len(values) == 2 and values[other] != values[other].to_integral_value():
            return usual, cell
    return None
