"""Sum the rows of each unit, and find the counts that its strata lead one to expect."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple, TypeVar

import numpy as np

from poisson_eb.io.counts.reader import Chunk
from poisson_eb.io.table import listed, quoted
from poisson_eb.model.inputs import MAX_COUNT, Flags, Floats, Integers
from poisson_eb.model.prior import Prior
from poisson_eb.rates.sample import Group, RowList, groups_of, joined
from poisson_eb.rates.settings import Settings

#: The events per unit of exposure in each stratum, which is a label from each of its columns.
StratumRates = Mapping[tuple[str, ...], float]

Key = TypeVar("Key")

#: A warning is given if the widths of the units' ranges add up to this share of the known counts.
_MOST_HIDDEN = 0.1

_POISSON = Prior([1.0], [1.0])  # at the exposure m, its counts are Poisson with mean m


class Units(NamedTuple):
    """A row for each unit, numbered as its first row was; and each unit's summed exposure.

    The chunk's own exposure is the same, or with strata the expected count.
    """

    chunk: Chunk
    exposure: Floats | None
    rows: Integers  # how many rows were summed into each unit


def stratum_rates(
    chunks: Iterable[Chunk], settings: Settings
) -> tuple[dict[Group, StratumRates], list[str]]:
    """Each group's rate in each stratum that has exposure, and any warnings.

    A rate is the stratum's events over its exposure. With censored cells it is the maximum
    likelihood estimate of that, under Poisson counts.
    """
    codes: dict[tuple[Group, tuple[str, ...]], int] = {}
    sums, ranges = np.zeros((2, 0)), [np.zeros((5, 0))]
    for chunk in chunks:
        low, high, exposure, weights = _numbers(chunk)
        used = _is_named(chunk, settings.by + settings.unit + settings.standardize)
        used &= ~np.isnan(low + exposure + weights) & (exposure * weights > 0)
        keys = zip(groups_of(chunk, settings.by), _keys(chunk, settings.standardize), strict=True)
        places = _places(keys, used, codes)
        low, high, exposure, weights = low[used], high[used], exposure[used], weights[used]
        sums = _widened(sums, len(codes))
        np.add.at(sums.T, places, np.transpose([weights * low * (low == high), weights * exposure]))
        ranges.append(np.array([places, low, high, exposure, weights])[:, low < high])
    censored = np.concatenate(ranges, axis=1)
    rates = _most_likely_rates(sums[0, : len(codes)], sums[1, : len(codes)], censored)
    found: dict[Group, dict[tuple[str, ...], float]] = defaultdict(dict)
    for (group, stratum), rate in zip(codes, rates.tolist(), strict=True):
        if rate == np.inf:
            raise ValueError(
                f"stratum {quoted(joined(stratum))} has only counts without an upper end, "
                "so its rate is unknown"
            )
        found[group][stratum] = rate
    strata = [joined(stratum) for _, stratum in codes]
    hidden = [strata[at] for at in np.unique(censored[0].astype(np.intp)) if rates[at] == 0]
    note = (
        f"{len(hidden):,} stratum(s) show no event outside censored cells, and get a rate of 0, "
        f"which may be too low; merge them with others: {listed(hidden, 5)}"
    )
    return dict(found), [note] if hidden else []


def _most_likely_rates(exact: Floats, exposure: Floats, censored: Floats) -> Floats:
    """Solve rate × exposure = the exact counts + Σ E[Y | Y in its range], for each stratum.

    That is the score equation. The log-likelihood is concave in the logarithm of the rate, so
    bisection finds its one root.
    """
    if not censored.size:
        return exact / exposure
    places, (low, high, sizes, weights) = censored[0].astype(np.intp), censored[1:]

    def total(values: Floats) -> Floats:
        return np.asarray(np.bincount(places, weights * values, len(exact)), np.float64)

    least = (exact + total(low)) / exposure
    # An open range has E[Y | Y ≥ low] ≤ low + its Poisson mean, which bounds the root from above.
    is_open = np.isinf(high)
    closed = exposure - total(sizes * is_open)
    is_bounded = closed > 1e-12 * exposure
    most = (exact + total(np.where(is_open, low, high))) / np.where(is_bounded, closed, exposure)
    lower, upper = least, most
    for _ in range(40):
        middle = np.where(least > 0, np.sqrt(lower) * np.sqrt(upper), 1.0)
        means = middle[places] * sizes
        shifted = _POISSON.log_pmf(np.maximum(low - 1, 0), at_most=high - 1, exposure=means)
        within = means * np.exp(shifted - _POISSON.log_pmf(low, at_most=high, exposure=means))
        is_low = exact + total(within) > middle * exposure
        lower, upper = np.where(is_low, middle, lower), np.where(is_low, upper, middle)
    rates = np.where(least == most, least, np.sqrt(lower) * np.sqrt(upper))
    return np.where(is_bounded, np.where(least > 0, rates, 0.0), np.inf)


def expected_counts(
    chunk: Chunk, rates: Mapping[Group, StratumRates], settings: Settings
) -> Floats:
    """Each row's exposure times the rate of its stratum; NaN if that is not named."""
    low, _, exposure, weights = _numbers(chunk)
    groups, strata = groups_of(chunk, settings.by), _keys(chunk, settings.standardize)
    # A group that a saved fit lacks gets no estimates, so any rate will do for it.
    found = [
        rates[g].get(s, np.nan) if g in rates else 1.0 for g, s in zip(groups, strata, strict=True)
    ]
    expected = np.where(exposure == 0, 0.0, exposure * np.array(found))
    is_named = _is_named(chunk, settings.by + settings.unit + settings.standardize)
    unknown = is_named & np.isnan(expected) & ~np.isnan(low + exposure) & (weights > 0)
    if unknown.any():
        at = unknown.argmax()
        raise ValueError(
            f"row {settings.wording.row(chunk.numbers[at])}: the fit has no rate for the stratum "
            f"{quoted(joined(strata[at]))} of {listed(list(settings.standardize))}"
        )
    return np.where(is_named, expected, np.nan)


def standardized(chunk: Chunk, rates: Mapping[Group, StratumRates], settings: Settings) -> Chunk:
    """The chunk with its expected counts in place of its exposures."""
    return _checked(replace(chunk, exposure=expected_counts(chunk, rates, settings)), settings)


def sum_units(
    chunks: Iterable[Chunk],
    rates: Mapping[Group, StratumRates],
    settings: Settings,
    summed: Collection[str],
) -> tuple[Units, list[str]]:
    """The units in the order of their first rows, and any warnings. Memory grows with the units.

    The covariates in `summed` name the exposure, and get its sum. Any other must be the same in
    all the rows of a unit, as must the exposure of a list of events.
    """
    naming, wording = settings.by + settings.unit, settings.wording
    codes: dict[tuple[str, ...], int] = {}
    firsts = _FirstRows(settings, summed)
    sums = np.zeros((6, 0))  # of the least and greatest count, exposure, expected, rows, gaps
    unnamed, incomplete = RowList(wording), RowList(wording)
    least = np.inf
    for chunk in chunks:
        used = _is_named(chunk, naming)
        unnamed.add(chunk.numbers[~used & ~chunk.excused])
        places = _places(_keys(chunk, naming), used, codes)
        firsts.add(chunk, used, places)
        low, high, exposure, weights = _numbers(chunk)
        if (fractional := used & (weights % 1 > 0)).any():
            raise ValueError(
                f"row {wording.row(chunk.numbers[fractional.argmax()])}, column "
                f"{quoted(settings.frequency or '')}: a row is added to its unit as often as it "
                "was seen, so its frequency must be a whole number"
            )
        expected = expected_counts(chunk, rates, settings) if settings.standardize else exposure
        with np.errstate(invalid="ignore"):  # an open range that was never seen
            parts = np.where(weights == 0, 0.0, weights * np.array([low, high, exposure, expected]))
        is_gap = np.isnan(parts).any(axis=0)
        incomplete.add(chunk.numbers[used & is_gap])
        least = min(least, np.min(low, where=used & ~is_gap, initial=np.inf))
        sums = _widened(sums, len(codes))
        np.add.at(sums.T, places, np.vstack([np.where(is_gap, 0, parts), ~is_gap, is_gap]).T[used])
    if not codes:
        raise ValueError(f"no row has a count and a name in {listed(list(naming))}")

    low, high, exposure, expected, rows, gaps = sums[:, : len(codes)]
    first = firsts.chunk()
    if settings.count_rows and first.exposure is not None:
        exposure = expected = first.exposure
    # A row with a gap is left out with its exposure, so the rest give a rate, but no whole count.
    is_rate = settings.has_exposure and not settings.count_rows
    is_known = rows > 0 if is_rate else gaps == 0
    low, high, exposure, expected = np.where(is_known, [low, high, exposure, expected], np.nan)
    chunk = replace(
        first,
        counts=low,
        at_most=high if (high > low).any() else None,
        exposure=expected if settings.has_exposure else None,
        labels=first.labels | {key: [f"{value:.15g}" for value in exposure] for key in summed},
        covariates=first.covariates | dict.fromkeys(summed, exposure),
        excused=~is_known,
    )
    effect = "are left out of their unit's sums" if is_rate else "leave their unit without a count"
    notes = unnamed.notes("name no unit, and are left out")
    notes += incomplete.notes(f"with an empty cell {effect}")
    if 0 < settings.truncated_below <= least and not settings.count_rows and rows.max() > 1:
        notes.append(
            f"{wording.option('truncated_below')} applies to each unit's sum; "
            "if single rows below it were withheld, the sums lack them"
        )
    hidden = np.sum(high - low, where=(low > 0) & (high < np.inf))
    if rows.max() > 1 and hidden > _MOST_HIDDEN * np.nansum(low):
        notes.append(
            f"censored cells could add {hidden / np.nansum(low):.0%} to the units' known counts. "
            "The fit sees only the range of each sum, so if those cells hold few events, as for "
            "the young, the estimates are too high: prefer a table with fewer, larger cells"
        )
    own = None if settings.exposure is None else exposure
    return Units(_checked(chunk, settings), own, rows.astype(np.int64)), notes


class _FirstRows:
    """Keeps the first row of each unit, and refuses a later row that disagrees with it."""

    def __init__(self, settings: Settings, summed: Collection[str]) -> None:
        self._settings = settings
        self._constant = [k for k in settings.covariates + settings.factors if k not in summed]
        self._numbers: list[int] = []
        self._exposure: list[float] = []
        self._labels: dict[str, list[str]] = {
            key: [] for key in (*settings.by, *settings.unit, *self._constant)
        }
        self._covariates: dict[str, list[float]] = defaultdict(list)

    def add(self, chunk: Chunk, used: Flags, places: Integers) -> None:
        """Take the rows `used` of a chunk, which belong to the units at `places`."""
        rows, units = np.flatnonzero(used), places.tolist()
        codes, first = np.unique(places, return_index=True)
        new = rows[first[codes >= len(self._numbers)]]
        self._numbers += chunk.numbers[new].tolist()
        for key, cells in self._labels.items():
            cells += [chunk.labels[key][at] for at in new]
        for key in chunk.covariates.keys() & self._constant:
            self._covariates[key] += chunk.covariates[key][new].tolist()
        for key in self._constant:
            cells, kept = chunk.labels[key], self._labels[key]
            for at, unit in zip(rows.tolist(), units, strict=True):
                if cells[at] != kept[unit] and not self._is_same_number(chunk, key, at, unit):
                    raise self._varies("covariate", key, chunk, at, unit, cells[at], kept[unit])
        if self._settings.count_rows and chunk.exposure is not None:
            self._exposure += chunk.exposure[new].tolist()
            given, wanted = chunk.exposure[rows], np.array([self._exposure[u] for u in units])
            if (differs := (given != wanted) & ~np.isnan(given + wanted)).any():
                at, name = differs.argmax(), self._settings.exposure or ""
                both = f"{given[at]:.15g}", f"{wanted[at]:.15g}"
                raise self._varies("exposure", name, chunk, rows[at], units[at], *both)

    def chunk(self) -> Chunk:
        """The first rows, without their counts."""
        size = len(self._numbers)
        return Chunk(
            rows=[],
            numbers=np.array(self._numbers),
            counts=np.zeros(size),
            exposure=np.array(self._exposure) if self._exposure else None,
            frequencies=None,
            at_most=None,
            excused=np.zeros(size, np.bool_),
            labels=self._labels,
            covariates={key: np.array(values) for key, values in self._covariates.items()},
        )

    def _is_same_number(self, chunk: Chunk, key: str, at: int, unit: int) -> bool:
        is_numeric = key in chunk.covariates and key not in self._settings.factors
        return is_numeric and chunk.covariates[key][at] == self._covariates[key][unit]

    def _varies(
        self, role: str, key: str, chunk: Chunk, at: int, unit: int, *cells: str
    ) -> ValueError:
        wording = self._settings.wording
        name = joined([self._labels[column][unit] for column in self._settings.unit])
        here, there = (quoted(cell) if cell else "missing" for cell in cells)
        return ValueError(
            f"row {wording.row(chunk.numbers[at])}, column {quoted(key)}: the {role} is {here}, "
            f"but {there} in row {wording.row(self._numbers[unit])} of the same unit, "
            f"{quoted(name)}; it must not vary within a unit"
        )


def _checked(chunk: Chunk, settings: Settings) -> Chunk:
    """The chunk, unless a sum or an expected count makes one of its rows impossible."""
    low, high, exposure, _ = _numbers(chunk)
    least, option = settings.truncated_below, settings.wording.option
    for applies, cause in (
        ((exposure == 0) & (low > 0), "has events, but the rates of its strata expect none"),
        (np.where(high < np.inf, high, low) > MAX_COUNT, f"has more than {MAX_COUNT:,} events"),
        (high < least, f"has a count below {option('truncated_below', least)}"),
    ):
        if applies.any():
            row = settings.wording.row(chunk.numbers[applies.argmax()])
            raise ValueError(f"{'the unit of ' if settings.unit else ''}row {row} {cause}")
    return replace(chunk, counts=np.maximum(low, least))


def _numbers(chunk: Chunk) -> tuple[Floats, Floats, Floats, Floats]:
    """Each row's least and greatest count, exposure and frequency, with 1 for one not given."""
    ones = np.ones(len(chunk.numbers))
    return (
        chunk.counts,
        chunk.counts if chunk.at_most is None else chunk.at_most,
        ones if chunk.exposure is None else chunk.exposure,
        ones if chunk.frequencies is None else chunk.frequencies,
    )


def _keys(chunk: Chunk, columns: Sequence[str]) -> list[tuple[str, ...]]:
    return list(zip(*(chunk.labels[column] for column in columns), strict=True))


def _is_named(chunk: Chunk, columns: Sequence[str]) -> Flags:
    """Which rows have a label in each of the columns, and are no total, note or invalid row."""
    return np.array(list(map(all, _keys(chunk, columns))), np.bool_) & ~chunk.excused


def _places(keys: Iterable[Key], used: Flags, codes: dict[Key, int]) -> Integers:
    """The place in `codes` of each key that is used. New keys are added."""
    return np.array([codes.setdefault(key, len(codes)) for key in compress(keys, used)], np.int64)


def _widened(sums: Floats, size: int) -> Floats:
    """`sums`, with columns of zeros added if it has fewer than `size`."""
    return sums if sums.shape[1] >= size else np.pad(sums, ((0, 0), (0, size)))
