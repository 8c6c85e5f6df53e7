"""The authors' solver of October 2021. docs/audit.md describes it, and says what is inferred.

None of the constants below is ours, and none was fitted.
"""

from poisson_eb.paper.studies.authors.roots import IMAGINARY, REAL, find_roots
from poisson_eb.paper.studies.authors.space import Space, set_kernel, set_ratios
from poisson_eb.paper.studies.authors.weights import optimise_weights
from poisson_eb.solver.newton.jit import compiled, inlined_by_numba

ROUNDS, ROOT_ROUND = 14, 10
LOWEST_START = 1e-5
LEAST_WEIGHT = 0.001
STEP = 0.1
MOST_IMAGINARY = MERGE_DISTANCE = 0.01

#: In place of a number of atoms.
BROKEN, ALL_AT_ZERO = 0, -1


@inlined_by_numba
def fit(space: Space, sign: float) -> int:
    """The number of atoms. `sign` is σ, that of the atoms' steps."""
    size, top = space.seen, space.counts[space.seen - 1]
    for j in range(size):
        space.atoms[j] = LOWEST_START + ((top - LOWEST_START) * j / (size - 1) if j else 0.0)
        space.weights[j] = 1 / size
    for number in range(1, ROUNDS + 1):
        if number % 2:  # this optimisation is also that of round 10, as nothing comes between
            set_kernel(space, size)
            if not optimise_weights(space, size, number > 1):
                return BROKEN
            size = _drop_light_atoms(space, size)
        elif not set_ratios(space, size):
            return BROKEN
        elif number == ROOT_ROUND:
            size = _merge(space, _add_roots(space, size))
        elif not _move_atoms(space, size, sign):
            return ALL_AT_ZERO
    return size


@compiled
def _move_atoms(space: Space, size: int, sign: float) -> bool:
    """Whether any atom is left above 0."""
    top, any_left = float(space.counts[space.seen - 1]), False
    for j in range(size):
        theta, slope = space.atoms[j], 0.0
        if theta > 0:
            for i in range(space.seen):
                term = space.ratios[i] * space.kernel[j * space.padded + i]
                slope += term * (space.counts[i] - theta)
            theta += STEP * sign * space.weights[j] * slope / theta
            space.atoms[j] = 0.0 if theta < 0 else top if theta > top else theta
            any_left |= theta > 0
    return any_left


@compiled
def _drop_light_atoms(space: Space, size: int) -> int:
    kept, total = 0, 0.0
    for j in range(size):
        if space.weights[j] >= LEAST_WEIGHT:
            space.atoms[kept], space.weights[kept] = space.atoms[j], space.weights[j]
            for i in range(space.padded if kept < j else 0):
                space.kernel[kept * space.padded + i] = space.kernel[j * space.padded + i]
            total += space.weights[kept]
            kept += 1
    for j in range(kept):
        space.weights[j] /= total
    return kept


@inlined_by_numba
def _add_roots(space: Space, size: int) -> int:
    """Add 0 and the roots that count as non-negative, all without weight."""
    space.atoms[size] = space.weights[size] = 0.0
    added = size + 1
    for i in range(find_roots(space)):
        root = space.scratch[REAL * space.room + i]
        if root >= 0 and abs(space.scratch[IMAGINARY * space.room + i]) < MOST_IMAGINARY:
            space.atoms[added], space.weights[added] = root, 0.0
            added += 1
    return added


@compiled
def _merge(space: Space, size: int) -> int:
    """Sort the atoms, and merge each into a close one below it."""
    atoms, weights = space.atoms, space.weights
    for unsorted in range(1, size):
        for j in range(unsorted, 0, -1):
            if atoms[j] < atoms[j - 1]:
                atoms[j], atoms[j - 1] = atoms[j - 1], atoms[j]
                weights[j], weights[j - 1] = weights[j - 1], weights[j]
    last = 0
    for j in range(1, size):
        if atoms[j] - atoms[last] < MERGE_DISTANCE:
            weights[last] += weights[j]
        else:
            last += 1
            atoms[last], weights[last] = atoms[j], weights[j]
    return last + 1
