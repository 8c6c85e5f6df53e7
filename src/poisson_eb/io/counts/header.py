"""What the user wants of a table, and where the header has those columns."""

import re
import shlex
from dataclasses import dataclass
from itertools import combinations, takewhile
from typing import NamedTuple

from poisson_eb.io.counts.header_rows import (
    HeaderRows,
    has_numbers,
    likely_header_row,
    rows_around,
)
from poisson_eb.io.numbers import readings
from poisson_eb.io.table import Numbered, Row, filled_cells, label, listed, tidy

#: A cell's text, and the least and the greatest count that it stands for.
Censored = tuple[str, float, float]

_FUNCTION = re.compile(r"\s*(log|log1p)\s*\((.+)\)\s*", re.DOTALL)
_PLACE = re.compile(r"#([1-9]\d{0,5})")
#: Any of these may stand between the parts of a name from several header rows.
_JOINT = re.compile(r"[\s/,:;|.-]+")
_MOST_CANDIDATES = 20


class Condition(NamedTuple):
    """One `--where`: the column `name` must have `value`, or with `excludes` must not."""

    name: str
    value: str
    excludes: bool = False

    @classmethod
    def parse(cls, option: str) -> "Condition":
        """Read `NAME=VALUE` or `NAME!=VALUE`. The value may be empty, or hold further signs."""
        name, equals, value = option.partition("=")
        if not equals or not name.removesuffix("!").strip():
            raise ValueError(f"--where {option!r} is not NAME=VALUE or NAME!=VALUE, such as Sex=F")
        return cls(name.removesuffix("!").strip(), value, name.endswith("!"))

    def option(self) -> str:
        """Return the option, quoted for a shell."""
        return "--where " + shlex.quote(f"{self.name}{'!' * self.excludes}={self.value}")


@dataclass(frozen=True)
class Wanted:
    """The columns to read, by name or as `#place`, and how."""

    count: str | None = None
    exposure: str | None = None  # a name, or a product such as `A*B`
    frequency: str | None = None
    header_row: int | None = None  # 0 for a table without one
    missing: tuple[str, ...] = ()
    by: tuple[str, ...] = ()
    censored: tuple[Censored, ...] = ()
    truncated_below: int = 0
    skip_invalid: bool = False
    keep_totals: bool = False
    unit: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()  # further columns to read as text: strata and factors
    covariates: tuple[str, ...] = ()  # a name, `log(NAME)` or `log1p(NAME)`
    count_rows: bool = False  # whether each row is one event, and no column has counts
    where: tuple[Condition, ...] = ()

    @property
    def measures(self) -> dict[str, str]:
        """The name given for each role: the counts, the exposures and the frequencies."""
        given = {"count": self.count, "exposure": self.exposure, "frequency": self.frequency}
        return {role: name for role, name in given.items() if name is not None}

    @property
    def label_names(self) -> list[str]:
        """The names of the columns that are returned as text."""
        return list(dict.fromkeys([*self.by, *self.unit, *self.labels, *self.covariates]))

    @property
    def names(self) -> list[str]:
        """Every name that was given."""
        conditions = [condition.name for condition in self.where]
        return list(dict.fromkeys([*self.measures.values(), *self.label_names, *conditions]))

    @property
    def least_count(self) -> int:
        """The least count of a row. With units, truncation applies to their sums instead."""
        return 0 if self.unit or self.count_rows else self.truncated_below

    def parts(self, name: str) -> list[str]:
        """Return the columns that a name refers to if no column has that very name."""
        inner = split_function(name)[1] if name in self.covariates else name
        factors = [factor.strip() for factor in inner.split("*")]
        return factors if inner == self.exposure and all(factors) else [inner]

    def is_header(self, row: Row) -> bool:
        """Whether a row has every name that was given."""
        cells = {label(name) for name in (*row, *(key.name for key in _keys(row)))}
        names = [
            label(part)
            for name in self.names
            for part in ([name] if label(name) in cells else self.parts(name))
            if not _PLACE.fullmatch(part)
        ]
        return bool(names) and cells.issuperset(names)


class Key(NamedTuple):
    r"""One of the keys that Eurostat packs into a column, such as sex in `unit,sex,geo\time`."""

    name: str
    place: int
    part: int


@dataclass(frozen=True)
class Header:
    """The names of a table's columns, and where the wanted ones are.

    A place counts from 0 through `names`, and then on through `keys`.
    """

    names: Row
    row: int  # the last row above the data; 0 if there is none
    places: dict[str, int]  # by role: "count", "exposure" and "frequency", if they are read
    columns: dict[str, int]  # by the name given, for every column that was asked for
    factors: dict[str, list[int]]  # the further columns of an exposure given as a product
    functions: dict[str, str]  # "log" or "log1p", for the covariates that were given with one
    keys: list[Key]
    notes: list[str]

    @property
    def count_name(self) -> str:
        """The name of the counts' column."""
        return self.names[self.places["count"]] if "count" in self.places else "count"

    @property
    def measured(self) -> set[int]:
        """The places of the counts, the exposures and the frequencies."""
        return set(self.places.values()).union(*self.factors.values())

    @property
    def label_places(self) -> list[int]:
        """The places of all other columns, with the keys in place of a packed one."""
        skipped = self.measured | {key.place for key in self.keys}
        keys = range(len(self.names), len(self.names) + len(self.keys))
        return [place for place in (*keys, *range(len(self.names))) if place not in skipped]

    def name_at(self, place: int) -> str:
        """Return the name of a column or a key."""
        width = len(self.names)
        return self.names[place] if place < width else self.keys[place - width].name

    def places_of(self, given: str) -> list[int]:
        """Return the place of the column with a name that was given, or those of a product."""
        return [self.columns[given], *self.factors.get(given, [])]

    def name_of(self, given: str) -> str:
        """Return the header's own spelling of a name that was given."""
        return "*".join(map(self.name_at, self.places_of(given)))

    def reference(self, place: int) -> str:
        """Return what an option can call a column: its name if that is unique, else `#place`."""
        name = tidy(self.name_at(place))
        is_unique = [label(other) for other in self.names].count(label(name)) <= 1
        is_usable = name and is_unique and "=" not in name and not name.endswith("!")
        return name if is_usable else f"#{place + 1}"


def split_function(name: str) -> tuple[str | None, str]:
    """Split `log(NAME)` or `log1p(NAME)` into the function and the name; others have None."""
    parts = _FUNCTION.fullmatch(name)
    return (parts[1], parts[2].strip()) if parts else (None, name)


def find_header(head: list[Numbered], wanted: Wanted, has_names: bool = False) -> Header:
    """Find the header among the first rows, below any title. With `has_names`, it is the first."""
    comments = list(takewhile(_is_comment, head[:-1])) if wanted.header_row is None else []
    if any(wanted.is_header(row) for _, row in comments):
        comments = []
    head = head[len(comments) :]
    number = _header_row(head, wanted)
    rows = rows_around(head[:1] if has_names and number == 1 else head, number, _declared(wanted))
    last = max(rows.last, comments[-1][0] if comments else 0)
    used = max((_used_width(row) for at, row in head if at >= max(number, 1)), default=0)
    names = _Names(rows, used)
    if wanted.count is None and not wanted.count_rows and len(names.own) > 1:
        hint = "--count-rows --unit NAME if each row is one event"
        hint = hint if number else "--separator none if each line is one number"
        raise ValueError(
            "has several columns: choose the counts with --column from "
            f"{listed(names.own)}, or pass {hint}"
        )
    columns, factors, functions = {}, {}, {}
    for name in wanted.names:
        parts = [name] if names.matches(name) else wanted.parts(name)
        function, inner = split_function(name)
        if len(parts) > 1 and function and names.matches(inner):
            parts = [inner]
        columns[name], *further = map(names.place, parts)
        if further:
            factors[name] = further
        if function and parts != [name] and name in wanted.covariates:
            functions[name] = function
    places = {} if wanted.count_rows else {"count": 0}
    places |= {role: columns[name] for role, name in wanted.measures.items()}
    header = Header(names.own, last, places, columns, factors, functions, names.keys, [])
    _check_roles(header, wanted)
    header.notes.extend(_doubts(header, rows, wanted))
    return header


def is_guessed(header: Header, wanted: Wanted) -> bool:
    """Whether the header's row was chosen with neither an option nor a name to go by."""
    is_named = any(not _PLACE.fullmatch(p) for name in wanted.names for p in wanted.parts(name))
    return wanted.header_row is None and not is_named


class _Names:
    """The names that each column answers to."""

    def __init__(self, rows: HeaderRows, used: int) -> None:
        self.own = rows.names(used)
        self.keys = _keys(self.own)
        self._parts = rows.parts(len(self.own))

    def matches(self, name: str) -> list[int]:
        """Return the places with this name: exactly, loosely, as a key, or by some of its parts."""
        loose, joined = label(name), _joined(name)
        return (
            [place for place, own in enumerate(self.own) if own == name.strip()]
            or [place for place, own in enumerate(self.own) if label(own) == loose]
            or [at for at, key in enumerate(self.keys, len(self.own)) if label(key.name) == loose]
            or [at for at, parts in enumerate(self._parts) if joined in _spellings(parts)]
        )

    def place(self, name: str) -> int:
        """Return the place of the one column with this name, or raise."""
        found = self.matches(name)
        if len(found) > 1:
            choices = " or ".join(f"'{self._unique_name(place)}'" for place in found[:12])
            raise ValueError(f"has {len(found)} columns called {name!r}: choose one as {choices}")
        if found:
            return found[0]
        if (place := _PLACE.fullmatch(name)) and int(place[1]) <= len(self.own):
            return int(place[1]) - 1
        packed = {key.place for key in self.keys}
        names = [key.name for key in self.keys]
        names += [own for at, own in enumerate(self.own) if at not in packed]
        raise ValueError(f"has no column {name!r}; its columns are {listed(names)}")

    def _unique_name(self, place: int) -> str:
        name = " ".join(self._parts[place]) if place < len(self._parts) else ""
        return name if self.matches(name) == [place] and "'" not in name else f"#{place + 1}"


def _joined(name: str) -> str:
    return _JOINT.sub(" ", label(name)).strip()


def _spellings(parts: Row) -> set[str]:
    """Return every name made of some of a column's parts, in order; none if it has only one."""
    sizes = range(1, len(parts) + 1) if len(parts) > 1 else ()
    return {_joined(" ".join(some)) for size in sizes for some in combinations(parts, size)}


def _keys(names: Row) -> list[Key]:
    packed = names[0].partition("\\") if names else ("", "", "")
    keys = packed[0].split(",") if all(packed) else []
    return [Key(key.strip(), 0, part) for part, key in enumerate(keys)]


def _declared(wanted: Wanted) -> set[str]:
    """Return the texts that the user has said are values, so that no header can hold them."""
    return {label(text) for text in (*wanted.missing, *(item[0] for item in wanted.censored))}


def _header_row(head: list[Numbered], wanted: Wanted) -> int:
    if wanted.header_row is not None:
        if wanted.header_row != 0 and wanted.header_row not in dict(head):
            raise ValueError(f"--header-row {wanted.header_row} is blank, or not near the top")
        return wanted.header_row
    # A title or an over-header can repeat a name, but has fewer cells and no numbers below it.
    following = [row for _, row in head[1:]] + [[]]
    named = [
        (filled_cells(row), any(map(readings, below)), -number)
        for (number, row), below in zip(head, following, strict=True)
        if wanted.is_header(row)
    ]
    if named:
        return -max(named)[2]
    return _row_with_most_names(head, wanted) or likely_header_row(head, _declared(wanted))


def _row_with_most_names(head: list[Numbered], wanted: Wanted) -> int:
    """Return the row that has the most wanted names, with the header rows around it; else 0.

    This finds names that are spread over several rows. If a name is misspelt, it finds the header
    by the other names, so that the error blames the right one.
    """
    names = [part for name in wanted.names for part in wanted.parts(name)]
    text = " ".join(["", *map(_joined, names), ""])
    candidates = [
        (number, row)
        for number, row in head
        if any(f" {_joined(cell)} " in text for cell in (*row, *(key.name for key in _keys(row))))
        and not has_numbers(row)
    ]
    scores = [(0, False, False, 0)]
    for number, row in candidates[:_MOST_CANDIDATES]:
        rows = rows_around(head, number, _declared(wanted))
        known = _Names(rows, max(map(_used_width, [row, *rows.below])))
        if found := sum(bool(known.matches(name)) for name in names):
            scores.append((found, bool(rows.below), filled_cells(row) > 1, -number))
    return -max(scores)[3]


def _check_roles(header: Header, wanted: Wanted) -> None:
    factors = set().union(*header.factors.values()) - {header.places.get("exposure")}
    grouping = {header.columns[name] for name in (*wanted.by, *wanted.unit)}
    used = [*header.places.values(), *factors, *grouping]
    if len(set(used)) < len(used):
        raise ValueError(
            "one column cannot be two of the counts, exposures, frequencies and groups"
        )
    if header.keys and max(header.measured, default=0) >= len(header.names):
        raise ValueError(f"the keys of {header.names[0]!r} are labels, and not counts or exposures")


def _doubts(header: Header, rows: HeaderRows, wanted: Wanted) -> list[str]:
    """Say what was guessed: further rows of the header, or a header that could be data."""
    if rows.below:
        further = ", ".join(str(rows.last - back) for back in reversed(range(len(rows.below))))
        return [f"row(s) {further} ({listed(rows.below[0], 3)}) are read as part of the header"]
    if is_guessed(header, wanted) and any(map(readings, header.count_name.split())):
        return [
            f"row {header.row}, {header.count_name!r}, is taken as the header (see --header-row)"
        ]
    return []


def _is_comment(item: Numbered) -> bool:
    return item[1][0].startswith("# ")


def _used_width(row: Row) -> int:
    return max((place + 1 for place, cell in enumerate(row) if tidy(cell)), default=0)
