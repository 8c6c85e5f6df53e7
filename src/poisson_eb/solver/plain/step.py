"""One Newton step in the weights and the means together.

Moving the weight w from u to u + δ changes f by w δ k', to first order. So in the variables w and
v = w δ the mixture is linear, but for a term v² k'' / 2w. A mean that may move by `reach` either
way is written as two weights on the ends of that tangent. All constraints are then x ≥ 0.
"""

import math
from typing import NamedTuple

import numpy as np

from poisson_eb.model.distinct import Indices
from poisson_eb.model.inputs import Flags, Floats
from poisson_eb.solver.plain.problem import LEVEL, Mixture, Problem
from poisson_eb.solver.plain.quadratic import minimise

_ROUNDING = 1e-14  # of a loss whose log-probabilities are of the order of 1
_LOG_LEAST_RATIO = -3.0  # a rare row hardly shows in the loss, so no f may fall by more at once
_SAME_MEAN = 1e-4  # in widths


class Model(NamedTuple):
    """The loss to second order, around the mixture's means and further means of no weight."""

    means: Floats
    weights: Floats
    profile: Floats  # D, D' and D''
    gram: Floats  # Σ pulls × the products of k / f and k' / f
    widths: Floats  # of the kernels that each mean serves, in u


def model_at(mixture: Mixture, candidates: Floats) -> Model:
    """The model of the loss, in which the `candidates` may gain weight."""
    means = np.concatenate([mixture.means, candidates])
    size = len(means)
    profile, gram = np.zeros((3, size)), np.zeros((2 * size, 2 * size))
    for kernel, rows in mixture.problem.blocks:
        logs, first, second = kernel.derivatives(means[:, None])
        ratios, pulls = mixture.ratios(logs, rows), mixture.pulls[rows]
        columns = np.concatenate([ratios, ratios * first])
        profile[:2] += (columns @ pulls).reshape(2, size)
        profile[2] += (ratios * second) @ pulls
        columns *= np.sqrt(pulls)
        gram += columns @ columns.T
    squares = gram.diagonal() + 1e-300
    sharpness = squares[size:] / squares[:size] + np.abs(profile[2]) / (profile[0] + 1e-300)
    weights = np.concatenate([mixture.weights, np.zeros(len(candidates))])
    return Model(means, weights, profile, gram, 1 / np.sqrt(1 + sharpness))


def newton_step(mixture: Mixture, model: Model, trust: float) -> tuple[Mixture, bool]:
    """A better mixture, its means moved by at most `trust` widths; and whether the model held."""
    size = len(model.means)
    gradient = np.concatenate([1 - model.profile[0], -model.profile[1]])
    target = _model_minimum(mixture, model, gradient, trust)
    slope = float(gradient @ target - gradient[:size] @ model.weights)
    length, has_held = 1.0, True
    while length > 1e-9:
        weights = (1 - length) * model.weights + length * target[:size]
        trial = _moved(mixture, model, weights, length * target[size:])
        if (trial.log_f - mixture.log_f).min() < _LOG_LEAST_RATIO and length == 1:
            length = 0.8
        elif _is_better(trial, mixture, 1e-4 * length * slope, model):
            return trial, has_held
        else:
            length, has_held = length / 3, False
    return mixture, False


def _model_minimum(mixture: Mixture, model: Model, gradient: Floats, trust: float) -> Floats:
    """All w and v: first the best weights alone, which say what stays, and then with moves."""
    problem, size, known = mixture.problem, len(model.means), len(mixture.means)
    hessian, reach = problem.exponent * model.gram, trust * model.widths
    can_move = _can_move(problem, model)
    can_move[known:] = False

    costs = gradient[:size].copy()
    costs[known:][_is_covered(model, known, reach * can_move)] = math.inf
    weights = minimise(hessian[:size, :size], costs, model.weights)

    (kept,), (moving,) = weights.nonzero(), (can_move & (weights > 0)).nonzero()
    gradient = gradient + hessian[:, :size] @ (weights - model.weights)
    hessian[size + moving, size + moving] -= (
        np.minimum(model.profile[2, moving], 0) / weights[moving]
    )
    left = np.minimum(reach[moving], np.log(model.means[moving] / problem.low) + 1e-16)
    right = np.minimum(reach[moving], np.log(problem.high / model.means[moving]) + 1e-16)
    tangents, start = _tangents(weights, kept, moving, left, right)
    return tangents @ minimise(tangents.T @ hessian @ tangents, gradient @ tangents, start)


def _can_move(problem: Problem, model: Model) -> Flags:
    """Whether D rises from each mean into the range, or has a peak there. On a level it stays."""
    _, slopes, curvatures = model.profile
    has_left, has_right = model.means > problem.low, model.means < problem.high
    is_on_peak = has_left & has_right & (curvatures < -LEVEL)
    return np.asarray(is_on_peak | has_left & (slopes < -LEVEL) | has_right & (slopes > LEVEL))


def _is_covered(model: Model, known: int, reach: Floats) -> Flags:
    """For each candidate, whether a mean on the same peak of D can move there instead."""
    heights, slopes, curvatures = model.profile
    distances = np.log(model.means[known:, None] / model.means)
    is_same_peak = (heights[known:, None] <= heights + 2 * slopes * distances) & (curvatures < 0)
    return np.asarray((is_same_peak & (np.abs(distances) < reach)).any(axis=1))


def _tangents(
    weights: Floats, kept: Indices, moving: Indices, left: Floats, right: Floats
) -> tuple[Floats, Floats]:
    """The matrix from non-negative variables to all w and v, and those variables with no move."""
    size, owners = len(weights), np.concatenate([kept, moving])
    offsets, start = np.zeros(size), weights.copy()
    halves = weights[moving] / (left + right)
    offsets[moving], start[moving] = -left, halves * right
    tangents, columns = np.zeros((2 * size, len(owners))), np.arange(len(owners))
    tangents[owners, columns] = 1.0
    tangents[size + owners, columns] = np.concatenate([offsets[kept], right])
    return tangents, np.concatenate([start[kept], halves * left])


def _moved(mixture: Mixture, model: Model, weights: Floats, moments: Floats) -> Mixture:
    """The mixture with these w and v, less the means of no weight, and with equal means pooled."""
    problem = mixture.problem
    (kept,) = (weights > 0).nonzero()
    means = model.means[kept] * np.exp(moments[kept] / weights[kept])
    order = means.argsort()
    means, kept = means[order], kept[order]
    weights = weights[kept]
    is_apart = means[1:] > means[:-1] * (1 + _SAME_MEAN * model.widths[kept[1:]])
    if not is_apart.all():
        groups = np.concatenate([[0], is_apart.cumsum()])
        pooled = np.bincount(groups, weights).astype(np.float64)
        means = np.bincount(groups, weights / pooled[groups] * means).astype(np.float64)
        weights = pooled
    means[means < problem.low * (1 + 1e-14)] = problem.low
    means[means > problem.high * (1 - 1e-14)] = problem.high
    return problem.mixture(means, weights)


def _is_better(trial: Mixture, mixture: Mixture, wanted: float, model: Model) -> bool:
    """Whether the loss changes by at most `wanted`, which is negative, up to rounding."""
    changes, power = trial.log_f - mixture.log_f, 1 - mixture.problem.exponent
    if not changes.min() > _LOG_LEAST_RATIO:
        return False
    gains = np.expm1(power * changes) / power if power else changes
    rounding = _ROUNDING * (1 / model.widths.min() - mixture.pulls @ mixture.log_f)
    return bool(-(mixture.pulls @ gains) <= wanted + rounding)
