"""A start for a histogram of very wide range, from the fits of overlapping windows.

Distant counts barely interact. Fitted as one, all parts take as many steps as the slowest of them;
fitted apart, each takes its own, and a few steps on the whole then mend the seams.
"""

from collections.abc import Callable

import numpy as np

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.solver.compiled import Solved
from poisson_eb.solver.histogram import gathered

#: In √y: the part of a window whose atoms are kept, and how far it looks to either side of that.
CORE, MARGIN = 48.0, 8.0

#: With fewer distinct counts or fewer cores than these, windows do not pay.
LEAST_COUNTS, LEAST_CORES = 500, 3

_WINDOWS_A_CALL = 128

#: Fits the histograms that the bounds mark off.
Fitter = Callable[[Floats, Integers], Solved]


def are_wide(histograms: Floats, bounds: Integers) -> bool:
    """Whether any of these histograms, which have no exposures, is best fitted in windows."""
    (long,) = np.nonzero(np.diff(bounds) >= LEAST_COUNTS)
    spans = np.sqrt(histograms[0, bounds[long + 1] - 1]) - np.sqrt(histograms[0, bounds[long]])
    return bool((spans >= LEAST_CORES * CORE).any())


def start_from_windows(histogram: Floats, fit: Fitter) -> Floats:
    """Atoms above weights, the latter in units of the largest frequency."""
    roots = np.sqrt(histogram[0])
    cores = np.unique(roots // CORE)
    runs = np.split(cores, range(_WINDOWS_A_CALL, len(cores), _WINDOWS_A_CALL))
    start = np.hstack([_atoms_in(some, histogram, roots, fit) for some in runs])
    start[1] /= histogram[2].max()
    return start


def _atoms_in(cores: Floats, histogram: Floats, roots: Floats, fit: Fitter) -> Floats:
    first, end = np.searchsorted(roots, [cores * CORE - MARGIN, (cores + 1) * CORE + MARGIN])
    windows, bounds = gathered(histogram, first, end - first)
    solved = fit(windows, bounds)
    priors, sizes = solved.priors, solved.sizes
    priors[1] *= np.add.reduceat(windows[2], bounds[:-1]).repeat(sizes)
    return priors.compress(np.sqrt(priors[0]) // CORE == cores.repeat(sizes), axis=1)
