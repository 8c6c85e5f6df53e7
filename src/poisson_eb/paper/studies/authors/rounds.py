"""The authors' solver of October 2021, run on many histograms.

docs/audit.md describes it, and says what is inferred. None of its constants is ours, and none was
fitted.
"""

import math

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.paper.studies.authors.roots import IMAGINARY, REAL, find_roots
from poisson_eb.paper.studies.authors.space import Space, set_kernel, set_ratios
from poisson_eb.paper.studies.authors.weights import optimise_weights
from poisson_eb.solver.newton.jit import Vector, compiled_unfused, inlined_by_numba, vector
from poisson_eb.solver.newton.simd import WIDTH

ROUNDS, ROOT_ROUND = 14, 10
LOWEST_START = 1e-5
LEAST_WEIGHT = 0.001
STEP = 0.1
MOST_IMAGINARY = MERGE_DISTANCE = 0.01

#: In place of a number of atoms.
BROKEN, ALL_AT_ZERO = 0, -1

#: The rows of `floats` before the kernel, which is followed by the scratch space.
VECTORS = 5


@inlined_by_numba
def fit(space: Space, sign: float) -> int:
    """Run the 14 rounds, and return the number of atoms. `sign` is σ, that of the atoms' steps."""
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


@compiled_unfused
def _move_atoms(space: Space, size: int, sign: float) -> bool:
    """Take one gradient step with each atom, and return whether any is left above 0."""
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


@compiled_unfused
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


@compiled_unfused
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


def fit_histograms(
    shares: Floats,
    exponent: float,
    sign: float,
    rules: Floats,
    gaps: Floats,
    inverse_factorials: Floats,
    floats: Floats,
    integers: Integers,
) -> None:
    """Fit each row of `shares`, and write its posterior means into `rules`.

    Its gap is computed too if `gaps` has an entry for it.

    An empty row, or one on which the solver breaks down, is left as it is.
    """
    (rows, width), room = shares.shape, integers.shape[1]
    counts, seen_shares = vector(integers, 0), vector(floats, 0)
    for row in range(rows):
        seen = _gather(vector(shares, row * width), width, counts, seen_shares)
        space = Space(
            seen,
            (seen + WIDTH - 1) // WIDTH * WIDTH,
            exponent,
            counts,
            seen_shares,
            vector(floats, room),
            vector(floats, 2 * room),
            vector(floats, 3 * room),
            vector(floats, 4 * room),
            vector(floats, VECTORS * room),
            vector(inverse_factorials, 0),
            vector(floats, (VECTORS + room) * room),
            room,
            vector(integers, room),
        )
        size = fit(space, sign) if seen else BROKEN
        rule, gap = vector(rules, row * width), math.nan
        if size == ALL_AT_ZERO:  # no atom can leave 0, so this is the fit
            for i in range(seen):
                rule[counts[i]] = 0.0
            gap = math.inf if counts[seen - 1] else 0.0
        elif size != BROKEN:
            set_kernel(space, size)
            if set_ratios(space, size):
                _posterior_means(space, size, rule)
                gap = _gap(space) if row < gaps.shape[0] else gap
        if row < gaps.shape[0]:
            vector(gaps, row)[0] = gap


@compiled_unfused
def _gather(histogram: Vector, width: int, counts: Vector, shares: Vector) -> int:
    """Copy a histogram's distinct counts and their shares, and return how many there are."""
    seen = 0
    for y in range(width):
        counts[seen], shares[seen] = y, histogram[y]
        seen += histogram[y] > 0
    for i in range(seen, seen + WIDTH):
        counts[i] = 0
    return seen


@compiled_unfused
def _posterior_means(space: Space, size: int, rule: Vector) -> None:
    for i in range(space.seen):
        moment = 0.0
        for j in range(size):
            moment += space.weights[j] * space.atoms[j] * space.kernel[j * space.padded + i]
        rule[space.counts[i]] = moment / space.mixture[i]


@inlined_by_numba
def _gap(space: Space) -> float:
    """Return the true gap, overwriting the prior. Σ r(y) Poi(y; θ) is highest at 0 or at a root."""
    size = find_roots(space) + 1
    for j in range(size):
        root = space.scratch[REAL * space.room + j]
        space.atoms[j] = root if j < size - 1 and root > 0 else 0.0
    set_kernel(space, size)
    return _highest_slope(space, size) - 1


@compiled_unfused
def _highest_slope(space: Space, size: int) -> float:
    highest = level = 0.0
    for i in range(space.seen):
        level += space.ratios[i] * space.mixture[i]
    for j in range(size):
        slope = 0.0
        for i in range(space.seen):
            slope += space.ratios[i] * space.kernel[j * space.padded + i]
        highest = slope if slope > highest else highest
    return highest / level
