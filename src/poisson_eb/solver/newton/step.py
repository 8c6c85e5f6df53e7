"""One Newton step in the weights and the atoms together.

An atom of weight w that may move within [left, right] is written as two non-negative weights, one
on each end of the kernel's tangent there. Their sum is the new weight and their centre of mass the
new place. So "weights stay non-negative", "atoms stay in range" and "atoms do not move far" all
become lower bounds, and the step is one convex quadratic programme.
"""

import math

import numpy as np

from poisson_eb.solver.newton.jit import Vector, compiled, inlined, vector
from poisson_eb.solver.newton.likelihood import derivatives
from poisson_eb.solver.newton.mixture import column_length
from poisson_eb.solver.newton.quadratic import (
    BOUND,
    FREE,
    UNUSED,
    dot,
    minimize,
    update_residual,
    whole_packs,
)
from poisson_eb.solver.newton.simd import WIDTH, load, store, total, zeros
from poisson_eb.solver.newton.workspace import (
    AtAtoms,
    Atoms,
    Blocks,
    Constants,
    Quadratic,
    RowVectors,
    Workspace,
)

#: Dropping a weight w raises the loss by at most w² / 2 times its pivot in the factorisation, and
#: typically by this many times less, as later atoms take over. This affects speed only: the scan
#: restores an atom that was dropped wrongly.
PIVOT_EXCESS = 100.0


@compiled
def set_ranges(fixed: Constants, atoms: Atoms, size: int, radius: float, local: AtAtoms) -> None:
    """Let each atom move by `radius` in √(θe). A new atom, of weight zero, stays where it is."""
    for j in range(size):
        theta = atoms.theta[j]
        local.left[j] = local.right[j] = theta
        if atoms.weight[j] > 0.0:
            root, reach = math.sqrt(theta), radius / math.sqrt(local.exposure[j])
            local.left[j] = max(max(root - reach, 0.0) ** 2, fixed.lowest)
            local.right[j] = min((root + reach) ** 2, fixed.highest)
        inverse = 1.0 / theta
        local.down[j] = (local.left[j] - theta) * inverse
        local.up[j] = (local.right[j] - theta) * inverse


@compiled
def clear_hessian(fixed: Constants, blocks: Blocks, size: int, qp: Quadratic) -> None:
    """Lay out the Hessian H, in which two atoms interact only through a block, and zero it."""
    for j in range(size):
        qp.end[2 * j] = 2 * j + 2
    for b in range(fixed.blocks):
        for j in range(blocks.first_atom[b], blocks.end_atom[b]):
            qp.end[2 * j] = max(qp.end[2 * j], 2 * blocks.end_atom[b])
    used = 0
    for v in range(2 * size):
        qp.end[v] = whole_packs(qp.end[v & -2])
        qp.base[v] = used - (v & -WIDTH)
        used = qp.base[v] + qp.end[v]
    for i in range(0, used, WIDTH):
        store(qp.hessian, i, zeros())
    for v in range(2 * size, whole_packs(2 * size)):
        qp.gradient[v] = qp.residual[v] = qp.step[v] = 0.0


@inlined
def add_products(tangents: Vector, length: int, first: int, end: int, qp: Quadratic) -> None:
    """Add to H the inner products of a block's tangents, of which each atom has two."""
    for j in range(first, end):
        mine = vector(tangents, 2 * (j - first) * length)
        left, right = vector(qp.hessian, qp.base[2 * j]), vector(qp.hessian, qp.base[2 * j + 1])
        for other in range(j, end):
            theirs = vector(tangents, 2 * (other - first) * length)
            left_left, left_right, right_left, right_right = zeros(), zeros(), zeros(), zeros()
            for i in range(0, length, WIDTH):
                my_left, my_right = load(mine, i), load(mine, length + i)
                their_left, their_right = load(theirs, i), load(theirs, length + i)
                left_left += my_left * their_left
                left_right += my_left * their_right
                right_left += my_right * their_left
                right_right += my_right * their_right
            left[2 * other] += total(left_left)
            left[2 * other + 1] += total(left_right)
            right[2 * other + 1] += total(right_right)
            if other > j:
                right[2 * other] += total(right_left)


@compiled
def add_loss_curvature(
    fixed: Constants,
    rows: RowVectors,
    blocks: Blocks,
    atoms: Atoms,
    local: AtAtoms,
    kernel: Vector,
    scratch: Vector,
    qp: Quadratic,
) -> None:
    """Add to the Hessian H its Gauss-Newton part, which comes from the loss's curvature in f."""
    column = kernel
    for b in range(fixed.blocks):
        start, length = blocks.start[b], blocks.start[b + 1] - blocks.start[b]
        tangent = scratch
        for j in range(blocks.first_atom[b], blocks.end_atom[b]):
            down, up = local.down[j], local.up[j]
            for i in range(0, length, WIDTH):
                value = load(column, i) * load(rows.root_curvature, start + i)
                first = derivatives(fixed, rows, blocks, b, start + i, atoms.theta[j], column)[0]
                slope = value * first
                store(tangent, i, value + down * slope)
                store(tangent, length + i, value + up * slope)
            column, tangent = vector(column, column_length(blocks, b)), vector(tangent, 2 * length)
        add_products(scratch, length, blocks.first_atom[b], blocks.end_atom[b], qp)


@compiled
def split_atoms(atoms: Atoms, size: int, local: AtAtoms, qp: Quadratic) -> None:
    """Set each atom's two variables and their gradient, and add the kernel's curvature to H.

    That curvature is dropped where D is convex, which it never is at an atom of the optimum.
    """
    for j in range(size):
        left, right, weight = 2 * j, 2 * j + 1, atoms.weight[j]
        down, up = local.down[j], local.up[j]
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
        curvature = local.curvature[j] / weight
        qp.hessian[qp.base[left] + left] += curvature * down * down
        qp.hessian[qp.base[left] + right] += curvature * down * up
        qp.hessian[qp.base[right] + right] += curvature * up * up


@compiled
def drop_shrinking_atoms(atoms: Atoms, size: int, local: AtAtoms, qp: Quadratic) -> int:
    """Remove each atom that the step both shrinks and sends to the end of its range, if that pays.

    The quadratic model uses the old weight, and so understates the cost of moving a shrinking atom,
    which would oscillate for many steps. Returns the first variable whose status has changed.
    """
    changed = 2 * size
    for j in range(size):
        left, right = 2 * j, 2 * j + 1
        if (qp.status[left] == BOUND) == (qp.status[right] == BOUND):
            continue
        v = left if qp.status[right] == BOUND else right
        weight = qp.origin[v] + qp.step[v]
        if weight < atoms.weight[j]:
            move = local.down[j] if v == left else local.up[j]
            hidden_cost = local.curvature[j] * move * move * (1.0 - weight / atoms.weight[j])
            if weight < PIVOT_EXCESS * hidden_cost * qp.inverse_pivot[v]:
                qp.step[v] = -qp.origin[v]
                qp.status[left] = qp.status[right] = UNUSED
                changed = min(changed, v)
    return changed


@compiled
def predict_mixture(
    fixed: Constants,
    rows: RowVectors,
    blocks: Blocks,
    atoms: Atoms,
    local: AtAtoms,
    kernel: Vector,
    qp: Quadratic,
) -> None:
    """Compute the change in f that the whole step would make if the kernel were linear in θ."""
    for i in range(0, fixed.rows, WIDTH):
        store(rows.predicted_change, i, zeros())
    column = kernel
    for b in range(fixed.blocks):
        start, stop = blocks.start[b], blocks.start[b + 1]
        for j in range(blocks.first_atom[b], blocks.end_atom[b]):
            to_left, to_right = qp.step[2 * j], qp.step[2 * j + 1]
            down, up = local.down[j], local.up[j]
            weight, shift, theta = (
                to_left + to_right,
                down * to_left + up * to_right,
                atoms.theta[j],
            )
            for i in range(start, stop, WIDTH):
                first = derivatives(fixed, rows, blocks, b, i, theta, column)[0]
                change = load(column, i - start) * (weight + shift * first)
                store(rows.predicted_change, i, load(rows.predicted_change, i) + change)
            column = vector(column, column_length(blocks, b))


@inlined
def newton_step(fixed: Constants, work: Workspace, size: int, may_drop_atoms: bool) -> float:
    """Find the step, which is left in `work.quadratic`. Returns the objective's slope along it."""
    rows, blocks, atoms, local, qp = work.rows, work.blocks, work.atoms, work.local, work.quadratic
    clear_hessian(fixed, blocks, size, qp)
    add_loss_curvature(fixed, rows, blocks, atoms, local, work.kernel, work.scratch, qp)
    split_atoms(atoms, size, local, qp)
    changed = int(np.intp(0))  # not a literal, for which numba would compile `minimize` again
    while changed < 2 * size:
        minimize(qp, 2 * size, changed)
        changed = drop_shrinking_atoms(atoms, size, local, qp) if may_drop_atoms else 2 * size
        if changed < 2 * size:
            update_residual(qp, 2 * size)
    predict_mixture(fixed, rows, blocks, atoms, local, work.kernel, qp)
    return dot(qp.gradient, qp.step, 0, 2 * size)
