"""Read the columns that explain the rates: as numbers, their logarithms, or factors."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from poisson_eb.io.counts.reader import Chunk
from poisson_eb.io.table import listed, quoted
from poisson_eb.model.design import MAX_TERMS, Design
from poisson_eb.model.inputs import Flags, Floats
from poisson_eb.rates.settings import Settings

#: Text such as 12%, $1,200 or 2,5, which was meant as a number and is no level of a factor.
_AMOUNT = re.compile(r"[$€£¥] ?-?\d[\d.,]*|-?\d[\d.,]* ?[%$€£¥]|-?\d[\d.]*,\d[\d.,]*")


@dataclass(frozen=True)
class Covariate:
    """A numeric covariate, or a factor with its levels.

    `name` is what results and saved fits show, such as "log(population)". `key` finds the column
    in a chunk, and `function` is applied to it; these two describe one table, and are not saved.
    """

    name: str
    levels: tuple[str, ...] | None = None
    key: str = field(default="", compare=False)
    function: str | None = field(default=None, compare=False)

    @property
    def terms(self) -> list[str]:
        """The name of each coefficient."""
        if self.levels is None:
            return [self.name]
        return [f"{self.name}={level}" for level in self.levels]

    @cached_property
    def codes(self) -> dict[str, int]:
        """The place of each level."""
        return {level: code for code, level in enumerate(self.levels or ())}

    def values(self, chunk: Chunk) -> Floats:
        """Each row's number or the code of its level; NaN for a cell that has neither."""
        if self.levels is not None:
            return np.array([self.codes.get(cell, np.nan) for cell in chunk.labels[self.key]])
        values = chunk.covariates[self.key]
        if self.function is not None:
            with np.errstate(divide="ignore", invalid="ignore"):
                values = np.log(values) if self.function == "log" else np.log1p(values)
        return np.where(np.isfinite(values), values, np.nan)


def design_of(fitted: Sequence[Covariate], given: Sequence[Covariate], values: Floats) -> Design:
    """The design for a model with the covariates `fitted`, from a table that has those `given`.

    `values` has a row for each of `given`. A level that `fitted` lacks gets the code -1.
    """
    places = {covariate.name: place for place, covariate in enumerate(given)}
    numbers, codes, sizes = [], [], []
    for covariate in fitted:
        place = places[covariate.name]
        if covariate.levels is None:
            numbers.append(values[place])
        else:
            recoded = [covariate.codes.get(level, -1) for level in given[place].levels or ()]
            codes.append(np.array(recoded)[values[place].astype(np.intp)])
            sizes.append(len(covariate.levels))
    rows = values.shape[1]
    return Design(np.reshape(numbers, (-1, rows)).T, np.reshape(codes, (-1, rows)).T, sizes)


def informative(covariate: Covariate, values: Floats, rows: int) -> Covariate:
    """The covariate with only the levels that occur in `values`, which stand for `rows` rows.

    Raises ValueError if those rows can say nothing about its effect.
    """
    name, distinct = quoted(covariate.name), np.unique(values)
    if len(distinct) == 1:
        value = quoted(covariate.levels[int(values[0])]) if covariate.levels else f"{values[0]:g}"
        raise ValueError(f"covariate {name} is constant, with {value} in every row")
    if covariate.levels is None:
        return covariate
    if len(distinct) == rows:
        raise ValueError(
            f"factor {name} has as many levels as there are rows, {rows:,}, so it only names them"
        )
    return replace(covariate, levels=tuple(covariate.levels[int(code)] for code in distinct))


class CovariateScan:
    """Reads one covariate's cells, to decide between numbers and a factor and to find bad ones.

    `is_factor` is None if the cells are to decide. `column` is the column's own name.
    """

    def __init__(
        self, covariate: Covariate, column: str, is_factor: bool | None, settings: Settings
    ) -> None:
        self._covariate, self._column, self._settings = covariate, column, settings
        self._is_factor = False if covariate.function else is_factor
        self._levels: dict[str, float] = {}  # each distinct text, and its number or NaN
        self._most_levels = np.inf if is_factor else MAX_TERMS
        self._rows = self._numeric_rows = 0
        self._faults: dict[str, tuple[int, str, int]] = {}  # by kind: first row, its cell, count

    def add(self, chunk: Chunk, used: Flags) -> None:
        """Take the rows of a chunk that are to be fitted or estimated."""
        key = self._covariate.key
        cells = np.array(chunk.labels[key], object)[used]
        numbers = chunk.covariates[key][used] if key in chunk.covariates else np.zeros(len(cells))
        is_empty, is_number = cells == "", ~np.isnan(numbers)
        faults = {"empty": is_empty}
        if not self._is_factor:
            faults["word"] = ~is_empty & ~is_number
            faults["range"] = is_number & np.isnan(self._covariate.values(chunk)[used])
            if self._covariate.function == "log":
                faults = {"zero": numbers == 0} | faults
        for kind, applies in faults.items():
            if applies.any():
                at = applies.argmax()
                row, cell, count = self._faults.get(kind, (chunk.numbers[used][at], cells[at], 0))
                self._faults[kind] = int(row), cell, count + int(applies.sum())
        self._rows += int((~is_empty).sum())
        self._numeric_rows += int((is_number & ~is_empty).sum())
        if len(self._levels) <= self._most_levels:
            self._levels.update(zip(cells[~is_empty], numbers[~is_empty].tolist(), strict=True))

    def covariate(self) -> Covariate:
        """The covariate that the cells describe. Raises ValueError for the first bad one."""
        is_factor = not self._is_numeric() if self._is_factor is None else self._is_factor
        faults = {k: f for k, f in self._faults.items() if k == "empty" or not is_factor}
        if faults and not (self._settings.skip_invalid and self._has_good_rows(is_factor)):
            raise self._error(min(faults, key=lambda kind: faults[kind][0]))
        if not is_factor:
            return self._covariate
        return replace(self._covariate, levels=tuple(sorted(self._levels, key=_natural_order)))

    def _is_numeric(self) -> bool:
        """Whether at least half of the cells, or of their distinct texts, are meant as numbers."""
        numeric = sum(n == n or bool(_AMOUNT.fullmatch(text)) for text, n in self._levels.items())
        return 2 * self._numeric_rows >= self._rows or 2 * numeric >= len(self._levels)

    def _has_good_rows(self, is_factor: bool) -> bool:
        return bool(self._rows if is_factor else self._numeric_rows)

    def _error(self, kind: str) -> ValueError:
        (row, cell, count), function = self._faults[kind], self._covariate.function
        wording, advice = self._settings.wording, []
        if kind == "empty":
            cause = "the covariate is missing"
        elif kind == "word":
            cause = f"{quoted(cell)} is not a number"
            if self._is_factor is None and not _AMOUNT.fullmatch(cell):
                factor = wording.option("factor", self._column)
                advice.append(f"if the column's values are labels, give it as {factor}")
        elif function is None:
            cause = f"{quoted(cell)} is not finite"
        else:
            cause = (
                f"{function}() needs a number above {0 if function == 'log' else -1}, not {cell}"
            )
            if kind == "zero":
                other = wording.option("covariate", f"log1p({self._column})")
                advice.append(f"for the logarithm of 1 + x, give it as {other}")
        advice.append(
            "correct or drop such rows"
            if wording.in_python
            else "to keep such rows unfitted, pass --skip-invalid"
        )
        where = f"row {wording.row(row)}, column {quoted(self._column)}"
        tally = f"{count:,} such row{'s' * (count > 1)}"
        return ValueError("; ".join([f"{where}: {cause} ({tally})", *advice]))


def check_size(covariates: Iterable[Covariate]) -> None:
    """Refuse more terms than a fit can take, and name the covariate that has the most."""
    sizes = {covariate.name: len(covariate.terms) for covariate in covariates}
    if sum(sizes.values()) > MAX_TERMS:
        largest = max(sizes, key=sizes.__getitem__)
        cause = f"factor {quoted(largest)} alone has {sizes[largest]:,} levels or more"
        raise ValueError(
            f"the covariates have more than the limit of {MAX_TERMS} terms, which are numeric "
            f"columns and levels of factors: {cause if sizes[largest] > 1 else listed([*sizes], 3)}"
        )


def _natural_order(level: str) -> list[object]:
    """A key that puts "5-9" before "10-14"."""
    parts = re.split(r"([0-9]{1,18})", level.casefold())
    return [[int(part) if at % 2 else part for at, part in enumerate(parts)], level]
