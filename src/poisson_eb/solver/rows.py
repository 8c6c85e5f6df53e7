"""From a caller's counts, which may be incomplete, to the rows of the plain solver."""

import functools
import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.distinct import distinct_rows
from poisson_eb.model.inputs import MAX_COUNT, Floats, Integers, as_counts, as_numbers, refuse
from poisson_eb.model.likelihoods import Kernel, kernel_kinds, kernel_of
from poisson_eb.solver import histogram
from poisson_eb.solver.plain.problem import Problem

#: The proof of the gap takes time in proportion to `truncated_below`.
MAX_THRESHOLD = 1000

_BLOCK = 2048  # rows that share a kernel object


@dataclass(frozen=True)
class Rows:
    """Distinct observations, sorted by `kinds`. Exposures are in units of the largest."""

    counts: Floats
    at_most: Floats
    exposure: Floats
    frequencies: Floats
    unit: float = 1.0
    truncated_below: int = 0

    @functools.cached_property
    def kinds(self) -> Integers:
        """For each row: 0 if exact, 1 if a short range and 2 if a long one."""
        return kernel_kinds(self.counts, self.at_most)

    @property
    def exact(self) -> int:
        """How many rows are exact."""
        return int(self.kinds.searchsorted(1))

    def problem(
        self, shape: float = math.inf, exponent: float = 1.0, upper: float | None = None
    ) -> Problem:
        """The problem of mixing Gammas of this shape, or point masses if it is infinite."""
        edges = self.kinds.searchsorted([0, 1, 2, 3]).tolist()
        starts = [start for ends in pairwise(edges) for start in range(*ends, _BLOCK)]
        parts = [slice(*ends) for ends in pairwise([*starts, edges[-1]])]
        blocks = [(self._kernel(part, shape), part) for part in parts]
        return Problem(blocks, self.frequencies, exponent, upper or math.inf)

    def _kernel(self, part: slice, shape: float) -> Kernel:
        columns = self.counts[part], self.at_most[part], self.exposure[part]
        return kernel_of(*columns, shape, self.truncated_below)


def rows_of(
    counts: ArrayLike,
    frequencies: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    at_most: ArrayLike | None = None,
    truncated_below: int = 0,
) -> Rows:
    """Check the arguments of `fit_prior`, drop the rows that say nothing and pool equal ones."""
    y = as_counts(counts)
    low = y.astype(np.float64)
    times = np.ones(len(y)) if frequencies is None else histogram.as_frequencies(frequencies, y)
    if not times.any():
        raise ValueError("frequencies are all zero")
    sizes = np.ones(len(y)) if exposure is None else histogram.as_exposure(exposure, y, times)
    high = low if at_most is None else _as_upper_ends(at_most, y)
    is_kept = times > 0
    if truncated_below > MAX_THRESHOLD:
        raise ValueError(f"truncated_below={truncated_below} is above the limit of {MAX_THRESHOLD}")
    if truncated_below:
        cause = f"is below truncated_below={truncated_below}, so it cannot have been seen"
        refuse(is_kept & (high < truncated_below), y, "counts", cause)
        refuse(is_kept & (sizes == 0), sizes, "exposure", "is zero, so its unit cannot be seen")
        low = np.maximum(low, truncated_below)
    is_kept &= sizes > 0
    unit = histogram.unit_of(sizes[is_kept])
    is_kept &= (low > truncated_below) | (high < math.inf)
    if not is_kept.any():
        raise ValueError("every range holds all possible counts, so says nothing about the prior")
    rows = _pooled(*(each[is_kept] for each in (low, high, sizes / unit, times)))
    if exposure is None:
        histogram.check_size(len(rows[0]), histogram.MAX_DISTINCT_COUNTS, "counts")
    histogram.check_size(len(rows[0]), histogram.MAX_DISTINCT_PAIRS, "pairs of count and exposure")
    return Rows(*rows, unit, truncated_below)


def _pooled(
    low: Floats, high: Floats, exposure: Floats, frequencies: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The distinct rows in the order of `Rows`, each with its total frequency."""
    first, ranks = distinct_rows([kernel_kinds(low, high), low, high, exposure])
    totals = np.asarray(np.bincount(ranks, frequencies), np.float64)
    return low[first], high[first], exposure[first], totals


def _as_upper_ends(at_most: ArrayLike, counts: np.ndarray) -> Floats:
    high = as_numbers(at_most, "at_most", 1).astype(np.float64)
    histogram.one_for_each(counts, high, "at_most")
    refuse(np.isnan(high), high, "at_most", "is NaN; repeat an exact count, or give inf for no end")
    refuse(high != np.floor(high), high, "at_most", "is fractional, not a whole number")
    refuse(high < counts, high, "at_most", "is below its count")
    too_large = (high > MAX_COUNT) & (high < math.inf)
    refuse(
        too_large, high, "at_most", f"is above the limit of {MAX_COUNT:.0e}; give inf for no end"
    )
    return high
