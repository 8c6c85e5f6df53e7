"""The loss's second derivatives, from pooled rows. Their errors cost steps, but not accuracy."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dsyrk

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.solver.rows import Rows
from poisson_eb.solver.starts import Pools, atoms_in_reach, pools_of, reach

#: A kernel is left out where it is below exp(-DEPTH) times its row's f.
DEPTH = 6.0

_NEAR_ZERO = 1e-30  # stands in for s = 0


def pools_for(rows: Rows, roots: Floats, fineness: int) -> Pools:
    """Return pools for the curvature at these atoms. Each step of `fineness` halves their spacing.

    A row that reaches many atoms is costly, but cannot tell them apart, so its pool can be coarse.
    """
    reached = atoms_in_reach(rows, roots, 8.0)
    return pools_of(rows, np.clip(8 - np.frexp(reached)[1], 1, 2) + fineness)


class Block(NamedTuple):
    """√p K / f and its derivative in s, for a run of points (down) and nearby rows (across)."""

    points: slice
    values: Floats
    slopes: Floats


class Curvature:
    """The Gauss-Newton matrix of the weights and moves of sorted points, as a sum over blocks."""

    def __init__(self, pools: Pools, mixture: Floats, roots: Floats, weights: Floats) -> None:
        rows, roots = pools.rows, np.maximum(roots, _NEAR_ZERO)
        low, high = reach(rows, DEPTH - np.log(np.minimum(mixture[pools.member], 1.0)))
        first, end = np.searchsorted(roots, low), np.searchsorted(roots, high, side="right")
        of_points = np.c_[
            2 * np.log(roots), -(roots**2), np.ones(len(roots)), 2 / roots, -2 * roots
        ]
        at_peak = rows.counts * (1 - np.log(np.maximum(rows.counts, 1e-300) / rows.exposure))
        of_rows = np.array([rows.counts, rows.exposure, at_peak])
        self._blocks: list[Block] = []
        sums = np.full((len(roots), 2), 1e-100)
        for group in _groups(first, end):
            points = slice(first[group].min(), end[group].max())
            values = np.exp(np.maximum(of_points[points, :3] @ of_rows[:, group], -100.0))
            root_share = np.sqrt(rows.frequencies[group])
            values *= root_share / (weights[points] @ values + 1e-30)
            slopes = values * (of_points[points, 3:] @ of_rows[:2, group])
            sums[points] += values @ np.c_[root_share, root_share * rows.exposure[group]]
            self._blocks.append(Block(points, values, slopes))
        #: 1 / √e, for the mean exposure of the rows that each point explains.
        self.widths: Floats = np.sqrt(sums[:, 0] / sums[:, 1])

    def matrix(self, owners: Integers, offsets: Floats | None = None) -> Floats:
        """Return the upper triangle, for weights at `offsets` along the tangents at `owners`."""
        matrix = np.zeros((len(owners), len(owners)), order="F")
        scratch = np.zeros(matrix.size)  # fresh memory for each block would cost more than its sums
        for points, values, slopes in self._blocks:
            start, stop = np.searchsorted(owners, [points.start, points.stop])
            if start < stop:
                local = owners[start:stop] - points.start
                columns = values[local]
                if offsets is not None:
                    columns += offsets[start:stop, None] * slopes[local]
                part = matrix[start:stop, start:stop]
                if part.shape == matrix.shape:
                    dsyrk(1.0, columns.T, 1.0, matrix, trans=1, overwrite_c=True)
                else:
                    sums = scratch[: part.size].reshape(part.shape, order="F")
                    part += dsyrk(1.0, columns.T, 0.0, sums, trans=1, overwrite_c=True)
        return matrix

    def response(self, change: Floats) -> Floats:
        """Return how much D and D' fall at each point, to first order, if the weights change so."""
        falls = np.zeros((2, len(change)))
        for points, values, slopes in self._blocks:
            in_rows = change[points] @ values
            falls[:, points] += values @ in_rows, slopes @ in_rows
        return falls


def _groups(first: Integers, end: Integers) -> list[Integers]:
    """Return the rows, grouped so that those of a group reach about the same points."""
    scale = np.maximum(np.frexp(end - first)[1], 6)
    keys = (first >> (scale - 1)) * 64 + scale
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
