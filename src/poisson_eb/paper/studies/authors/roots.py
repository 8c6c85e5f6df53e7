"""The roots of Algorithm 1's polynomial, by Aberth's method: far quicker than eigenvalues."""

import math

from poisson_eb.paper.studies.authors.space import Space
from poisson_eb.solver.newton.jit import Vector, compiled_unfused, vector
from poisson_eb.solver.newton.simd import WIDTH, load, store, zeros

#: The rows of the scratch space. A complex number takes two.
REAL, IMAGINARY, _COEFFICIENTS, _VALUE, _, _DIVISOR, _ = range(7)

#: Roots far from the positive axis can be too ill-conditioned to converge, and are not wanted.
#: After this many steps, and one more for every two roots, they are no longer waited for.
_STEPS_FOR_ALL = 10
_MOST_STEPS = 300
#: The method is of third order, so a relative step of this size leaves next to no error.
_CONVERGED = 1e-4
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


@compiled_unfused
def find_roots(space: Space) -> int:
    """Find the nonzero roots of Σ r(y) (y θ^(y-1) - θ^y) / y!, and return their number.

    They are left in the rows REAL and IMAGINARY of the scratch space.
    """
    scratch, room, top = space.scratch, space.room, space.counts[space.seen - 1]
    coefficients = vector(scratch, _COEFFICIENTS * room)  # from the highest power down
    for k in range(top + 2):
        coefficients[k] = 0.0
    for i in range(space.seen):
        y = space.counts[i]
        coefficients[top - y] -= space.ratios[i] * space.inverse_factorials[y]
        coefficients[top - y + 1] += y * space.ratios[i] * space.inverse_factorials[y]
    degree = top
    while degree and coefficients[degree] == 0:
        degree -= 1
    radius = math.exp((math.log(abs(coefficients[degree])) - math.log(-coefficients[0])) / degree)
    for i in range(degree + WIDTH):  # a spiral about the roots' geometric mean
        reach, angle = radius * (0.5 + 1.2 * (i + 0.5) / degree), 1 + i * _GOLDEN_ANGLE
        scratch[REAL * room + i] = reach * math.cos(angle)
        scratch[IMAGINARY * room + i] = reach * math.sin(angle)
    for step in range(_MOST_STEPS):
        _evaluate(scratch, room, degree)
        if _step(scratch, room, degree, step < _STEPS_FOR_ALL + degree // 2):
            break
    return degree


@compiled_unfused
def _evaluate(scratch: Vector, room: int, degree: int) -> None:
    """Store, for each root z, the value P(z) and the divisor P' - P Σ 1 / (z - other root)."""
    for i in range(0, degree, WIDTH):
        x, y = load(scratch, REAL * room + i), load(scratch, IMAGINARY * room + i)
        value_y = slope_x = slope_y = repulsion_x = repulsion_y = zeros()
        value_x = zeros() + scratch[_COEFFICIENTS * room]
        for k in range(degree):
            slope_x, slope_y = (
                slope_x * x - slope_y * y + value_x,
                slope_x * y + slope_y * x + value_y,
            )
            value_x, value_y = (
                value_x * x - value_y * y + scratch[_COEFFICIENTS * room + k + 1],
                value_x * y + value_y * x,
            )
            across, down = x - scratch[REAL * room + k], scratch[IMAGINARY * room + k] - y
            inverse = 1.0 / (across * across + down * down + 1e-300)  # z itself adds nothing
            repulsion_x, repulsion_y = repulsion_x + across * inverse, repulsion_y + down * inverse
        store(scratch, _VALUE * room + i, value_x)
        store(scratch, (_VALUE + 1) * room + i, value_y)
        store(scratch, _DIVISOR * room + i, slope_x - value_x * repulsion_x + value_y * repulsion_y)
        store(
            scratch,
            (_DIVISOR + 1) * room + i,
            slope_y - value_x * repulsion_y - value_y * repulsion_x,
        )


@compiled_unfused
def _step(scratch: Vector, room: int, degree: int, wait_for_all: bool) -> bool:
    """Subtract value / divisor from each root, and return whether all have converged.

    The division is scaled so that it cannot overflow.
    """
    converged = True
    for i in range(degree):
        a, b = scratch[_VALUE * room + i], scratch[(_VALUE + 1) * room + i]
        c, d = scratch[_DIVISOR * room + i], scratch[(_DIVISOR + 1) * room + i]
        scale = 1 / (abs(c) + abs(d))
        c, d = c * scale, d * scale
        scale /= c * c + d * d
        across, up = (a * c + b * d) * scale, (b * c - a * d) * scale
        x, y = scratch[REAL * room + i] - across, scratch[IMAGINARY * room + i] - up
        scratch[REAL * room + i], scratch[IMAGINARY * room + i] = x, y
        if wait_for_all or x > abs(y):
            converged &= abs(across) + abs(up) <= _CONVERGED * (abs(x) + abs(y))
    return converged
