"""The directional derivative D as a function of s: its values, its peaks and a bound on it."""

import math

import numpy as np

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.solver.large.panels import DERIVATIVE, polynomials
from poisson_eb.solver.large.table import KernelTable

#: Differences in D below this may be rounding errors, and are not chased.
ROUNDING = 1e-12

#: How closely the bound measures the excess of D over 1.
PRECISION = 0.05

_CELLS, _MAX_CELLS = 48, 2_000_000  # of a leaf at first; and of the whole proof
_MIDDLES = (2 * np.arange(_CELLS) + 1) / _CELLS - 1
_AT_MIDDLES = polynomials(_MIDDLES).T


class Derivative:
    """D for one mixture, between the lowest and the highest peak of a kernel."""

    def __init__(self, table: KernelTable, mixture: Floats) -> None:
        self._table, panels = table, table.panels
        self._center, self._radius = panels.center[panels.leaves], panels.radius[panels.leaves]
        self._series = [table.series(mixture)]
        for _ in range(2):
            self._series.append(self._series[-1] @ DERIVATIVE / self._radius[:, None])
        self._grid = self._center[:, None] + self._radius[:, None] * _MIDDLES

    def at(self, roots: Floats) -> Floats:
        """Return D, D' and D'' at these values of s."""
        leaf, places = self._table.panels.locate(roots)
        parts = [slice(at, at + 4096) for at in range(0, max(len(roots), 1), 4096)]
        return np.hstack([self._on_leaves(leaf[part], places[part]) for part in parts])

    def peaks(self) -> Floats:
        """Return the peaks of D above 1 that a grid shows, refined by Newton's method."""
        low, high = self._table.lowest, self._table.highest
        is_inside = (low < self._grid) & (self._grid < high)
        ends = self.at(np.array([low, high]))[0]
        grid = np.r_[low, self._grid[is_inside], high]
        values = np.r_[0.0, ends[0], (self._series[0] @ _AT_MIDDLES)[is_inside], ends[1], 0.0]
        (top,) = np.nonzero(values[1:-1] > np.maximum(np.maximum(values[:-2], values[2:]), 0.95))
        roots, left, right = (
            grid[top],
            grid.take(top - 1, mode="clip"),
            grid.take(top + 1, mode="clip"),
        )
        for _ in range(3):
            _, slope, second = self.at(roots)
            roots = (roots - slope / np.where(second < 0, second, -np.inf)).clip(left, right)
        return roots[self.at(roots)[0] > 1]

    def prove(self) -> tuple[float, float]:
        """Return a bound on max D - 1, by branch and bound, and the s of the highest D seen.

        On a cell, D is at most its Taylor parabola plus a bound on the third-order term.
        """
        third = np.abs(self._series[2] @ DERIVATIVE).sum(axis=1) / self._radius
        low, high = self._table.lowest, self._table.highest
        half = np.repeat(self._radius / _CELLS, _CELLS)
        left, right = self._grid.ravel() - half, self._grid.ravel() + half
        is_inside = (low <= right) & (left <= high)
        left, right = left[is_inside].clip(low, high), right[is_inside].clip(low, high)
        third = np.repeat(third, _CELLS)[is_inside]
        bound, height, summit, cells = 0.0, 1.0, low, 0
        while len(left):
            middle, half = (left + right) / 2, (right - left) / 2
            value, slope, second = self.at(middle)
            if value.max() > height:
                height, summit = float(value.max()), float(middle[value.argmax()])
            move = np.minimum(half, np.abs(slope) / np.maximum(-second, 1e-100))
            on_cell = value + move * (np.abs(slope) + move * second / 2) + third * half**3 / 6
            cells += len(left)
            is_open = on_cell > height + max(PRECISION * (height - 1), ROUNDING)
            is_open &= (left < middle) & (middle < right) & (cells < _MAX_CELLS)
            bound = float(on_cell[~is_open].max(initial=bound))
            left, middle, right = left[is_open], middle[is_open], right[is_open]
            left, right, third = (
                np.r_[left, middle],
                np.r_[middle, right],
                np.tile(third[is_open], 2),
            )
        gap = max(bound, 1.0) / (1 - self._table.error) - 1
        return gap if gap < math.inf else math.inf, summit

    def _on_leaves(self, leaf: Integers, places: Floats) -> Floats:
        terms = polynomials(places)
        return np.array([np.einsum("ij,ij->i", series[leaf], terms) for series in self._series])
