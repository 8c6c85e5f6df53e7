"""Give the compiled solver its memory, call it, and watch it if it takes long."""

import functools
import math
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.solver import warm_up
from poisson_eb.solver.histogram import gathered
from poisson_eb.solver.threads import watched

#: The most entries (8 bytes each) in the table of the kernel at the atoms.
MAX_ROOM = 250_000_000

#: Fits of fewer pairs and starting atoms than these are too short to need watching.
WATCHED_PAIRS, WATCHED_ATOMS = 2000, 64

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


def run_compiled(
    histograms: Floats,
    bounds: Integers,
    exponent: float,
    upper: float | None,
    tol: float,
    start: Floats,
    max_iterations: int,
) -> Solved:
    """Call the compiled solver, enlarging the workspace if it needs that."""
    number, columns = len(bounds) - 1, bounds.item(-1)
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
