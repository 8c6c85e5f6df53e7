"""The solver of 2021 on many histograms: each one's rule, and on request its true gap."""

import math

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.paper.studies.authors import rounds
from poisson_eb.paper.studies.authors.roots import REAL, find_roots
from poisson_eb.paper.studies.authors.space import Space, set_kernel, set_ratios
from poisson_eb.solver.newton.jit import Vector, compiled, inlined_by_numba, vector
from poisson_eb.solver.newton.simd import WIDTH

#: The rows of `floats` before the kernel, which is followed by the scratch space.
VECTORS = 5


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
    """For each row of `shares`, the posterior mean at its counts; and its gap if `gaps` has room.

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
        size = rounds.fit(space, sign) if seen else rounds.BROKEN
        rule, gap = vector(rules, row * width), math.nan
        if size == rounds.ALL_AT_ZERO:  # no atom can leave 0, so this is the fit
            for i in range(seen):
                rule[counts[i]] = 0.0
            gap = math.inf if counts[seen - 1] else 0.0
        elif size != rounds.BROKEN:
            set_kernel(space, size)
            if set_ratios(space, size):
                _posterior_means(space, size, rule)
                gap = _gap(space) if row < gaps.shape[0] else gap
        if row < gaps.shape[0]:
            vector(gaps, row)[0] = gap


@compiled
def _gather(histogram: Vector, width: int, counts: Vector, shares: Vector) -> int:
    """The number of distinct counts."""
    seen = 0
    for y in range(width):
        counts[seen], shares[seen] = y, histogram[y]
        seen += histogram[y] > 0
    for i in range(seen, seen + WIDTH):
        counts[i] = 0
    return seen


@compiled
def _posterior_means(space: Space, size: int, rule: Vector) -> None:
    for i in range(space.seen):
        moment = 0.0
        for j in range(size):
            moment += space.weights[j] * space.atoms[j] * space.kernel[j * space.padded + i]
        rule[space.counts[i]] = moment / space.mixture[i]


@inlined_by_numba
def _gap(space: Space) -> float:
    """Σ r(y) Poi(y; θ) is highest at 0 or at a root. This overwrites the prior."""
    size = find_roots(space) + 1
    for j in range(size):
        root = space.scratch[REAL * space.room + j]
        space.atoms[j] = root if j < size - 1 and root > 0 else 0.0
    set_kernel(space, size)
    return _highest_slope(space, size) - 1


@compiled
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
