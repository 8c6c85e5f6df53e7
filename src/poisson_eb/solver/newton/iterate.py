"""The solver's main loop.

The losses are homogeneous in f, so the loop minimises loss + Σ w over all w >= 0, with no constraint
on their sum. At that optimum D <= 1 everywhere, with equality at the atoms.
"""

import math
from typing import NamedTuple

from poisson_eb.solver.newton.certificate import scan
from poisson_eb.solver.newton.jit import compiled, inlined
from poisson_eb.solver.newton.kernel import assign_atoms, differentiate, mix
from poisson_eb.solver.newton.quadratic import minimize, update_residual
from poisson_eb.solver.newton.state import Atoms, Local, Problem, Workspace
from poisson_eb.solver.newton.step import (
    add_loss_curvature,
    clear_hessian,
    forecast,
    drop_fading_atoms,
    loss_change,
    move_atoms,
    set_ranges,
    split_atoms,
)


class Outcome(NamedTuple):
    size: int
    gap: float
    iterations: int
    room_needed: int


@inlined
def copy_atoms(source: Atoms, size: int, target: Atoms) -> None:
    for j in range(size):
        target.theta[j], target.weight[j] = source.theta[j], source.weight[j]


@inlined
def total_weight(atoms: Atoms, size: int) -> float:
    weight = 0.0
    for j in range(size):
        weight += atoms.weight[j]
    return weight


@inlined
def stationarity(atoms: Atoms, size: int, local: Local) -> tuple[float, float]:
    residual = highest = 0.0
    for j in range(size):
        theta = atoms.theta[j]
        end = local.right[j] if local.slope[j] > 0.0 else local.left[j]
        residual = max(
            residual, max(abs(local.value[j] - 1.0), local.slope[j] * (end - theta) / theta)
        )
        highest = max(highest, local.value[j])
    return residual, highest


@compiled
def tabulate(problem: Problem, work: Workspace, atoms: Atoms, size: int) -> int:
    needed = assign_atoms(problem, work.blocks, atoms, size)
    if needed <= work.room:
        mix(problem, work.rows, work.blocks, atoms, work.kernel)
    return needed


@compiled
def solve(problem: Problem, work: Workspace, size: int, tol: float, max_iterations: int) -> Outcome:
    rows, blocks, atoms, local, qp = work.rows, work.blocks, work.atoms, work.local, work.quadratic
    needed = tabulate(problem, work, atoms, size)
    scan_at, last_scan, iteration, radius = 0.01, 0, 0, 0.35
    fresh, credit = True, 0.0
    while needed <= work.room:
        scale = differentiate(problem, rows, blocks, atoms, size, work.kernel, local)
        set_ranges(problem, atoms, size, radius, local)
        residual, highest = stationarity(atoms, size, local)
        weight = total_weight(atoms, size)
        last = iteration >= max_iterations
        iteration += 1
        if (highest > 2.0 or iteration <= 0) and not last:
            fresh = True
            for j in range(size):
                value = local.value[j]
                atoms.weight[j] *= (
                    value
                    if problem.exponent == 1.0
                    else value * value
                    if problem.exponent == 0.5
                    else math.sqrt(value)
                )
            needed = tabulate(problem, work, atoms, size)
            continue
        if residual <= scan_at or iteration - last_scan > 5 or last:
            level = highest + max(0.0 if last else residual, 0.01 * tol * highest)
            bound, found = scan(problem, work, size, level, 1e-6 if last else 0.05)
            gap = max(bound * weight / scale - 1.0, 0.0)
            if last or (gap <= tol and residual <= 1000.0 * tol):
                return Outcome(size, gap, iteration - 1, 0)
            last_scan = iteration
            scan_at = min(0.4 * tol, 0.1 * residual)
            if found > size:
                scan_at = max(scan_at, 0.01 * min(gap, 1.0))
                size = found
                copy_atoms(work.trial, size, atoms)
                needed = tabulate(problem, work, atoms, size)
                if needed > work.room:
                    break
                differentiate(problem, rows, blocks, atoms, size, work.kernel, local)
                set_ranges(problem, atoms, size, radius, local)
        for j in range(size):
            local.curvature[j] = 0.0
        if fresh:
            for i in range(problem.rows):
                rows.forecast[i] = rows.mixture[i]
        fresh = False
        clear_hessian(problem, blocks, size, qp)
        add_loss_curvature(problem, rows, blocks, atoms, local, work.kernel, work.scratch, qp)
        split_atoms(atoms, size, local, qp)
        changed = 0
        while changed < 2 * size:
            minimize(qp, 2 * size, changed)
            changed = drop_fading_atoms(atoms, size, local, qp)
            if changed < 2 * size:
                update_residual(qp, 2 * size)
        forecast(problem, rows, blocks, atoms, local, work.kernel, qp)
        slope = 0.0
        for v in range(2 * size):
            slope += qp.gradient[v] * qp.step[v]
        length = 1.0
        while True:
            kept = move_atoms(atoms, size, local, qp, length, work.trial)
            if kept > 0:
                needed = tabulate(problem, work, work.trial, kept)
                if needed > work.room:
                    break
                change = loss_change(problem, rows) + total_weight(work.trial, kept) - weight
                if change <= credit + 1e-4 * length * slope + 1e-14 * scale or length == 0.0:
                    break
            if length == 0.0:
                return Outcome(size, math.inf, iteration, 0)
            length = 0.5 * length if length > 1e-6 else 0.0
        radius = min(2.0 * radius, 0.35) if length == 1.0 else max(radius * 0.5, 0.001)
        size = kept
        credit = max(0.6 * (credit - change), 0.0)
        for i in range(problem.rows):
            rows.forecast[i] = rows.previous[i] + length * rows.forecast[i]
        copy_atoms(work.trial, size, atoms)
    return Outcome(0, math.inf, iteration, needed)
