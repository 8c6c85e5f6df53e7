"""Choose where a fit starts and which solver ends it. Both depend on the input alone."""

import math
from itertools import pairwise

import numpy as np

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.solver import windows
from poisson_eb.solver.compiled import Solved, run_compiled
from poisson_eb.solver.distances import check_exponent
from poisson_eb.solver.histogram import whole

MAX_ITERATIONS = 1000

NO_START = np.empty((2, 0))

#: From this many distinct rows on, a fit of pooled rows comes first.
POOLED_PAIRS = 4000


def run(
    histograms: Floats,
    bounds: Integers,
    exponent: float,
    upper: float | None,
    tol: float,
    start: Floats = NO_START,
    max_iterations: int = MAX_ITERATIONS,
) -> Solved:
    """Fit the histograms that `bounds` marks off, by the solver that suits their size."""
    check_exponent(exponent)
    may_be_wide = histograms.shape[1] >= windows.LEAST_COUNTS and start is NO_START
    if may_be_wide and upper is None and windows.are_wide(histograms, bounds):
        each = (histograms[:, first:end].copy() for first, end in pairwise(bounds))
        return Solved.joined([_run_wide(one, exponent, tol, max_iterations) for one in each])
    if start is not NO_START and exponent == 1.0 and max_iterations > 0 and len(bounds) == 2:
        return _run_with_exposures(histograms, upper, tol, start, max_iterations)
    return run_compiled(histograms, bounds, exponent, upper, tol, start, max_iterations)


def _run_wide(histogram: Floats, exponent: float, tol: float, max_iterations: int) -> Solved:
    """Start from windows, if this histogram is one of the wide ones."""

    def fit(histograms: Floats, bounds: Integers, start: Floats = NO_START) -> Solved:
        return run_compiled(histograms, bounds, exponent, None, tol, start, max_iterations)

    if windows.are_wide(histogram, whole(histogram)):
        pools = _pools_of(histogram) if exponent == 1.0 else None
        start = windows.start_from_windows(histogram if pools is None else pools, fit)
        solved = fit(histogram, whole(histogram), start)
        if solved.summary[0, 0] < math.inf:  # or else an atom on a seam was left to neither side
            return solved
    return fit(histogram, whole(histogram))


def _run_with_exposures(
    histogram: Floats, upper: float | None, tol: float, start: Floats, max_iterations: int
) -> Solved:
    """The NPMLE by the large solver, or by the compiled one, if possible from the fit of pools."""
    from poisson_eb.solver.large.choice import is_binding, is_large, is_very_large

    large, pools = is_large(histogram, start[0], upper), None
    # Kernels can be as steep as they like at a binding bound, so that no two are alike.
    if not (is_binding(upper, histogram) or (large and is_very_large(histogram, start[0]))):
        pools = _pools_of(histogram)
    if pools is not None:
        start = _run_with_exposures(pools, upper, tol, start, MAX_ITERATIONS).priors
    elif large:
        return _run_large(histogram, start[0], upper, tol, max_iterations)
    return run_compiled(histogram, whole(histogram), 1.0, upper, tol, start, max_iterations)


def _run_large(
    histogram: Floats, atoms: Floats, upper: float | None, tol: float, max_iterations: int
) -> Solved:
    from poisson_eb.solver.large.iterate import solve

    prior, gap, iterations, log_likelihood = solve(histogram, atoms, tol, max_iterations)
    prior[0] = np.minimum(prior[0], upper or math.inf)  # squaring a root may round up
    return Solved(prior, np.array([[gap, iterations, log_likelihood, prior.shape[1]]]))


def _pools_of(histogram: Floats) -> Floats | None:
    from poisson_eb.solver.large.pools import pooled_histogram

    return pooled_histogram(histogram) if histogram.shape[1] >= POOLED_PAIRS else None


def covering_start(histogram: Floats, upper: float | None) -> Floats:
    """Few atoms, of equal weight, such that every row's kernel is large at one of them.

    With unequal exposures kernels differ in width, so bins of one width will not do.
    """
    count, exposure = histogram[:2]
    peak = np.sqrt(np.minimum(count / exposure, upper or math.inf))
    reach = 1.0 / np.sqrt(exposure)
    if upper is not None:
        reach[count > exposure * upper] = 0.0  # these kernels may vanish just below their peak
    order = np.argsort(peak - reach, kind="stable")
    left = (peak - reach)[order]
    earliest_end = np.minimum.accumulate((peak + reach)[order][::-1])[::-1]
    roots, uncovered = [], 0
    while uncovered < len(left):
        roots.append(earliest_end[uncovered])
        uncovered = int(np.searchsorted(left, roots[-1], side="right"))
    highest = min((count / exposure).max(), upper or math.inf)
    atoms = np.unique(np.where(np.array(roots) < peak.max(), np.square(roots), highest))
    return np.array([atoms, np.ones(len(atoms))])
