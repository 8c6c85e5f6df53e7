"""The plain solver's loop: find the peaks of D, take a Newton step, and at last prove the gap."""

import math

import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.model.likelihoods import FLOOR
from poisson_eb.solver import progress
from poisson_eb.solver.plain.certificate import peaks, prove
from poisson_eb.solver.plain.objective import Iterate, Objective
from poisson_eb.solver.plain.step import QuadraticModel, model_at, newton_step
from poisson_eb.solver.problem import Problem, Solution

MAX_ITERATIONS = 500

#: `approach` stops once a step gains less than the first of these in the log-likelihood, and
#: n × gap, which far overstates what is left to gain, is below the second.
_SMALL_GAIN, _SMALL_SHORTFALL = 0.05, 0.5

#: A gap above this means that some row has far too little probability, which a step of EM corrects.
_EM_GAP = 0.5


def solve(problem: Problem, tol: float, start: Solution | None = None) -> Solution:
    """Return a solution with a proved gap, which is at most `tol` unless the steps ran out."""
    objective = Objective(problem)
    current, trust, missed = _first_mixture(objective, start), 1.0, np.empty(0)
    gap, skips_search = math.inf, objective.is_large and start is not None
    for iteration in range(MAX_ITERATIONS):
        candidates = missed if skips_search else np.concatenate([peaks(current), missed])
        model, before = model_at(current, candidates), gap
        progress.report(iteration, gap := _estimated_gap(current, model))
        # While the gap falls fast, a costly search can wait: the proof will make one anyway.
        skips_search = objective.is_large and tol / 2 < gap < before / 3
        if gap > tol / 2:
            (current, trust), missed = _advance(current, model, trust), missed[:0]
            continue
        gap, missed = prove(current, tol)
        if not len(missed):
            return _solution(current, gap, iteration)
    return _solution(current, prove(current, tol).gap, MAX_ITERATIONS)


def approach(problem: Problem, start: Solution | None = None) -> Solution:
    """Return a solution whose log-likelihood has all but stopped rising, with no proof."""
    objective = Objective(problem)
    current, trust, size = _first_mixture(objective, start), 1.0, objective.frequencies.sum()
    for iteration in range(MAX_ITERATIONS):
        model, before = model_at(current, peaks(current)), current.log_likelihood
        progress.report(iteration, gap := _estimated_gap(current, model))
        if gap < max(_SMALL_GAIN / size, 1e-9) and gap < _EM_GAP:
            return _solution(current, math.inf, iteration)
        current, trust = _advance(current, model, trust)
        if current.log_likelihood - before < _SMALL_GAIN and gap * max(size, 1) < _SMALL_SHORTFALL:
            return _solution(current, math.inf, iteration + 1)
    return _solution(current, math.inf, MAX_ITERATIONS)


def gap_of(problem: Problem, means: Floats, weights: Floats) -> float:
    """Return a proved bound on the gap of any mixing distribution."""
    return prove(Objective(problem).at(np.maximum(means, FLOOR), weights), 1e-10).gap


def _advance(current: Iterate, model: QuadraticModel, trust: float) -> tuple[Iterate, float]:
    """Return the next mixture, and the radius of the next trust region."""
    current, has_held = newton_step(current, model, trust)
    if model.derivatives[0].max() > 1 + _EM_GAP:
        current = _reweighted(current)
    return current, min(2 * trust, 1.0) if has_held else max(trust / 4, 1e-3)


def _solution(current: Iterate, gap: float, iterations: int) -> Solution:
    return Solution(current.means, current.weights, current.log_likelihood, gap, iterations)


def _first_mixture(objective: Objective, start: Solution | None) -> Iterate:
    """Return the start, or else a mixture of every third grid point, after a step of EM."""
    if start is None:
        means = np.union1d(objective.inner_grid[::3], objective.high)
        current = objective.at(means, np.ones(len(means)))
        return _reweighted(current)
    means, ranks = np.unique(start.means.clip(objective.low, objective.high), return_inverse=True)
    return _reweighted(objective.at(means, np.bincount(ranks, start.weights).astype(np.float64)))


def _reweighted(current: Iterate) -> Iterate:
    """Take a step of EM, which at once gives each weight the right order of magnitude."""
    heights = current.derivatives(current.means)[0]
    weights = current.weights * heights ** (1 / max(current.objective.exponent, 1))
    is_kept = (weights > 1e-100) & (heights > 1e-100)
    return current.objective.at(current.means[is_kept], weights[is_kept])


def _estimated_gap(current: Iterate, model: QuadraticModel) -> float:
    """Estimate the gap: the highest D - 1 at the model's means, or on parabolas near them."""
    objective, (heights, slopes, curvatures) = current.objective, model.derivatives
    is_inner = np.where(slopes > 0, model.means < objective.high, model.means > objective.low)
    slopes = np.abs(slopes) * is_inner
    distances = np.minimum(slopes / (np.abs(curvatures) + 1e-300), 0.1 * model.widths)
    return float((heights + slopes * distances / 2).max()) - 1
