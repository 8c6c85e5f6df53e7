"""Reduce the rows of a table to its distinct observations and their frequencies."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from poisson_eb.io.counts.reader import Chunk
from poisson_eb.model.distinct import Indices, distinct_rows
from poisson_eb.model.inputs import Flags, Floats, Integers
from poisson_eb.rates.covariates import Covariate
from poisson_eb.rates.settings import Settings, Wording

#: The name of a group of rows, as `joined` gives it. A table that is not divided is the group None.
Group = str | None


@dataclass(frozen=True)
class Sample:
    """The distinct observations of a table or of one group, and warnings about unfitted rows."""

    counts: Integers
    exposure: Floats | None
    frequencies: Integers | Floats  # floats only if some are fractional
    notes: list[str] = field(default_factory=list)
    at_most: Floats | None = None  # None if no count is censored
    rows: int = 0
    groups: dict[Group, "Sample"] = field(default_factory=dict)  # in the order of the table
    covariates: tuple[Covariate, ...] = ()
    values: Floats = field(default_factory=lambda: np.empty((0, 0)))  # a row for each covariate

    @property
    def is_weighted(self) -> bool:
        """Whether some frequency is fractional."""
        return self.frequencies.dtype.kind == "f"

    @property
    def size(self) -> int:
        """The number of units with exposure; or of rows, if the weights have no natural scale."""
        exposed = self.frequencies if self.exposure is None else self.frequencies[self.exposure > 0]
        return self.rows if self.is_weighted and exposed.size else int(exposed.sum())


class RowList:
    """How many rows something applies to, and the numbers of the first few."""

    def __init__(self, wording: Wording) -> None:
        self.count, self._wording = 0, wording
        self._first: list[int] = []

    def add(self, numbers: Integers) -> None:
        """Take the numbers of more such rows."""
        self.count += len(numbers)
        self._first = [*self._first, *numbers[:5].tolist()][:5]

    def notes(self, text: str) -> list[str]:
        """The sentence "3 row(s) `text`: 2, 5, 9", if there are any."""
        rows = ", ".join(map(self._wording.row, self._first)) + ", ..." * (self.count > 5)
        return [f"{self.count:,} row(s) {text}: {rows}"] if self.count else []


def joined(labels: Sequence[str]) -> str:
    """Several labels as one name, with quotes as in CSV, so that no two lists share a name."""
    if len(labels) == 1:
        return labels[0]
    return ", ".join(
        '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text
        for text in labels
    )


def groups_of(chunk: Chunk, by: Sequence[str]) -> Sequence[Group]:
    """Each row's group, which is "" if one of its labels is empty."""
    if len(by) < 2:
        return chunk.labels[by[0]] if by else [None] * len(chunk.numbers)
    keys = list(zip(*(chunk.labels[column] for column in by), strict=True))
    names = {key: joined(key) if all(key) else "" for key in set(keys)}
    return [names[key] for key in keys]


def collect(
    chunks: Iterable[Chunk], settings: Settings | None = None, covariates: Sequence[Covariate] = ()
) -> Sample:
    """Pool the complete rows. Memory grows with the distinct observations only."""
    settings = settings or Settings()
    parts: list[Floats] = []  # each has the rows of `observations`, frequencies and row counts
    codes: dict[Group, int] = {}
    empty = RowList(settings.wording)
    pooled_size, has_exposure, is_weighted = 0, False, False
    for chunk in chunks:
        columns, complete = observations(chunk, codes, settings.by, covariates)
        empty.add(chunk.numbers[~complete & ~chunk.excused])
        ones = np.ones(len(chunk.numbers))
        frequencies = ones if chunk.frequencies is None else chunk.frequencies
        fitted = complete & (frequencies > 0)
        has_exposure = chunk.exposure is not None
        is_weighted |= bool((frequencies[fitted] % 1).any())
        parts.append(_pooled([np.vstack([columns, frequencies, ones])[:, fitted]]))
        if sum(part.shape[1] for part in parts) > 2 * pooled_size + 100_000:
            parts = [_pooled(parts)]
            pooled_size = parts[0].shape[1]
    if not parts:
        raise ValueError("has no rows below its header")
    pooled = _pooled(parts)
    if not pooled.size:
        raise ValueError("there are no observations: every row is left out or has a frequency of 0")
    if pooled[-2].sum() > 2**53:
        raise ValueError("has frequencies that add up to more than 9e15")
    starts = np.searchsorted(pooled[0], np.arange(len(codes) + 1))
    kind = has_exposure, is_weighted, tuple(covariates)
    groups = {
        name: _sample(pooled[:, starts[code] : starts[code + 1]], *kind)
        for name, code in codes.items()
        if starts[code] < starts[code + 1]
    }
    fault = "an empty cell" + " or a bad covariate" * bool(covariates and settings.skip_invalid)
    notes = empty.notes(f"with {fault} are kept, but not fitted or estimated")
    whole = groups.get(None) or _sample(pooled, *kind)
    return replace(whole, notes=notes, groups=groups)


def observations(
    chunk: Chunk, codes: dict[Group, int], by: Sequence[str], covariates: Sequence[Covariate] = ()
) -> tuple[Floats, Flags]:
    """Each row's group, count, greatest count, exposure and covariates; and which rows have all.

    A group is given by its place in `codes`, to which new names are added.
    """
    columns = np.ones((4 + len(covariates), len(chunk.numbers)))
    if by:
        columns[0] = [
            codes.setdefault(g, len(codes)) if g else np.nan for g in groups_of(chunk, by)
        ]
    else:
        columns[0] = codes.setdefault(None, len(codes))
    for place, covariate in enumerate(covariates, 4):
        columns[place] = covariate.values(chunk)
    columns[1] = chunk.counts
    columns[2] = chunk.counts if chunk.at_most is None else chunk.at_most
    if chunk.exposure is not None:
        columns[3] = chunk.exposure
    complete = ~np.isnan(columns.max(axis=0))
    if chunk.frequencies is not None:
        complete &= ~np.isnan(chunk.frequencies)
    return columns, complete


def distinct_observations(columns: Floats) -> tuple[Indices, Indices]:
    """`distinct_rows` of some `observations`, sorting only by what tells them apart."""
    groups, counts, at_most, exposure, *values = columns
    keys = [groups] if np.ptp(groups) else []
    keys += [counts] if np.array_equal(counts, at_most) else [counts, at_most]
    return distinct_rows(keys + ([exposure] if np.ptp(exposure) else []) + values)


def _pooled(parts: list[Floats]) -> Floats:
    columns = np.concatenate(parts, axis=1)
    if not columns.size:
        return columns
    first, ranks = distinct_observations(columns[:-2])
    return np.vstack([columns[:-2, first], *(np.bincount(ranks, row) for row in columns[-2:])])


def _sample(
    pooled: Floats, has_exposure: bool, is_weighted: bool, covariates: tuple[Covariate, ...]
) -> Sample:
    _, counts, at_most, exposure, *_, frequencies, rows = pooled
    return Sample(
        counts.astype(np.int64),
        exposure if has_exposure else None,
        frequencies if is_weighted else frequencies.astype(np.int64),
        at_most=None if np.array_equal(counts, at_most) else at_most,
        rows=int(rows.sum()),
        covariates=covariates,
        values=pooled[4:-2],
    )
