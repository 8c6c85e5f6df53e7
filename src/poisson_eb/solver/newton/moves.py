"""Changing the atoms: along a Newton step, with a line search, or by a step of EM."""

import math

from poisson_eb.solver.newton.jit import compiled, inlined
from poisson_eb.solver.newton.mixture import assign_atoms, mix
from poisson_eb.solver.newton.workspace import (
    AtAtoms,
    Atoms,
    Constants,
    Quadratic,
    RowVectors,
    Workspace,
)

#: Two atoms closer than this in √(θe) become one. That changes D by about its fourth power.
MERGE_DISTANCE = 1e-3

#: A step may not cut a row's f to less than this share, if f would end below the row's `target`.
#: No f of the optimum is that low, and Newton's method can only double a low f in each step.
STEEPEST_FALL = 0.2

SHORTEST_STEP = 2.0**-20


@inlined
def insert_atom(atoms: Atoms, size: int, theta: float, weight: float) -> None:
    """Add an atom to `size` sorted ones."""
    while size > 0 and atoms.theta[size - 1] > theta:
        atoms.theta[size], atoms.weight[size] = atoms.theta[size - 1], atoms.weight[size - 1]
        size -= 1
    atoms.theta[size], atoms.weight[size] = theta, weight


@inlined
def total_weight(atoms: Atoms, size: int) -> float:
    """Return the sum of the weights."""
    weight = 0.0
    for j in range(size):
        weight += atoms.weight[j]
    return weight


@compiled
def merge_close(fixed: Constants, atoms: Atoms, size: int, local: AtAtoms, distance: float) -> int:
    """Replace neighbours within `distance` in √(θe) by their centre of mass. Returns how many stay.

    An atom at `upper` is left alone, as kernels can be as steep as they like there.
    """
    kept = min(size, 1)
    for j in range(1, size):
        theta, weight, last = atoms.theta[j], atoms.weight[j], kept - 1
        apart = theta - atoms.theta[last]
        reach = 0.0 if theta == fixed.highest and fixed.slope_at_upper > 0.0 else distance
        if apart * apart * local.exposure[j] <= 4.0 * reach * reach * theta:
            atoms.weight[last] += weight
            atoms.theta[last] += apart * (weight / atoms.weight[last])
        else:
            atoms.theta[kept], atoms.weight[kept] = theta, weight
            kept += 1
    return kept


@compiled
def move_atoms(
    atoms: Atoms, size: int, local: AtAtoms, qp: Quadratic, length: float, moved: Atoms
) -> int:
    """Take the share `length` of the step and drop weightless atoms. Returns how many stay."""
    kept = 0
    for j in range(size):
        to_left = to_right = 0.0
        if length > 0.0:
            to_left, to_right = length * qp.step[2 * j], length * qp.step[2 * j + 1]
        on_left, on_right = qp.origin[2 * j] + to_left, qp.origin[2 * j + 1] + to_right
        weight = max(on_left, 0.0) + max(on_right, 0.0)
        if not weight > 0.0:
            continue
        theta, left, right = atoms.theta[j], local.left[j], local.right[j]
        theta += (to_left * (left - theta) + to_right * (right - theta)) / weight
        theta = left if on_right <= 0.0 else right if on_left <= 0.0 else theta
        insert_atom(moved, kept, min(max(theta, left), right), weight)
        kept += 1
    return kept


@compiled
def reweight(fixed: Constants, rows: RowVectors, atoms: Atoms, size: int, local: AtAtoms) -> None:
    """Multiply each weight by D ** (1/γ). This step of EM corrects errors of any size at once."""
    for j in range(size):
        value = local.value[j]
        if fixed.exponent != 1.0:
            value = value ** (1.0 / fixed.exponent)
        atoms.weight[j] *= value
    for i in range(fixed.rows):
        rows.prediction_error[i] = 0.0


@compiled
def move_to_means(fixed: Constants, atoms: Atoms, size: int, local: AtAtoms) -> int:
    """Move each atom toward the mean of the rows that it explains, as EM does.

    An atom at `upper` stays there. This is not for unequal exposures, where wide kernels could draw
    an atom out of a narrow one's reach. Returns how many atoms are left.
    """
    kept = 0
    for j in range(size):
        theta, weight = atoms.theta[j], atoms.weight[j]
        if weight > 0.0:
            if theta < fixed.highest or fixed.slope_at_upper == 0.0:
                theta += local.slope[j] / (local.value[j] * local.exposure[j])
            insert_atom(atoms, kept, min(max(theta, local.left[j]), local.right[j]), weight)
            kept += 1
    return merge_close(fixed, atoms, kept, local, MERGE_DISTANCE)


@inlined
def quick_log(ratio: float) -> float:
    """Return log(ratio), by a Padé approximant near 1, where that has seven correct digits."""
    x = ratio - 1.0
    return x * (6.0 + 3.0 * x) / (6.0 + x * (6.0 + x)) if abs(x) < 0.06 else math.log(ratio)


@compiled
def loss_change(fixed: Constants, rows: RowVectors, length: float) -> float:
    """Return the change in loss since the previous mixture, or infinity if an f fell too far."""
    change = 0.0
    for i in range(fixed.rows):
        before, after = rows.previous_mixture[i], rows.mixture[i]
        rows.prediction_error[i] = after - before - length * rows.predicted_change[i]
        ratio = after / before
        if not (ratio >= STEEPEST_FALL or after > rows.target[i]):
            return math.inf
        if fixed.exponent == 1.0:
            loss_drop = quick_log(ratio)
        elif fixed.exponent == 0.5:
            loss_drop = 2.0 * (math.sqrt(ratio) - 1.0)
        elif fixed.exponent == 2.0:
            loss_drop = 1.0 - 1.0 / ratio
        else:  # the general form, which is slower
            power = 1.0 - fixed.exponent
            loss_drop = math.expm1(power * math.log(ratio)) / power
        change -= rows.coefficient[i] * before * loss_drop
    return change


@inlined
def tabulate(fixed: Constants, work: Workspace, atoms: Atoms, size: int) -> int:
    """Compute the kernel and the mixture if they fit, and return the capacity that they need."""
    needed = assign_atoms(fixed, work.blocks, atoms, size)
    if needed <= work.lengths.capacity:
        mix(fixed, work.rows, work.blocks, atoms, work.kernel)
    return needed


@inlined
def line_search(
    fixed: Constants, work: Workspace, size: int, slope: float, allowance: float
) -> tuple[int, float, float, int]:
    """Halve the step until the objective falls enough, or rises by less than `allowance`.

    Leaves the atoms in `work.trial`. Returns their number, the step's length, the objective's
    change and the capacity needed.
    """
    weight, length = total_weight(work.atoms, size), 1.0
    while True:
        kept = move_atoms(work.atoms, size, work.local, work.quadratic, length, work.trial)
        kept = merge_close(fixed, work.trial, kept, work.local, MERGE_DISTANCE)
        if kept > 0 or length == 0.0:
            needed = tabulate(fixed, work, work.trial, kept)
            if needed > work.lengths.capacity:
                return kept, length, 0.0, needed
            change = loss_change(fixed, work.rows, length) + total_weight(work.trial, kept) - weight
            if change <= allowance + 1e-4 * length * slope or length == 0.0:
                return kept, length, change, needed
        length = 0.5 * length if length > SHORTEST_STEP else 0.0
