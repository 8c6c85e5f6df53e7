"""From a caller's counts to what the solver works on: distinct counts, exposures, frequencies."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from poisson_eb.model.inputs import (
    Floats,
    Integers,
    as_counts,
    as_non_negative,
    as_numbers,
    as_positive,
    largest,
    refuse,
)
from poisson_eb.solver import warm_up

MAX_DISTINCT_COUNTS = 100_000
MAX_DISTINCT_PAIRS = 10_000_000
MAX_EXPOSURE_RATIO = 1e15
MAX_FREQUENCY = 10**15

#: The least `upper`, in expected counts at the largest exposure.
MIN_UPPER = 1e-15

#: Counts below this are tallied in one pass, which is also their check.
SMALL_COUNTS = 256


def tally_counts(counts: ArrayLike) -> tuple[Floats, Integers]:
    """The histogram of a caller's counts, as a batch of one."""
    array = as_numbers(counts, "counts", 1)
    is_plain = array.dtype == np.int64 and array.flags.c_contiguous
    found = _tally(array[None], SMALL_COUNTS) if is_plain else None
    return found or tally_samples(as_counts(array)[None])


def tally_samples(samples: Integers) -> tuple[Floats, Integers]:
    """The histogram of sample r is columns bounds[r] to bounds[r + 1] of the first result."""
    length, values = samples.shape[1], largest(samples) + 1
    found = _tally(samples, values) if values <= 8 * length + 256 else _tally(np.sort(samples), 0)
    assert found is not None
    if min(length, values) > MAX_DISTINCT_COUNTS:
        check_size(int(np.diff(found[1]).max()), MAX_DISTINCT_COUNTS, "counts")
    return found


def _tally(samples: Integers, values: int) -> tuple[Floats, Integers] | None:
    """Of counts in range(values), or None if one is not; or with 0, of any sorted counts."""
    number, length = samples.shape
    histograms = np.empty((3, number * min(length, values or length)))
    bounds = np.empty(number + 1, np.int64)
    is_done = warm_up().tally(samples, np.zeros(values, np.int64), histograms, bounds)
    return (histograms, bounds) if is_done else None


def without_repeats(histograms: Floats, bounds: Integers) -> tuple[Integers, Integers]:
    """Keep only the first of equal histograms, in place. The new bounds, and where each went."""
    places, slots = np.empty(len(bounds) - 1, np.int64), np.zeros(2 * len(bounds) + 1, np.int64)
    return bounds[: warm_up().drop_repeats(histograms, bounds, slots, places) + 1], places


def whole(histogram: Floats) -> Integers:
    """The bounds that make a batch of this one histogram."""
    return np.array([0, histogram.shape[1]], np.int64)


def gathered(columns: Floats, first: Integers, lengths: Integers) -> tuple[Floats, Integers]:
    """These runs of columns one after another, and their bounds."""
    bounds = np.concatenate([[0], lengths.cumsum()])
    chosen = np.arange(bounds[-1]) + (first - bounds[:-1]).repeat(lengths)
    return columns.take(chosen, axis=1), bounds


def histogram_of(
    counts: ArrayLike, frequencies: ArrayLike | None = None, exposure: ArrayLike | None = None
) -> tuple[Floats, float]:
    """Rows of distinct counts, their exposures and their frequencies; and the unit of exposure.

    Exposures come in units of the largest, so that the caller's unit cannot matter.
    """
    y = as_counts(counts)
    if frequencies is None and exposure is None:
        histograms, bounds = tally_samples(y[None])
        return histograms[:, : bounds[1]].copy(), 1.0

    times = np.ones(len(y), np.int64) if frequencies is None else as_frequencies(frequencies, y)
    histogram = np.empty((3, len(y)))
    if exposure is not None:
        histogram[:] = y, as_exposure(exposure, y, times), times
        return _sort_pairs(_informative(histogram))
    if times.dtype != np.int64 or not warm_up().copy_histogram(y, times, histogram):
        histogram[0], histogram[1], histogram[2] = y, 1.0, times
        histogram = _informative(histogram)
        histogram = _merge_equal(histogram, np.argsort(histogram[0], kind="stable"))
    check_size(histogram.shape[1], MAX_DISTINCT_COUNTS, "counts")
    return histogram, 1.0


def as_frequencies(frequencies: ArrayLike, counts: Integers) -> NDArray[Any]:
    """One for each count: integers if they came as such, and else floats."""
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


def as_exposure(exposure: ArrayLike, counts: Integers, frequencies: NDArray[Any]) -> Floats:
    """One for each count, and positive wherever a positive count was seen."""
    sizes = one_for_each(counts, as_non_negative(exposure, "exposure", ndim=1), "exposure")
    impossible = (sizes == 0) & (counts > 0) & (frequencies > 0)
    refuse(impossible, counts, "counts", "is positive although its exposure is zero")
    return sizes


def unit_of(exposure: Floats) -> float:
    """The largest of these positive exposures, once their range is checked."""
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


def one_for_each(counts: Integers, values: NDArray[Any], name: str) -> NDArray[Any]:
    """The values, if there are as many as counts."""
    if len(values) != len(counts):
        raise ValueError(f"{name} has {len(values)} entries, but there are {len(counts)} counts")
    return values


def _informative(histogram: Floats) -> Floats:
    """Less the rows of no frequency or no exposure, which say nothing about the prior."""
    if not histogram[2].any():
        raise ValueError("frequencies are all zero")
    kept = histogram[1:].all(axis=0)
    return histogram if kept.all() else histogram.compress(kept, axis=1)


def _sort_pairs(histogram: Floats) -> tuple[Floats, float]:
    """Sort by octave of exposure and then by rate, so that neighbours have similar kernels."""
    unit = unit_of(histogram[1])
    histogram[1] /= unit
    octave = np.floor(-np.log2(histogram[1]))
    order = _order(octave, histogram[0] / histogram[1], histogram[1])
    histogram = _merge_equal(histogram, order)
    check_size(histogram.shape[1], MAX_DISTINCT_PAIRS, "pairs of count and exposure")
    return histogram, unit


def _order(octave: Floats, rate: Floats, exposure: Floats) -> Integers:
    """np.lexsort((exposure, rate, octave)) for exposures up to 1, far sooner for a million rows.

    Sorting numbers is quicker than sorting by them. So each row becomes one integer, of its octave,
    the leading bits of its rate and its index; only rows that tie in the first two need more.
    """
    low = len(rate).bit_length()
    value = np.where(rate > 0, rate, exposure / 2)  # no other rate is below 1
    keys = (octave.astype(np.int64) << 57 | value.view(np.int64) >> 6) >> low << low
    keys = np.sort(keys | np.arange(len(rate)))
    order, is_same = keys & (2**low - 1), np.diff(keys >> low) == 0
    (tied,) = np.nonzero(np.r_[is_same, False] | np.r_[False, is_same])
    rows = order[tied]
    order[tied] = rows[np.lexsort((exposure[rows], rate[rows], octave[rows]))]
    return order


def _merge_equal(histogram: Floats, order: Integers) -> Floats:
    """Sort, and add up the frequencies of equal pairs."""
    histogram = histogram.take(order, axis=1)
    starts = np.flatnonzero(np.r_[True, (histogram[:2, 1:] != histogram[:2, :-1]).any(axis=0)])
    merged = histogram.take(starts, axis=1)
    merged[2] = np.add.reduceat(histogram[2], starts)
    return merged


def check_size(distinct: int, limit: int, what: str) -> None:
    """Refuse too many distinct rows."""
    if distinct > limit:
        raise ValueError(f"{distinct:,} distinct {what} are more than the limit of {limit:,}")


def checked_upper(upper: float | None, unit: float) -> float | None:
    """`upper` in the solver's unit of exposure."""
    if upper is None:
        return None
    bound = as_positive(upper, "upper") * unit
    if bound < MIN_UPPER:
        raise ValueError(f"upper={upper:g} is below the limit of {MIN_UPPER / unit:g}")
    return bound


def in_callers_unit(atoms: Floats, unit: float, upper: float | None) -> Floats:
    """Undo the scaling of the exposures, keeping an atom at `upper` exactly there."""
    if upper is None:
        return atoms / unit
    return np.where(atoms < upper * unit, np.minimum(atoms / unit, upper), upper)
