"""The solver's main loop.

The losses are homogeneous in f, so the loop minimises loss + Σ w over all w >= 0, with no
constraint on their sum. At that optimum D <= 1 everywhere, with equality at the atoms.

Newton steps move weights and atoms together until they are stationary. Then a scan of D either
proves the fit or finds the atoms that it lacks. Where a sample fits its mixture almost exactly,
sliding atoms can crawl; then they are held still and only added or dropped, which is Wang's (2007)
constrained Newton method: slower, but convex.
"""

import math
from typing import NamedTuple

from poisson_eb.solver.newton.certificate import ROUNDING, Accuracy, scan
from poisson_eb.solver.newton.jit import Vector, inlined, spliced
from poisson_eb.solver.newton.kernel import differentiate
from poisson_eb.solver.newton.moves import (
    line_search,
    merge_twins,
    rebalance,
    recenter,
    tabulate,
    total_weight,
)
from poisson_eb.solver.newton.state import GAP, ITERATIONS, Atoms, Local, Problem, Workspace
from poisson_eb.solver.newton.step import newton_step, set_ranges

# These settings affect speed only: whatever they are, a fit ends with the same certificate.

#: The trust radius for an atom's move, in √(θe).
LARGEST_MOVE, LEAST_MOVE = 0.22, 1e-3

#: Full Newton steps cut across curved valleys, so the objective may rise for a step (Zhang and
#: Hager 2004): by no more than a fading credit from earlier falls, nor this multiple of its slope.
CREDIT_DECAY, LARGEST_RISE = 0.9, 10.0

SCAN_INTERVAL = 14
SLIDING_ITERATIONS = 100

#: Atoms that cannot slide straddle a peak in pairs. Those this close are merged, and slide again.
NEIGHBOUR_DISTANCE, POLISHING_ITERATIONS = 0.02, 25

#: How closely a scan measures a peak's excess over 1: to place an atom, and to report a miss.
COARSE, FINE = 0.05, 1e-7


class Outcome(NamedTuple):
    """How a fit ended. The atoms are in the workspace, unless that had less than `room`."""

    size: int
    gap: float
    iterations: int
    room: int


@inlined
def copy_atoms(source: Atoms, size: int, target: Atoms) -> None:
    """Overwrite `target`."""
    for j in range(size):
        target.theta[j], target.weight[j] = source.theta[j], source.weight[j]


@inlined
def stationarity(atoms: Atoms, size: int, local: Local) -> tuple[float, float]:
    """How far the atoms are from D = 1 and, where they can move, D' = 0; and their largest D."""
    residual = largest_value = 0.0
    for j in range(size):
        rise = max(local.down[j] * local.slope[j], local.up[j] * local.slope[j])
        residual = max(residual, max(abs(local.value[j] - 1.0), rise))
        if atoms.weight[j] > 0.0:
            largest_value = max(largest_value, local.value[j])
    return residual, largest_value


@inlined
def lacks_zero(problem: Problem, work: Workspace, level: float) -> bool:
    """Whether D(0) is above `level` with no atom there. That is the atom most often missing."""
    is_empty = work.rows.count[0] == 0.0 and work.atoms.theta[0] > problem.lowest
    return bool(is_empty and work.rows.coefficient[0] > level)


@inlined
def certify(
    problem: Problem, work: Workspace, size: int, scale: float, floor: float, precision: float
) -> tuple[float, int]:
    """The gap of the atoms once normalised, and how many there are with D's peaks added."""
    unit = scale / total_weight(work.atoms, size)
    bound, found = scan(problem, work, size, Accuracy(floor, unit, precision))
    return max(bound / unit - 1.0, 0.0), found


@spliced
def solve(
    problem: Problem,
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
    radius, credit, slide_until = LARGEST_MOVE, 0.0, SLIDING_ITERATIONS
    iteration = last_scan = needed = 0
    tabulated = False
    while True:
        status[ITERATIONS] = iteration
        if not tabulated:
            needed = tabulate(problem, work, atoms, size)
        if needed > work.lengths.room:
            return Outcome(0, math.inf, iteration, needed)
        scale = differentiate(problem, rows, work.blocks, atoms, size, work.kernel, local)
        if stop[0] or not scale < math.inf:  # the latter if some count is impossible
            return Outcome(size, math.inf, iteration, needed)
        sliding, tabulated = iteration < slide_until, False
        set_ranges(problem, atoms, size, radius if sliding else 0.0, local)
        residual, largest_value = stationarity(atoms, size, local)
        floor = largest_value * (1.0 + max((0.01 if sliding else 0.3) * tol, ROUNDING))

        if iteration >= max_iterations:
            gap, _ = certify(problem, work, size, scale, floor, FINE)
            return Outcome(size, gap, iteration, needed)

        if iteration < em_steps or largest_value > 2.0:  # too far off for Newton's method
            rebalance(problem, rows, atoms, size, local)
            if iteration < em_steps and problem.equal_exposures:
                size = recenter(problem, atoms, size, local)
            iteration += 1
            continue

        scan_is_due = residual <= 0.4 * tol or not sliding
        scan_is_due |= lacks_zero(problem, work, 1.0 + 2.0 * residual)
        if iteration >= last_scan + (1 if scan_is_due else SCAN_INTERVAL):
            gap, found = certify(problem, work, size, scale, floor, COARSE)
            last_scan, status[GAP] = iteration, gap
            if gap <= tol and (residual <= 1e3 * tol or not sliding):
                kept = size
                if not sliding and 2 * iteration < max_iterations:
                    kept = merge_twins(problem, atoms, size, local, NEIGHBOUR_DISTANCE)
                if kept == size:
                    return Outcome(size, gap, iteration, needed)
                size, slide_until = kept, iteration + POLISHING_ITERATIONS
                continue
            if found > size:
                size = found
                copy_atoms(work.trial, size, atoms)
                continue

        slope = newton_step(problem, work, size, sliding and radius == LARGEST_MOVE)
        allowance = min(credit, LARGEST_RISE * abs(slope)) if sliding else 0.0
        allowance += 0.1 * ROUNDING * scale
        size, length, change, needed = line_search(problem, work, size, slope, allowance)
        copy_atoms(work.trial, size, atoms)
        credit = max(CREDIT_DECAY * (credit - change), 0.0)
        radius = min(max(radius * (2.0 if length == 1.0 else 0.25), LEAST_MOVE), LARGEST_MOVE)
        iteration, tabulated = iteration + 1, True
