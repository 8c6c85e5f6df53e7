"""From a caller's counts to what the solver works on: distinct counts, exposures, frequencies."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from poisson_eb.model.inputs import Floats, Integers, as_counts, as_non_negative, largest, refuse
from poisson_eb.solver import warm_up

MAX_DISTINCT_COUNTS = 100_000
MAX_DISTINCT_PAIRS = 10_000_000
MAX_EXPOSURE_RATIO = 1e15
MAX_FREQUENCY = 10**15


def tally_samples(samples: Integers) -> tuple[Floats, Integers]:
    """The histogram of sample r is columns bounds[r] to bounds[r + 1] of the first result."""
    number, length = samples.shape
    values = largest(samples) + 1
    if values <= 8 * length + 256:
        table = np.zeros(values, np.int64)
    else:
        table, samples = np.zeros(0, np.int64), np.sort(samples, axis=1)
    histograms = np.empty((3, number * min(length, values)))
    bounds = np.empty(number + 1, np.int64)
    warm_up().tally(samples, table, histograms, bounds)
    if min(length, values) > MAX_DISTINCT_COUNTS:
        _limit(int(np.diff(bounds).max()), MAX_DISTINCT_COUNTS, "counts")
    return histograms, bounds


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

    if frequencies is None:
        times = np.ones(len(y), np.int64)
    else:
        times = as_counts(frequencies, "frequencies", limit=MAX_FREQUENCY)
        _one_for_each(y, times, "frequencies")
    histogram = np.empty((3, len(y)))
    if exposure is not None:
        histogram[0], histogram[2] = y, times
        histogram[1] = _one_for_each(y, as_non_negative(exposure, "exposure", ndim=1), "exposure")
        impossible = (histogram[1] == 0) & (y > 0) & (times > 0)
        refuse(impossible, y, "counts", "is positive although its exposure is zero")
        return _sort_pairs(_informative(histogram))
    if not warm_up().copy_histogram(y, times, histogram):
        histogram = _informative(histogram)
        histogram = _merge_equal(histogram, np.argsort(histogram[0], kind="stable"))
    _limit(histogram.shape[1], MAX_DISTINCT_COUNTS, "counts")
    return histogram, 1.0


def _one_for_each(counts: Integers, values: NDArray[Any], name: str) -> NDArray[Any]:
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
    if not histogram.size:
        raise ValueError("every exposure is zero, so the counts say nothing about the prior")
    least, unit = float(histogram[1].min()), float(histogram[1].max())
    if unit > MAX_EXPOSURE_RATIO * least:
        raise ValueError(
            f"the largest exposure ({unit:g}) is more than the limit of {MAX_EXPOSURE_RATIO:.0e} "
            f"times the smallest positive one ({least:g})"
        )
    if not 1e-100 < unit < 1e100:
        raise ValueError(f"the largest exposure ({unit:g}) must lie between 1e-100 and 1e100")
    histogram[1] /= unit
    octave = np.floor(-np.log2(histogram[1]))
    order = np.lexsort((histogram[1], histogram[0] / histogram[1], octave))
    histogram = _merge_equal(histogram, order)
    _limit(histogram.shape[1], MAX_DISTINCT_PAIRS, "pairs of count and exposure")
    return histogram, unit


def _merge_equal(histogram: Floats, order: Integers) -> Floats:
    """Sort, and add up the frequencies of equal pairs."""
    histogram = histogram.take(order, axis=1)
    starts = np.flatnonzero(np.r_[True, (histogram[:2, 1:] != histogram[:2, :-1]).any(axis=0)])
    merged = histogram.take(starts, axis=1)
    merged[2] = np.add.reduceat(histogram[2], starts)
    return merged


def _limit(distinct: int, limit: int, what: str) -> None:
    if distinct > limit:
        raise ValueError(f"{distinct:,} distinct {what} are more than the limit of {limit:,}")
