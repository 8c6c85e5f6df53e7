"""A convex quadratic programme with lower bounds and a banded Hessian, by an active-set method."""

from poisson_eb.solver.newton.jit import Vector, compiled, inlined, vector
from poisson_eb.solver.newton.lanes import WIDTH, load, total, zeros
from poisson_eb.solver.newton.state import Quadratic

FREE, BOUND, UNUSED = 0, 1, 2

#: A bound variable is released only if its derivative is more negative than rounding explains.
RELEASE = -1e-13


@inlined
def dot(left: Vector, right: Vector, start: int, stop: int) -> float:
    """Σ left[i] right[i] over start <= i < stop."""
    result = 0.0
    if stop - start >= 2 * WIDTH:
        partial = zeros()
        while start + WIDTH <= stop:
            partial += load(left, start) * load(right, start)
            start += WIDTH
        result = total(partial)
    while start < stop:
        result += left[start] * right[start]
        start += 1
    return result


@compiled
def factorize(qp: Quadratic, size: int, changed: int) -> None:
    """H = L D L' on the free variables, redone from the first whose status has changed."""
    scaled = qp.direction  # one row of L D
    for v in range(changed, size):
        qp.inverse_pivot[v] = 0.0
        first, row = qp.first[v], vector(qp.hessian, qp.base[v])
        lower = vector(qp.factor, qp.base[v])
        if qp.status[v] != FREE:
            continue
        pivot = row[v] * (1.0 + 1e-14)
        for c in range(first, v):
            scaled[c] = lower[c] = 0.0
            if qp.status[c] == FREE:
                above = vector(qp.factor, qp.base[c])
                scaled[c] = row[c] - dot(scaled, above, max(first, qp.first[c]), c)
                lower[c] = scaled[c] * qp.inverse_pivot[c]
                pivot -= scaled[c] * lower[c]
        if pivot > 0.1 * 1e-14 * row[v]:  # otherwise the variable depends on earlier ones: hold it
            qp.inverse_pivot[v] = 1.0 / pivot


@compiled
def find_direction(qp: Quadratic, size: int) -> bool:
    """The move to the minimum over the free variables. Returns whether it crosses a bound."""
    direction = qp.direction
    for v in range(size):
        direction[v] = 0.0
        if qp.status[v] == FREE:
            lower = vector(qp.factor, qp.base[v])
            direction[v] = -qp.residual[v] - dot(lower, direction, qp.first[v], v)
    for v in range(size):
        direction[v] *= qp.inverse_pivot[v]
    blocked = False
    for v in range(size - 1, -1, -1):
        qp.limit[v] = 1.0
        if qp.status[v] == FREE:
            move, lower = direction[v], vector(qp.factor, qp.base[v])
            for c in range(qp.first[v], v):
                direction[c] -= lower[c] * move
            slack = max(qp.origin[v] + qp.step[v], 0.0)
            if slack + move < 0.0:
                qp.limit[v], blocked = slack / -move, True
    return blocked


@compiled
def update_residual(qp: Quadratic, size: int) -> None:
    """The derivative of the quadratic at the current step."""
    for v in range(size):
        row, step = vector(qp.hessian, qp.base[v]), qp.step[v]
        qp.residual[v] = qp.gradient[v] + dot(row, qp.step, qp.first[v], v + 1)
        for c in range(qp.first[v], v):
            qp.residual[c] += row[c] * step


@inlined
def least_nearby(values: Vector, size: int, v: int, radius: int) -> float:
    """The smallest of values[v - radius] to values[v + radius]."""
    least = values[v]
    for c in range(max(v - radius, 0), min(v + radius + 1, size)):
        least = min(least, values[c])
    return float(least)


@compiled
def advance_to_bounds(qp: Quadratic, size: int, radius: int) -> int:
    """Move each variable until one near it meets its bound. Returns the first now bound."""
    changed, length = size, 1.0
    for v in range(size):
        if v == 0 or radius < size:
            length = least_nearby(qp.limit, size, v, radius)
        qp.step[v] += length * qp.direction[v]
        if qp.limit[v] == length < 1.0:
            qp.step[v], qp.status[v], changed = -qp.origin[v], BOUND, min(changed, v)
    return changed


@compiled
def release_bounds(qp: Quadratic, size: int, radius: int) -> int:
    """Free each variable that pulls hardest, nearby, away from its bound. Returns the first."""
    for v in range(size):
        qp.limit[v] = qp.residual[v] if qp.status[v] == BOUND else 0.0
    changed = size
    for v in range(size):
        if qp.limit[v] < RELEASE and qp.limit[v] == least_nearby(qp.limit, size, v, radius):
            qp.status[v], changed = FREE, min(changed, v)
    return changed


@compiled
def minimize(qp: Quadratic, size: int, changed: int) -> None:
    """Lawson and Hanson's method, leaving the solution in `step`.

    Distant variables barely interact, so many may change status in one round. What counts as distant
    widens as rounds pass, until this is the classical method, which cannot cycle.
    """
    any_bound = False
    for v in range(size):
        any_bound |= qp.status[v] == BOUND
    for rounds in range(min(3 * size + 10, 300)):
        radius = 12 + (rounds * rounds >> 4)
        factorize(qp, size, changed)
        if find_direction(qp, size):
            changed, any_bound = advance_to_bounds(qp, size, radius), True
            update_residual(qp, size)
            continue
        for v in range(size):
            qp.step[v] += qp.direction[v]
        if not any_bound:
            return
        update_residual(qp, size)
        changed = release_bounds(qp, size, radius)
        if changed == size:
            return
