"""The large solver's loop: find the peaks of D, take a Newton step, and at last prove the gap."""

import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.model.poisson import log_peak
from poisson_eb.solver import progress
from poisson_eb.solver.large.certificate import ROUNDING, Derivative
from poisson_eb.solver.large.curvature import pools_for
from poisson_eb.solver.large.step import RootMixture, mixture_of, newton_step
from poisson_eb.solver.large.table import KernelTable
from poisson_eb.solver.problem import Problem, Solution
from poisson_eb.solver.starts import Pools, atoms_in_reach

MAX_ITERATIONS = 1000

#: A gap above this means that some row has far too little probability, which a step of EM corrects.
_EM_GAP = 0.5
_LEAST_TRUST = 1e-3

#: Newton's method should be quick below this gap. If two steps gain less than this factor there,
#: the pools are made finer.
_NEAR, _SLOW = 1e-4, 0.1
_FINEST, _MOST_POOLED = 5, 2e7


def solve(
    problem: Problem,
    tol: float,
    _start: Solution | None = None,
    max_iterations: int = MAX_ITERATIONS,
) -> Solution:
    """Return the NPMLE with a proved gap. The start is always `problem.covering_atoms`."""
    frequencies, atoms = problem.rows.frequencies, problem.covering_atoms
    rows = problem.rows._replace(frequencies=frequencies / frequencies.sum())
    table, pools, fineness = KernelTable(rows), pools_for(rows, np.sqrt(atoms), 0), 0
    mixture = mixture_of(
        table, np.sqrt(atoms).clip(table.lowest, table.highest), np.ones(len(atoms))
    )
    for _ in range(3):
        mixture = _reweighted(table, mixture)
    trust, iteration, is_stuck, gaps = 1.0, 0, False, []
    while True:
        derivative = Derivative(table, mixture.values)
        peaks = derivative.peaks()
        gap = float(derivative.at(np.r_[peaks, mixture.roots])[0].max()) - 1
        progress.report(iteration, gap)
        is_last = is_stuck or iteration == max_iterations
        if gap <= max(tol / 2, ROUNDING) or is_last:
            gap, summit = derivative.prove()
            if gap <= max(tol, 4 * ROUNDING) or is_last:
                break
            peaks = np.append(peaks, summit)
        gaps.append(gap)
        if len(gaps) > 2 and _SLOW * gaps[-3] < gap < gaps[-3] < _NEAR and fineness < _FINEST:
            fineness, gaps = fineness + 1, []
            pools = _if_small_enough(pools_for(rows, mixture.roots, fineness), pools, mixture.roots)
        mixture, length = newton_step(table, pools, mixture, derivative, peaks, trust)
        is_stuck = length == 0 and trust == _LEAST_TRUST
        trust = min(2 * trust, 1.0) if length > 0.5 else max(trust / 2, _LEAST_TRUST)
        if gap > _EM_GAP:
            mixture = _reweighted(table, mixture)
        iteration += 1
    log_likelihood = float(frequencies @ (np.log(mixture.values) + log_peak(rows.counts)))
    atoms = np.minimum(mixture.roots**2, problem.upper)  # squaring a root may round up
    return Solution(atoms, mixture.weights, log_likelihood, gap, iteration, "large")


def _if_small_enough(finer: Pools, pools: Pools, roots: Floats) -> Pools:
    """Return the finer pools, unless their kernels would take too much memory."""
    return finer if (atoms_in_reach(finer.rows, roots, 20.0) + 100).sum() <= _MOST_POOLED else pools


def _reweighted(table: KernelTable, mixture: RootMixture) -> RootMixture:
    """Take a step of EM, which at once gives each weight the right order of magnitude."""
    factors = Derivative(table, mixture.values).at(mixture.roots)[0]
    return mixture_of(table, mixture.roots, mixture.weights * np.maximum(factors, 0.0))
