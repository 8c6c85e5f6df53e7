"""Fewer rows with nearly the same likelihood, for what need not be exact."""

from typing import NamedTuple

import numpy as np

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.solver.large.rows import Rows

_LEAST_POOL = 4  # rows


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
    keys = (band * (place.max() + 1) + place) * 16 + halvings
    _, cell, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    is_pool = sizes >= _LEAST_POOL
    is_alone = ~is_pool[cell]
    pool = np.where(is_alone, is_pool.sum() + is_alone.cumsum(), is_pool.cumsum()[cell]) - 1
    member = np.zeros(pool.max() + 1, np.int64)
    np.maximum.at(member, pool, np.arange(len(pool)))
    share = np.bincount(pool, rows.share).astype(np.float64)
    count, exposure = (np.bincount(pool, rows.share * values) / share for values in rows[:2])
    return Pools(Rows(count, exposure, share), member)


def pooled_histogram(histogram: Floats) -> Floats:
    """Fine pools in the compiled solver's order. Their fit is a few steps from that of the rows."""
    pools = np.array(_pooled(Rows(*histogram), 6).rows)
    return pools.take(np.lexsort((pools[0] / pools[1], np.floor(-np.log2(pools[1])))), axis=1)
