"""A large convex quadratic programme in non-negative variables, with one factorisation.

Few bounds hold at the minimum, so their multipliers are a far smaller problem of the same kind.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from poisson_eb.model.inputs import Flags, Floats
from poisson_eb.solver.plain import quadratic

_PIVOTING_ROUNDS = 12


def minimise(hessian: Floats, gradient: Floats, start: Floats, ridge: float) -> Floats:
    """Return the x ≥ 0 that minimises g·d + d·H d / 2, where d = x - start.

    H is the upper triangle of `hessian`, which is overwritten, with its diagonal raised by the
    share `ridge`.
    """
    size = len(start)
    hessian[np.diag_indices(size)] = hessian.diagonal() * (1 + ridge) + 1e-100
    factor = cho_factor(hessian, overwrite_a=True, check_finite=False)
    x = unbounded = start - cho_solve(factor, gradient, check_finite=False)
    watched, columns, multipliers = np.empty(0, np.intp), np.empty((size, 0)), np.empty(0)
    while len(negative := np.setdiff1d(np.flatnonzero(x < 0), watched)):
        units = np.zeros((size, len(negative)), order="F")
        units[negative, np.arange(len(negative))] = 1.0
        solved = solve_triangular(factor[0], units, trans="T", overwrite_b=True, check_finite=False)
        watched, columns = np.r_[watched, negative], np.hstack([columns, solved])
        guess = np.r_[multipliers > 0, np.ones(len(negative), bool)]
        multipliers = _multipliers(columns.T @ columns, unbounded[watched], guess)
        x = unbounded + solve_triangular(factor[0], columns @ multipliers, check_finite=False)
        x[watched[multipliers > 0]] = 0.0
    return np.maximum(x, 0.0)


def _multipliers(inverse: Floats, unbounded: Floats, is_held: Flags) -> Floats:
    """Find the multipliers by block pivoting, or by the active-set method if that cycles."""
    for _ in range(_PIVOTING_ROUNDS):
        (held,), multipliers = is_held.nonzero(), np.zeros(len(unbounded))
        if len(held):
            multipliers[held] = np.linalg.solve(
                inverse.take(held, 0).take(held, 1), -unbounded[held]
            )
        is_wrong = np.where(is_held, multipliers, unbounded + inverse @ multipliers) < 0
        if not is_wrong.any():
            return multipliers
        is_held = is_held ^ is_wrong
    multipliers = np.maximum(multipliers, 0.0)
    return quadratic.minimise(inverse, unbounded + inverse @ multipliers, multipliers)
