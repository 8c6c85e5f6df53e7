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
    spacing: float


def pooled(rows: Rows, spacing: float) -> Pools:
    """Pool rows whose peaks are within `spacing` in √(θe), and log exposures within twice that."""
    band = np.floor(np.log(rows.exposure) / (2 * spacing))
    place = np.floor(
        np.sqrt(rows.counts / rows.exposure * np.exp(2 * spacing * (band + 1))) / spacing
    )
    _, cell, sizes = np.unique(
        band * (place.max() + 1) + place, return_inverse=True, return_counts=True
    )
    cell = np.where(sizes[cell] < _LEAST_POOL, -1 - np.arange(len(cell)), cell)
    _, member, pool = np.unique(cell, return_index=True, return_inverse=True)
    share = np.bincount(pool, rows.share).astype(np.float64)
    count, exposure = (np.bincount(pool, rows.share * values) / share for values in rows[:2])
    return Pools(Rows(count, exposure, share), member, spacing)


def pooled_histogram(histogram: Floats) -> Floats:
    """Fine pools in the compiled solver's order. Their fit is a few steps from that of the rows."""
    pools = np.array(pooled(Rows(*histogram), 0.02).rows)
    return pools.take(np.lexsort((pools[0] / pools[1], np.floor(-np.log2(pools[1])))), axis=1)
