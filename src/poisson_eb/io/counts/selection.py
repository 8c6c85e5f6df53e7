"""Choose rows by `--where`, after splitting packed keys and filling in merged cells."""

import math
import re
from collections.abc import Callable, Iterator
from difflib import get_close_matches
from itertools import accumulate, compress, pairwise

import numpy as np

from poisson_eb.io.counts.header import Condition, Header, Wanted
from poisson_eb.io.counts.rows import RowBlock, blocks
from poisson_eb.io.counts.totals.labels import MOST_COLUMNS, TOTAL, kinds_of
from poisson_eb.io.table import Row, Table, listed, quoted, tidy

_MOST_VALUES_KEPT = 1000
_WHOLE_FLOAT = re.compile(r"(-?\d+)\.0+")


class Selection:
    """The rows of a table, and those among them that the user chose."""

    def __init__(
        self, table: Table, header: Header, wanted: Wanted, warn: Callable[[str], None]
    ) -> None:
        self._table, self._header, self._wanted, self._warn = table, header, wanted, warn
        conditions: dict[int, list[Condition]] = {}
        for condition in wanted.where:
            conditions.setdefault(header.columns[condition.name], []).append(condition)
        self._filters = [_Filter(place, own) for place, own in conditions.items()]
        self._merged: list[int] = []
        self._spellings: dict[str, str] = {}  # of each unit, by its tidy name
        first = next(self.all_blocks(), None)
        #: The first rows of the table, chosen or not.
        self.first_rows = first.rows if first else []
        if first:
            self._find_merged(first)

    def all_blocks(self) -> Iterator[RowBlock]:
        """Yield every row, with packed keys split and merged cells filled in."""
        above = dict.fromkeys(self._merged, "")
        for block in blocks(self._table, self._header, self._warn):
            if keys := self._header.keys:
                spare = "," * len(keys)
                packed = [(row[keys[0].place] + spare).split(",") for row in block.rows]
                for place, key in enumerate(keys, len(self._header.names)):
                    block.derived[place] = [parts[key.part] for parts in packed]
            for place, last in above.items():
                typed = block.cells(place)
                shown = (text and cell for cell, text in zip(typed, _tidied(typed), strict=True))
                cells = accumulate(shown, lambda a, b: b or a, initial=last)
                block.derived[place] = list(cells)[1:]
                above[place] = block.derived[place][-1]
            yield block

    def blocks(self) -> Iterator[RowBlock]:
        """Yield the chosen rows."""
        return (block for block in map(self.chosen, self.all_blocks()) if block.rows)

    def chosen(self, block: RowBlock) -> RowBlock:
        """Return the rows of a block that meet every condition."""
        if not self._filters:
            return block
        is_chosen = np.all([each.passes(block) for each in self._filters], axis=0)
        # A row with too many cells may have its labels in the wrong columns. If it could be one
        # of the chosen it is kept, so that it is reported as invalid and does not just vanish.
        for number, row in block.uneven.items():
            if len(row) > len(self._header.names) and all(f.may_pass(row) for f in self._filters):
                is_chosen[np.searchsorted(block.numbers, number)] = True
        numbers, keep = block.numbers[is_chosen], is_chosen.tolist()
        return RowBlock(
            numbers,
            [self._labelled(block, at) for at in np.flatnonzero(is_chosen).tolist()]
            if self._merged
            else list(compress(block.rows, keep)),
            {number: block.uneven[number] for number in block.uneven.keys() & numbers.tolist()},
            {place: list(compress(cells, keep)) for place, cells in block.derived.items()},
        )

    def _labelled(self, block: RowBlock, at: int) -> Row:
        """Return a row with its merged cells filled in, since the row that has them may be gone."""
        row = list(block.rows[at])
        if any(row[place] for place in self._header.measured) or not self._header.measured:
            for place in self._merged:
                if place < len(row):
                    row[place] = block.derived[place][at]
        return row

    def check(self, any_chosen: bool, footer: float) -> None:
        """After a whole pass, refuse a value that matched nothing, and a choice of no rows."""
        if not self.first_rows:
            return
        for each in self._filters:
            name = quoted(self._header.name_at(each.place))
            each.check(name, footer)
            if each.first_blank < footer:
                self._warn(
                    f"rows with a blank {name}, such as row {each.first_blank}, are not chosen by "
                    "--where: fill them in if they belong to the row above"
                )
        if self._filters and not any_chosen:
            options = " ".join(condition.option() for condition in self._wanted.where)
            raise ValueError(f"no row meets all of {options}")

    def labels(self, block: RowBlock) -> dict[str, list[str]]:
        """Return the tidy cells of the groups, units, strata and covariates, by the name given."""
        missing = {tidy(text).casefold() for text in self._wanted.missing}
        labels = {}
        for name in self._wanted.label_names:
            cells = _tidied(block.cells(self._header.columns[name]))
            if missing and name not in (*self._wanted.by, *self._wanted.unit):  # NA is Namibia
                cells = ["" if cell.casefold() in missing else cell for cell in cells]
            if name in self._wanted.unit and name not in self._wanted.by:
                cells = self._as_first_typed(cells, block.cells(self._header.columns[name]))
            labels[name] = cells
        return labels

    def _as_first_typed(self, names: list[str], typed: list[str]) -> list[str]:
        """Units are matched by their tidy names, but are written out, so keep each one's own."""
        for name, cell in zip(names, typed, strict=True):
            if name not in self._spellings:
                self._spellings[name] = name and " ".join(cell.split())
        return list(map(self._spellings.__getitem__, names))

    def _find_merged(self, first: RowBlock) -> None:
        """Look for merged cells in the named columns, and in the labels left of the counts."""
        header, wanted = self._header, self._wanted
        named = {header.columns[name] for name in (*wanted.by, *wanted.unit, *wanted.labels)}
        named |= {each.place for each in self._filters if not each.names_blank} - header.measured
        as_typed = {header.columns[name] for name in wanted.names} - named
        count = header.places.get("count", len(header.names) - 1)
        left = [place for place in header.label_places[:MOST_COLUMNS] if place < count]
        end = max((at + 1 for at, cell in enumerate(first.cells(count)) if cell), default=None)
        outer: list[Row] = []
        for place in sorted((named | set(left)) - as_typed):
            cells = _tidied(first.cells(place))
            if _is_merged(cells[:end], outer) or _is_merged(cells, []):
                outer.append(cells[:end])
                self._merged.append(place)
                if place in named or self._filters:
                    name = quoted(header.name_at(place))
                    self._warn(f"a row with a blank {name} is taken to be in the group above it")


class _Filter:
    """The conditions on one column, and what the column has held so far."""

    def __init__(self, place: int, conditions: list[Condition]) -> None:
        self.place, self._conditions = place, conditions
        self._allowed = {_compared(c.value) for c in conditions if not c.excludes}
        self._excluded = {_compared(c.value) for c in conditions if c.excludes}
        self._unmatched = self._allowed | self._excluded
        self.names_blank = "" in self._unmatched
        self.first_blank = math.inf  # the first row that is left out for having no value here
        self._values: dict[str, int] = {}  # with the first row of each

    def passes(self, block: RowBlock) -> list[bool]:
        cells = block.cells(self.place)
        firsts = dict(zip(reversed(cells), reversed(block.numbers.tolist()), strict=True))
        verdicts = {}
        for cell, number in firsts.items():
            value = _compared(cell)
            verdicts[cell] = value not in self._excluded and value in (self._allowed or {value})
            self._unmatched.discard(value)
            if not value and not verdicts[cell] and not self.names_blank:
                self.first_blank = min(self.first_blank, number)
            if len(self._values) < _MOST_VALUES_KEPT:
                self._values.setdefault(tidy(cell), number)
        return list(map(verdicts.__getitem__, cells))

    def may_pass(self, row: Row) -> bool:
        values = set(map(_compared, row))
        return bool(values & self._allowed) if self._allowed else not values & self._excluded

    def check(self, name: str, footer: float) -> None:
        for condition in self._conditions:
            if _compared(condition.value) in self._unmatched:
                values = sorted(value for value, row in self._values.items() if row < footer)
                values = list(dict.fromkeys(get_close_matches(condition.value, values) + values))
                are = "include" if len(self._values) >= _MOST_VALUES_KEPT else "are"
                raise ValueError(
                    f"{condition.option()} matches no row: the values of {name} {are} "
                    + (listed(values, longest=200) or "all blank")
                )


def _compared(cell: str) -> str:
    """Return a value as `--where` compares it: tidy, in lower case, and 2020.0 as 2020."""
    text = tidy(cell).casefold()
    return whole[1] if (whole := _WHOLE_FLOAT.fullmatch(text)) else text


def _tidied(cells: list[str]) -> list[str]:
    return list(map({cell: tidy(cell) for cell in set(cells)}.__getitem__, cells))


def _is_merged(cells: list[str], outer: list[Row]) -> bool:
    """Whether each label stands only in the first row of its group, as merged cells leave it.

    At least half of the cells must be blank. A label may come again only within the groups of an
    `outer` merged column, or if all groups are equally long. Rows called "Total" do not count.
    """
    if not cells or not cells[0] or "" not in cells:
        return False
    kinds = kinds_of(cells)
    starts = [at for at, cell in enumerate(cells) if cell]
    names = [cells[at] for at in starts if kinds.get(cells[at]) != TOTAL]
    if len(set(names)) < 2 or len(names) > cells.count(""):
        return False
    is_nested = any(all(compress(cells, column)) for column in outer)
    lengths = {after - before for before, after in pairwise([*starts, len(cells)])}
    is_regular = len(lengths) == 1 and all(cells[a] != cells[b] for a, b in pairwise(starts))
    return len(set(names)) == len(names) or is_nested or is_regular
