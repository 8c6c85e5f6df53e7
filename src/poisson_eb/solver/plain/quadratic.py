"""A convex quadratic programme in non-negative variables, by the active-set method."""

import numpy as np
from numpy.typing import NDArray

from poisson_eb.model.inputs import Floats

_LENGTHS = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 1])[:, None]
_RIDGE = 1e-13  # columns of neighbouring means are all but equal


def minimise(hessian: Floats, gradient: Floats, start: Floats) -> Floats:
    """Return the x ≥ 0 that minimises g·d + d·H d / 2, where d = x - start and start ≥ 0.

    This is the method of Lawson and Hanson, except that it frees many variables at a time.
    """
    scale = 1 / np.sqrt(hessian.diagonal() + 1e-300)
    hessian = hessian * scale * scale[:, None]
    hessian.flat[:: len(scale) + 1] = 1 + _RIDGE
    gradient, start = gradient * scale, start / scale
    x, slopes, is_free = start, gradient, (start > 0) | (gradient < 0)
    for _ in range(len(x) + 10):
        before, x = x, _descend(hessian, slopes, x, is_free)
        slopes = gradient + hessian @ (x - start)
        is_wanted = (x == 0) & (slopes < -1e-15 * scale)
        if not is_wanted.any():
            break
        if not (is_wanted & ~is_free).any() and np.array_equal(x, before):
            break  # rounding
        is_free = (x > 0) | is_wanted
    return x * scale


def _descend(hessian: Floats, slopes: Floats, x: Floats, is_free: NDArray[np.bool_]) -> Floats:
    """Go towards the minimum over the free variables, and fix those that reach zero on the way."""
    (free,) = is_free.nonzero()
    values, slopes = x[free], slopes[free]
    while len(free):
        block = hessian.take(free, 0).take(free, 1)
        step = np.asarray(np.linalg.solve(block, -slopes), np.float64)
        if (values + step).min() >= 0:
            values = values + step
            break
        move, is_kept = _projected_move(block, slopes, values, step)
        free, values = free[is_kept], (values + move)[is_kept]
        slopes = (slopes + block @ move)[is_kept]
    x = np.zeros(len(x))
    x[free] = values
    return x


def _projected_move(
    hessian: Floats, slopes: Floats, x: Floats, step: Floats
) -> tuple[Floats, NDArray[np.bool_]]:
    """Return a move along the step that keeps x ≥ 0, and the variables that stay above zero.

    The move that ends at the first zero always gains. A longer one may gain more and stop many.
    """
    is_blocked = x + step < 0
    room = np.where(is_blocked, x / np.where(is_blocked, -step, 1.0), 2.0)
    lengths = np.maximum(_LENGTHS, room.min())
    moves = np.maximum(lengths * step, -x)
    best = (
        0 if lengths[0, 0] == 0 else (moves * (slopes + moves @ hessian / 2)).sum(axis=1).argmin()
    )
    return moves[best], room > lengths[best]
