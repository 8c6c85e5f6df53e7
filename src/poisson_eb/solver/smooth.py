"""The smooth fit: a search for the shape κ, and then one proved fit at the shape chosen.

The likelihood rises with κ, so κ is where the log-likelihood less 3 log(3 + κ) peaks.
docs/intervals.md gives the reasons.
"""

import math
from collections.abc import Callable

from poisson_eb.solver.dispatch import solve
from poisson_eb.solver.plain.iterate import approach
from poisson_eb.solver.plain.objective import Objective
from poisson_eb.solver.problem import Problem, Solution
from poisson_eb.solver.rows import Rows
from poisson_eb.solver.starts import coarsened

_PENALTY = 3.0
#: Shapes are 2^(step / 2), so that rounding, as in another unit of exposure, does not move them.
_LEAST_STEP, _FIRST_STEP, _MOST_STEP = -6, 2, 80
#: Among large counts, each further component gains about 1 in log-likelihood by fitting noise. That
#: would outrun the penalty. So each beyond the free ones costs 2, as its two parameters do in AIC.
_FREE_COMPONENTS, _COMPONENT_COST = 12, 2.0
#: A fit with more components than this is too slow.
_MOST_COMPONENTS = 64


def fit_smooth(
    rows: Rows,
    tol: float,
    shape: float | None = None,
    start: Solution | None = None,
    prove: bool = True,
    work: float | None = None,
    near: float | None = None,
) -> tuple[float, Solution]:
    """Return the shape, which is chosen unless given, and the best mixture of Gammas with it.

    Without `prove`, the mixture is only near the optimum. `work` is as in `choose_solver`. The
    search for the shape begins `near` a guess, if there is one.
    """
    path = ShapePath(rows, start)
    shape = shape or choose_shape(path, near)
    if not prove:
        return shape, path(shape)
    solution = solve(Problem(rows, shape), tol, path.nearest(shape), work=work)
    searched = sum(fit.iterations for fit in path.fits.values())
    return shape, solution._replace(iterations=searched + solution.iterations)


class ShapePath:
    """Fits of the same rows at several shapes, each started from the nearest one before it."""

    def __init__(self, rows: Rows, start: Solution | None = None) -> None:
        self.rows, self.start = rows, start
        self.fits: dict[float, Solution] = {}

    def __call__(self, shape: float) -> Solution:
        """Return the fit at a shape, which may be infinite. It is only near the optimum."""
        if shape not in self.fits:
            pooled = coarsened(self.rows, shape)
            fit = approach(Problem(pooled or self.rows, shape), self.nearest(shape))
            if pooled is not None:
                on_all_rows = Objective(Problem(self.rows, shape)).at(fit.means, fit.weights)
                fit = fit._replace(log_likelihood=on_all_rows.log_likelihood)
            self.fits[shape] = fit
        return self.fits[shape]

    def nearest(self, shape: float) -> Solution | None:
        """Return the fit so far whose shape is closest, or else the start."""
        distances = {abs(math.log(min(each, 1e30) / min(shape, 1e30))): each for each in self.fits}
        return self.fits[distances[min(distances)]] if distances else self.start


def penalty(shape: float) -> float:
    """Return what the choice of a shape subtracts from the log-likelihood."""
    return _PENALTY * math.log(_PENALTY + shape)


def choose_shape(fit_shape: Callable[[float], Solution], near: float | None = None) -> float:
    """Climb the penalised log-likelihood by factors of 2, and then of √2."""

    def score(step: int) -> float:
        shape = _shape(step)
        if not _LEAST_STEP <= step <= _MOST_STEP:
            return -math.inf
        fit = fit_shape(shape)
        if step > _FIRST_STEP and len(fit.means) > _MOST_COMPONENTS:
            return -math.inf
        cost = _COMPONENT_COST * max(len(fit.means) - _FREE_COMPONENTS, 0)
        return fit.log_likelihood - penalty(shape) - cost

    first = _FIRST_STEP if near is None else round(2 * math.log2(near))
    return _shape(_climb(score, _climb(score, min(max(first, _LEAST_STEP), _MOST_STEP), 2), 1))


def _shape(step: int) -> float:
    return math.pow(2, step / 2)


def _climb(score: Callable[[int], float], start: int, stride: int) -> int:
    """Return the first step above `start` at which the score peaks, or else the first below."""
    step = start
    for move in (stride, -stride):
        while score(step) < score(step + move):
            step += move
        if step != start:
            break
    return step
