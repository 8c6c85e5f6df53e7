"""The rule that chooses the shape κ of a smooth prior. docs/intervals.md gives its reasons.

The likelihood rises with κ, so κ is where the log-likelihood less 3 log(3 + κ) peaks, below a cap.
"""

import math
from collections.abc import Callable

import numpy as np

from poisson_eb.solver.plain.iterate import Solution
from poisson_eb.solver.rows import Rows

_PENALTY = 3.0
#: Shapes are 2^(step / 2), so that rounding, as in another unit of exposure, does not move them.
_LEAST_STEP, _FIRST_STEP, _MOST_STEP = -6, 2, 80
#: More only fit the noise in large counts, and slowly.
_MOST_COMPONENTS = 64

#: A count is far if it is above this, and above this many medians.
_FAR_COUNT, _FAR_MEDIANS = 50, 4
#: Rates are alike if their logarithms differ by at most this.
_ALIKE = 0.5
#: The cap is this share of the events at rates like a far unit's, but not below the least cap.
_CAP_SHARE, _LEAST_CAP = 0.1, 10


def choose_shape(fit_shape: Callable[[float], Solution], rows: Rows) -> float:
    """Climb the penalised log-likelihood by factors of 2, and then of √2."""
    cap = _cap(rows)

    def score(step: int) -> float:
        shape = _shape(step)
        if shape > cap or not _LEAST_STEP <= step <= _MOST_STEP:
            return -math.inf
        fit = fit_shape(shape)
        if step > _FIRST_STEP and len(fit.means) > _MOST_COMPONENTS:
            return -math.inf
        return fit.log_likelihood - _PENALTY * math.log(_PENALTY + shape)

    return _shape(_climb(score, _climb(score, _FIRST_STEP, 2), 1))


def _shape(step: int) -> float:
    return math.pow(2, step / 2)


def _climb(score: Callable[[int], float], start: int, stride: int) -> int:
    """The first peak above `start`, or else below it."""
    step = start
    for move in (stride, -stride):
        while score(step) < score(step + move):
            step += move
        if step != start:
            break
    return step


def _cap(rows: Rows) -> float:
    """The largest shape that leaves a far unit nearly the interval of its own count.

    Such a unit has a component to itself, which acts as κ more events at the unit's own rate.
    Without a cap, many small counts that are alike would make κ large and that interval short.
    """
    median = np.quantile(rows.counts, 0.5, weights=rows.frequencies, method="inverted_cdf")
    is_far = rows.counts > max(_FAR_COUNT, _FAR_MEDIANS * median)
    if not is_far.any():
        return math.inf
    rates = rows.counts / rows.exposure
    order = np.argsort(rates)
    events_below = np.append(0, np.cumsum((rows.frequencies * rows.counts)[order]))
    first, last = np.searchsorted(rates[order], np.outer(np.exp([-_ALIKE, _ALIKE]), rates[is_far]))
    return max(_CAP_SHARE * float(np.min(events_below[last] - events_below[first])), _LEAST_CAP)
