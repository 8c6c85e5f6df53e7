"""Which estimates a censored sample does not determine. docs/methods.md gives the reasons."""

import math

import numpy as np
from numpy.typing import NDArray

from poisson_eb.model.inputs import Floats
from poisson_eb.model.likelihoods import FLOOR, log_seen
from poisson_eb.solver.plain.objective import Objective
from poisson_eb.solver.problem import Problem, Solution
from poisson_eb.solver.rows import Rows

_CELLS = 2**16


def open_from(rows: Rows) -> float | None:
    """Where the open last class starts, if all exposures are equal and no exact count is in it."""
    is_open = np.isinf(rows.at_most)
    if not is_open.any() or rows.exposure.min() < rows.exposure.max():
        return None
    return float(max(rows.counts[is_open].min(), rows.at_most[~is_open].max(initial=-1) + 1))


def is_precise(low: Floats, high: Floats) -> NDArray[np.bool_]:
    """Whether a count is exact, or in a range so narrow that it places θ about as well.

    Such a range spans at most a factor of 3, and at most six standard deviations of a Poisson
    count. The sum of many cells of which a few are suppressed is one.
    """
    return high - low <= np.minimum(2 * low, 6 * np.sqrt(low))


def is_unanchored(problem: Problem, solution: Solution) -> NDArray[np.bool_]:
    """For each mean, whether it accounts for less than half a precise count of the sample."""
    rows = problem.rows
    if rows.exact == len(rows.counts):
        return np.zeros(len(solution.means), bool)
    current = Objective(problem).at(np.maximum(solution.means, FLOOR), solution.weights)
    anchors = rows.frequencies * is_precise(rows.counts, rows.at_most)
    accounted = np.zeros(len(solution.means))
    for kernel, part, points in current.objective.chunks(len(accounted)):
        if anchors[part].any():
            ratios = current.ratios(kernel.logs(current.means[points, None]), part)
            accounted[points] += ratios @ anchors[part]
    return accounted * solution.weights < min(rows.frequencies.min(), 1.0) / 2


def is_anchored_enough(
    means: Floats,
    weights: Floats,
    shape: float,
    truncated_below: int,
    is_loose: NDArray[np.bool_],
    observations: tuple[Floats, Floats, Floats],
) -> NDArray[np.bool_]:
    """For flat arrays of low ends, high ends and exposures: whether anchored means decide them.

    A closed range needs half of its posterior on them. An open one also needs the highest mean to
    be anchored, since its estimate would follow that mean to infinity.
    """
    result = is_precise(observations[0], observations[1])
    (ranges,) = np.nonzero(~result)
    for part in np.array_split(ranges, 1 + len(ranges) * len(means) // _CELLS):
        low, high, exposure = (each[part] for each in observations)
        with np.errstate(invalid="ignore"):
            expected = np.where(exposure > 0, means[:, None] * exposure, 0.0)
            logs = log_seen(low, high, expected, shape, truncated_below)
            shares = weights[:, None] * np.exp(logs - logs.max(axis=0))
        is_held = shares[~is_loose].sum(axis=0) > shares[is_loose].sum(axis=0)
        result[part] = is_held & ((high < math.inf) | ~is_loose[-1])
    return result
