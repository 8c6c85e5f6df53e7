"""Count the rows that cannot be fitted, and suggest the option that deals with them."""

import re
import shlex
from collections import Counter
from typing import NamedTuple

from poisson_eb.io.counts.header import NO_VALUE, Header, Wanted
from poisson_eb.io.numbers import MARKS, readings
from poisson_eb.io.table import quoted, tidy

_NOT_A_NUMBER = "is not a number"
_WITHHELD = re.compile(r"suppr|confid|withh|mask|redact|censor|geheim|^\W*[cdsx*]+\W*$", re.I)
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[-./]\d\d?[-./]\d+|\d\d?-[a-z]{3}|[a-z]{3}-\d\d", re.I)
_MOST_NAMED = 5


class Fault(NamedTuple):
    """Why a row cannot be fitted. With a cell, the cause continues "the cell ..."."""

    place: int
    cause: str
    cell: str | None = None


class Faults:
    """The bad rows of a table, of which only the first few are remembered."""

    def __init__(self, header: Header, wanted: Wanted) -> None:
        self._header, self._wanted = header, wanted
        self._first: list[tuple[int, Fault]] = []
        self._ambiguous: tuple[int, Fault] | None = None
        self._kinds: Counter[tuple[int, str, str]] = Counter()
        self._rows = 0

    def add(self, number: int, fault: Fault) -> None:
        """Count a bad row."""
        self._rows += 1
        if len(self._first) < _MOST_NAMED:
            self._first.append((number, fault))
        if fault.cause.startswith("is ambiguous"):
            self._ambiguous = self._ambiguous or (number, fault)
        if len(self._kinds) < 1000 or _kind(fault) in self._kinds:
            self._kinds[_kind(fault)] += 1

    def settle(self) -> list[str]:
        """Raise the first fault, or give a note if bad rows are to be skipped."""
        if not self._rows:
            return []
        if not self._wanted.skip_invalid:
            raise self._error(*self._first[0])
        if self._ambiguous:  # these are the large numbers, and skipping them would bias the fit
            raise self._error(*self._ambiguous)
        rows = row_list([number for number, _ in self._first], self._rows)
        return [
            f"{self._rows:,} invalid row(s) are kept, but not fitted or estimated: {rows} "
            f"({self._located(*self._first[0])})"
        ]

    def _error(self, number: int, fault: Fault) -> ValueError:
        alike = max(self._kinds[_kind(fault)], 1)
        tally = f"{alike:,} such row{'s' * (alike > 1)}"
        if self._rows > alike:
            tally += f", and {self._rows - alike:,} with other faults"
        advice = self._advice(number, fault)
        if not fault.cause.startswith("is ambiguous"):
            advice.append("to keep such rows unfitted, pass --skip-invalid")
        return ValueError("; ".join([f"{self._located(number, fault)} ({tally})", *advice]))

    def _located(self, number: int, fault: Fault) -> str:
        names = self._header.names
        column = quoted(names[fault.place]) if fault.place < len(names) else fault.place + 1
        cell = "" if fault.cell is None else f"{quoted(fault.cell)} "
        return f"row {number}, column {column}: {cell}{fault.cause}"

    def _advice(self, number: int, fault: Fault) -> list[str]:
        text = tidy(fault.cell or "")
        is_count = fault.place == self._header.places.get("count")
        if fault.cause.startswith("is fractional"):
            whole = [MARKS[m] for m, v in readings(text).items() if v == v.to_integral_value()]
            return [f"if it has a thousands separator, pass --decimal {mark}" for mark in whole]
        if fault.cause != _NOT_A_NUMBER or len(text) > 40:
            return []
        if _DATE.fullmatch(text):
            return ["a spreadsheet may have turned a range such as 1-4 into this date"] * is_count
        advice = []
        if self._may_be_header(number, text):
            advice.append(f"if this row is the header, pass --header-row {number}")
        if is_count and text in ("-", "–", "—"):
            advice.append(f"if it stands for zero, pass --censored={text}=0")
        elif is_count and not (NO_VALUE.fullmatch(text) and text != "."):
            option = shlex.quote(f"{text}=0-9")
            advice.append(f"if it hides a count in a known range, say which: --censored {option}")
        return [*advice, f"if it marks a missing value, pass --missing {quoted(text)}"]

    def _may_be_header(self, number: int, text: str) -> bool:
        guessed = self._wanted.header_row is None and not self._wanted.is_header(self._header.names)
        is_name = text[:1].isalpha() and not (NO_VALUE.fullmatch(text) or _WITHHELD.search(text))
        return guessed and is_name and self._rows == 1 and number <= self._header.row + 2


def row_list(first: list[int], total: int) -> str:
    """The first few numbers of `total` rows."""
    return ", ".join(map(str, first[:_MOST_NAMED])) + (", ..." if total > _MOST_NAMED else "")


def _kind(fault: Fault) -> tuple[int, str, str]:
    text = tidy(fault.cell or "")[:40] if fault.cause == _NOT_A_NUMBER else ""
    return fault.place, fault.cause.partition(":")[0], text
