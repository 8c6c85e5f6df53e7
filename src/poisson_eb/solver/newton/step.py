"""One Newton step in the weights and the atoms together.

An atom of weight w that may move within [left, right] is written as two non-negative weights, one on
each end of the kernel's tangent there. Their sum is the new weight and their centre of mass the new
place. So "weights stay non-negative", "atoms stay in range" and "atoms do not move far" all become
lower bounds, and the step is one convex quadratic programme.
"""

import math

from poisson_eb.solver.newton.jit import Vector, compiled, inlined, vector
from poisson_eb.solver.newton.lanes import WIDTH, load, store, total, zeros
from poisson_eb.solver.newton.quadratic import BOUND, FREE, UNUSED
from poisson_eb.solver.newton.state import Atoms, Blocks, Local, Problem, Quadratic, Rows


@compiled
def set_ranges(problem: Problem, atoms: Atoms, size: int, radius: float, local: Local) -> None:
    """Let each atom move by `radius` in √(θe). A new atom, of weight zero, stays where it is."""
    for j in range(size):
        theta = atoms.theta[j]
        local.left[j] = local.right[j] = theta
        if atoms.weight[j] > 0.0:
            root, reach = math.sqrt(theta), radius / math.sqrt(local.exposure[j])
            local.left[j] = max(max(root - reach, 0.0) ** 2, problem.lowest)
            local.right[j] = min((root + reach) ** 2, problem.highest)


@inlined
def relative_range(atoms: Atoms, local: Local, j: int) -> tuple[float, float]:
    """The moves to the two ends of an atom's range, as multiples of its θ."""
    theta = atoms.theta[j]
    inverse = 1.0 / theta
    return (local.left[j] - theta) * inverse, (local.right[j] - theta) * inverse


@compiled
def clear_hessian(problem: Problem, blocks: Blocks, size: int, qp: Quadratic) -> None:
    """Lay out H, in which two atoms interact only if they share a block, and zero it."""
    for j in range(size):
        qp.first[2 * j] = 2 * j
    for b in range(problem.blocks):
        for j in range(blocks.first_atom[b], blocks.end_atom[b]):
            qp.first[2 * j] = min(qp.first[2 * j], 2 * blocks.first_atom[b])
    used = 0
    for v in range(2 * size):
        qp.first[v] = qp.first[v & ~1]
        qp.base[v] = used - qp.first[v]
        used += v - qp.first[v] + 1
    for i in range(used):
        qp.hessian[i] = 0.0


@inlined
def add_products(columns: Vector, length: int, first: int, end: int, qp: Quadratic) -> None:
    """Add to H the inner products of a block's columns, of which each atom has two."""
    for j in range(first, end):
        left = vector(columns, 2 * (j - first) * length)
        right = vector(left, length)
        top, bottom = vector(qp.hessian, qp.base[2 * j]), vector(qp.hessian, qp.base[2 * j + 1])
        for other in range(first, j + 1):
            column = vector(columns, 2 * (other - first) * length)
            left_left, left_right, right_left, right_right = zeros(), zeros(), zeros(), zeros()
            for i in range(0, length, WIDTH):
                a, b = load(left, i), load(right, i)
                c, d = load(column, i), load(column, length + i)
                left_left += a * c
                left_right += a * d
                right_left += b * c
                right_right += b * d
            top[2 * other] += total(left_left)
            bottom[2 * other] += total(right_left)
            bottom[2 * other + 1] += total(right_right)
            if other < j:
                top[2 * other + 1] += total(left_right)


@compiled
def add_loss_curvature(
    problem: Problem,
    rows: Rows,
    blocks: Blocks,
    atoms: Atoms,
    local: Local,
    kernel: Vector,
    scratch: Vector,
    qp: Quadratic,
) -> None:
    """The part of H that comes from the loss's curvature in f (the Gauss-Newton part)."""
    column = kernel
    for b in range(problem.blocks):
        start, length = blocks.start[b], blocks.start[b + 1] - blocks.start[b]
        tangent = scratch
        for j in range(blocks.first_atom[b], blocks.end_atom[b]):
            down, up = relative_range(atoms, local, j)
            bend = zeros()
            for i in range(0, length, WIDTH):
                count = load(rows.count, start + i)
                mean = load(rows.exposure, start + i) * atoms.theta[j]
                gain = load(rows.gain, start + i) + 1.0 * load(rows.stiffness, start + i) * load(
                    rows.stiffness, start + i
                ) * (load(rows.mixture, start + i) - load(rows.forecast, start + i))
                bend += (
                    gain * load(column, i) * (count * (count - 1.0 - mean) - mean * (count - mean))
                )
            local.curvature[j] += total(bend)
            for i in range(0, length, WIDTH):
                value = load(column, i) * load(rows.stiffness, start + i)
                mean = load(rows.exposure, start + i) * atoms.theta[j]
                slope = value * (load(rows.count, start + i) - mean)
                store(tangent, i, value + down * slope)
                store(tangent, length + i, value + up * slope)
            column, tangent = vector(column, length), vector(tangent, 2 * length)
        add_products(scratch, length, blocks.first_atom[b], blocks.end_atom[b], qp)


@compiled
def split_atoms(atoms: Atoms, size: int, local: Local, qp: Quadratic) -> None:
    """Each atom's two variables: their values, their gradient and the kernel's curvature in θ.

    That curvature is dropped where D is convex, which it never is at an atom of the optimum.
    """
    for j in range(size):
        left, right, weight = 2 * j, 2 * j + 1, atoms.weight[j]
        down, up = relative_range(atoms, local, j)
        qp.gradient[left] = 1.0 - local.value[j] - down * local.slope[j]
        qp.gradient[right] = 1.0 - local.value[j] - up * local.slope[j]
        for v in (left, right):
            qp.step[v], qp.residual[v] = 0.0, qp.gradient[v]
        if down == up:
            qp.origin[left], qp.origin[right] = weight, 0.0
            qp.status[left], qp.status[right] = FREE, UNUSED
            continue
        share = weight / (up - down)
        qp.origin[left], qp.origin[right] = share * up, share * -down
        for v in (left, right):
            qp.status[v] = FREE if qp.origin[v] > 0.0 or qp.gradient[v] < 0.0 else BOUND
        curvature = max(-local.curvature[j], 0.0) / weight
        qp.hessian[qp.base[left] + left] += curvature * down * down
        qp.hessian[qp.base[right] + left] += curvature * down * up
        qp.hessian[qp.base[right] + right] += curvature * up * up


@compiled
def drop_fading_atoms(atoms: Atoms, size: int, local: Local, qp: Quadratic) -> int:
    changed = 2 * size
    for j in range(size):
        left, right = 2 * j, 2 * j + 1
        if (qp.status[left] == BOUND) == (qp.status[right] == BOUND):
            continue
        v = left if qp.status[right] == BOUND else right
        weight = qp.origin[v] + qp.step[v]
        if not weight < 0.8 * atoms.weight[j]:
            continue
        move = relative_range(atoms, local, j)[v - left]
        hidden = -local.curvature[j] * move * move * (1.0 - weight / atoms.weight[j])
        if weight < 10.0 * hidden * qp.inverse_pivot[v]:
            qp.step[v] = -qp.origin[v]
            qp.status[left] = qp.status[right] = UNUSED
            changed = min(changed, v)
    return changed


@compiled
def forecast(problem, rows, blocks, atoms, local, kernel, qp):
    column = kernel
    for i in range(problem.rows):
        rows.forecast[i] = 0.0
    for b in range(problem.blocks):
        start, length = blocks.start[b], blocks.start[b + 1] - blocks.start[b]
        for j in range(blocks.first_atom[b], blocks.end_atom[b]):
            down, up = relative_range(atoms, local, j)
            w, v = (
                qp.step[2 * j] + qp.step[2 * j + 1],
                down * qp.step[2 * j] + up * qp.step[2 * j + 1],
            )
            for i in range(0, length, WIDTH):
                mean = load(rows.exposure, start + i) * atoms.theta[j]
                store(
                    rows.forecast,
                    start + i,
                    load(rows.forecast, start + i)
                    + load(column, i) * (w + v * (load(rows.count, start + i) - mean)),
                )
            column = vector(column, length)


@inlined
def insert_atom(atoms: Atoms, size: int, theta: float, weight: float) -> None:
    """Add an atom to `size` sorted ones."""
    while size > 0 and atoms.theta[size - 1] > theta:
        atoms.theta[size], atoms.weight[size] = atoms.theta[size - 1], atoms.weight[size - 1]
        size -= 1
    atoms.theta[size], atoms.weight[size] = theta, weight


@compiled
def move_atoms(
    atoms: Atoms, size: int, local: Local, qp: Quadratic, length: float, moved: Atoms
) -> int:
    """Take the share `length` of the step, dropping atoms left weightless. Returns how many stay."""
    kept = 0
    for j in range(size):
        to_left, to_right = length * qp.step[2 * j], length * qp.step[2 * j + 1]
        on_left, on_right = qp.origin[2 * j] + to_left, qp.origin[2 * j + 1] + to_right
        weight = max(on_left, 0.0) + max(on_right, 0.0)
        if not weight > 0.0:
            continue
        theta, left, right = atoms.theta[j], local.left[j], local.right[j]
        theta += (to_left * (left - theta) + to_right * (right - theta)) / weight
        theta = left if on_right <= 0.0 else right if on_left <= 0.0 else theta
        theta = min(max(theta, left), right)
        # Twins: closer than this in √(θe), two atoms differ from one by less than 1e-12 in D.
        if kept > 0:
            distance = theta - moved.theta[kept - 1]
            if distance * distance * local.exposure[j] <= 4.0 * 0.001**2 * theta:
                kept -= 1
                share = moved.weight[kept] / (weight + moved.weight[kept])
                theta, weight = theta - share * distance, weight + moved.weight[kept]
        insert_atom(moved, kept, theta, weight)
        kept += 1
    return kept


@compiled
def loss_change(problem: Problem, rows: Rows) -> float:
    """The loss at `mixture` less the loss at `previous`; infinite if some f has fallen too far."""
    change = 0.0
    for i in range(problem.rows):
        before = rows.previous[i]
        ratio = rows.mixture[i] / before
        if not ratio >= 0.2:
            return math.inf
        if problem.exponent == 1.0:
            saving = math.log(ratio)
        elif problem.exponent == 0.5:
            saving = 2.0 * (math.sqrt(ratio) - 1.0)
        else:
            saving = 1.0 - 1.0 / ratio
        change -= rows.gain[i] * before * saving
    return change
