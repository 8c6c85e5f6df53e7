"""A tree of panels over s = √θ, on each of which functions are Chebyshev series.

Level l cuts the range into 2^l panels. A row belongs to the first level whose panels are narrow
enough for its kernel, and a panel is halved only where a row of a deeper level reaches it.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from poisson_eb.model.inputs import Floats, Integers

#: On a panel this wide in √(θe), this many nodes give any sum of kernels to within
#: INTERPOLATION_ERROR of its largest value. docs/solver.md derives that.
WIDTH, TERMS, INTERPOLATION_ERROR = 6.0, 64, 7e-17

_ANGLES = (2 * np.arange(TERMS) + 1)[:, None] * np.arange(TERMS) % (4 * TERMS)
_COSINES = np.cos(np.pi / (2 * TERMS) * _ANGLES)
NODES = _COSINES[:, 1]

#: Each acts on a row vector: values at the nodes to a series, and a series to its derivative.
TO_SERIES = _COSINES * np.r_[1.0, np.full(TERMS - 1, 2.0)] / TERMS
DERIVATIVE = np.c_[chebyshev.chebder(np.eye(TERMS)).T, np.zeros(TERMS)]


def _on_half(side: float) -> Floats:
    """Row n is the series of Tₙ((t + side) / 2), by the three-term recurrence."""
    series = np.zeros((TERMS, TERMS))
    series[0, 0], series[1, :2] = 1.0, (side / 2, 0.5)
    for n in range(2, TERMS):
        series[n] = side * series[n - 1] - series[n - 2]
        series[n, : n + 1] += chebyshev.chebmulx(series[n - 1, :n])
    return series


_TO_HALVES = np.hstack([_on_half(-1.0), _on_half(1.0)])


def polynomials(places: Floats) -> Floats:
    """The Chebyshev polynomials at places in [-1, 1], a row for each place."""
    powers = np.ones((TERMS, len(places)), complex)  # Tₙ(cos φ) is the real part of exp(iφ)ⁿ
    turn, known = places + 1j * np.sqrt(np.maximum((1 - places) * (1 + places), 0.0)), 1
    while known < TERMS:
        np.multiply(powers[:known], turn, out=powers[known : 2 * known])
        turn, known = turn * turn, 2 * known
    return np.ascontiguousarray(powers.real.T)


class Panels(NamedTuple):
    """All panels, level by level and from left to right."""

    keys: Integers  # 2^level + the place in the level, so the halves of k are 2k and 2k + 1
    center: Floats
    radius: Floats
    halved: list[tuple[Integers, slice]]  # for each level: its halved panels, and the next level
    leaves: Integers  # from left to right

    def push_down(self, series: Floats) -> Floats:
        """For each leaf, the sum of its series and those of the panels above it. Overwrites."""
        for parents, halves in self.halved:
            series[halves] += (series[parents] @ _TO_HALVES).reshape(-1, TERMS)
        return series[self.leaves]

    def moments(self, roots: Floats, weights: Floats) -> Floats:
        """For each panel, Σ w Tₙ over the atoms in it."""
        moments = np.zeros((len(self.keys), TERMS))
        leaf, places = self.locate(roots)
        np.add.at(moments, self.leaves[leaf], weights[:, None] * polynomials(places))
        for parents, halves in reversed(self.halved):
            moments[parents] = moments[halves].reshape(-1, 2 * TERMS) @ _TO_HALVES.T
        return moments

    def locate(self, roots: Floats) -> tuple[Integers, Floats]:
        """Which of the leaves each s is in, and its place there."""
        center, radius = self.center[self.leaves], self.radius[self.leaves]
        leaf = np.searchsorted(center - radius, roots, side="right") - 1
        return leaf, (roots - center[leaf]) / radius[leaf]


def panels_above(used: Integers, span: float) -> Panels:
    """The least tree over [0, span] that has the panels with these keys."""
    parents, above = np.empty(0, np.int64), np.unique(used[used > 1] >> 1)
    while len(above):
        parents, above = np.union1d(parents, above), np.unique(above[above > 1] >> 1)
    keys = np.r_[1, (2 * parents[:, None] + np.arange(2)).ravel()]
    level = np.frexp(keys)[1].astype(np.int64) - 1
    radius = span / 2.0 ** (level + 1)
    center = (2 * (keys - 2**level) + 1) * radius
    is_halved = np.isin(keys, parents)
    starts = np.searchsorted(level, np.arange(1, level[-1] + 2))
    halved = [
        (np.flatnonzero(is_halved & (level == depth)), slice(start, stop))
        for depth, (start, stop) in enumerate(itertools.pairwise(starts))
    ]
    leaves = np.flatnonzero(~is_halved)
    return Panels(keys, center, radius, halved, leaves[np.argsort(center[leaves])])
