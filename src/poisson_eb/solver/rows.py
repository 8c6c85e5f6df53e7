"""From a caller's counts to `Rows`, the checked and distinct observations that solvers fit."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from poisson_eb.model.inputs import (
    MAX_COUNT,
    Floats,
    Integers,
    as_counts,
    as_non_negative,
    as_numbers,
    as_positive,
    check_indexes,
    largest,
    refuse,
)
from poisson_eb.model.likelihoods import kernel_kinds
from poisson_eb.solver import is_loaded, warm_up

MAX_DISTINCT_COUNTS = 100_000
MAX_DISTINCT_PAIRS = 10_000_000
MAX_EXPOSURE_RATIO = 1e15
MAX_FREQUENCY = 10**15

#: The proof of the gap takes time in proportion to `truncated_below`.
MAX_THRESHOLD = 1000

#: The least `upper`, in expected counts at the largest exposure.
MIN_UPPER = 1e-15

#: Counts below this are tallied in one pass, which also checks them.
SMALL_COUNTS = 256


class Rows(NamedTuple):
    """Distinct observations, in the order of `sorted_rows`.

    Row i says that a count from `counts[i]` to `at_most[i]` was seen `frequencies[i]` times at
    `exposure[i]`. If every count is exact, `at_most` is the very array `counts`. Exposures are
    divided by `unit`, the caller's largest, so that the caller's unit cannot affect a fit.
    """

    counts: Floats
    at_most: Floats
    exposure: Floats
    frequencies: Floats
    unit: float = 1.0
    truncated_below: int = 0
    per_exposure: bool = False  # whether the caller gave exposures

    @property
    def is_complete(self) -> bool:
        """Whether the counts are neither censored nor truncated."""
        return self.at_most is self.counts and not self.truncated_below

    @property
    def kinds(self) -> Integers:
        """Each row's kind of kernel: 0 if it is exact, 1 if a short range and 2 if a long one."""
        return kernel_kinds(self.counts, self.at_most)

    @property
    def exact(self) -> int:
        """The number of exact rows, which come first."""
        return int(np.count_nonzero(self.counts == self.at_most))


def rows_of(
    counts: ArrayLike,
    frequencies: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    at_most: ArrayLike | None = None,
    truncated_below: int = 0,
) -> Rows:
    """Check the data given to `fit_prior`, drop the rows that say nothing and merge equal ones."""
    if hasattr(counts, "iloc") or exposure is not None or at_most is not None:
        check_indexes(counts=counts, frequencies=frequencies, exposure=exposure, at_most=at_most)
    if exposure is None and at_most is None and not truncated_below:
        return _histogram(counts, frequencies)
    given, is_kept, unit = checked_rows(counts, frequencies, exposure, at_most, truncated_below)
    columns = sorted_rows(*(each[is_kept] for each in given))
    if exposure is None:
        check_size(len(columns[0]), MAX_DISTINCT_COUNTS, "counts")
    check_size(len(columns[0]), MAX_DISTINCT_PAIRS, "pairs of count and exposure")
    return Rows(*columns, unit, truncated_below, exposure is not None)


def checked_rows(
    counts: ArrayLike,
    frequencies: ArrayLike | None,
    exposure: ArrayLike | None,
    at_most: ArrayLike | None,
    truncated_below: int,
) -> tuple[tuple[Floats, Floats, Floats, NDArray[Any]], NDArray[np.bool_], float]:
    """Check the data, and return them in the caller's order with nothing merged or dropped.

    The results are the first four fields of `Rows`, whether each row is informative, and the unit.
    """
    y = as_counts(counts)
    low = y.astype(np.float64)
    times = np.ones(len(y)) if frequencies is None else as_frequencies(frequencies, y)
    sizes = np.ones(len(y)) if exposure is None else as_exposure(exposure, y, times)
    high = low if at_most is None else _as_upper_ends(at_most, y)
    is_kept = _is_seen(times)
    if truncated_below > MAX_THRESHOLD:
        raise ValueError(f"truncated_below={truncated_below} is above the limit of {MAX_THRESHOLD}")
    if truncated_below:
        cause = f"is below truncated_below={truncated_below}, so it cannot have been seen"
        refuse(is_kept & (high < truncated_below), y, "counts", cause)
        refuse(is_kept & (sizes == 0), sizes, "exposure", "is zero, so its unit cannot be seen")
        low = np.maximum(low, truncated_below)
    is_kept &= sizes > 0
    unit = _unit_of(sizes[is_kept])
    is_kept &= (low > truncated_below) | (high < math.inf)
    if not is_kept.any():
        raise ValueError("every range holds all possible counts, so says nothing about the prior")
    return (low, high, sizes / unit, times), is_kept, unit


def sorted_rows(
    low: Floats, high: Floats, exposure: Floats, frequencies: NDArray[Any]
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the first four fields of `Rows`, with the frequencies of equal rows added up.

    Rows are sorted by kind, by their range if they have one, by the power of two of their exposure,
    and then by rate. So neighbours have similar kernels, and a solver can treat them in blocks.
    """
    rates = np.where(low > 0, low, -1.0) / exposure  # which puts zeros in order of exposure
    order = rates.argsort()  # several times as fast as a stable sort, and the same if none tie
    if not np.diff(rates[order]).all():
        order = np.lexsort([exposure, rates])
    keys: list[NDArray[Any]] = [np.floor(-np.log2(exposure)).astype(np.int8)]
    if not (is_exact := np.array_equal(low, high)):
        keys += [*np.where(low < high, [high, low], 0), kernel_kinds(low, high)]
    order = order[np.lexsort([key[order] for key in keys])]
    low, high, exposure = low[order], high[order], exposure[order]
    is_new = (low[1:] != low[:-1]) | (high[1:] != high[:-1]) | (exposure[1:] != exposure[:-1])
    (first,) = np.concatenate([[True], is_new]).nonzero()
    totals = np.add.reduceat(frequencies[order], first, dtype=np.float64)
    low = low[first]
    return low, low if is_exact else high[first], exposure[first], totals


def _histogram(counts: ArrayLike, frequencies: ArrayLike | None) -> Rows:
    """Return the rows of complete counts without exposures.

    Fitting these takes microseconds, so compiled code prepares them if it is loaded. The rows are
    the same either way.
    """
    if frequencies is None and is_loaded():
        array = as_numbers(counts, "counts", 1)
        is_ready = array.dtype == np.int64 and array.flags.c_contiguous
        found = _tally(array[None], SMALL_COUNTS) if is_ready else None
        return (found or tally_samples(as_counts(array)[None]))[0]
    y = as_counts(counts)
    if frequencies is None:
        y, times = np.unique(y, return_counts=True)
    else:
        times = as_frequencies(frequencies, y)
    if times.item(times.argmin()) > 0 and not np.count_nonzero(y[1:] <= y[:-1]):
        values = y.astype(np.float64)
        rows = Rows(values, values, np.ones(len(y)), times.astype(np.float64))
    else:
        is_seen = _is_seen(times)
        values = y[is_seen].astype(np.float64)
        rows = Rows(*sorted_rows(values, values, np.ones(len(values)), times[is_seen]))
    check_size(len(rows.counts), MAX_DISTINCT_COUNTS, "counts")
    return rows


def tally_samples(samples: Integers) -> tuple[Rows, Integers]:
    """Return the histograms of several samples, one after another, and their `bounds`.

    Sample r has the rows from bounds[r] to bounds[r + 1]. This needs the compiled code.
    """
    length, values = samples.shape[1], largest(samples) + 1
    found = _tally(samples, values) if values <= 8 * length + 256 else _tally(np.sort(samples), 0)
    assert found is not None
    if min(length, values) > MAX_DISTINCT_COUNTS:
        check_size(int(np.diff(found[1]).max()), MAX_DISTINCT_COUNTS, "counts")
    return found


def _tally(samples: Integers, values: int) -> tuple[Rows, Integers] | None:
    """Tally counts below `values`, or return None if one is not. With 0, tally sorted samples."""
    number, length = samples.shape
    table = np.empty((3, number * min(length, values or length)))
    bounds = np.empty(number + 1, np.int64)
    if not (used := warm_up().tally(samples, np.zeros(values, np.int64), table, bounds)):
        return None
    counts = table[0, :used]
    return Rows(counts, counts, table[1, :used], table[2, :used]), bounds


def as_frequencies(frequencies: ArrayLike, counts: Integers) -> NDArray[Any]:
    """Return one checked frequency for each count: integers if they came as such, else floats."""
    times = as_numbers(frequencies, "frequencies", 1)
    if times.dtype.kind != "f":
        times = as_counts(times, "frequencies", limit=MAX_FREQUENCY)
        return one_for_each(counts, times, "frequencies")
    times = as_non_negative(times, "frequencies")
    most = times.max()
    if most > MAX_FREQUENCY or times.min() < 1:
        cause = f"is above the limit of {MAX_FREQUENCY:.0e}"
        refuse(times > MAX_FREQUENCY, times, "frequencies", cause)
        least = max(most, 1.0) / MAX_FREQUENCY
        cause = f"is positive but below the limit of {least:.0e}; make it zero, or rescale"
        refuse((times > 0) & (times < least), times, "frequencies", cause)
    return one_for_each(counts, times, "frequencies")


def _is_seen(frequencies: NDArray[Any]) -> NDArray[np.bool_]:
    if not frequencies.any():
        raise ValueError("frequencies are all zero")
    return frequencies > 0


def as_exposure(exposure: ArrayLike, counts: Integers, frequencies: NDArray[Any]) -> Floats:
    """Return one exposure for each count, checked to be positive wherever an event was seen."""
    sizes = one_for_each(counts, as_non_negative(exposure, "exposure", ndim=1), "exposure")
    impossible = (sizes == 0) & (counts > 0) & (frequencies > 0)
    refuse(impossible, counts, "counts", "is positive although its exposure is zero")
    return sizes


def _unit_of(exposure: Floats) -> float:
    """Return the largest of these positive exposures, once their range is checked."""
    if not exposure.size:
        raise ValueError("every exposure is zero, so the counts say nothing about the prior")
    least, unit = float(exposure.min()), float(exposure.max())
    if unit > MAX_EXPOSURE_RATIO * least:
        raise ValueError(
            f"the largest exposure ({unit:g}) is more than the limit of {MAX_EXPOSURE_RATIO:.0e} "
            f"times the smallest positive one ({least:g})"
        )
    if not 1e-100 < unit < 1e100:
        raise ValueError(f"the largest exposure ({unit:g}) must lie between 1e-100 and 1e100")
    return unit


def _as_upper_ends(at_most: ArrayLike, counts: Integers) -> Floats:
    high = as_numbers(at_most, "at_most", 1).astype(np.float64)
    one_for_each(counts, high, "at_most")
    refuse(np.isnan(high), high, "at_most", "is NaN; repeat an exact count, or give inf for no end")
    refuse(high != np.floor(high), high, "at_most", "is fractional, not a whole number")
    refuse(high < counts, high, "at_most", "is below its count")
    too_large = (high > MAX_COUNT) & (high < math.inf)
    refuse(
        too_large, high, "at_most", f"is above the limit of {MAX_COUNT:.0e}; give inf for no end"
    )
    return high


def one_for_each(counts: Integers, values: NDArray[Any], name: str) -> NDArray[Any]:
    """Return the values, if there are as many as counts."""
    if len(values) != len(counts):
        raise ValueError(f"{name} has {len(values)} entries, but there are {len(counts)} counts")
    return values


def check_size(distinct: int, limit: int, what: str) -> None:
    """Refuse too many distinct rows."""
    if distinct > limit:
        raise ValueError(f"{distinct:,} distinct {what} are more than the limit of {limit:,}")


def checked_upper(upper: float | None, unit: float) -> float:
    """Return `upper` in the rows' unit of exposure, or infinity if there is none."""
    if upper is None:
        return math.inf
    bound = as_positive(upper, "upper") * unit
    if bound < MIN_UPPER:
        raise ValueError(f"upper={upper:g} is below the limit of {MIN_UPPER / unit:g}")
    return bound
