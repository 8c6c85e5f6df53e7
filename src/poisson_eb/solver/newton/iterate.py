"""The solver's main loop.

The losses are homogeneous in f, so the loop minimises loss + Σ w over all w >= 0, with no
constraint on their sum. At that optimum D <= 1 everywhere, with equality at the atoms.

Newton steps move weights and atoms together until they are stationary. Then a scan of D over all θ
either proves the gap or finds the atoms that the fit lacks. Where a mixture fits the sample almost
exactly, moving the atoms converges slowly. They are then held still and only added or dropped,
which is Wang's (2007) constrained Newton method: slower in general, but convex.
"""

import math
from typing import NamedTuple

from poisson_eb.solver.newton.certificate import ROUNDING, Accuracy, scan
from poisson_eb.solver.newton.jit import Vector, inlined, inlined_by_numba
from poisson_eb.solver.newton.mixture import differentiate
from poisson_eb.solver.newton.moves import (
    line_search,
    merge_close,
    move_to_means,
    reweight,
    tabulate,
    total_weight,
)
from poisson_eb.solver.newton.step import newton_step, set_ranges
from poisson_eb.solver.newton.workspace import GAP, ITERATIONS, AtAtoms, Atoms, Constants, Workspace

# These settings affect speed only: whatever they are, a fit ends with the same certificate.

#: The trust radius for an atom's move, in √(θe).
LARGEST_MOVE, LEAST_MOVE = 0.22, 1e-3

#: The line search is non-monotone (Zhang and Hager 2004), so that full Newton steps can follow a
#: curved valley. The objective may rise by a `credit` from earlier falls, which decays by the first
#: factor in each step, and by at most the second factor times its slope along the step.
CREDIT_DECAY, LARGEST_RISE = 0.9, 10.0

#: The most steps between two scans, and the steps after which atoms are held still.
SCAN_INTERVAL = 14
MOVING_ITERATIONS = 100

#: Atoms that are held still end up in pairs around a peak. Pairs this close are merged, and atoms
#: may then move again for this many steps.
NEIGHBOUR_DISTANCE, POLISHING_ITERATIONS = 0.02, 25

#: The relative precision of a peak's D - 1: enough to place an atom, and to report a final gap.
COARSE, FINE = 0.05, 1e-7


class Outcome(NamedTuple):
    """How a fit ended. The atoms are in the workspace, unless it lacked this `capacity`."""

    size: int
    gap: float
    iterations: int
    capacity: int


@inlined
def copy_atoms(source: Atoms, size: int, target: Atoms) -> None:
    """Copy the first `size` atoms and weights to `target`."""
    for j in range(size):
        target.theta[j], target.weight[j] = source.theta[j], source.weight[j]


@inlined
def stationarity(atoms: Atoms, size: int, local: AtAtoms) -> tuple[float, float]:
    """Return how far the atoms are from D = 1 and D' = 0 (if they can move), and the largest D."""
    residual = largest_value = 0.0
    for j in range(size):
        rise = max(local.down[j] * local.slope[j], local.up[j] * local.slope[j])
        residual = max(residual, max(abs(local.value[j] - 1.0), rise))
        if atoms.weight[j] > 0.0:
            largest_value = max(largest_value, local.value[j])
    return residual, largest_value


@inlined
def lacks_zero(fixed: Constants, work: Workspace, level: float) -> bool:
    """Return whether D(0) is above `level` with no atom there, the one most often missing."""
    is_empty = work.rows.count[0] == 0.0 and work.atoms.theta[0] > fixed.lowest
    return bool(is_empty and work.rows.coefficient[0] > level)


@inlined
def certify(
    fixed: Constants, work: Workspace, size: int, scale: float, floor: float, precision: float
) -> tuple[float, int]:
    """Return the gap of the normalised atoms, and their number once the peaks of D are added."""
    unit = scale / total_weight(work.atoms, size)
    bound, found = scan(fixed, work, size, Accuracy(floor, unit, precision))
    return max(bound / unit - 1.0, 0.0), found


@inlined_by_numba
def solve(
    fixed: Constants,
    work: Workspace,
    size: int,
    em_steps: int,
    tol: float,
    max_iterations: int,
    status: Vector,
    stop: Vector,
) -> Outcome:
    """Improve the `size` atoms in the workspace until the gap is at most `tol`.

    The first `em_steps` are steps of EM. Another thread may watch `status`, the fit's row of the
    summary, and set `stop[0]` to end it.
    """
    rows, atoms, local = work.rows, work.atoms, work.local
    radius, credit, move_until = LARGEST_MOVE, 0.0, MOVING_ITERATIONS
    iteration = last_scan = needed = 0
    tabulated = False
    while True:
        status[ITERATIONS] = iteration
        if not tabulated:
            needed = tabulate(fixed, work, atoms, size)
        if needed > work.lengths.capacity:
            return Outcome(0, math.inf, iteration, needed)
        scale = differentiate(fixed, rows, work.blocks, atoms, size, work.kernel, local)
        if stop[0] or not scale < math.inf:  # the latter if some count is impossible
            return Outcome(size, math.inf, iteration, needed)
        may_move, tabulated = iteration < move_until, False
        set_ranges(fixed, atoms, size, radius if may_move else 0.0, local)
        residual, largest_value = stationarity(atoms, size, local)
        floor = largest_value * (1.0 + max((0.01 if may_move else 0.3) * tol, ROUNDING))

        if iteration >= max_iterations:
            gap, _ = certify(fixed, work, size, scale, floor, FINE)
            return Outcome(size, gap, iteration, needed)

        if iteration < em_steps or largest_value > 2.0:  # too far off for Newton's method
            reweight(fixed, rows, atoms, size, local)
            if iteration < em_steps and fixed.is_histogram:
                size = move_to_means(fixed, atoms, size, local)
            iteration += 1
            continue

        scan_is_due = residual <= 0.4 * tol or not may_move
        scan_is_due |= lacks_zero(fixed, work, 1.0 + 2.0 * residual)
        if iteration >= last_scan + (1 if scan_is_due else SCAN_INTERVAL):
            gap, found = certify(fixed, work, size, scale, floor, COARSE)
            last_scan, status[GAP] = iteration, gap
            if gap <= tol and (residual <= 1e3 * tol or not may_move):
                kept = size
                if not may_move and 2 * iteration < max_iterations:
                    kept = merge_close(fixed, atoms, size, local, NEIGHBOUR_DISTANCE)
                if kept == size:
                    return Outcome(size, gap, iteration, needed)
                size, move_until = kept, iteration + POLISHING_ITERATIONS
                continue
            if found > size:
                size = found
                copy_atoms(work.trial, size, atoms)
                continue

        slope = newton_step(fixed, work, size, may_move and radius == LARGEST_MOVE)
        allowance = min(credit, LARGEST_RISE * abs(slope)) if may_move else 0.0
        allowance += 0.1 * ROUNDING * scale
        size, length, change, needed = line_search(fixed, work, size, slope, allowance)
        copy_atoms(work.trial, size, atoms)
        credit = max(CREDIT_DECAY * (credit - change), 0.0)
        radius = min(max(radius * (2.0 if length == 1.0 else 0.25), LEAST_MOVE), LARGEST_MOVE)
        iteration, tabulated = iteration + 1, True
