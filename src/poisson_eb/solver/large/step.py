"""One Newton step: first in the weights of atoms and candidates, then in weights and places.

As in the other solvers, an atom that may move is two weights on the ends of its kernel's tangent.
"""

from typing import NamedTuple

import numpy as np

from poisson_eb.model.inputs import Flags, Floats
from poisson_eb.solver.large.certificate import Derivative
from poisson_eb.solver.large.curvature import Curvature
from poisson_eb.solver.large.quadratic import minimise
from poisson_eb.solver.large.table import KernelTable
from poisson_eb.solver.starts import Pools

# These settings affect speed only. Distances are in √(θe).
LARGEST_MOVE, MERGE_DISTANCE = 0.25, 1e-3
_MOVING_GAP = 0.25  # above it, too many atoms come and go for moving them to pay
#: An atom moves only if D has this share of its steepest slope there, or this many atoms away.
_STEEP_SHARE, _NEIGHBOURS = 0.05, 5
_STEEPEST_FALL = 0.05  # a rare row hardly shows in the loss, so no f may fall to less at once
_ROUNDING = 1e-13  # of the loss


class RootMixture(NamedTuple):
    """Sorted atoms as s = √θ, their weights, which sum to 1, and f at each row."""

    roots: Floats
    weights: Floats
    values: Floats


def mixture_of(table: KernelTable, roots: Floats, weights: Floats) -> RootMixture:
    """Evaluate the mixture of these atoms, without those of no weight."""
    roots, weights = roots[weights > 0], weights[weights > 0] / weights.sum()
    return RootMixture(roots, weights, table.mixture(roots, weights))


def newton_step(
    table: KernelTable,
    pools: Pools,
    mixture: RootMixture,
    derivative: Derivative,
    peaks: Floats,
    trust: float,
) -> tuple[RootMixture, float]:
    """Return a better mixture and the step's length. Atoms move up to `trust` × LARGEST_MOVE."""
    roots = np.union1d(mixture.roots, peaks)
    weights = np.zeros(len(roots))
    weights[np.searchsorted(roots, mixture.roots)] = mixture.weights
    curvature, local = Curvature(pools, mixture.values, roots, weights), derivative.at(roots)
    reach = trust * LARGEST_MOVE * curvature.widths
    # Atoms that only wide rows see are all but alike, so H needs a ridge, which fades with the gap.
    ridge = max(0.1 * float(np.clip(local[0].max() - 1, 0.0, 1.0)) ** 1.5, 1e-11)

    (tried,) = np.nonzero(~_is_covered(roots, weights, local, reach))
    target = np.zeros(len(roots))
    target[tried] = minimise(curvature.matrix(tried), 1 - local[0, tried], weights[tried], ridge)
    left, right = np.minimum(reach, roots - table.lowest), np.minimum(reach, table.highest - roots)
    moments = np.zeros(len(roots))
    if local[0].max() - 1 < _MOVING_GAP:
        target, moments = _with_moves(curvature, local, weights, target, (left, right), ridge)

    slope = (1 - local[0]) @ (target - weights) - local[1] @ moments
    length = 1.0
    while length > 1e-6:
        blend = (1 - length) * weights + length * target
        trial = _moved(table, roots, blend, length * moments, curvature.widths)
        ratios = trial.values / mixture.values
        spread = float(table.rows.frequencies @ (ratios - 1) ** 2)
        if not ratios.min() > _STEEPEST_FALL:
            length *= 0.8 if length == 1 else 0.5
        elif length == 1 and 0 < -1.3 * slope < spread < _ROUNDING**0.5:
            length = -slope / spread  # pooling has understated the curvature along this step
        elif -(table.rows.frequencies @ np.log(ratios)) <= 1e-4 * length * slope + _ROUNDING:
            return trial, length
        else:
            length /= 2
    return mixture, 0.0


def _is_covered(roots: Floats, weights: Floats, local: Floats, reach: Floats) -> Flags:
    """Return for each candidate whether a neighbouring atom on the same peak can move there."""
    value, slope, second = local
    is_covered = np.zeros(len(roots), bool)
    for side in (-1, 1):
        atom = (np.arange(len(roots)) + side).clip(0, len(roots) - 1)
        distance = roots - roots[atom]
        is_same_peak = (value <= value[atom] + 2 * slope[atom] * distance + 1e-12) & (
            second[atom] < 0
        )
        is_covered |= (weights[atom] > 0) & is_same_peak & (np.abs(distance) < reach[atom])
    return is_covered & (weights == 0)


def _with_moves(
    curvature: Curvature,
    local: Floats,
    weights: Floats,
    target: Floats,
    reach: tuple[Floats, Floats],
    ridge: float,
) -> tuple[Floats, Floats]:
    """Return the best weights and moments (weight times move), from the best with no moves."""
    left, right = reach
    value, slope = local[:2] - curvature.response(target - weights)
    can_move = (
        (weights > 0) & (left + right > 0) & _is_near_steep(slope * (left + right) * (target > 0))
    )
    owners = np.repeat(np.arange(len(target)), (target > 0) * (1 + can_move))
    (first,) = np.nonzero(owners[:-1] == owners[1:])
    second, moving = first + 1, owners[first]
    offsets, start = np.zeros(len(owners)), target[owners]
    offsets[first], offsets[second] = -left[moving], right[moving]
    halves = target[moving] / (left + right)[moving]
    start[first], start[second] = halves * right[moving], halves * left[moving]

    hessian = curvature.matrix(owners, offsets)
    stiffness = np.abs(local[2, moving]) / target[moving]
    for one, other in ((first, first), (first, second), (second, second)):
        hessian[one, other] += stiffness * offsets[one] * offsets[other]
    ends = minimise(hessian, 1 - value[owners] - offsets * slope[owners], start, ridge)
    sums = np.zeros((len(target), 2))
    np.add.at(sums, owners, np.c_[ends, ends * offsets])
    return sums[:, 0], sums[:, 1]


def _is_near_steep(rises: Floats) -> Flags:
    """Return whether D is steep at or near each point. Holding the others still saves time."""
    is_steep = np.abs(rises) >= _STEEP_SHARE * np.abs(rises).max()
    return np.convolve(is_steep, np.ones(2 * _NEIGHBOURS + 1))[_NEIGHBOURS:-_NEIGHBOURS] > 0


def _moved(
    table: KernelTable, roots: Floats, weights: Floats, moments: Floats, widths: Floats
) -> RootMixture:
    """Return the mixture with these weights and moments, with close atoms merged."""
    (kept,) = np.nonzero(weights > 0)
    roots = roots[kept] + moments[kept] / weights[kept]
    order = np.argsort(roots)
    roots, weights, widths = roots[order], weights[kept[order]], widths[kept[order]]
    is_apart = np.diff(roots) > MERGE_DISTANCE * np.minimum(widths[1:], widths[:-1])
    starts = np.flatnonzero(np.r_[True, is_apart])
    merged = np.add.reduceat(weights, starts)
    roots = np.add.reduceat(weights * roots, starts) / merged
    roots[roots < 1e-7] = 0.0  # exposures are at most 1, so no kernel can tell
    return mixture_of(table, roots.clip(table.lowest, table.highest), merged)
