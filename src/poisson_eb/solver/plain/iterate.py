"""The plain solver's loop: find the peaks of D, take a Newton step, and at last prove the gap."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.solver.plain.certificate import peaks, prove
from poisson_eb.solver.plain.problem import Mixture, Problem
from poisson_eb.solver.plain.step import Model, model_at, newton_step

MAX_ITERATIONS = 500

_SMALL_GAIN = 0.05  # in the log-likelihood
_SMALL_SHORTFALL = 0.5  # the same as bounded by the gap, which is far more than is really left
_STARVED = 0.5  # a gap above this means that some row has far too little probability


class Solution(NamedTuple):
    """A mixing distribution, and how good it is."""

    means: Floats
    weights: Floats
    log_likelihood: float
    gap: float
    iterations: int


#: Is told the gap in sight at each step.
Watcher = Callable[[float], None]


def unwatched(gap: float) -> None:
    """Nobody wants to know."""


def solve(
    problem: Problem, tol: float, start: Solution | None = None, watch: Watcher = unwatched
) -> Solution:
    """The optimal mixture, with a proved gap that is at most `tol` unless the steps ran out."""
    mixture, trust, missed = _first_mixture(problem, start), 1.0, np.empty(0)
    gap, is_settling = math.inf, problem.is_large and start is not None
    for iteration in range(MAX_ITERATIONS):
        candidates = missed if is_settling else np.concatenate([peaks(mixture), missed])
        model, before = model_at(mixture, candidates), gap
        watch(gap := _visible_gap(mixture, model))
        # While the gap falls fast, a costly search can wait: the proof will make one anyway.
        is_settling = problem.is_large and tol / 2 < gap < before / 3
        if gap > tol / 2:
            (mixture, trust), missed = _advance(mixture, model, trust), missed[:0]
            continue
        gap, missed = prove(mixture, tol)
        if not len(missed):
            return _solution(mixture, gap, iteration)
    return _solution(mixture, prove(mixture, tol).gap, MAX_ITERATIONS)


def approach(
    problem: Problem, start: Solution | None = None, watch: Watcher = unwatched
) -> Solution:
    """A mixture whose log-likelihood has all but stopped rising. Nothing is proved of it."""
    mixture, trust, size = _first_mixture(problem, start), 1.0, problem.frequencies.sum()
    for iteration in range(MAX_ITERATIONS):
        model, before = model_at(mixture, peaks(mixture)), mixture.log_likelihood
        watch(gap := _visible_gap(mixture, model))
        if gap < max(_SMALL_GAIN / size, 1e-9) and gap < _STARVED:
            return _solution(mixture, math.inf, iteration)
        mixture, trust = _advance(mixture, model, trust)
        if mixture.log_likelihood - before < _SMALL_GAIN and gap * max(size, 1) < _SMALL_SHORTFALL:
            return _solution(mixture, math.inf, iteration + 1)
    return _solution(mixture, math.inf, MAX_ITERATIONS)


def _advance(mixture: Mixture, model: Model, trust: float) -> tuple[Mixture, float]:
    """The next mixture, and how far to trust the next model."""
    mixture, has_held = newton_step(mixture, model, trust)
    if model.profile[0].max() > 1 + _STARVED:
        mixture = _reweighted(mixture)
    return mixture, min(2 * trust, 1.0) if has_held else max(trust / 4, 1e-3)


def _solution(mixture: Mixture, gap: float, iterations: int) -> Solution:
    return Solution(mixture.means, mixture.weights, mixture.log_likelihood, gap, iterations)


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
    heights = mixture.profile(mixture.means)[0]
    weights = mixture.weights * heights ** (1 / max(mixture.problem.exponent, 1))
    is_kept = (weights > 1e-100) & (heights > 1e-100)
    return mixture.problem.mixture(mixture.means[is_kept], weights[is_kept])


def _visible_gap(mixture: Mixture, model: Model) -> float:
    """The highest D - 1 at the model's means, or on the parabolas a short way from them."""
    problem, (heights, slopes, curvatures) = mixture.problem, model.profile
    is_inner = np.where(slopes > 0, model.means < problem.high, model.means > problem.low)
    slopes = np.abs(slopes) * is_inner
    distances = np.minimum(slopes / (np.abs(curvatures) + 1e-300), 0.1 * model.widths)
    return float((heights + slopes * distances / 2).max()) - 1
