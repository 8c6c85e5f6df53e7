"""The Python side of the compiled solver: it provides the memory, the threads and the progress.

Importing this file does not import numba. Its functions need `warm_up` to have succeeded.
"""

import functools
import math
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from importlib import import_module
from typing import Any, TypeVar

import numpy as np

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.model.likelihoods.exact import POISSON_SHAPE
from poisson_eb.solver import progress, warm_up
from poisson_eb.solver.problem import Problem, Solution
from poisson_eb.solver.rows import tally_samples

Item = TypeVar("Item")
Result = TypeVar("Result")

MAX_ITERATIONS = 1000

#: The kernels of incomplete counts are sums over a range, and over the counts below the threshold.
MAX_SPREAD, MAX_THRESHOLD = 19, 100

#: The most entries (8 bytes each) in the table of the kernel at the atoms.
MAX_CAPACITY = 250_000_000

#: A fit with fewer rows and starting atoms than these is too short to need a thread of its own.
LONG_ROWS, LONG_ATOMS = 10_000, 64
POLLING_SECONDS = 0.1

#: The most counts in a chunk of several samples, so that it stays in the processor's cache.
CHUNK_COUNTS = 2**17

_NO_START = np.empty((2, 0))
_NEVER_STOP = np.zeros(1, np.int64)


class CapacityError(ValueError):
    """The table of the kernel at the atoms would take too much memory."""


def can_solve(problem: Problem) -> bool:
    """Return whether the compiled solver has the kernels of this problem."""
    rows = problem.rows
    if rows.is_complete:
        return True
    is_short = bool((rows.at_most - rows.counts).max() <= MAX_SPREAD)
    return problem.upper == math.inf and is_short and rows.truncated_below <= MAX_THRESHOLD


def solve(
    problem: Problem,
    tol: float,
    start: Solution | None = None,
    max_iterations: int = MAX_ITERATIONS,
    is_proof: bool = True,
) -> Solution:
    """Return a solution with a proved gap. With no iterations, that is the gap of the start.

    Without `is_proof`, the gap is only what a search found, which is quicker under truncation.
    """
    if start is not None:
        first = np.array([start.means, start.weights])
    elif problem.rows.per_exposure or not problem.is_poisson:
        first = np.array([problem.covering_atoms, np.ones(len(problem.covering_atoms))])
    else:
        first = _NO_START
    bounds = _bounds_of_one(len(problem.rows.counts))
    priors, summary = _run(problem, bounds, tol, first, max_iterations, is_proof)
    gap, iterations, log_likelihood, size = summary[0].tolist()
    prior = priors[:, : int(size)].copy()
    return Solution(prior[0], prior[1], log_likelihood, gap, int(iterations), "newton")


def solve_samples(
    samples: Integers, exponent: float, upper: float, tol: float, threads: int
) -> tuple[Floats, Floats]:
    """Fit each row of `samples`, with no Python between the fits.

    The first result has all the fits' atoms in one row, and their weights in another. The second
    has a row for each fit, of its gap, iterations, log-likelihood and number of atoms.
    """

    def solve_chunk(chunk: Integers) -> tuple[Floats, Floats]:
        rows, bounds = tally_samples(chunk)
        problem = Problem(rows, math.inf, exponent, upper)
        priors, summary = _run(problem, bounds, tol, _NO_START, MAX_ITERATIONS, True)
        return priors[:, : int(summary[:, -1].sum())].copy(), summary

    priors, summaries = zip(*map_chunks(solve_chunk, samples, threads), strict=True)
    return np.hstack(priors), np.vstack(summaries)


def _run(
    problem: Problem,
    bounds: Integers,
    tol: float,
    start: Floats,
    max_iterations: int,
    is_proof: bool,
) -> tuple[Floats, Floats]:
    """Call `entry.fit_histograms`, and again with a larger workspace if it asks for one."""
    rows, number = problem.rows, len(bounds) - 1
    size = len(rows.counts) if number == 1 else int(np.diff(bounds).max())
    max_atoms, capacity = 2 * size + 8 + start.shape[1], 32 * size + 2048
    priors, summary = np.empty((2, number * max_atoms)), np.empty((number, 4))
    shape = math.inf if problem.is_poisson else min(problem.shape, POISSON_SHAPE)
    while True:
        lengths, floats, integers = _layout(size, max_atoms, capacity)
        arguments = (
            rows.counts, rows.at_most, rows.exposure, rows.frequencies, bounds, start,
            problem.exponent, shape, float(rows.truncated_below), problem.upper,
            is_proof, tol, max_iterations,
            np.empty(floats), np.empty(integers, np.int64), lengths, priors, summary,
        )  # fmt: skip
        if size < LONG_ROWS and start.shape[1] < LONG_ATOMS:
            needed = warm_up().fit_histograms(*arguments, _NEVER_STOP)
        else:
            needed = _run_in_thread(arguments, summary)
        if needed == 0:
            return priors, summary
        if needed > MAX_CAPACITY:
            raise CapacityError(
                f"the fit needs a table of {needed:.1e} kernel values, more than the limit of "
                f"{MAX_CAPACITY:.1e}; round the exposures to fewer digits, or fit a subsample"
            )
        capacity = min(2 * needed, MAX_CAPACITY)


@functools.lru_cache(maxsize=1024)
def _bounds_of_one(rows: int) -> Integers:
    return np.array([0, rows], np.int64)


@functools.lru_cache(maxsize=1024)  # building them anew would add a few percent to a small fit
def _layout(rows: int, max_atoms: int, capacity: int) -> tuple[tuple[int, ...], int, int]:
    """Return the lengths of the workspace's vectors, and of its float and its integer array."""
    workspace = import_module("poisson_eb.solver.newton.workspace")
    lengths = workspace.lengths_for(rows, max_atoms, capacity)
    floats, integers = workspace.array_lengths(lengths)
    return tuple(lengths), floats + workspace.WIDTH, integers  # with spare entries for aligning


def _run_in_thread(arguments: tuple[Any, ...], summary: Floats) -> int:
    """Run the solver in another thread, so that this one can report progress and take Ctrl-C.

    The solver then stops after its current step. Nothing waits for that, not even Python's exit.
    """
    from poisson_eb.solver.newton.workspace import GAP, ITERATIONS

    stop, outcome = np.zeros(1, np.int64), Future[int]()

    def work() -> None:
        try:
            outcome.set_result(warm_up().fit_histograms(*arguments, stop))
        except Exception as error:
            outcome.set_exception(error)

    summary[0, ITERATIONS], summary[0, GAP] = 0, math.inf
    try:
        threading.Thread(target=work, daemon=True).start()
        while not wait([outcome], timeout=POLLING_SECONDS).done:
            progress.report(int(summary[0, ITERATIONS]), float(summary[0, GAP]))
        return outcome.result()
    finally:
        stop[0] = 1


def map_chunks(work: Callable[[Integers], Result], rows: Integers, threads: int) -> list[Result]:
    """Return the results of `work` on consecutive chunks of the rows, in order."""
    return map_threads(work, _chunks(rows, 1 if threads == 1 else 2 * threads), threads)


def map_threads(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> list[Result]:
    """Return the results of `work` on the items, in order."""
    if threads == 1:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)  # after an error or Ctrl-C, start no further item


def _chunks(rows: Integers, parts: int) -> Iterator[Integers]:
    """Yield 1 / `parts` of what is left each time. The last are short, so threads end together."""
    shortest = len(rows) // (32 * parts)
    while len(rows):
        length = max(min(CHUNK_COUNTS // rows.shape[1], max(len(rows) // parts, shortest)), 1)
        yield rows[:length]
        rows = rows[length:]
