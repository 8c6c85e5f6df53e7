"""The constrained Newton method in d dimensions: add the peaks of D as atoms, then refit."""

import numpy as np
from scipy.spatial import KDTree

from poisson_eb.model.inputs import Floats
from poisson_eb.solver.joint.newton import newton_step, residual, reweigh
from poisson_eb.solver.joint.problem import Mixture, Problem
from poisson_eb.solver.joint.search import data_starts, find_peaks, scattered_starts, spread_out

_ROUNDS = 150
_STEPS_A_ROUND = 4
_NEW_ATOM_DISTANCE = 0.05


def covering_places(problem: Problem) -> Floats:
    """Places such that every row of counts is within about a kernel's width of one."""
    places = problem.own_places[np.argsort(-problem.shares, kind="stable")]
    places = problem.clip(np.maximum(places, 0.3))  # an atom at zero explains only zeros
    return places[spread_out(places, 0.55 * np.sqrt(places.shape[1]))]


def solve(problem: Problem, start: Floats, tol: float) -> tuple[Mixture, float, int]:
    """The fitted mixture, the largest D - 1 that the search found, and the Newton steps taken."""
    mixture = Mixture(problem, start, np.full(len(start), 1 / len(start)))
    for _ in range(5):
        mixture = reweigh(mixture)
    starts, damping, steps = data_starts(problem), 1.0, 0
    for rounds_left in reversed(range(_ROUNDS)):
        for _ in range(_STEPS_A_ROUND):
            mixture, length = newton_step(mixture, damping)
            damping = float(np.clip(damping * (0.25 if length == 1 else 4), 1e-9, 1e3))
            mixture, steps = reweigh(mixture), steps + 1
            if is_settled := residual(mixture) <= max(tol / 10, problem.noise):
                break
        peaks, heights = find_peaks(mixture, starts)
        if (is_settled and heights[0] <= tol) or not rounds_left:
            peaks, heights = find_peaks(mixture, np.vstack([peaks, scattered_starts(mixture)]))
            if heights[0] <= tol or not rounds_left:
                break
            starts = np.vstack([starts, peaks[heights > tol]])
        mixture = _with_atoms(mixture, peaks[heights > tol], is_settled)
    return mixture, max(float(np.expm1(min(heights[0], 700))), 0.0), steps


def _with_atoms(mixture: Mixture, peaks: Floats, is_settled: bool) -> Mixture:
    """Add peaks with no weight, but not one that an atom beside it is still moving towards."""
    if not is_settled:
        peaks = peaks[KDTree(mixture.places).query(peaks)[0] > _NEW_ATOM_DISTANCE]
    weights = np.append(mixture.weights, np.zeros(len(peaks)))
    return Mixture(mixture.problem, np.vstack([mixture.places, peaks]), weights)
