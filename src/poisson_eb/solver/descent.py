"""Step 6 of Algorithm 1: projected gradient descent in the weights.

It takes thousands of tiny steps, so it is compiled. That takes a few seconds in each process that
uses it, and is kept out of the cached solver so that nobody else waits for it.
"""

import math

import numba
import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.solver.distances import check_exponent
from poisson_eb.solver.newton.jit import OPTIONS

TOLERANCE = 1e-6
MAX_STEPS = 1000

_MEMORY = 10  # a step must improve on the worst of this many earlier losses

_OPTIONS = OPTIONS | {"fastmath": {"reassoc", "contract"}}
_compiled = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)  # for inner calls


def descend(kernel: Floats, shares: Floats, exponent: float, start: Floats) -> Floats:
    """The weights on the simplex that minimise the loss, for a kernel with one row a count."""
    check_exponent(exponent)
    weights, scratch = start.copy(), np.empty((3, len(start)))
    recent = np.full(_MEMORY, -np.inf)
    _iterate(kernel, shares, float(exponent), weights, scratch, recent, TOLERANCE, MAX_STEPS)
    return weights / weights.sum()


@numba.njit(**_OPTIONS)
def _iterate(
    kernel: Floats,
    shares: Floats,
    exponent: float,
    weights: Floats,
    scratch: Floats,
    recent: Floats,
    tolerance: float,
    steps: int,
) -> None:
    """The spectral projected gradient method of Birgin, Martínez and Raydan."""
    gradient, trial, trial_gradient = scratch[0], scratch[1], scratch[2]
    recent[0] = _loss(kernel, shares, exponent, weights, gradient)
    length, steepest = 1e-3, _steepest(gradient)
    for step in range(1, steps + 1):
        if steepest <= -_mean(weights, gradient) * (1 + tolerance):
            return
        worst = -math.inf
        for earlier in recent:
            worst = earlier if earlier > worst else worst
        while True:
            slope = _project(weights, gradient, steepest, length, trial)
            loss = _loss(kernel, shares, exponent, trial, trial_gradient)
            # A rare count hardly shows in the loss, yet once abandoned has an enormous gradient. So
            # the gain asked of a step is capped, and no step may steepen the gradient much.
            if loss <= worst + 1e-4 * max(slope, -1e-3):
                trial_steepest = _steepest(trial_gradient)
                if trial_steepest <= 4 * steepest:
                    break
            if length == 0:
                return
            length /= 4
        recent[step % _MEMORY], steepest = loss, trial_steepest
        length = _accept(weights, gradient, trial, trial_gradient)


@_compiled
def _loss(
    kernel: Floats, shares: Floats, exponent: float, weights: Floats, gradient: Floats
) -> float:
    """The loss, up to constants. Fills in its gradient."""
    total = 0.0
    for j in range(len(weights)):
        gradient[j] = 0.0
    for i in range(len(shares)):
        marginal = 0.0
        for j in range(len(weights)):
            marginal += kernel[i, j] * weights[j]
        ratio = shares[i] / marginal
        if exponent == 1:
            slope, term = ratio, shares[i] * math.log(ratio)
        else:
            slope = math.sqrt(ratio) if exponent == 0.5 else ratio * ratio
            term = slope * marginal / (exponent - 1) if marginal > 0 else math.inf
        total += term
        for j in range(len(weights)):
            gradient[j] -= slope * kernel[i, j]
    return total


@numba.njit(no_cpython_wrapper=True, **OPTIONS | {"fastmath": {"nnan", "nsz"}})  # to vectorise
def _steepest(gradient: Floats) -> float:
    """The largest fall in the loss, which must be finite."""
    least = 0.0
    for j in range(len(gradient)):
        least = gradient[j] if gradient[j] < least else least
    return -least


@_compiled
def _mean(weights: Floats, values: Floats) -> float:
    total = 0.0
    for j in range(len(weights)):
        total += weights[j] * values[j]
    return total


@_compiled
def _project(
    weights: Floats, gradient: Floats, shift: float, length: float, trial: Floats
) -> float:
    """Fill in the point of the simplex nearest the step's end (Michelot's method).

    Adding `shift` to the gradient leaves that point as it is, and keeps the sums small. No set of
    atoms gives too high a cut, so the search starts from those with weight. Returns the change in
    loss to first order.
    """
    total, kept = 0.0, 0
    for j in range(len(weights)):
        trial[j] = end = weights[j] - length * (gradient[j] + shift)
        total += end if weights[j] > 0 else 0.0
        kept += weights[j] > 0
    cut = -math.inf
    while (total - 1) / kept > cut:
        cut, total, kept = (total - 1) / kept, 0.0, 0
        for j in range(len(weights)):
            total += trial[j] if trial[j] > cut else 0.0
            kept += trial[j] > cut
    slope = 0.0
    for j in range(len(weights)):
        trial[j] = trial[j] - cut if trial[j] > cut else 0.0
        slope += gradient[j] * (trial[j] - weights[j])
    return slope


@_compiled
def _accept(weights: Floats, gradient: Floats, trial: Floats, trial_gradient: Floats) -> float:
    """Move to the trial point. Returns Barzilai and Borwein's length for the next step."""
    squares = curvature = 0.0
    for j in range(len(weights)):
        move = trial[j] - weights[j]
        squares += move * move
        curvature += move * (trial_gradient[j] - gradient[j])
        weights[j], gradient[j] = trial[j], trial_gradient[j]
    return max(squares / curvature, 1e-10) if squares < 1e6 * curvature else 1e6
