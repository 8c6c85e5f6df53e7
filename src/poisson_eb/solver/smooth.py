"""The smooth fit: a search for the shape κ, and then one proved fit at the shape chosen.

The likelihood rises with κ, so κ is where the log-likelihood less 3 log(3 + κ) peaks.
docs/intervals.md gives the reasons.
"""

import math

from poisson_eb.solver.dispatch import approach, choose_solver, solve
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

#: Pools are made to serve shapes of up to this many times the one that first needs them.
_POOL_HEADROOM = 16


def fit_smooth(
    rows: Rows,
    tol: float,
    shape: float | None = None,
    start: Solution | None = None,
    prove: bool = True,
    work: float | None = None,
    near: float | None = None,
    requested: str = "auto",
) -> tuple[float, Solution]:
    """Return the shape, which is chosen unless given, and the best mixture of Gammas with it.

    The search for the shape begins `near` a guess, if there is one. Without `prove`, the mixture
    is only near the optimum, and its log-likelihood may be that of pooled rows. `requested` and
    `work` are as in `choose_solver`.
    """
    path = ShapePath(rows, choose_solver(Problem(rows, 1.0), requested, work), start)
    shape = shape or choose_shape(path, near)
    if not prove:
        return shape, path.fit(shape)
    solution = solve(Problem(rows, shape), tol, path.nearest(shape), requested, work)
    return shape, solution._replace(iterations=path.iterations + solution.iterations)


class ShapePath:
    """Unproved fits at several shapes, each started from the nearest one before it.

    They are fits of pooled rows, if pooling saves time. Only fits of the same pools can be
    compared, so the pools are kept until a shape is too large for them.
    """

    def __init__(self, rows: Rows, solver: str, start: Solution | None = None) -> None:
        self.rows, self.solver, self.start = rows, solver, start
        self.iterations = 0
        self._fits: dict[float, Solution] = {}
        self._pooled, self._largest_shape = rows, 0.0

    def fit(self, shape: float) -> Solution:
        """Return the fit at a shape."""
        self._pool_for(shape)
        if shape not in self._fits:
            problem = Problem(self._pooled, shape)
            self._fits[shape] = approach(problem, self.solver, self.nearest(shape))
            self.iterations += self._fits[shape].iterations
        return self._fits[shape]

    def gain(self, shape: float, other: float) -> float:
        """Return how much higher the log-likelihood is at the `other` shape."""
        self._pool_for(max(shape, other))
        before = self.fit(shape).log_likelihood
        return self.fit(other).log_likelihood - before

    def nearest(self, shape: float) -> Solution | None:
        """Return the fit so far whose shape is closest, or else the start."""
        if not self._fits:
            return self.start
        return self._fits[min(self._fits, key=lambda each: abs(math.log(each / shape)))]

    def _pool_for(self, shape: float) -> None:
        if shape <= self._largest_shape:
            return
        self._largest_shape = _POOL_HEADROOM * shape
        pooled = coarsened(self.rows, self._largest_shape / 2)
        if pooled is None:
            pooled, self._largest_shape = self.rows, math.inf
        if pooled is not self._pooled:
            self._pooled, self.start, self._fits = pooled, self.nearest(shape), {}


def penalty(shape: float) -> float:
    """Return what the choice of a shape subtracts from the log-likelihood."""
    return _PENALTY * math.log(_PENALTY + shape)


def choose_shape(path: ShapePath, near: float | None = None) -> float:
    """Climb the penalised log-likelihood by factors of 2, and then of √2."""

    def cost(step: int) -> float:
        components = len(path.fit(_shape(step)).means)
        return penalty(_shape(step)) + _COMPONENT_COST * max(components - _FREE_COMPONENTS, 0)

    def is_better(step: int, other: int) -> bool:
        if not _LEAST_STEP <= other <= _MOST_STEP:
            return False
        gain = path.gain(_shape(step), _shape(other))
        higher = max(step, other)
        if higher > _FIRST_STEP and len(path.fit(_shape(higher)).means) > _MOST_COMPONENTS:
            return other < step
        return gain > cost(other) - cost(step)

    step = _FIRST_STEP if near is None else round(2 * math.log2(near))
    step = min(max(step, _LEAST_STEP), _MOST_STEP)
    for stride in (2, 1):
        start = step
        for move in (stride, -stride):  # to the first peak above the start, or else below it
            while is_better(step, step + move):
                step += move
            if step != start:
                break
    return _shape(step)


def _shape(step: int) -> float:
    return math.pow(2, step / 2)
