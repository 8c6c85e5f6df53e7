"""A proved upper bound on the gradient function D, by branch and bound over boxes of points s = √θ.

1. `_cover` cuts the range into cells, and leaves out those on which D is plainly at most 1.
2. `_interpolate` replaces D on each cell by a polynomial, with an error near that of rounding.
3. `_maximise` halves the cells until each polynomial is provably below the highest value seen.

docs/methods.md derives the bounds. Like the proofs in one dimension, this one is in floating point.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice, product
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from poisson_eb.model.distinct import Indices
from poisson_eb.model.inputs import Floats
from poisson_eb.solver.joint.problem import JointIterate, JointProblem

_MAX_COLUMNS = 3  # a cell's polynomial has _NODES ** columns coefficients
_NODES = 20  # of the interpolation, along each axis of a cell
_RHO = 10.0  # of the Bernstein ellipse around each side of a cell
_LOG_GROWTH = 10.0  # cells are so narrow that on this ellipse |D| ≤ exp(_LOG_GROWTH) max D
_LEBESGUE = 3.0  # bounds the Lebesgue constant of the nodes

#: Both are relative to max D, which is at least 1.
_AXIS_ERROR = 4 * np.exp(_LOG_GROWTH) * _RHO ** (1 - _NODES) / (_RHO - 1)
_NEGLIGIBLE = 1e-14  # the most that all the rows left out of a cell add to D

_BATCH = 2**19  # coefficients with which `_maximise` starts
_MAX_CELLS, _MAX_COEFFICIENTS = 2**16, 2**24  # that it holds at once before it gives up
_MAX_HALVINGS = 200

_X = chebpts1(_NODES)
#: Takes the values at the nodes to the Chebyshev coefficients.
_FROM_VALUES = np.linalg.inv(chebvander(_X, _NODES - 1))
#: Take the coefficients on an interval to those on its lower half and on its upper half.
_TO_HALVES = [np.triu(_FROM_VALUES @ chebvander((_X + side) / 2, _NODES - 1)) for side in (-1, 1)]


class JointProof(NamedTuple):
    """An upper bound on max D - 1, and the point at which the highest D was seen."""

    gap: float
    highest: Floats


class _Cells(NamedTuple):
    """Boxes from `low` to `high`, each with a polynomial in coordinates that run from -1 to 1.

    `coefficients[i, j, k]` is that of Tⱼ(x₁) Tₖ(x₂) on box i, for the Chebyshev polynomials T.
    """

    low: Floats
    high: Floats
    coefficients: Floats


def prove(iterate: JointIterate, tol: float) -> JointProof | None:
    """Bound max D - 1 from above, closely enough to compare it with `tol`.

    Return None if there are more than three columns, if D overflows, or if D is so nearly level
    along a ridge that too many cells are needed.
    """
    problem, columns = iterate.problem, iterate.points.shape[1]
    if columns > _MAX_COLUMNS or not iterate.log_coefficients.max() < 300:
        return None
    precision = float(np.clip(tol / 100, 1e-15, 1e-11))
    bound, seen, highest = 1.0, 1.0, iterate.points[0]  # the mean of D over the atoms is 1
    cover = _cover(iterate)
    while batch := list(islice(cover, _BATCH // _NODES**columns)):
        low, high, _ = zip(*batch, strict=True)
        polynomials = [_interpolate(iterate, *cell) for cell in batch]
        cells = _Cells(np.array(low), np.array(high), np.array(polynomials))
        if (found := _maximise(cells, seen, highest, precision)) is None:
            return None
        batch_bound, seen, highest = found
        bound = max(bound, batch_bound)
    error = _AXIS_ERROR * sum(_LEBESGUE**axis for axis in range(columns)) + _NEGLIGIBLE
    return JointProof(float(bound / (1 - error) - 1), problem.clip(highest))


def _cover(iterate: JointIterate) -> Iterator[tuple[Floats, Floats, Indices]]:
    """Yield the corners of each cell on which D may exceed 1, and the rows that matter there."""
    problem = iterate.problem
    log_negligible = np.log(_NEGLIGIBLE / len(problem.rows))
    boxes = [(problem.low, high, np.arange(len(problem.rows))) for high in _top_corners(problem)]
    while boxes:
        low, high, rows = boxes.pop()
        # On a box, each kernel is highest at the point nearest to its mode.
        modes = problem.modes[rows]
        logs = _log_factors(problem.rows[rows], modes, np.clip(modes, low, high) - modes)
        log_terms = iterate.log_coefficients[rows] + logs.sum(axis=1)
        matters = log_terms > log_negligible
        if np.exp(log_terms[matters]).sum() <= 1:
            continue
        rows, modes = rows[matters], modes[matters]
        # The sum of the remaining terms is highest between their modes.
        low, high = np.clip([modes.min(axis=0), modes.max(axis=0)], low, high)
        parts = _parts_needed(problem, low, high, rows)
        axis = parts.argmax()
        if parts[axis] == 1:
            yield low, high, rows
            continue
        cut = low[axis] + (high - low)[axis] * (parts[axis] // 2) / parts[axis]
        is_cut = np.arange(len(low)) == axis
        boxes += [
            (low, np.where(is_cut, cut, high), rows),
            (np.where(is_cut, cut, low), high, rows),
        ]


def _top_corners(problem: JointProblem) -> Floats:
    """Return the top corners of boxes from `problem.low` that hold a maximum of D between them.

    That is usually the problem's own box. But if no row has more than one event, D is linear in θ
    wherever Σ θ is constant. At the optimum it is then 1 on a whole surface, which would take too
    many cells, and it also has a maximum on an axis, unless `upper` cuts the axes short.
    """
    rows = problem.rows
    if rows.sum(axis=1).max() <= 1 and np.all(problem.theta_high == rows.max(axis=0)):
        return np.where(np.eye(rows.shape[1], dtype=bool), problem.high, problem.low)
    return problem.high[None]


def _parts_needed(problem: JointProblem, low: Floats, high: Floats, rows: Indices) -> Floats:
    """Return for each axis of a box the number of parts to cut it into: 1 if it is narrow enough.

    D grows off the real line. If a count is above `upper`, D may also grow past the top of the
    range, which the ellipse can reach. Cells therefore get narrower towards that top.
    """
    radius = (high - low) / 2
    minor, major = radius * (_RHO - 1 / _RHO) / 2, radius * (_RHO + 1 / _RHO) / 2
    slope = 2 * np.maximum(problem.rows[rows].max(axis=0) - problem.theta_high, 0) / problem.high
    overshoot = np.maximum(major - radius - (problem.high - high), 0)
    is_too_wide = 2 * minor**2 + slope * overshoot > _LOG_GROWTH
    return np.maximum(np.ceil(minor / np.sqrt(_LOG_GROWTH / 2)), 1 + is_too_wide)


def _log_factors(counts: Floats, modes: Floats, offsets: Floats) -> Floats:
    """Return log Poi(y; s²) at s = mode + offset, less its value at the mode.

    The offset is passed in place of s, since rounding s would move a steep kernel too much.
    """
    with np.errstate(divide="ignore"):  # s = 0 with a positive count
        return 2 * counts * np.log1p(offsets / modes) - offsets * (2 * modes + offsets)


def _interpolate(iterate: JointIterate, low: Floats, high: Floats, rows: Indices) -> Floats:
    """Return the Chebyshev coefficients of the polynomial that meets D at a cell's nodes.

    A kernel is a product over the columns, so each factor is interpolated alone.
    """
    problem, factors = iterate.problem, []
    for axis, (bottom, top) in enumerate(zip(low, high, strict=True)):
        counts, first, ranks = np.unique(
            problem.rows[rows, axis], return_index=True, return_inverse=True
        )
        modes = problem.modes[rows[first], axis, None]
        offsets = (top - modes) - (top - bottom) * (1 - _X) / 2
        values = np.exp(_log_factors(counts[:, None], modes, offsets))
        factors.append((values @ _FROM_VALUES.T)[ranks])
    leading = np.exp(iterate.log_coefficients[rows, None])
    for factor in factors[:-1]:
        leading = (leading[:, :, None] * factor[:, None, :]).reshape(len(rows), -1)
    return (leading.T @ factors[-1]).reshape([_NODES] * len(low))


def _maximise(
    cells: _Cells, seen: float, highest: Floats, precision: float
) -> tuple[float, float, Floats] | None:
    """Return an upper bound on the polynomials, the highest value seen so far, and its point.

    A polynomial is within its *remainder* of its quadratic part, where the remainder is the sum
    of the other coefficients' absolute values. Halving a cell makes that smaller. A cell is
    finished once its bound is within the relative `precision` of `seen`, the highest value so far.
    """
    bound, dropped = 0.0, 0.0
    for _ in range(_MAX_HALVINGS):
        remainder, axes = _remainders(cells.coefficients)
        peak, where = _quadratic_maximum(cells.coefficients)
        best = np.argmax(peak - remainder)
        if peak[best] - remainder[best] > seen:
            seen = float(peak[best] - remainder[best])
            highest = cells.low[best] + (cells.high - cells.low)[best] * (where[best] + 1) / 2
        is_open = ~(peak + remainder <= seen * (1 + precision))
        bound = max(bound, (peak + remainder)[~is_open].max(initial=0.0) + dropped)
        if not is_open.any():
            return bound, seen, highest
        coefficients, change = _truncate(cells.coefficients[is_open], precision * seen / 100)
        dropped += change
        if 2 * len(coefficients) > _MAX_CELLS or 2 * coefficients.size > _MAX_COEFFICIENTS:
            break
        cells = _halve(_Cells(cells.low[is_open], cells.high[is_open], coefficients), axes[is_open])
    return None


def _remainders(coefficients: Floats) -> tuple[Floats, Indices]:
    """Return each polynomial's remainder, and the axis along which halving helps it most."""
    degrees = _degrees(coefficients.shape[1:])
    sums = np.abs(coefficients).reshape(len(coefficients), -1) @ degrees
    return sums[:, 0], sums[:, 1:].argmax(axis=1)


@lru_cache(maxsize=256)
def _degrees(shape: tuple[int, ...]) -> Floats:
    """Return a row for each term: 1 and its degree along each axis, or zeros if it is quadratic."""
    degrees = np.indices(shape).reshape(len(shape), -1).T
    return np.column_stack([np.ones(len(degrees)), degrees]) * (degrees.sum(axis=1) > 2)[:, None]


def _truncate(coefficients: Floats, allowed: float) -> tuple[Floats, float]:
    """Drop the highest degrees along each axis, if that changes no polynomial by over `allowed`.

    Return the remaining coefficients, and a bound on the change from all axes together.
    """
    sizes = np.abs(coefficients).max(axis=0)
    kept, change = [], 0.0
    for axis, length in enumerate(sizes.shape):
        by_degree = sizes.swapaxes(0, axis).reshape(length, -1).sum(axis=1)
        tails = by_degree[:2:-1].cumsum()  # degrees up to 2 always stay
        small = tails[tails <= allowed]
        kept.append(slice(length - len(small)))
        change += small.max(initial=0.0)
    return coefficients[:, *kept], change


def _quadratic_maximum(coefficients: Floats) -> tuple[Floats, Floats]:
    """Return the maximum of each polynomial's quadratic part over [-1, 1]ᵈ, and where it is.

    It is at a stationary point of some face of the cube, counting the corners and the inside.
    """
    columns = coefficients.ndim - 1
    unit = np.eye(columns, dtype=np.intp)
    gradient = coefficients[:, *unit]
    second = coefficients[:, *(unit[:, :, None] + unit[:, None, :])]
    hessian = second * (1 + 3 * unit)  # T₂(x) = 2x² - 1
    of_degree_0 = coefficients.reshape(len(coefficients), -1)[:, 0]
    constant = of_degree_0 - np.trace(second, axis1=1, axis2=2)
    # A face holds some coordinates at -1 or 1. Those marked 0 are free.
    faces = np.array(list(product((-1.0, 0.0, 1.0), repeat=columns)))
    is_free = faces == 0
    # The ridge is below rounding. It keeps the system regular along an axis where D is constant.
    system = np.where(is_free[:, :, None], hessian[:, None] - 1e-30 * unit, unit)
    right = np.where(is_free, -gradient[:, None], faces)
    points = np.clip(np.linalg.solve(system, right[..., None])[..., 0], -1, 1)
    values = np.sum(points * (gradient[:, None] + points @ hessian / 2), axis=2)
    best = np.arange(len(values)), values.argmax(axis=1)
    return constant + values[best], points[best]


def _halve(cells: _Cells, axes: Indices) -> _Cells:
    """Return both halves of each cell, cut along its entry of `axes`."""
    halves = []
    for axis in np.unique(axes):
        low, high, coefficients = (part[axes == axis] for part in cells)
        middle, is_cut = (low + high) / 2, np.arange(low.shape[1]) == axis
        corners = [(low, np.where(is_cut, middle, high)), (np.where(is_cut, middle, low), high)]
        along, size = coefficients.swapaxes(axis + 1, -1), coefficients.shape[axis + 1]
        flat = along.reshape(-1, size)
        for matrix, (bottom, top) in zip(_TO_HALVES, corners, strict=True):
            half = (flat @ matrix[:size, :size].T).reshape(along.shape)
            halves.append((bottom, top, half.swapaxes(axis + 1, -1)))
    return _Cells(*map(np.concatenate, zip(*halves, strict=True)))
