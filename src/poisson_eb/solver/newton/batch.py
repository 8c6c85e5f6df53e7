"""The fits and posterior means that Python asks for, each for a whole batch of histograms."""

import math

import numpy as np

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.solver.newton.iterate import solve
from poisson_eb.solver.newton.jit import Vector, compiled, inlined, vector
from poisson_eb.solver.newton.kernel import log_excess
from poisson_eb.solver.newton.lanes import WIDTH
from poisson_eb.solver.newton.layout import lay_out
from poisson_eb.solver.newton.moves import total_weight
from poisson_eb.solver.newton.prepare import NEAR_ZERO, first_guess, prepare
from poisson_eb.solver.newton.state import (
    ATOMS,
    GAP,
    ITERATIONS,
    LOG_LIKELIHOOD,
    Histogram,
    Lengths,
    Problem,
    Rows,
)


@inlined
def aligned(floats: Floats) -> Vector:
    """From the first entry on at which no load of lanes straddles two lines of the cache."""
    return vector(floats, -(np.intp(floats.ctypes.data) // 8) % WIDTH)


@inlined
def log_likelihood(problem: Problem, rows: Rows, weight: float) -> float:
    """Σ log f(y) over the sample, with the kernel's scaling undone and the weights normalised."""
    result = 0.0
    for i in range(problem.rows):
        if rows.frequency[i] > 0.0:
            result += rows.frequency[i] * (math.log(rows.mixture[i] / weight) + rows.log_peak[i])
    return result


def fit_histograms(
    histograms: Floats,
    bounds: Integers,
    start: Floats,
    exponent: float,
    upper: float,
    tol: float,
    max_iterations: int,
    floats: Floats,
    integers: Integers,
    lengths: tuple[int, ...],
    priors: Floats,
    summary: Floats,
    stop: Integers,
) -> int:
    """Fit each histogram, from the atoms and weights in `start` if it has any.

    The fitted atoms and weights follow each other in the two rows of `priors`. Returns zero, or the
    room needed if the workspace has too little. Setting `stop[0]` abandons the fits.
    """
    work = lay_out(aligned(floats), vector(integers, 0), Lengths(*lengths))
    atoms, stride, used = work.atoms, histograms.shape[1], 0
    for r in range(len(bounds) - 1):
        at = vector(histograms, bounds[r])
        data = Histogram(at, vector(at, stride), vector(at, 2 * stride), bounds[r + 1] - bounds[r])
        problem = prepare(data, exponent, upper, work.rows, work.blocks)
        zero, size = NEAR_ZERO * min(upper, 1.0), start.shape[1]
        for j in range(size):
            atoms.theta[j], atoms.weight[j] = max(start[0, j], zero), start[1, j]
        em_steps = 1
        if size == 0:  # sooner, Newton's method would drop atoms of this guess that it needs later
            size, em_steps = first_guess(problem, work.rows, atoms), 2
        status = vector(summary, r * summary.shape[1])
        outcome = solve(problem, work, size, em_steps, tol, max_iterations, status, vector(stop, 0))
        if outcome.room > work.lengths.room:
            return outcome.room
        weight = total_weight(atoms, outcome.size)
        before = used
        for j in range(outcome.size):
            if atoms.weight[j] > 0.0:
                priors[0, used] = atoms.theta[j] if atoms.theta[j] > zero else 0.0
                priors[1, used] = atoms.weight[j] / weight
                used += 1
        summary[r, GAP], summary[r, ITERATIONS] = outcome.gap, outcome.iterations
        summary[r, LOG_LIKELIHOOD] = log_likelihood(problem, work.rows, weight)
        summary[r, ATOMS] = used - before
    return 0


@compiled
def posterior_mean(atoms: Floats, weights: Floats, size: int, count: float) -> float:
    """E[θ | y], as the posterior mode plus a correction, which keeps it monotone under rounding."""
    if count > 0.0 and atoms[0] == 0.0 and size > 1:
        atoms, weights, size = vector(atoms, 1), vector(weights, 1), size - 1
    mode = 0
    for j in range(1, size):
        if log_odds(atoms[j], atoms[mode], count) > math.log(weights[mode] / weights[j]):
            mode = j
    mass, shift = weights[mode], 0.0
    for j in range(size):
        if j != mode:
            share = weights[j] * math.exp(log_odds(atoms[j], atoms[mode], count))
            mass += share
            shift += share * (atoms[j] - atoms[mode])
    return float(atoms[mode] + shift / mass)


@inlined
def log_odds(theta: float, reference: float, count: float) -> float:
    """log Poi(y; θ) - log Poi(y; reference)."""
    if count == 0.0:
        return reference - theta
    if not 0.5 * reference < theta < 2.0 * reference:
        return count * math.log(theta / reference) + reference - theta
    x, excess = log_excess(theta, reference)
    return count * excess + (count - reference) * x


def posterior_means(priors: Floats, bounds: Integers, counts: Floats, means: Floats) -> None:
    """means[r] = prior r's posterior mean at counts[r], or at counts[0] if that is the only row."""
    for r in range(len(means)):
        atoms, weights = vector(priors, bounds[r]), vector(priors, priors.shape[1] + bounds[r])
        row = min(r, len(counts) - 1)
        for i in range(means.shape[1]):
            means[r, i] = posterior_mean(atoms, weights, bounds[r + 1] - bounds[r], counts[row, i])
