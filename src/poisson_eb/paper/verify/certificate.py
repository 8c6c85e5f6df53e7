"""The certificates, from their definitions, in plain SciPy.

Nothing here comes from the rest of the package, so this file is all that a referee need read to
trust that a stored prior is optimal.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import logsumexp, softmax
from scipy.stats import poisson

Array = NDArray[Any]

#: For each distance, -∂loss/∂f is (p / f) to this power, up to a constant factor.
EXPONENT = {"hellinger": 0.5, "npmle": 1.0, "chi2": 2.0}


def posterior_mean(atoms: Array, weights: Array, y: Array) -> Array:
    """Return E[θ | Y = y], which is equation (1) of the paper."""
    return softmax(np.log(weights) + poisson.logpmf(y[:, None], atoms), axis=1) @ atoms


def optimality_gap(
    atoms: Array, weights: Array, y: Array, frequencies: Array, method: str, upper: float = np.inf
) -> float:
    """Return max D(θ) - 1, for D(θ) = Σ a Poi(y; θ) / Σ a f and a = (p / f)^exponent (Section 5.1).

    The loss is convex in the prior, so the gap is zero at the optimum and nowhere else. Every term
    of D rises up to the least count and falls beyond the greatest, so its maximum lies between.
    """
    log_f = logsumexp(np.log(weights) + poisson.logpmf(y[:, None], atoms), axis=1)
    if np.isinf(log_f).any():
        return np.inf
    log_a = EXPONENT[method] * (np.log(frequencies / frequencies.sum()) - log_f)
    log_a -= logsumexp(log_a + log_f)

    def log_d(theta: Array) -> Array:
        return logsumexp(log_a + poisson.logpmf(y, theta[:, None]), axis=1)

    return float(np.expm1(maximum(log_d, min(y.min(), upper), min(y.max(), upper))))


def risk(atoms: Array, weights: Array, theta: Array) -> Array:
    """Return E[(rule(Y) - θ)²] for the prior's Bayes rule, summed far into the tail."""
    y = np.arange(int(theta.max() + 12 * np.sqrt(theta.max())) + 30)
    errors = posterior_mean(atoms, weights, y) - theta[:, None]
    return np.sum(poisson.pmf(y, theta[:, None]) * errors**2, axis=1)


def minimax_bounds(atoms: Array, weights: Array, upper: float) -> tuple[float, float]:
    """Return the prior's Bayes risk and the largest risk of its rule that a scan finds.

    The first is a lower bound on the minimax risk; the second an upper one, if no peak is missed.
    """
    bayes_risk = float(weights @ risk(atoms, weights, atoms))
    return bayes_risk, maximum(lambda theta: risk(atoms, weights, theta), 0, upper)


def maximum(function: Callable[[Array], Array], low: float, high: float) -> float:
    """Return the largest value on [low, high], by a grid even in √θ and finer ones at every peak.

    In √θ a Poisson probability is a bump of width 1/2, which is 25 steps of the first grid.
    """

    def at(roots: ArrayLike) -> Array:
        theta = np.square(roots).ravel()
        return np.concatenate(
            [function(part) for part in np.array_split(theta, theta.size // 500 + 1)]
        )

    ends = np.sqrt([low, high])
    roots, step = np.linspace(ends[0], ends[1], int(np.ptp(ends) / 0.02) + 50, retstep=True)
    values = np.r_[-np.inf, at(roots), -np.inf]
    peaks = roots[(values[1:-1] >= values[:-2]) & (values[1:-1] >= values[2:])]
    for _ in range(4):
        around = np.clip(peaks[:, None] + np.linspace(-step, step, 41), *ends)
        values = at(around).reshape(around.shape)
        peaks, step = around[np.arange(len(peaks)), values.argmax(axis=1)], step / 20
    return float(values.max())
