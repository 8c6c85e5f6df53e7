"""Refuse or skip the rows that cannot be fitted, and advise the options that deal with them.

Advice must be safe to follow. Skipping bad rows is right for a few mistakes, but wrong if they are
a sign that the column holds names, rates, or several measures, so those are looked for first.
"""

import math
import re
import shlex
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from poisson_eb.io.counts.first_pass import REPEATED_HEADER, UNSEEN, Fault, FirstPass, Mask, Parsed
from poisson_eb.io.counts.header import Condition, is_guessed
from poisson_eb.io.counts.markers import MEASURE_NAME, NO_VALUE, UNAVAILABLE, UNIT, WITHHELD
from poisson_eb.io.numbers import MARKS, NOT_A_NUMBER, readings
from poisson_eb.io.table import listed, quoted, tidy
from poisson_eb.model.inputs import Floats

_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[-./]\d\d?[-./]\d+|\d\d?-[a-z]{3}|[a-z]{3}-\d\d", re.I)
_ZERO = re.compile(r"[-–—]|none|nil|zero", re.IGNORECASE)
_MOST_NAMED = 5
_MOST_CHOICES = 8
#: Beyond 10, publishers withhold the counts below one of these.
_HIGH_THRESHOLDS = (11, 15, 16, 20, 21, 25, 30)
_SKIP = "to keep such rows unfitted, pass --skip-invalid"

#: Faults are alike if they have the same column and cause, and for a word the same text.
_Kind = tuple[int, str, str]


def settle_faults(table: FirstPass) -> list[str]:
    """Raise an error about the bad rows, or return notes on them if they may be left out."""
    faults = _Faults(table)
    notes = [
        f"row(s) {row_list(rows, len(rows))} {cause}, and are not fitted"
        for cause, rows in faults.harmless.items()
    ]
    return faults.settle() + notes


def row_list(first: list[int], total: int) -> str:
    """The first few numbers of `total` rows."""
    return ", ".join(map(str, first[:_MOST_NAMED])) + (", ..." if total > _MOST_NAMED else "")


class _Faults:
    """The bad rows of a table, of which only the first of each kind is remembered."""

    def __init__(self, table: FirstPass) -> None:
        self._table, self._header, self._wanted = table, table.header, table.wanted
        self.harmless: dict[str, list[int]] = {}
        self._numbers: list[int] = []
        self._first: dict[_Kind, tuple[int, Fault]] = {}
        self._kinds: Counter[_Kind] = Counter()
        self._rows = self._words = 0  # all bad rows, and those with a word for a count
        self._counts: Counter[float] = Counter()  # how often each small count is shown
        self._shown = 0
        for parsed in table.parsed():
            for at, fault in self._faults_in(parsed):
                self._add(int(parsed.numbers[at]), fault)
        for parsed in table.parsed() if self._rows else ():
            counts = parsed.values["count"][~table.is_set_aside(parsed)]
            self._shown += int((~np.isnan(counts)).sum())
            self._counts.update(counts[counts <= _HIGH_THRESHOLDS[-1]].tolist())

    def settle(self) -> list[str]:
        if not self._rows:
            return []
        first = next(iter(self._first.values()))
        may_skip = self._wanted.skip_invalid and self._shown
        if not may_skip and (error := self._wrong_column(*first)):
            raise error
        fraction = self._first_with("is fractional")
        measures = self._other_measures() if fraction else None
        if not self._wanted.skip_invalid:
            if fraction and measures:
                raise self._error(*fraction, [measures])
            raise self._error(*first, self._advice(*first))
        # Ambiguous numbers are the large ones, and skipping them would bias the fit.
        if ambiguous := self._first_with("is ambiguous"):
            raise self._error(*ambiguous, [])
        note = (
            f"{self._rows:,} invalid row(s) are kept, but not fitted or estimated: "
            f"{row_list(self._numbers, self._rows)} ({self._located(*first)})"
        )
        return [note, *([f"whole rates may be fitted as counts: {measures}"] if measures else [])]

    def _faults_in(self, parsed: Parsed) -> Iterator[tuple[int, Fault]]:
        if parsed.faults:
            is_set_aside = self._table.is_set_aside(parsed)
            yield from sorted(item for item in parsed.faults.items() if not is_set_aside[item[0]])

    def _add(self, number: int, fault: Fault) -> None:
        if fault.cause in (REPEATED_HEADER, UNSEEN):
            self.harmless.setdefault(fault.cause, []).append(number)
            return
        self._rows += 1
        self._words += self._is_count(fault) and fault.cause == NOT_A_NUMBER
        if len(self._numbers) < _MOST_NAMED:
            self._numbers.append(number)
        kind = _kind(fault)
        if len(self._kinds) < 1000 or kind in self._kinds or fault.cause != NOT_A_NUMBER:
            self._kinds[kind] += 1
            self._first.setdefault(kind, (number, fault))

    def _is_count(self, fault: Fault) -> bool:
        return fault.place == self._header.places.get("count")

    def _first_with(self, cause: str) -> tuple[int, Fault] | None:
        return next(
            (item for item in self._first.values() if item[1].cause.startswith(cause)), None
        )

    def _error(self, number: int, fault: Fault, advice: list[str]) -> ValueError:
        alike = self._kinds[_kind(fault)]
        tally = f"{alike:,} such row{'s' * (alike > 1)}"
        if self._rows > alike:
            tally += f", and {self._rows - alike:,} with other faults"
        return ValueError("; ".join([f"{self._located(number, fault)} ({tally})", *advice]))

    def _located(self, number: int, fault: Fault) -> str:
        is_extra = fault.cell is None and fault.place >= len(self._header.names)
        column = fault.place + 1 if is_extra else quoted(self._header.name_at(fault.place))
        cell = "" if fault.cell is None else f"{quoted(fault.cell)} "
        return f"row {number}, column {column}: {cell}{fault.cause}"

    def _wrong_column(self, number: int, fault: Fault) -> ValueError | None:
        """Return the error for a column of names, such as that of a list of events."""
        names = sum(
            rows
            for (place, _, text), rows in self._kinds.items()
            if place == fault.place and text and not _is_marker(text)
        )
        names += self._rows - self._kinds.total()
        if (
            not self._is_count(fault)
            or names < 2
            or names < 4 * self._shown
            or 2 * names < self._words
        ):
            return None
        if self._shown and len(self._kinds) == 1:  # one word among counts is no list of names
            return None
        advice = self._other_columns()
        if not self._wanted.exposure and not self._wanted.frequency:
            unit = "" if self._wanted.unit else f" --unit {self._reference(fault.place)}"
            instead = " in place of --column" if self._wanted.count else ""
            advice.append(f"if each row is one event, pass --count-rows{unit}{instead}")
        advice = advice if len(self._kinds) < self._words else advice[:1]  # no name comes twice
        problem = f"{self._located(number, fault)}, and the column holds labels, not counts"
        return ValueError("; ".join([problem, *advice]))

    def _other_columns(self) -> list[str]:
        """Name the other columns whose first cells are mostly whole numbers."""
        rows = self._table.selection.first_rows[:50]
        names = [
            name
            for place, name in enumerate(self._header.names[:200])
            if place not in self._header.measured
            and 2 * sum(tidy(row[place]).isdecimal() for row in rows) > len(rows)
        ]
        return [f"the columns of whole numbers are {listed(names, 10)}"] if any(names) else []

    def _reference(self, place: int) -> str:
        return shlex.quote(self._header.reference(place))

    def _advice(self, number: int, fault: Fault) -> list[str]:
        text = tidy(fault.cell or "")
        if fault.cause.startswith("is ambiguous") or "--decimal" in fault.cause:
            return []
        if fault.cause.startswith("the row has"):  # it is often a large number, such as 1,200
            advice = ["put quotes round a cell that holds the separator"]
            if self._kinds[_kind(fault)] == self._table.rows_chosen:
                advice.append("if the first column has no name, add one to the header")
            return advice
        if fault.cause.startswith("is fractional"):
            return self._fraction_advice(fault)
        if fault.cause.startswith("is below --truncated-below"):
            return ["that option says that no such count can be in the table: lower it or drop it"]
        advice = []
        if fault.cause == NOT_A_NUMBER and _DATE.fullmatch(text):
            if self._is_count(fault):
                return ["a spreadsheet may have turned a range such as 1-4 into this date"]
        elif fault.cause == NOT_A_NUMBER and len(text) <= 40:
            advice = self._word_advice(number, fault, text)
        kind = _kind(fault)
        found = self._goes_with(lambda other: _kind(other) == kind)
        if fault.cause == NOT_A_NUMBER and not _is_marker(text) and not _may_hide_count(text):
            # The values of another measure, such as 12.5% or "Better", differ from row to row.
            words = self._goes_with(lambda other: _kind(other)[:2] == kind[:2])
            where = self._where_advice("such cells", words, only_if_all_bad=True) if words else ""
            if "--where" in where:
                return [where]
        if found:
            return [*advice, self._where_advice("these cells", found, only_if_all_bad=True)]
        # Cells that stand for zero or for a small count must not be dropped without a thought.
        is_small = self._is_count(fault) and (_ZERO.fullmatch(text) or _may_hide_count(text))
        return advice if advice and is_small else [*advice, _SKIP]

    def _fraction_advice(self, fault: Fault) -> list[str]:
        marks = set(MARKS)
        for parsed in self._table.parsed():
            for _, other in self._faults_in(parsed):
                if marks and _kind(other) == _kind(fault):
                    values = readings(other.cell or "").items()
                    marks &= {mark for mark, value in values if value == value.to_integral_value()}
        if marks:  # these are the large counts, which must not be skipped
            return [f"if it has a thousands separator, pass --decimal {MARKS[marks.pop()]}"]
        fractions = self._kinds[_kind(fault)]
        if fractions > 1 and 4 * fractions > self._shown:
            return [
                "the column seems to hold rates or averages, not counts",
                *self._other_columns(),
            ]
        return [_SKIP]

    def _word_advice(self, number: int, fault: Fault, text: str) -> list[str]:
        advice = []
        missing = "--missing " + (repr(text) if shlex.quote(text) == text else shlex.quote(text))
        if self._may_be_header(number, text):
            advice.append(f"if this row is the header, pass --header-row {number}")
        if self._is_count(fault) and _ZERO.fullmatch(text):
            advice.append(f"if it stands for zero, pass {_censored(text, '0')}")
        elif self._is_count(fault) and _may_hide_count(text):
            low, high = self._hidden_range()
            if not self._hides_exposure(fault):
                option = _censored(text, f"{low}-{high}")
                advice.append(f"if it hides a count in a known range, say which: {option}")
            elif min(self._counts, default=math.inf) > high and not self._wanted.unit:
                return [
                    f"these rows have no exposure either; if they are all those with a count up "
                    f"to {high}, pass {missing} --truncated-below {high + 1}"
                ]
        return [*advice, f"if it marks a missing value, pass {missing}"]

    def _hidden_range(self) -> tuple[int, int]:
        """Guess the range that is withheld: below the least count shown, or else below 10."""
        least = min((count for count in self._counts if count > 0), default=0)
        if least > 10 and self._shown >= 20:  # enough counts that some would be 10
            return int(0 in self._counts), max(t for t in _HIGH_THRESHOLDS if t <= least) - 1
        is_threshold = 3 <= least <= 11 and (self._counts[least] > 1 or least == 10)
        return int(0 in self._counts), int(least) - 1 if is_threshold else 9

    def _hides_exposure(self, fault: Fault) -> bool:
        """Whether every row with this fault lacks its exposure too."""
        return "exposure" in self._header.places and all(
            math.isnan(parsed.values["exposure"][at])
            for parsed in self._table.parsed()
            for at, other in self._faults_in(parsed)
            if _kind(other) == _kind(fault)
        )

    def _may_be_header(self, number: int, text: str) -> bool:
        is_name = text[:1].isalpha() and not _is_marker(text)
        is_near = self._rows == 1 and number <= self._header.row + 2
        return is_guessed(self._header, self._wanted) and is_name and is_near

    def _other_measures(self) -> str | None:
        """Return the advice for fractions that go with some labels, which are then no counts."""
        found = self._goes_with(lambda fault: fault.cause.startswith("is fractional"))
        return self._where_advice("the fractions", found) if found else None

    def _goes_with(self, is_meant: Callable[[Fault], bool]) -> tuple[int, Floats] | None:
        """Find the label column that best predicts some faults, if one does beyond chance.

        Return its place among the label columns, and for each label its rows with such a fault,
        its rows with a count or such a fault, and the sum of its counts.
        """

        def weights(parsed: Parsed) -> list[Floats | Mask]:
            is_bad = np.zeros(len(parsed.numbers), np.bool_)
            is_bad[[at for at, fault in self._faults_in(parsed) if is_meant(fault)]] = True
            is_good = self._table.is_valid(parsed) & ~np.isnan(parsed.values["count"])
            return [is_bad, is_bad | is_good, np.where(is_good, parsed.values["count"], 0)]

        candidates = []
        for at, sums in enumerate(self._table.tally(weights)):
            bad, rows, _ = sums
            faults, affected, labels = bad.sum(), rows[bad > 0].sum(), (bad > 0).sum()
            if bad[0] or faults < 2 * max(labels, 1) or affected == rows.sum():
                continue
            # The chance that the other faults fall on the labels that already have one.
            log_chance = (faults - labels) * math.log(affected / rows.sum())
            if faults == affected or (5 * faults >= affected and log_chance < math.log(0.01)):
                name = self._header.name_at(self._table.label_columns[at].place)
                # Of "statistic" and "unit", the finer tells apart two measures with one unit.
                column, values = self._table.label_columns[at], int((rows > 0).sum())
                fineness = -values if column.names_measures(name, rows) else values
                rank = (affected, not MEASURE_NAME.search(name), fineness, at)
                candidates.append((rank, at, sums))
        return min(candidates, key=lambda item: item[0])[1:] if candidates else None

    def _where_advice(
        self, what: str, found: tuple[int, Floats], only_if_all_bad: bool = False
    ) -> str:
        column, (bad, rows, counts) = self._table.label_columns[found[0]], found[1]
        name = self._header.reference(column.place)
        bad_labels = [column.texts[code] for code in np.flatnonzero(bad)]
        clean = np.flatnonzero((bad == 0) & (rows > 0))
        # Counts are smaller than their denominators, so they are listed first.
        clean = clean[np.argsort(counts[clean] / rows[clean], kind="stable")]
        text = f"{what} go with {listed(bad_labels, 3) or 'a blank'} in column {quoted(name)}"
        if only_if_all_bad and bad.sum() < 0.3 * rows[bad > 0].sum():
            return text
        is_chosen = any(
            self._header.columns[condition.name] == column.place and not condition.excludes
            for condition in self._wanted.where
        )  # a further NAME=VALUE would then add rows
        is_measure = column.names_measures(name, rows) or (
            len(clean) <= _MOST_CHOICES and not only_if_all_bad
        )
        if is_chosen or not is_measure:
            if len(bad_labels) <= _MOST_CHOICES:
                options = [Condition(name, value, excludes=True).option() for value in bad_labels]
                return f"{text}: to leave those rows out, pass {' '.join(options)}"
            if only_if_all_bad:
                return text
        options = [Condition(name, column.texts[code]).option() for code in clean[:_MOST_CHOICES]]
        more = ", or another of its values" if len(clean) > _MOST_CHOICES else ""
        return f"{text}: choose the rows that hold the counts, with {' or '.join(options)}{more}"


def _kind(fault: Fault) -> _Kind:
    text = tidy(fault.cell or "")[:40] if fault.cause == NOT_A_NUMBER else ""
    return fault.place, re.sub(r":.*|(?<=the row has) .*", "", fault.cause), text


def _is_marker(text: str) -> bool:
    """Whether a text says that a value is missing or withheld."""
    is_word = NO_VALUE.fullmatch(text) or UNAVAILABLE.search(text) or WITHHELD.search(text)
    return bool(is_word) or not any(map(str.isalnum, text))


def _may_hide_count(text: str) -> bool:
    """Whether a text may stand for a withheld count: it says so, or is a symbol or a letter."""
    if UNIT.fullmatch(text) and not WITHHELD.search(text):
        return False
    is_symbol = re.fullmatch(r"[^\w?]+|[A-Z]|\W\w\W", text) and not NO_VALUE.fullmatch(text)
    return bool(is_symbol or text == "." or WITHHELD.search(text))


def _censored(text: str, counts: str) -> str:
    """Return the option. With an equals sign, a leading dash cannot be taken for an option."""
    return f"--censored{'=' if text.startswith('-') else ' '}{shlex.quote(f'{text}={counts}')}"
