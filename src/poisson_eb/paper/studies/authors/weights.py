"""The best weights for given atoms, by Newton's method with an active set.

The weights w ≥ 0 are optimal where Σ_y r(y) Poi(y; θ_j) is at most 1, and is 1 at every atom with
weight. Each loss is homogeneous in f, so they then need only be scaled to sum to 1.
"""

import math

from poisson_eb.paper.studies.authors.space import Space, dot, mix, power
from poisson_eb.solver.newton.jit import compiled_unfused, vector
from poisson_eb.solver.newton.simd import WIDTH, load, store

#: The rows of the scratch space. The last begins a square matrix.
_CURVATURE, _INTERCEPT, _TARGET, _TARGET_MIXTURE, _PRODUCT, _SLOPES, _STEP, FACTOR = range(8)

_MOST_STEPS = 1000
#: A step that changes no probability by more than this share leaves an error of about its square.
_CONVERGED = 1e-3
#: A step lowers no probability by more than this share.
_LARGEST_FALL = 0.7
#: A cold start keeps a little of the old weights, so that every count keeps some probability.
_FIRST_LENGTH = 0.99
#: An atom joins if its slope is above this.
_LEAST_SLOPE = 1e-9
#: Keeps the Hessian definite where atoms coincide. It changes the steps, and not their limit.
_RIDGE = 1e-12


@compiled_unfused
def optimise_weights(space: Space, size: int, warm: bool) -> bool:
    """Optimise the weights in place, and return whether the optimum was reached.

    Unless `warm`, the active set starts empty.
    """
    mixture, weights, scratch, room = space.mixture, space.weights, space.scratch, space.room
    curvature, intercept = vector(scratch, _CURVATURE * room), vector(scratch, _INTERCEPT * room)
    target, target_mixture = (
        vector(scratch, _TARGET * room),
        vector(scratch, _TARGET_MIXTURE * room),
    )
    for i in range(space.seen, space.padded):
        curvature[i] = intercept[i] = 0.0
    for j in range(size):
        target[j] = weights[j] if warm else 0.0
    mix(space.kernel, weights, size, mixture, space.padded)
    mix(space.kernel, target, size, target_mixture, space.padded)
    for number in range(_MOST_STEPS):
        guess = not (warm or number)  # the optimal f is near p
        for i in range(space.seen):  # the tangent of r is intercept - curvature × f
            inverse = 1 / (space.shares[i] if guess else mixture[i])
            ratio = power(space.shares[i] * inverse, space.exponent)
            curvature[i] = space.exponent * ratio * inverse
            intercept[i] = (1 + space.exponent) * ratio
            if not curvature[i] < math.inf:
                return False
        _solve_tangent(space, size)
        length, converged = _FIRST_LENGTH if guess else 1.0, not guess
        for i in range(space.seen):
            fall = mixture[i] - target_mixture[i]
            converged &= abs(fall) < _CONVERGED * mixture[i]
            if not guess and length * fall > _LARGEST_FALL * mixture[i]:
                length = _LARGEST_FALL * mixture[i] / fall
        for i in range(space.seen):
            mixture[i] += length * (target_mixture[i] - mixture[i])
        total = 0.0
        for j in range(size):
            weights[j] = (1 - length) * weights[j] + length * target[j]
            total += weights[j]
        if converged:
            for j in range(size):
                weights[j] /= total
            return True
    return False


@compiled_unfused
def _solve_tangent(space: Space, size: int) -> None:
    """Solve the optimality conditions with r linearised, by Lawson and Hanson's method.

    It moves the weights `target` to the solution, and `target_mixture` with them.
    """
    scratch, room, padded, active = space.scratch, space.room, space.padded, space.active
    target, target_mixture = (
        vector(scratch, _TARGET * room),
        vector(scratch, _TARGET_MIXTURE * room),
    )
    slopes, step = vector(scratch, _SLOPES * room), vector(scratch, _STEP * room)
    tangent = vector(scratch, _PRODUCT * room)
    n_active = 0
    for j in range(size):
        active[n_active] = j
        n_active += target[j] > 0
    solved = n_active == 0
    for _ in range(10 * size):
        if solved and n_active == size:
            return
        for i in range(0, padded, WIDTH):
            fall = load(scratch, _CURVATURE * room + i) * load(target_mixture, i)
            store(tangent, i, load(scratch, _INTERCEPT * room + i) - fall)
        steepest, best = -1, _LEAST_SLOPE
        for j in range(size):
            wanted = (target[j] > 0) != solved
            slopes[j] = dot(tangent, space.kernel, j * padded, padded) - 1 if wanted else 0.0
            if slopes[j] > best:
                steepest, best = j, slopes[j]
        if solved:
            if steepest < 0:
                return
            active[n_active] = steepest
            n_active += 1
        _newton_step(space, n_active)
        length, blocking = 1.0, -1
        for a in range(n_active):
            if target[active[a]] + length * step[a] < 0:
                length, blocking = -target[active[a]] / step[a], a
        kept = 0
        for a in range(n_active):
            j = active[kept] = active[a]
            moved = target[j] + length * step[a]
            target[j] = moved if a != blocking and moved > 0 else 0.0
            kept += target[j] > 0
        n_active, solved = kept, blocking < 0
        mix(space.kernel, target, size, target_mixture, padded)


@compiled_unfused
def _newton_step(space: Space, n_active: int) -> None:
    """Solve Hessian × step = slopes on the active atoms, by L D Lᵀ.

    `factor` gets L below its diagonal, 1 / D on it, and D Lᵀ above it.
    """
    scratch, room, padded, active = space.scratch, space.room, space.padded, space.active
    product, step = vector(scratch, _PRODUCT * room), vector(scratch, _STEP * room)
    factor = vector(scratch, FACTOR * room)
    for a in range(n_active):
        for i in range(0, padded, WIDTH):
            row = load(space.kernel, active[a] * padded + i)
            store(product, i, load(scratch, _CURVATURE * room + i) * row)
        remainder = scratch[_SLOPES * room + active[a]]
        diagonal = dot(product, space.kernel, active[a] * padded, padded)
        pivot = diagonal
        for b in range(a):
            entry = dot(product, space.kernel, active[b] * padded, padded)
            for c in range(b):
                entry -= factor[c * n_active + a] * factor[b * n_active + c]
            lower = entry * factor[b * n_active + b]
            factor[b * n_active + a], factor[a * n_active + b] = entry, lower
            pivot -= lower * entry
            remainder -= lower * step[b]
        factor[a * n_active + a], step[a] = 1 / (abs(pivot) + _RIDGE * diagonal), remainder
    for a in range(n_active - 1, -1, -1):
        entry = step[a] * factor[a * n_active + a]
        for b in range(a + 1, n_active):
            entry -= factor[b * n_active + a] * step[b]
        step[a] = entry
