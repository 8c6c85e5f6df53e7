"""A convex quadratic programme with lower bounds and a banded Hessian, by an active-set method."""

from poisson_eb.solver.newton.jit import Vector, compiled, inlined, vector
from poisson_eb.solver.newton.simd import WIDTH, load, store, total, zeros
from poisson_eb.solver.newton.workspace import Quadratic

FREE, BOUND, UNUSED = 0, 1, 2

#: A bound variable is released only if its derivative is more negative than rounding explains.
RELEASE = -1e-13


#: The diagonal is enlarged by this share, so that rounding cannot make a pivot negative.
DAMPING = 1e-14


@inlined
def whole_packs(length: int) -> int:
    """Return `length`, rounded up to a multiple of the width of a pack."""
    return (length + WIDTH - 1) & -WIDTH


@inlined
def dot(left: Vector, right: Vector, start: int, stop: int) -> float:
    """Return Σ left[i] right[i] over the whole packs that hold start <= i < stop."""
    result = zeros()
    for i in range(start & -WIDTH, stop, WIDTH):
        result += load(left, i) * load(right, i)
    return total(result)


@inlined
def add_multiple(target: Vector, factor: float, source: Vector, start: int, stop: int) -> None:
    """target[i] += factor source[i] over the whole packs that hold start <= i < stop."""
    for i in range(start & -WIDTH, stop, WIDTH):
        store(target, i, load(target, i) + factor * load(source, i))


@compiled
def factorize(qp: Quadratic, size: int, changed: int) -> int:
    """Factorise H = L D L' on the free variables, from the first whose status has changed.

    Lists the free variables in `qp.free`, and returns their number.
    """
    free = nearest = 0
    multiplier = qp.limit
    for v in range(size):
        if qp.status[v] != FREE:
            continue
        qp.free[free] = v
        if v >= changed:
            while qp.end[qp.free[nearest]] <= v:
                nearest += 1
            for index in range(nearest, free):
                c = qp.free[index]
                multiplier[index] = qp.factor[qp.base[c] + v] * qp.inverse_pivot[c]
            at, first = qp.base[v], nearest
            for i in range(v & -WIDTH, qp.end[v], WIDTH):
                while qp.end[qp.free[first]] <= i:
                    first += 1
                entries = load(qp.hessian, at + i)
                for index in range(first, free):
                    entries = entries - multiplier[index] * load(
                        qp.factor, qp.base[qp.free[index]] + i
                    )
                store(qp.factor, at + i, entries)
            floor = DAMPING * qp.hessian[at + v]
            pivot = qp.factor[at + v] + floor
            # A variable that depends on earlier ones is held still.
            qp.inverse_pivot[v] = 1.0 / pivot if pivot > 0.1 * floor else 0.0
            for i in range(v & -WIDTH, v):
                qp.factor[at + i] = 0.0
        free += 1
    return free


@compiled
def find_direction(qp: Quadratic, size: int, free: int) -> bool:
    """Find the move to the minimum over the free variables. Returns whether it crosses a bound."""
    forward, direction = qp.limit, qp.direction
    for i in range(0, size, WIDTH):
        store(direction, i, zeros())
        store(forward, i, zeros() + 1.0)
    for index in range(free):
        v = qp.free[index]
        forward[v] = -qp.residual[v] * qp.inverse_pivot[v]
        add_multiple(qp.residual, forward[v], vector(qp.factor, qp.base[v]), v + 1, qp.end[v])
    blocked = False
    for index in range(free - 1, -1, -1):
        v = qp.free[index]
        later = dot(vector(qp.factor, qp.base[v]), direction, v + 1, qp.end[v])
        direction[v] = move = forward[v] - later * qp.inverse_pivot[v]
        slack = max(qp.origin[v] + qp.step[v], 0.0)
        qp.limit[v] = 1.0
        if slack + move < 0.0:
            qp.limit[v], blocked = slack / -move, True
    return blocked


@compiled
def update_residual(qp: Quadratic, size: int) -> None:
    """Compute the gradient of the quadratic at the current step."""
    for i in range(0, size, WIDTH):
        store(qp.residual, i, load(qp.gradient, i))
    for v in range(size):
        if qp.step[v] != 0.0:
            add_multiple(qp.residual, qp.step[v], vector(qp.hessian, qp.base[v]), v, qp.end[v])
    for v in range(size):
        if qp.status[v] != UNUSED:
            column = vector(qp.hessian, qp.base[v])
            qp.residual[v] += dot(column, qp.step, v, qp.end[v]) - column[v] * qp.step[v]


@inlined
def least_nearby(values: Vector, size: int, v: int, radius: int) -> float:
    """Return the smallest of values[v - radius] to values[v + radius]."""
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
    """Free each bound variable with the most negative derivative nearby. Returns the first."""
    for v in range(size):
        qp.limit[v] = qp.residual[v] if qp.status[v] == BOUND else 0.0
    changed = size
    for v in range(size):
        if qp.limit[v] < RELEASE and qp.limit[v] == least_nearby(qp.limit, size, v, radius):
            qp.status[v], changed = FREE, min(changed, v)
    return changed


@compiled
def minimize(qp: Quadratic, size: int, changed: int) -> None:
    """Minimise by Lawson and Hanson's method, and leave the solution in `qp.step`.

    Distant variables barely interact, so many may change status in one round. What counts as
    distant widens as rounds pass, until this is the classical method, which cannot cycle.
    """
    any_bound = False
    for v in range(size):
        any_bound |= qp.status[v] == BOUND
    for rounds in range(min(3 * size + 10, 300)):
        radius = 5 + (rounds * rounds >> 4)
        if find_direction(qp, size, factorize(qp, size, changed)):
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
