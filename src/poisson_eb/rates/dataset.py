"""Turn the rows of a table into what is fitted: units, expected counts and covariates."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from poisson_eb.io.counts.reader import Chunk
from poisson_eb.io.table import label, quoted
from poisson_eb.model.inputs import Flags, Floats, Integers
from poisson_eb.rates.covariates import Covariate, CovariateScan, check_size
from poisson_eb.rates.models import Model
from poisson_eb.rates.sample import Group, collect, joined, observations
from poisson_eb.rates.settings import Settings
from poisson_eb.rates.units import StratumRates, Units, standardized, stratum_rates, sum_units


@dataclass(frozen=True)
class Source:
    """A file or a DataFrame, read with the columns that the settings name.

    Attributes
    ----------
    chunks
        Gives the rows' values, any number of times.
    count_name
        The name of the column of counts.
    names
        The table's own name for each column, by the name that the user gave.
    functions
        "log" or "log1p", for each covariate that was given as one of those.
    row_labels
        Gives a text for each of some row numbers, by which a reader knows the row.
    text
        The covariates whose type says that they are factors, which only a DataFrame has.
    left_out
        Gives the number of rows that a file's reader left out or excused, by the reason for it.
    row_names
        Gives each of some rows of a file as its number and its labels.
    """

    chunks: Callable[[], Iterable[Chunk]]
    count_name: str
    names: Mapping[str, str]
    functions: Mapping[str, str]
    row_labels: Callable[[list[int]], list[str]]
    text: frozenset[str] = field(default_factory=frozenset)
    left_out: Callable[[], Mapping[str, int]] = dict
    row_names: Callable[[list[int]], list[str]] | None = None

    def covariate_name(self, key: str) -> str:
        """A covariate's name in results and saved fits, such as "log(Population)"."""
        function = self.functions.get(key)
        return f"{function}({self.names[key]})" if function else self.names[key]


class Dataset:
    """A table that is ready to be fitted, or to be estimated under the `saved` models.

    Attributes
    ----------
    strata
        With `standardize`, each group's rate in each stratum.
    units
        With `unit`, the rows that replace the table's.
    sample
        The distinct observations, with their covariates.
    notes
        Warnings about the rows.
    """

    def __init__(
        self, source: Source, settings: Settings, saved: Mapping[Group, Model] | None = None
    ) -> None:
        self.source, self.settings = source, settings
        for key in settings.covariates + settings.factors + settings.standardize:
            if source.names[key] == source.count_name and not settings.count_rows:
                raise ValueError(
                    f"the counts cannot be their own covariate or stratum: {quoted(key)}"
                )
        self.notes: list[str] = []
        self.strata: Mapping[Group, StratumRates] = {}
        self.units: Units | None = None
        if saved:
            self.strata = {name: m.strata for name, m in saved.items() if m.strata is not None}
        elif settings.standardize:
            self.strata, notes = stratum_rates(source.chunks(), settings)
            self.notes += notes
        if settings.unit:
            self.units, notes = sum_units(source.chunks(), self.strata, settings, self._summed())
            self.notes += notes
        covariates = self._covariates(saved) if settings.has_covariates else ()
        self.sample = collect(self.chunks(), settings, covariates)
        self.notes += self.sample.notes

    def chunks(self, rows: Iterable[Chunk] | None = None) -> Iterable[Chunk]:
        """What gets an estimate: the units, or else the table's `rows`, standardised if asked."""
        if self.units is not None:
            return [self.units.chunk]
        rows = self.source.chunks() if rows is None else rows
        if self.settings.standardize:
            return (standardized(chunk, self.strata, self.settings) for chunk in rows)
        return rows

    def observations(self, chunk: Chunk, codes: dict[Group, int]) -> tuple[Floats, Flags]:
        """`sample.observations` of one of the `chunks`."""
        return observations(chunk, codes, self.settings.by, self.sample.covariates)

    def first_rows(self, group: Group, places: Integers) -> list[int]:
        """The number of the first row that has each of these distinct observations of a group."""
        sample = self.sample.groups[group]
        at_most = sample.counts if sample.at_most is None else sample.at_most
        exposure = np.ones(len(at_most)) if sample.exposure is None else sample.exposure
        wanted = np.vstack([sample.counts, at_most, exposure, sample.values])[:, places]
        found: dict[int, int] = {}
        for chunk in self.chunks():
            columns, complete = self.observations(chunk, {group: 0})
            is_in_group = complete & (columns[0] == 0)
            for at, observation in enumerate(wanted.T):
                if (rows := is_in_group & (observation == columns[1:].T).all(axis=1)).any():
                    found.setdefault(at, int(chunk.numbers[rows.argmax()]))
        return [found[at] for at in range(len(places))]

    def labels(self, numbers: list[int]) -> list[str]:
        """What the user calls the units or rows that have these numbers."""
        if self.units is None:
            return self.source.row_labels(numbers)
        chunk = self.units.chunk
        places = chunk.numbers.searchsorted(numbers)
        return [joined([chunk.labels[key][at] for key in self.settings.unit]) for at in places]

    def _summed(self) -> list[str]:
        """The numeric covariates that are the exposure, as in log(population)."""
        names, settings = self.source.names, self.settings
        if settings.exposure is None or settings.count_rows:
            return []
        numeric = [key for key in settings.covariates if key not in settings.factors]
        return [key for key in numeric if names[key] == names[settings.exposure]]

    def _covariates(self, saved: Mapping[Group, Model] | None) -> tuple[Covariate, ...]:
        """The numeric covariates and then the factors. A saved fit says which is which."""
        source, settings = self.source, self.settings
        kinds = {
            covariate.name: covariate.levels is not None
            for model in (saved or {}).values()
            for covariate in model.covariates
        }
        scans = {}
        for key in settings.factors + settings.covariates:
            name = spelt_as(source.covariate_name(key), kinds)
            declared = key in settings.factors or None
            if declared and kinds.get(name) is False:
                raise ValueError(
                    f"{quoted(name)} is a number in the saved fit, and no factor: "
                    f"give it as {settings.wording.option('covariate', key)}"
                )
            covariate = Covariate(name, key=key, function=source.functions.get(key))
            is_factor = kinds.get(name, declared or key in source.text or None)
            if name not in scans:  # a factor may also be listed among the covariates
                scans[name] = CovariateScan(covariate, source.names[key], is_factor, settings)
        for chunk in self.chunks():
            _, used = observations(chunk, {}, settings.by)
            for scan in scans.values():
                scan.add(chunk, used)
        order = list(settings.covariates + settings.factors)
        found = [scan.covariate() for scan in scans.values()]
        if not saved:
            check_size(found)
        return tuple(sorted(found, key=lambda c: (c.levels is not None, order.index(c.key))))


def spelt_as(name: str, saved: Collection[str]) -> str:
    """A saved fit's spelling of a name, which may differ from it in case and spaces."""
    alike = [each for each in saved if label(each) == label(name)]
    return alike[0] if len(alike) == 1 else name


def label_column(columns: Sequence[Sequence[str]]) -> int | None:
    """Which of some columns of text best names their rows: the one with the most distinct labels.

    Words are preferred to codes, which are whole numbers that all differ. None if no column has
    20 distinct labels, or half as many as there are rows.
    """

    def merit(cells: Sequence[str]) -> tuple[bool, int]:
        distinct = set(cells) - {""}
        if 2 * sum(any(map(str.isalpha, cell)) for cell in distinct) > len(distinct):
            return True, len(distinct)
        is_code = all(map(str.isdigit, distinct)) and len(distinct) == sum(map(bool, cells))
        return False, len(distinct) * is_code

    enough = min(len(columns[0]) / 2, 20) if columns else 0
    merits = {at: found for at, cells in enumerate(columns) if (found := merit(cells))[1] >= enough}
    return max(merits, key=merits.__getitem__, default=None)
