"""Where fits start: from a few atoms that cover the rows, or from a fit of pooled rows.

A pool is one row that stands for several with nearly the same kernel. Pools only save steps: every
fit ends on the real rows, and its gap is proved on them.
"""

import math
from typing import NamedTuple

import numpy as np

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.solver.rows import Rows, sorted_rows

#: `coarsened` and `pooled_rows` pool no fewer rows than these.
COARSENED_ROWS, POOLED_ROWS = 200, 4000

_LEAST_POOL = 4  # rows

# How often the spacing of pools is halved, and how many times fewer than the rows they should be.
_COARSEST, _FINEST = 2, 9
_LEAST_SAVING, _AMPLE_SAVING = 3, 4


def reach(rows: Rows, depth: float | Floats) -> tuple[Floats, Floats]:
    """Return each row's range of √θ outside which its kernel is below exp(-depth) of its peak."""
    low = np.maximum(np.sqrt(rows.counts) - np.sqrt(depth / 2), 0.0)
    high = np.sqrt(rows.counts + np.sqrt(2 * depth * rows.counts) + depth)
    root = np.sqrt(rows.exposure)
    return low / root, high / root


def atoms_in_reach(rows: Rows, roots: Floats, depth: float) -> Integers:
    """Return for each row how many atoms, given as sorted √θ, lie within its `reach`."""
    low, high = reach(rows, depth)
    return np.asarray(np.searchsorted(roots, high) - np.searchsorted(roots, low), np.int64)


def covering_atoms(rows: Rows, shape: float, upper: float) -> Floats:
    """Return a few atoms, such that every row's kernel is large at one of them.

    With unequal exposures kernels differ in width, so bins of one width will not do. Each row has
    an interval around its peak, and the greedy choice of the earliest end meets all intervals.
    """
    count, exposure = rows.counts, rows.exposure
    peak = np.sqrt(np.minimum(count / exposure, upper))
    radius = np.sqrt(1.0 / exposure + peak**2 / max(shape, 4.0))  # two widths of the kernel
    radius[count > exposure * upper] = 0.0  # these kernels may vanish just below their peak
    order = np.argsort(peak - radius, kind="stable")
    left = (peak - radius)[order]
    earliest_end = np.minimum.accumulate((peak + radius)[order][::-1])[::-1]
    roots, uncovered = [], 0
    while uncovered < len(left):
        roots.append(earliest_end[uncovered])
        uncovered = int(np.searchsorted(left, roots[-1], side="right"))
    highest = min((count / exposure).max(), upper)
    return np.unique(np.where(np.array(roots) < peak.max(), np.square(roots), highest))


class Pools(NamedTuple):
    """The pooled rows, in no particular order, and for each the index of one row in it."""

    rows: Rows
    member: Integers


def pools_of(rows: Rows, halvings: Integers | int) -> Pools:
    """Pool exact rows with peaks within 2^-halvings in √(θe), and log exposures twice as close."""
    spacing = 0.5**halvings
    band = np.floor(np.log(rows.exposure) / (2 * spacing))
    peaks = np.sqrt(rows.counts / rows.exposure * np.exp(2 * spacing * (band + 1)))
    place = np.floor(peaks / spacing)
    kind = halvings - np.min(halvings)
    keys = ((band - band.min()) * (place.max() + 1) + place) * (np.max(kind) + 1) + kind
    is_dense = keys.max() < 4 * len(keys)  # then they need no sorting
    cell = keys.astype(np.int64) if is_dense else np.unique(keys, return_inverse=True)[1]
    is_pool = np.bincount(cell) >= _LEAST_POOL
    is_alone = ~is_pool[cell]
    pool = np.where(is_alone, is_pool.sum() + is_alone.cumsum(), is_pool.cumsum()[cell]) - 1
    member = np.zeros(pool.max() + 1, np.int64)
    np.maximum.at(member, pool, np.arange(len(pool)))
    totals = np.bincount(pool, rows.frequencies).astype(np.float64)
    count, exposure = (
        np.bincount(pool, rows.frequencies * each) / totals for each in (rows.counts, rows.exposure)
    )
    return Pools(Rows(count, count, exposure, totals), member)


def pooled_rows(rows: Rows) -> Rows | None:
    """Return far fewer rows whose NPMLE is a few steps from that of `rows`, or None."""
    if len(rows.counts) < POOLED_ROWS:
        return None
    pools = pools_of(rows, _COARSEST).rows
    saving = len(rows.counts) / len(pools.counts)
    if saving < _LEAST_SAVING:
        return None
    if (more := int(math.log(saving / _AMPLE_SAVING, 3))) > 0:  # a halving about triples them
        finer = pools_of(rows, min(_COARSEST + more, _FINEST)).rows
        pools = finer if _LEAST_SAVING * len(finer.counts) <= len(rows.counts) else pools
    return Rows(*sorted_rows(*pools[:4]), rows.unit, 0, True)


def coarsened(rows: Rows, shape: float) -> Rows | None:
    """Pool rows of any kind whose kernels are alike up to this shape; None if few are.

    A pool becomes two rows, which have the mean and the variance of its log rates. That keeps
    differences in log-likelihood nearly exact, even with pools as wide as a kernel. Pools narrow
    as the sample grows, so that their error does not grow with it.
    """
    if len(rows.counts) <= COARSENED_ROWS:
        return None
    counts, at_most, _, frequencies = rows[:4]
    fineness = max(float(frequencies.sum()), len(counts)) ** 0.125
    count_step, rate_step = 2.5 / fineness**2, 2.5 / fineness
    scale = np.maximum(np.where(np.isinf(at_most), counts, at_most), 1.0)
    level = np.rint(np.log(scale) / count_step)
    log_rates = np.log(scale / rows.exposure)
    widths = np.sqrt(np.minimum(np.exp(-level * count_step) + 1 / shape, 1.0))
    bins = np.rint(log_rates / (rate_step * widths))
    # Large exact counts are pooled with their neighbours. Other counts and ranges keep their value.
    least = 2 * rows.truncated_below + 20 if rows.truncated_below else 1
    is_large = (counts == at_most) & (counts >= least)
    classes = np.where(is_large, least + level, counts)
    if (exact := rows.exact) < len(counts):
        is_new = np.diff(counts[exact:], prepend=-1) != 0
        is_new[1:] |= at_most[exact + 1 :] != at_most[exact:-1]
        classes[exact:] = -is_new.cumsum()
    pools, pool = np.unique(classes * (np.ptp(bins) + 1) + bins, return_inverse=True)
    if 3 * len(pools) > len(counts):
        return None

    member = np.empty(len(pools), np.intp)
    member[pool] = np.arange(len(pool))
    totals = np.bincount(pool, frequencies)
    sizes = np.maximum(np.bincount(pool, frequencies * scale) / totals, 1.0)
    offsets = log_rates - log_rates[member][pool]
    mean, square = (np.bincount(pool, frequencies * x) / totals for x in (offsets, offsets**2))
    deviations = np.outer([-1, 1], np.sqrt(np.maximum(square - mean**2, 0.0)))
    exposure = sizes / np.exp(log_rates[member] + mean + deviations)
    low, high = (np.where(is_large[member], sizes, each[member]) for each in (counts, at_most))
    low, high, totals = np.tile([low, high, totals / 2], 2)
    return Rows(*sorted_rows(low, high, exposure.ravel(), totals), *rows[4:])
