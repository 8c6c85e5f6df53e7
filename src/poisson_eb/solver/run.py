"""Give the compiled solver its memory and its starting point, and run it or the large solver."""

import functools
import math
from collections.abc import Sequence
from importlib import import_module
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.solver import warm_up, windows
from poisson_eb.solver.distances import check_exponent
from poisson_eb.solver.histogram import gathered, whole
from poisson_eb.solver.threads import watched

MAX_ITERATIONS = 1000

#: The most entries (8 bytes each) in the table of the kernel at the atoms.
MAX_ROOM = 250_000_000

NO_START = np.empty((2, 0))

#: Fits of fewer pairs and starting atoms than these are too short to need watching.
WATCHED_PAIRS, WATCHED_ATOMS = 2000, 64

#: From this many pairs of count and exposure on, a fit of pooled rows comes first.
POOLED_PAIRS = 4000

_NEVER_STOP = np.zeros(1, np.int64)


@functools.cache
def _state() -> Any:
    """The compiled solver's workspace. It imports numba, which the plain solver must not need."""
    return import_module("poisson_eb.solver.newton.state")


@functools.lru_cache(maxsize=1024)  # building them anew would add a few percent to a small fit
def _layout(pairs: int, max_atoms: int, room: int) -> tuple[tuple[int, ...], int, int]:
    """The lengths of the workspace's parts, and of its float and its integer array."""
    from poisson_eb.solver.newton.lanes import WIDTH
    from poisson_eb.solver.newton.layout import array_lengths

    lengths = _state().lengths_for(pairs, max_atoms, room)
    floats, integers = array_lengths(lengths)
    return tuple(lengths), floats + WIDTH, integers  # with room to align


class Solved(NamedTuple):
    """The fits of a batch of histograms."""

    priors: Floats  # all atoms, above all weights
    summary: Floats  # a row a fit: gap, iterations, log-likelihood, number of atoms

    @property
    def sizes(self) -> Integers:
        """Each fit's number of atoms."""
        return self.summary[:, -1].astype(np.int64)

    @staticmethod
    def joined(parts: Sequence["Solved"]) -> "Solved":
        """One batch after another."""
        if len(parts) == 1:
            return parts[0]
        return Solved(np.hstack([p.priors for p in parts]), np.vstack([p.summary for p in parts]))

    def taken(self, fits: Integers) -> "Solved":
        """The fits with these numbers."""
        sizes = self.sizes
        priors, _ = gathered(self.priors, (sizes.cumsum() - sizes)[fits], sizes[fits])
        return Solved(priors, self.summary[fits])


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
    return _run_compiled(histograms, bounds, exponent, upper, tol, start, max_iterations)


def _run_compiled(
    histograms: Floats,
    bounds: Integers,
    exponent: float,
    upper: float | None,
    tol: float,
    start: Floats,
    max_iterations: int,
) -> Solved:
    """Call the compiled solver, enlarging the workspace if it needs that."""
    number, columns = len(bounds) - 1, int(bounds[-1])
    pairs = columns if number == 1 else int(np.diff(bounds).max())
    max_atoms, room = 2 * pairs + 8 + start.shape[1], 32 * pairs + 2048
    priors = np.empty((2, number * max_atoms))
    state = _state()
    summary = np.empty((number, len(state.SUMMARY_COLUMNS)))
    while True:
        lengths, floats, integers = _layout(pairs, max_atoms, room)
        arguments = (
            histograms, bounds, start, exponent, upper or math.inf, tol, max_iterations,
            np.empty(floats), np.empty(integers, np.int64), lengths, priors, summary,
        )  # fmt: skip
        if pairs < WATCHED_PAIRS and start.shape[1] < WATCHED_ATOMS:
            needed = warm_up().fit_histograms(*arguments, _NEVER_STOP)
        else:
            needed = _run_watched(arguments, summary)
        if needed == 0:
            used = summary[0, state.ATOMS] if number == 1 else summary[:, state.ATOMS].sum()
            return Solved(priors[:, : int(used)].copy(), summary)
        if needed > MAX_ROOM:
            raise ValueError(
                f"the fit needs a table of {needed:.1e} kernel values, more than the limit of "
                f"{MAX_ROOM:.1e}; round the exposures to fewer digits, or fit a subsample"
            )
        room = min(2 * needed, MAX_ROOM)


def _run_watched(arguments: tuple[Any, ...], summary: Floats) -> int:
    """Call the compiled solver so that it reports its progress, and Ctrl-C stops it."""
    state, stop = _state(), np.zeros(1, np.int64)
    summary[0, state.ITERATIONS], summary[0, state.GAP] = 0, math.inf
    try:
        return watched(
            functools.partial(warm_up().fit_histograms, *arguments, stop),
            lambda: (int(summary[0, state.ITERATIONS]), float(summary[0, state.GAP])),
        )
    finally:
        stop[0] = 1


def _run_wide(histogram: Floats, exponent: float, tol: float, max_iterations: int) -> Solved:
    """Start from windows, if this histogram is one of the wide ones."""

    def fit(histograms: Floats, bounds: Integers, start: Floats = NO_START) -> Solved:
        return _run_compiled(histograms, bounds, exponent, None, tol, start, max_iterations)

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
    return _run_compiled(histogram, whole(histogram), 1.0, upper, tol, start, max_iterations)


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
