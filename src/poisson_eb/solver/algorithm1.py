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
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from poisson_eb.model.inputs import Floats
from poisson_eb.model.prior import Prior
from poisson_eb.solver.descent import descend
from poisson_eb.solver.distances import check_exponent

MAX_COUNT = 170  # the coefficients divide by y!, and 171! overflows

_GRID = 1000
_MERGE_DISTANCE = 0.01  # η1
LEAST_WEIGHT = 0.001  # η2
_ROUNDS = 15
_FACTORIALS = np.cumprod(np.maximum(np.arange(MAX_COUNT + 1.0), 1))


def algorithm1(counts: ArrayLike, shares: ArrayLike, exponent: float) -> tuple[Prior, int]:
    """The prior and the rounds taken, for distinct sorted counts and their shares of the sample.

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
    """Step 5."""
    order = np.argsort(atoms, kind="stable")
    atoms, weights = atoms[order], weights[order]
    ends = np.searchsorted(atoms, atoms + _MERGE_DISTANCE, side="right").tolist()
    edges, edge, size = [0], 0, len(atoms)
    while edge < size:
        edges.append(edge := ends[edge])
    bounds = np.array(edges)
    starts, sizes = bounds[:-1], bounds[1:] - bounds[:-1]
    return np.add.reduceat(atoms, starts) / sizes, np.add.reduceat(weights, starts)
