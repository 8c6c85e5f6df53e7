"""The compiled functions that Python calls, and the types of their arguments.

Each works on a whole batch: it tallies samples, fits their histograms or gives posterior means.
"""

import math
from typing import Any

import numpy as np
from numba import types

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.solver.newton.iterate import solve
from poisson_eb.solver.newton.jit import Vector, compiled, inlined, vector
from poisson_eb.solver.newton.likelihood import log_excess
from poisson_eb.solver.newton.moves import total_weight
from poisson_eb.solver.newton.prepare import NEAR_ZERO, first_guess, prepare
from poisson_eb.solver.newton.simd import WIDTH
from poisson_eb.solver.newton.workspace import (
    ATOMS,
    GAP,
    ITERATIONS,
    LOG_LIKELIHOOD,
    Constants,
    Histogram,
    Lengths,
    RowVectors,
    lay_out,
)


def tally(samples: Integers, table: Integers, histograms: Floats, bounds: Integers) -> int:
    """Write sample r's counts, exposures and frequencies to histograms[:, bounds[r]:bounds[r + 1]].

    `table` has a zero for each possible count, or it is empty and each sample is sorted. Returns
    the number of columns written, or zero at a count for which the table has no entry.
    """
    count, exposure, frequency = histograms[0], histograms[1], histograms[2]
    seen, length = vector(table, 0), samples.shape[1]
    used = bounds[0] = 0
    for r in range(len(samples)):
        sample = vector(samples, r * length)
        if len(table) > 0:
            for i in range(length):
                if not 0 <= sample[i] < len(table):
                    return 0
                seen[sample[i]] += 1
            value, remaining = 0, length
            while remaining > 0:
                if seen[value] > 0:
                    count[used], exposure[used], frequency[used] = value, 1.0, seen[value]
                    used, remaining, seen[value] = used + 1, remaining - seen[value], 0
                value += 1
        else:
            for i in range(length):
                if i == 0 or sample[i] != sample[i - 1]:
                    count[used], exposure[used], frequency[used] = sample[i], 1.0, 0.0
                    used += 1
                frequency[used - 1] += 1.0
        bounds[r + 1] = used
    return int(used)


@inlined
def aligned(floats: Floats) -> Vector:
    """Skip the first few entries, so that no load of a pack straddles two cache lines."""
    return vector(floats, -(np.intp(floats.ctypes.data) // 8) % WIDTH)


@inlined
def log_likelihood(fixed: Constants, rows: RowVectors, weight: float) -> float:
    """Σ log f(y) over the sample, with the kernel's scaling undone and the weights normalised."""
    result = 0.0
    for i in range(fixed.rows):
        if rows.frequency[i] > 0.0:
            result += rows.frequency[i] * (math.log(rows.mixture[i] / weight) + rows.log_peak[i])
    return result


def fit_histograms(
    count: Floats,
    at_most: Floats,
    exposure: Floats,
    frequency: Floats,
    bounds: Integers,
    start: Floats,
    exponent: float,
    shape: float,
    threshold: float,
    upper: float,
    is_proof: bool,
    tol: float,
    max_iterations: int,
    floats: Floats,
    integers: Integers,
    lengths: tuple[int, ...],
    priors: Floats,
    summary: Floats,
    stop: Integers,
) -> int:
    """Fit each histogram that `bounds` marks off, from the atoms and weights in `start` if any.

    The fitted atoms and weights follow each other in the two rows of `priors`. Returns zero, or the
    capacity needed if the workspace has too little. Setting `stop[0]` abandons the fits.
    """
    work = lay_out(aligned(floats), vector(integers, 0), Lengths(*lengths))
    atoms, used = work.atoms, 0
    for r in range(len(bounds) - 1):
        at, length = bounds[r], bounds[r + 1] - bounds[r]
        data = Histogram(
            vector(count, at), vector(at_most, at), vector(exposure, at), vector(frequency, at),
            length,
        )  # fmt: skip
        fixed = prepare(data, exponent, shape, threshold, upper, is_proof, work.rows, work.blocks)
        zero, size = NEAR_ZERO * min(upper, 1.0), start.shape[1]
        for j in range(size):
            atoms.theta[j], atoms.weight[j] = max(start[0, j], zero), start[1, j]
        em_steps = 1
        if size == 0:  # after one step, Newton's method would drop atoms that it needs later
            size, em_steps = first_guess(fixed, work.rows, atoms), 2
        status = vector(summary, r * summary.shape[1])
        outcome = solve(fixed, work, size, em_steps, tol, max_iterations, status, vector(stop, 0))
        if outcome.capacity > work.lengths.capacity:
            return outcome.capacity
        weight = total_weight(atoms, outcome.size)
        before = used
        for j in range(outcome.size):
            if atoms.weight[j] > 0.0:
                priors[0, used] = atoms.theta[j] if atoms.theta[j] > zero else 0.0
                priors[1, used] = atoms.weight[j] / weight
                used += 1
        summary[r, GAP], summary[r, ITERATIONS] = outcome.gap, outcome.iterations
        summary[r, LOG_LIKELIHOOD] = log_likelihood(fixed, work.rows, weight)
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


def _floats(axes: int, readonly: bool = False) -> Any:
    return types.Array(types.float64, axes, "C", readonly=readonly)


def _integers(axes: int, readonly: bool = False) -> Any:
    return types.Array(types.int64, axes, "C", readonly=readonly)


SIGNATURES = {
    tally: (_integers(2, True), _integers(1), _floats(2), _integers(1)),
    fit_histograms: (
        *(_floats(1), _floats(1), _floats(1), _floats(1), _integers(1), _floats(2)),
        *(*[types.float64] * 4, types.boolean, types.float64, types.int64),
        *(_floats(1), _integers(1), types.UniTuple(types.int64, len(Lengths._fields))),
        *(_floats(2), _floats(2), _integers(1)),
    ),
    posterior_means: (_floats(2, True), _integers(1, True), _floats(2, True), _floats(2)),
}
