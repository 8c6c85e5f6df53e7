"""The peaks of D, and a proved upper bound on it. docs/solver.md has the derivation.

On a cell between two means, D is close to the quintic in u = log μ that matches D, D' and D'' at
both ends. That quintic is held as its Bernstein coefficients, the largest of which bounds it.
"""

import math
from typing import NamedTuple

import numpy as np

from poisson_eb.model.distinct import Indices
from poisson_eb.model.inputs import Floats
from poisson_eb.model.likelihoods import ORDER
from poisson_eb.solver.plain.objective import LEVEL, LOG_HUGE, Iterate

_LONG = 2.5  # on a longer cell the quintic has peaks that D has not
_MAX_CELLS = 200_000
_PARTS = 6  # into which a cell is cut if its bound is too high; a large problem's are halved

#: From D, w D' and w² D'' at the left end and at the right, to the Bernstein coefficients.
_TO_BERNSTEIN = np.array(
    [
        [1, 1, 1, 0, 0, 0],
        [0, 1 / 5, 2 / 5, 0, 0, 0],
        [0, 0, 1 / 20, 0, 0, 0],
        [0, 0, 0, 1, 1, 1],
        [0, 0, 0, -2 / 5, -1 / 5, 0],
        [0, 0, 0, 1 / 20, 0, 0],
    ]
)
_POWERS = np.array([0, 1, 2, 0, 1, 2])[:, None]
_STEPS = np.arange(32) / 32
_BERNSTEIN = np.array([math.comb(5, j) * _STEPS**j * (1 - _STEPS) ** (5 - j) for j in range(6)])


class Proof(NamedTuple):
    """An upper bound on max D - 1, and any means at which D was found to be too high."""

    gap: float
    higher: Floats


def peaks(current: Iterate) -> Floats:
    """Search for the peaks of D above 1, other than the mixture's means. Some may be missed."""
    means, derivatives = current.on_grid
    widths = np.log(means[1:] / means[:-1])
    quintics = _quintics(widths, derivatives[:, :-1], derivatives[:, 1:])
    curve = quintics @ _BERNSTEIN
    is_long = widths > _LONG
    curve[is_long] = derivatives[0, :-1][is_long, None]
    tops = _tops(np.concatenate([curve.ravel(), derivatives[0, -1:]]))
    cells, steps = np.divmod(tops, len(_STEPS))
    found = means[cells] * np.exp(_STEPS[steps] * widths.take(cells, mode="clip"))
    return found[(found[:, None] != current.means).all(axis=1)]


def _tops(curve: Floats) -> Indices:
    """Return where the curve peaks above 1. A level stretch counts once, at an end if any."""
    padded = np.concatenate([[-1.0], curve, [-1.0]])
    changes = padded[1:] - padded[:-1]
    (turns,) = (np.abs(changes) > LEVEL / 10 * padded[1:]).nonzero()
    is_rising = changes[turns] > 0
    is_top = is_rising[:-1] & ~is_rising[1:]
    first, last = turns[:-1][is_top], turns[1:][is_top] - 1
    tops = np.where(first == 0, 0, np.where(last == len(curve) - 1, last, (first + last) // 2))
    return tops[curve[tops] > 1]


def prove(current: Iterate, tol: float) -> Proof:
    """Cut the range into cells until D ≤ 1 + tol is proved on each, or is seen to be false.

    If it is false, the bound is instead brought within a tenth of the highest D - 1 seen.
    """
    means, derivatives = current.on_grid[0][None], current.on_grid[1][:, None]
    sixth = _sixth_coefficient(current, means[0, :-1], means[0, 1:])
    bound, seen, highest, cells = 1.0, 0.0, means[0, :1], 0
    parts = 2 if current.objective.is_large else _PARTS  # fewer points, at the cost of more rounds
    while True:
        if (top := derivatives[0].max()) > seen:
            seen, highest = top, means.ravel()[[derivatives[0].argmax()]]
        level = 1 + max(tol, 1.1 * (seen - 1))
        low, high = means[:, :-1].ravel(), means[:, 1:].ravel()
        left, right = derivatives[..., :-1].reshape(3, -1), derivatives[..., 1:].reshape(3, -1)
        bounds = _cell_bounds(current, low, high, left, right, sixth)
        # A part inherits its cell's bound on D⁽⁶⁾, and gets its own only if that is not enough.
        if cells and (is_loose := ~(bounds <= level)).any():
            sixth[is_loose] = _sixth_coefficient(current, low[is_loose], high[is_loose])
            bounds = _cell_bounds(current, low, high, left, right, sixth)
        is_open = ~(bounds <= level) & (high > low * (1 + 1e-14))
        cells += parts * int(is_open.sum())
        if cells > _MAX_CELLS or not is_open.any():
            gap = float(np.max(bounds, initial=max(bound, seen))) - 1
            gap = gap if gap < math.exp(LOG_HUGE / 2) else math.inf
            return Proof(gap, highest if gap > tol and seen > 1 + tol / 2 else highest[:0])
        bound = max(bound, bounds[~is_open].max(initial=1.0))
        low, high = low[is_open, None], high[is_open, None]
        sixth = sixth[is_open].repeat(parts)
        means = low * (high / low) ** np.linspace(0, 1, parts + 1)
        means[:, -1:] = high
        inner = current.derivatives(means[:, 1:-1].ravel()).reshape(3, len(means), -1)
        derivatives = np.concatenate(
            [left[:, is_open, None], inner, right[:, is_open, None]], axis=2
        )


def _cell_bounds(
    current: Iterate, low: Floats, high: Floats, left: Floats, right: Floats, sixth: Floats
) -> Floats:
    """Return the lesser of two bounds on D in each cell, from D, D' and D'' at its two ends."""
    widths = np.log(high / low)
    # Hermite's error is at most |D⁽⁶⁾| w⁶ / (6! × 64).
    by_quintic = _quintics(widths, left, right).max(axis=1)
    by_quintic += sixth * widths**ORDER / 64
    # log D + c u² / 2 is convex, with c = curvature × high. This settles long cells near zero.
    curvature = max(kernel.curvature_bound() for kernel, _ in current.objective.blocks)
    excess = curvature * high * widths**2 / 8
    by_chord = np.maximum(left[0], right[0]) * np.exp(np.minimum(excess, 1.0))
    return np.where(excess < 1, np.minimum(by_quintic, by_chord), by_quintic)


def _quintics(widths: Floats, left: Floats, right: Floats) -> Floats:
    return (np.concatenate([left, right]) * widths**_POWERS).T @ _TO_BERNSTEIN


def _sixth_coefficient(current: Iterate, low: Floats, high: Floats) -> Floats:
    """Return an upper bound on |D⁽⁶⁾| / 6! in each cell."""
    total = np.zeros(len(low))
    for kernel, rows, part in current.objective.chunks(len(low)):
        log_size, radius = kernel.majorant(low[part, None], high[part, None], 1.0)
        total[part] += current.terms(log_size - ORDER * np.log(radius), rows).sum(axis=1)
    return total
