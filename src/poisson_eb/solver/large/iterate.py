"""The loop: find the peaks of D, take a Newton step, and at last prove the gap."""

from typing import NamedTuple

import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.solver import progress
from poisson_eb.solver.large.certificate import ROUNDING, Profile
from poisson_eb.solver.large.pools import Pools, pools_for
from poisson_eb.solver.large.rows import Rows, log_peak
from poisson_eb.solver.large.step import Mixture, mixture_of, newton_step
from poisson_eb.solver.large.table import Table

_STARVED = 0.5  # a gap above this means that some row has far too little probability
_LEAST_TRUST = 1e-3

#: Newton's method should be quick below this gap. If two steps gain less than this factor there,
#: the pools are made finer.
_NEAR, _SLOW = 1e-4, 0.1
_FINEST, _MOST_POOLED = 5, 2e7


class Solution(NamedTuple):
    """A prior, and how good it is."""

    prior: Floats  # atoms above weights
    gap: float
    iterations: int
    log_likelihood: float


def solve(histogram: Floats, atoms: Floats, tol: float, max_iterations: int) -> Solution:
    """The NPMLE, from `atoms` that every row's kernel reaches. Exposures are at most 1."""
    report = progress.reporter()
    count, exposure, frequency = histogram
    rows = Rows(count, exposure, frequency / frequency.sum())
    table, pools, fineness = Table(rows), pools_for(rows, np.sqrt(atoms), 0), 0
    mixture = mixture_of(
        table, np.sqrt(atoms).clip(table.lowest, table.highest), np.ones(len(atoms))
    )
    for _ in range(3):
        mixture = _reweighted(table, mixture)
    trust, iteration, is_stuck, gaps = 1.0, 0, False, []
    while True:
        profile = Profile(table, mixture.values)
        peaks = profile.peaks()
        gap = float(profile.at(np.r_[peaks, mixture.roots])[0].max()) - 1
        report(iteration, gap)
        is_last = is_stuck or iteration == max_iterations
        if gap <= max(tol / 2, ROUNDING) or is_last:
            gap, summit = profile.prove()
            if gap <= max(tol, 4 * ROUNDING) or is_last:
                break
            peaks = np.append(peaks, summit)
        gaps.append(gap)
        if len(gaps) > 2 and _SLOW * gaps[-3] < gap < gaps[-3] < _NEAR and fineness < _FINEST:
            fineness, gaps = fineness + 1, []
            pools = _if_room(pools_for(rows, mixture.roots, fineness), pools, mixture.roots)
        mixture, length = newton_step(table, pools, mixture, profile, peaks, trust)
        is_stuck = length == 0 and trust == _LEAST_TRUST
        trust = min(2 * trust, 1.0) if length > 0.5 else max(trust / 2, _LEAST_TRUST)
        if gap > _STARVED:
            mixture = _reweighted(table, mixture)
        iteration += 1
    log_likelihood = float(frequency @ (np.log(mixture.values) + log_peak(count)))
    return Solution(np.array([mixture.roots**2, mixture.weights]), gap, iteration, log_likelihood)


def _if_room(finer: Pools, pools: Pools, roots: Floats) -> Pools:
    """The finer pools, unless their kernels would take too much memory."""
    return finer if (finer.rows.atoms_in_reach(roots, 20.0) + 100).sum() <= _MOST_POOLED else pools


def _reweighted(table: Table, mixture: Mixture) -> Mixture:
    """A step of EM, which at once gives each weight the right order of magnitude."""
    factors = Profile(table, mixture.values).at(mixture.roots)[0]
    return mixture_of(table, mixture.roots, mixture.weights * np.maximum(factors, 0.0))
