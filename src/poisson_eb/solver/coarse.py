"""A small table that stands in for a large one, to find a start. No result rests on it alone."""

import numpy as np

from poisson_eb.model.distinct import distinct_rows
from poisson_eb.solver.rows import Rows

_FEW_ROWS = 500


def coarsened(rows: Rows, shape: float) -> Rows:
    """Rows with nearly the same kernel at this shape, pooled; or `rows` if that gains little.

    Bins shrink as n^(-1/4), so that the log-likelihood lost by them does not grow with n.
    """
    if len(rows.counts) <= _FEW_ROWS:
        return rows
    step = 2.5 / max(float(rows.frequencies.sum()), len(rows.counts)) ** 0.25
    counts, is_range = rows.counts, rows.counts < rows.at_most
    # Large exact counts may be pooled with their neighbours. The others keep their value.
    least = 2 * rows.truncated_below + 20 if rows.truncated_below else 1
    is_large = ~is_range & (counts >= least)
    scale = np.maximum(np.where(np.isinf(rows.at_most), counts, rows.at_most), 1.0)
    level = np.rint(np.log(scale) / step)
    log_rates = np.log(scale / rows.exposure)
    width = np.sqrt(np.minimum(np.exp(-level * step) + 1 / shape, 1.0))
    keys = [
        rows.kinds,
        np.where(is_large, -1 - level, counts),
        np.where(is_large, 0.0, rows.at_most),
        np.rint(log_rates / (step * width)),
    ]
    first, ranks = distinct_rows(keys)
    if 2 * len(first) > len(counts):
        return rows
    totals, sizes, logs = (
        np.bincount(ranks, rows.frequencies * each).astype(np.float64)
        for each in (1.0, scale, log_rates)
    )
    sizes = np.maximum(sizes / totals, 1.0)
    low, high = (np.where(is_large[first], sizes, each[first]) for each in (counts, rows.at_most))
    exposure = sizes / np.exp(logs / totals)
    return Rows(low, high, exposure, totals, rows.unit, rows.truncated_below)
