"""The plain solver's loop: find the peaks of D, take a Newton step, and at last prove the gap."""

from typing import NamedTuple

import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.solver.plain.certificate import peaks, prove
from poisson_eb.solver.plain.problem import Mixture, Problem
from poisson_eb.solver.plain.step import Model, model_at, newton_step

MAX_ITERATIONS = 500

_STARVED = 1.0  # a gap above this means that some row has far too little probability


class Solution(NamedTuple):
    """A mixing distribution, and how good it is."""

    means: Floats
    weights: Floats
    log_likelihood: float
    gap: float
    iterations: int


def solve(
    problem: Problem, tol: float, start: Solution | None = None, *, proved: bool = True
) -> Solution:
    """The optimal mixture to within `tol`. Unless `proved`, its gap is only what a search found."""
    mixture = _first_mixture(problem, start)
    trust, missed = 1.0, np.empty(0)
    iteration = 0
    while (iteration := iteration + 1) < MAX_ITERATIONS:
        model = model_at(mixture, np.concatenate([peaks(mixture), missed]))
        gap, missed = _visible_gap(mixture, model), missed[:0]
        if gap <= tol / 2:
            if proved:
                gap, missed = prove(mixture, tol)
            if not len(missed):
                break
        else:
            mixture, is_full = newton_step(mixture, model, trust)
            trust = min(2 * trust, 1.0) if is_full else max(trust / 4, 1e-3)
            if gap > _STARVED:
                mixture = _reweighted(mixture)
    else:
        gap = prove(mixture, tol).gap
    return Solution(mixture.means, mixture.weights, mixture.log_likelihood, gap, iteration)


def _first_mixture(problem: Problem, start: Solution | None) -> Mixture:
    """The start, or every third point of the core; then a step of EM."""
    if start is None:
        means = np.union1d(problem.core[::3], problem.high)
        mixture = problem.mixture(means, np.ones(len(means)))
        return _reweighted(mixture)
    means, ranks = np.unique(start.means.clip(problem.low, problem.high), return_inverse=True)
    return _reweighted(problem.mixture(means, np.bincount(ranks, start.weights).astype(np.float64)))


def _reweighted(mixture: Mixture) -> Mixture:
    """A step of EM, which at once gives each weight the right order of magnitude."""
    weights = mixture.weights * mixture.profile(mixture.means)[0] ** (
        1 / max(mixture.problem.exponent, 1)
    )
    is_kept = weights > 1e-100
    return mixture.problem.mixture(mixture.means[is_kept], weights[is_kept])


def _visible_gap(mixture: Mixture, model: Model) -> float:
    """The highest D - 1 at the model's means, or on the parabolas a short way from them."""
    problem, (heights, slopes, curvatures) = mixture.problem, model.profile
    is_inner = np.where(slopes > 0, model.means < problem.high, model.means > problem.low)
    slopes = np.abs(slopes) * is_inner
    distances = np.minimum(slopes / (np.abs(curvatures) + 1e-300), 0.1 * model.widths)
    return float((heights + slopes * distances / 2).max()) - 1
