"""The paper's Algorithm 1 (Section 5.1) as printed, for comparison with the exact fit.

The text fixes a start of 1,000 equal weights evenly spread on [0, max y], η1 = 0.01, η2 = 0.001 and
15 rounds at most. It leaves the following open, and each is settled in the algorithm's favour.

- Step 3. Roots are the eigenvalues of the companion matrix; those that are real up to rounding
  count.
- Step 5. Neighbours in the starting grid are within η1 when max y < 10, so merging whole chains
  would leave one atom. Instead a group takes the entries within η1 of its smallest, and is
  replaced by their plain mean, with their total weight.
- Step 6. New roots start with no weight, so the gradient is projected rather than exponentiated.
  Step lengths are Barzilai and Borwein's, with a line search. The descent stops when the gap over
  the current atoms is below 1e-6, or after 1,000 steps.
- Step 7. If every weight is below η2, the largest stays.
- The rounds end early if one changes nothing.

Step 6 takes thousands of tiny steps, so it is compiled. That takes a few seconds in each process
that uses it, and is kept apart from the compiled solver so that nobody else waits for it.
"""

import math

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import ArrayLike
from scipy.special import xlogy

from poisson_eb.model.inputs import Floats
from poisson_eb.model.prior import Prior
from poisson_eb.solver.distances import check_exponent
from poisson_eb.solver.newton.jit import OPTIONS
from poisson_eb.solver.problem import Problem, Solution

MAX_COUNT = 170  # the coefficients divide by y!, and 171! overflows

_GRID = 1000
_MERGE_DISTANCE = 0.01  # η1
LEAST_WEIGHT = 0.001  # η2
_ROUNDS = 15
_FACTORIALS = np.cumprod(np.maximum(np.arange(MAX_COUNT + 1.0), 1))

# The descent of step 6. A step must improve on the worst of the last `_MEMORY` losses.
_TOLERANCE, _MAX_STEPS, _MEMORY = 1e-6, 1000, 10
_OPTIONS = OPTIONS | {"fastmath": {"reassoc", "contract"}}
_compiled = register_jitable(forceinline=True, **_OPTIONS)


def solve(problem: Problem, _tol: float, _start: Solution | None = None) -> Solution:
    """Run the algorithm, which has its own start and stopping rule and proves nothing."""
    counts, frequencies = problem.rows.counts, problem.rows.frequencies
    prior, rounds = algorithm1(counts, frequencies / frequencies.sum(), problem.exponent)
    log_likelihood = float(frequencies @ prior.log_pmf(counts))
    return Solution(prior.atoms, prior.weights, log_likelihood, math.inf, rounds, "paper")


def algorithm1(counts: ArrayLike, shares: ArrayLike, exponent: float) -> tuple[Prior, int]:
    """Return the prior and the rounds taken, for distinct sorted counts and their shares.

    `exponent` names the distance, as in `distances.EXPONENTS`.
    """
    check_exponent(exponent)
    counts, shares = np.asarray(counts, dtype=np.int64), np.asarray(shares, dtype=np.float64)
    if counts[-1] > MAX_COUNT:
        raise ValueError(
            f"Algorithm 1 cannot handle the count {counts[-1]}: its polynomial divides by y!, "
            f'which overflows above {MAX_COUNT}. Use solver="newton"'
        )
    atoms, weights = np.linspace(0, counts[-1], _GRID), np.full(_GRID, 1 / _GRID)
    prior, rounds = None, 0
    powers, log_factorials = counts[:, None] * 1.0, np.log(_FACTORIALS[counts, None])

    def kernel_at(atoms: Floats) -> Floats:
        return np.exp(xlogy(powers, atoms) - atoms - log_factorials)

    slopes = _slopes(counts, shares, exponent, kernel_at(atoms) @ weights)
    while rounds < _ROUNDS:
        rounds += 1
        roots = _stationary_points(counts, slopes)
        weights = np.concatenate([weights, np.zeros(len(roots))])
        atoms, weights = _merge(np.concatenate([atoms, roots]), weights)
        kernel = kernel_at(atoms)
        weights = descend(kernel, shares, exponent, weights)
        is_kept = weights >= min(LEAST_WEIGHT, weights.max())
        atoms, weights = atoms[is_kept], weights[is_kept] / weights[is_kept].sum()
        slopes = _slopes(counts, shares, exponent, kernel.compress(is_kept, axis=1) @ weights)
        previous, prior = prior, Prior._trusted(atoms, weights)
        if prior == previous:
            break
    assert prior is not None
    return prior, rounds


def _slopes(counts: np.ndarray, shares: Floats, exponent: float, marginal: Floats) -> Floats:
    """-dl/df at each count, up to a common factor."""
    with np.errstate(divide="ignore", over="ignore"):
        slopes = (shares / marginal) ** exponent
    if not np.isfinite(slopes).all():
        raise ValueError(
            f"Algorithm 1 cannot handle the count {counts[np.argmax(slopes)]}: it is so rare that "
            f"dropping weights below {LEAST_WEIGHT} leaves it with no probability. "
            'Use solver="newton"'
        )
    return slopes


def _stationary_points(counts: np.ndarray, slopes: Floats) -> Floats:
    """Step 3: the roots θ ≥ 0 of Σ w_i (y_i θ^(y_i - 1) - θ^y_i)."""
    if counts[-1] == 0:
        return np.empty(0)
    least = max(counts[0] - 1, 0)  # the lowest power. If positive, θ = 0 is a root that many times
    terms, coefficients = slopes / _FACTORIALS[counts], np.zeros(counts[-1] + 2)
    coefficients[counts + 1] = -terms  # that of θ^k is at k + 1
    coefficients[counts] += counts * terms
    companion = np.eye(counts[-1] - least, k=-1)
    with np.errstate(all="ignore"):
        companion[0] = coefficients[-2:least:-1] / terms[-1]
    if not np.isfinite(companion[0]).all():
        raise ValueError(
            f"Algorithm 1 cannot handle these counts, up to {counts[-1]}: the coefficients of "
            'its polynomial overflow. Use solver="newton"'
        )
    roots = np.linalg.eigvals(companion)
    return np.concatenate([roots.real[np.abs(roots.imag) <= 1e-8 * roots.real], np.zeros(least)])


def _merge(atoms: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Step 5: merge the atoms that lie within η1 of the smallest of their group."""
    order = np.argsort(atoms, kind="stable")
    atoms, weights = atoms[order], weights[order]
    ends = np.searchsorted(atoms, atoms + _MERGE_DISTANCE, side="right").tolist()
    edges, edge, size = [0], 0, len(atoms)
    while edge < size:
        edges.append(edge := ends[edge])
    bounds = np.array(edges)
    starts, sizes = bounds[:-1], bounds[1:] - bounds[:-1]
    return np.add.reduceat(atoms, starts) / sizes, np.add.reduceat(weights, starts)


def descend(kernel: Floats, shares: Floats, exponent: float, start: Floats) -> Floats:
    """Step 6: return the weights that minimise the loss, for a kernel with one row a count."""
    check_exponent(exponent)
    weights, scratch = start.copy(), np.empty((3, len(start)))
    recent = np.full(_MEMORY, -np.inf)
    _iterate(kernel, shares, float(exponent), weights, scratch, recent, _TOLERANCE, _MAX_STEPS)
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
            if exponent != 0.5 and exponent != 2:
                slope = ratio**exponent
            term = slope * marginal / (exponent - 1) if marginal > 0 else math.inf
        total += term
        for j in range(len(weights)):
            gradient[j] -= slope * kernel[i, j]
    return total


@register_jitable(**OPTIONS | {"fastmath": {"nnan", "nsz"}})  # to vectorise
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
