"""Fewer rows with nearly the same likelihood, for what need not be exact."""

import math
from typing import NamedTuple

import numpy as np

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.solver.large.rows import Rows

_LEAST_POOL = 4  # rows

# For a start: the halvings of the pools' spacing, and how many times fewer than the rows they are.
_COARSEST, _FINEST = 2, 9
_LEAST_SAVING, _AMPLE_SAVING = 3, 4


class Pools(NamedTuple):
    """Rows that each stand for several of nearly equal kernels, and one of those for each."""

    rows: Rows
    member: Integers


def pools_for(rows: Rows, roots: Floats, fineness: int) -> Pools:
    """Pools for the curvature at these atoms. Each step of `fineness` halves their spacing.

    A row that reaches many atoms is costly, but cannot tell them apart, so its pool can be coarse.
    """
    reached = rows.atoms_in_reach(roots, 8.0)
    return _pooled(rows, np.clip(8 - np.frexp(reached)[1], 1, 2) + fineness)


def _pooled(rows: Rows, halvings: Integers | int) -> Pools:
    """Pool rows with peaks within 2^-halvings in √(θe), and log exposures within twice that."""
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
    share = np.bincount(pool, rows.share).astype(np.float64)
    count, exposure = (np.bincount(pool, rows.share * values) / share for values in rows[:2])
    return Pools(Rows(count, exposure, share), member)


def pooled_histogram(histogram: Floats) -> Floats | None:
    """Far fewer rows in the compiled solver's order, if there are such.

    Their NPMLE is a few steps from that of the histogram.
    """
    rows = Rows(*histogram)
    pools = _pooled(rows, _COARSEST).rows
    saving = len(rows.counts) / len(pools.counts)
    if saving < _LEAST_SAVING:
        return None
    if (more := int(math.log(saving / _AMPLE_SAVING, 3))) > 0:  # a halving about triples them
        finer = _pooled(rows, min(_COARSEST + more, _FINEST)).rows
        pools = finer if _LEAST_SAVING * len(finer.counts) <= len(rows.counts) else pools
    octave = np.floor(-np.log2(pools.exposure))
    return np.array(pools).take(np.lexsort((pools.counts / pools.exposure, octave)), axis=1)
