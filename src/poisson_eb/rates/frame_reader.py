"""Read the columns of a DataFrame, with the checks that the command makes of a file."""

import numbers
from collections.abc import Hashable, Mapping
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd

from poisson_eb.io.counts.header import split_function
from poisson_eb.io.counts.reader import Chunk
from poisson_eb.io.table import label, listed, quoted, tidy
from poisson_eb.model.inputs import MAX_COUNT, Flags, Floats
from poisson_eb.rates.dataset import Dataset, Source, label_column
from poisson_eb.rates.models import Model
from poisson_eb.rates.sample import Group
from poisson_eb.rates.settings import Settings, Wording


class FrameRows:
    """A DataFrame, read as the one chunk of a `Dataset`. Its rows are numbered from 0.

    `index` is that of the results. With `saved` models, the frequencies and the upper ends of the
    counts need not be in the table.
    """

    def __init__(
        self, table: pd.DataFrame, settings: Settings, saved: Mapping[Group, Model] | None = None
    ) -> None:
        if not isinstance(table, pd.DataFrame):
            raise ValueError(f"table must be a pandas DataFrame, not a {type(table).__name__}")
        if not len(table):
            raise ValueError("the table has no rows")
        self._table = table.copy(deep=False)
        self._numbers_as_text: set[str] = set()
        if saved and not self._has(settings.frequency or ""):
            settings = replace(settings, frequency=None)
        if saved and not self._has(settings.at_most or ""):
            settings = replace(settings, at_most=None)
        self._settings = replace(settings, wording=Wording(True, self._row_name))
        self.dataset = Dataset(self._source(), self._settings, saved)
        self.index = table.index
        if self.dataset.units is not None:
            first = self.dataset.units.chunk.numbers
            naming = dict.fromkeys(settings.by + settings.unit)
            keys = [self._column(key).iloc[first] for key in naming]
            self.index = pd.MultiIndex.from_arrays(keys) if keys[1:] else pd.Index(keys[0])

    def sums(self) -> dict[str, Floats]:
        """The units' counts, their upper ends and the exposures, by the table's names for them."""
        units, settings, names = self.dataset.units, self._settings, self.dataset.source.names
        if units is None:
            return {}
        low, high = units.chunk.counts, units.chunk.at_most
        sums = {settings.count: low, settings.at_most: low if high is None else high}
        sums |= {} if units.exposure is None else {settings.exposure: units.exposure}
        return {names[key]: values for key, values in sums.items() if key is not None}

    def notes(self) -> list[str]:
        """A warning for each column of numbers that is a factor only because it is held as text."""
        return [
            f"column {quoted(each.name)} holds numbers as text, and is taken as a factor; "
            "convert it with pandas.to_numeric, or list it under factors"
            for each in self.dataset.sample.covariates
            if each.key in self._numbers_as_text and each.key not in self._settings.factors
        ]

    def _source(self) -> Source:
        settings, (columns, functions) = self._settings, self._columns()
        names = {key: str(column.name) for key, column in columns.items()}
        grouping = {*settings.by, *settings.unit}
        roles = list(
            filter(None, [settings.count, settings.exposure, settings.frequency, *grouping])
        )
        if len({names[key] for key in roles}) < len(roles):
            raise ValueError(
                "one column cannot be two of the counts, exposures, frequencies and groups"
            )
        texts = {*grouping, *settings.standardize, *settings.factors, *settings.covariates}
        labels = {key: _as_text(columns[key]) for key in texts}
        values = {key: _as_numbers(columns[key]) for key in settings.covariates}
        typed = set()
        for key in values.keys() - functions.keys():
            column = columns[key]
            is_categorical = str(column.dtype).startswith(("category", "dictionary"))  # or Arrow's
            if is_categorical or pd.api.types.infer_dtype(column) == "boolean":
                typed.add(key)
            elif (
                pd.api.types.infer_dtype(column) == "string" and _is_read(column, values[key]).all()
            ):
                self._numbers_as_text.add(key)
        chunk = replace(self._chunk(columns), labels=labels, covariates=values)
        factors, count = frozenset(typed | self._numbers_as_text), names[settings.count or ""]
        return Source([chunk].__iter__, count, names, functions, self._labels, factors)

    def _columns(self) -> tuple[dict[str, pd.Series], dict[str, str]]:
        """Each column by the name given for it, and the function of each covariate that has one."""
        settings, functions = self._settings, {}
        keys = [settings.count, settings.frequency, settings.at_most, *settings.by, *settings.unit]
        keys += settings.standardize + settings.factors
        columns = {key: self._column(key) for key in keys if key is not None}
        if settings.exposure is not None:
            columns[settings.exposure] = self._product(settings.exposure)
        for key in settings.covariates:
            function, inner = split_function(key)
            if function and not self._has(key):
                functions[key] = function
            columns[key] = self._product(inner if key in functions else key)
        return columns, functions

    def _chunk(self, columns: dict[str, pd.Series]) -> Chunk:
        """The counts, exposures and frequencies, checked as the command checks a file's."""
        settings, size = self._settings, len(self._table)
        counted = columns[settings.count or ""]
        counts = high = self._measure(counted, is_count=True)
        exposure, frequencies = (
            None if key is None else self._measure(columns[key])
            for key in (settings.exposure, settings.frequency)
        )
        if settings.at_most is not None:
            ends = columns[settings.at_most]
            high = self._measure(ends, is_count=True, may_be_infinite=True)
            self._refuse(ends, high < counts, "is below the count")
            self._refuse(
                counted, np.isnan(counts) & (high >= 0), "must be the range's low end, such as 0"
            )
            high = np.where(np.isnan(high), counts, high)
        if exposure is not None:
            self._refuse(
                counted, (exposure == 0) & (counts > 0), "is positive, but the exposure is zero"
            )
        excused = np.zeros(size, np.bool_)
        if settings.truncated_below and not settings.unit:
            least = settings.truncated_below
            excused = high < least  # which a histogram may list with a frequency of 0
            was_seen = excused if frequencies is None else excused & (frequencies > 0)
            self._refuse(counted, was_seen, f"is below truncated_below={least}")
            counts = np.where(excused, np.nan, np.maximum(counts, least))
        at_most = high if (high > counts).any() else None
        return Chunk([], np.arange(size), counts, exposure, frequencies, at_most, excused)

    def _measure(
        self, column: pd.Series, is_count: bool = False, may_be_infinite: bool = False
    ) -> Floats:
        values = _as_numbers(column)
        advice = "; give a range of counts by its two ends, with at_most" * is_count
        self._refuse(column, ~_is_read(column, values), f"is not a number{advice}")
        self._refuse(column, values < 0, "is negative")
        self._refuse(column, np.isinf(values) & (not may_be_infinite), "is infinite")
        if is_count:
            advice = "; for a rate, give its count, and its denominator as the exposure"
            is_fraction = values > np.floor(values)
            self._refuse(column, is_fraction, f"is fractional, not a whole number{advice}")
            is_large = np.isfinite(values) & (values > MAX_COUNT)
            self._refuse(column, is_large, f"is above the limit of {MAX_COUNT:,}")
        return values

    def _refuse(self, column: pd.Series, is_bad: Flags, cause: str) -> None:
        if count := int(is_bad.sum()):
            at = int(is_bad.argmax())
            raise ValueError(
                f"row {self._row_name(at)}, column {quoted(str(column.name))}: "
                f"{quoted(str(column.iloc[at]))} {cause} ({count:,} such row{'s' * (count > 1)})"
            )

    def _found(self, name: str) -> list[pd.Series]:
        """The columns with this name, or else the levels of the index; exactly, or else loosely."""
        table = self._table
        for key in (str, lambda given: label(str(given))):
            if places := [at for at, own in enumerate(table.columns) if key(own) == key(name)]:
                return [table.iloc[:, at] for at in places]
            levels = [own for own in table.index.names if own is not None and key(own) == key(name)]
            if levels:
                return [pd.Series(table.index.get_level_values(own), table.index) for own in levels]  # type: ignore[arg-type]
        return []

    def _has(self, name: str) -> bool:
        return bool(self._found(name))

    def _column(self, name: str) -> pd.Series:
        found = self._found(name)
        if len(found) > 1:
            raise ValueError(f"the table has {len(found)} columns called {quoted(name)}")
        if not found:
            names = listed(list(map(str, self._table.columns)))
            raise ValueError(f"the table has no column {quoted(name)}; its columns are {names}")
        return found[0]

    def _product(self, name: str) -> pd.Series:
        """The column of this name, or else the product of those that `A*B` names."""
        if self._has(name) or "*" not in name:
            return self._column(name)
        columns = [self._column(part.strip()) for part in name.split("*")]
        product = np.prod([self._measure(column) for column in columns], axis=0)
        return pd.Series(product, self._table.index, name="*".join(str(c.name) for c in columns))

    def _row_name(self, number: int) -> str:
        return repr(self._table.index[number : number + 1].tolist()[0])

    def _labels(self, numbers: list[int]) -> list[str]:
        """The rows' index; or if that only numbers them, their cells in a column of names."""
        table = self._table
        if table.index.dtype.kind == "i" and table.index.name is None:
            used = set(self.dataset.source.names.values())
            others = [table.iloc[:, at] for at, name in enumerate(table) if str(name) not in used]
            place = label_column([_as_text(column.iloc[:1000]) for column in others])
            if place is not None:
                return _as_text(others[place].iloc[numbers])
        keys = table.index[numbers].tolist()
        return [", ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in keys]


def _as_text(column: pd.Series) -> list[str]:
    """The cells as a file would have them, with "" for a missing one and 3 for 3.0."""

    def text(value: Hashable) -> str:
        if isinstance(value, float | np.floating):
            return str(value).removesuffix(".0")
        return tidy(str(value))

    codes, distinct = pd.factorize(column)
    return np.array([*map(text, distinct), ""], object)[codes].tolist()


def _as_numbers(column: pd.Series) -> Floats:
    """A copy of the cells as floats, with NaN for a missing one or one that is no number."""
    if column.dtype.kind not in "biuf":
        cells = column.astype(object)
        is_kept = [isinstance(cell, str | numbers.Real | Decimal) for cell in cells]
        column = pd.to_numeric(cells.where(np.array(is_kept, np.bool_)), errors="coerce")
    return column.to_numpy(np.float64, copy=True, na_value=np.nan)


def _is_read(column: pd.Series, values: Floats) -> Flags:
    """Which cells are numbers or missing."""
    return ~np.isnan(values) | column.isna().to_numpy()
