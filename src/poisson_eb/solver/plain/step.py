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
from poisson_eb.solver.plain.objective import LEVEL, Iterate, Objective
from poisson_eb.solver.plain.quadratic import minimise

_ROUNDING = 1e-14  # of a loss whose log-probabilities are of the order of 1
_LOG_LEAST_RATIO = -3.0  # a rare row hardly shows in the loss, so limit the fall of each f
_SAME_MEAN = 1e-4  # in widths


class QuadraticModel(NamedTuple):
    """The loss to second order, at the mixture's means and at candidate means of no weight."""

    means: Floats
    weights: Floats
    derivatives: Floats  # D, D' and D''
    gram: Floats  # Σ row_weights × the products of k / f and k' / f
    widths: Floats  # of the kernels that each mean serves, in u


def model_at(current: Iterate, candidates: Floats) -> QuadraticModel:
    """Return the model of the loss, in which the `candidates` may gain weight."""
    means = np.concatenate([current.means, candidates])
    size = len(means)
    derivatives, gram = np.zeros((3, size)), np.zeros((2 * size, 2 * size))
    for kernel, rows in current.objective.blocks:
        logs, first, second = kernel.derivatives(means[:, None])
        ratios, row_weights = current.ratios(logs, rows), current.row_weights[rows]
        columns = np.concatenate([ratios, ratios * first])
        derivatives[:2] += (columns @ row_weights).reshape(2, size)
        derivatives[2] += (ratios * second) @ row_weights
        columns *= np.sqrt(row_weights)
        gram += columns @ columns.T
    squares = gram.diagonal() + 1e-300
    sharpness = squares[size:] / squares[:size] + np.abs(derivatives[2]) / (derivatives[0] + 1e-300)
    weights = np.concatenate([current.weights, np.zeros(len(candidates))])
    return QuadraticModel(means, weights, derivatives, gram, 1 / np.sqrt(1 + sharpness))


def newton_step(current: Iterate, model: QuadraticModel, trust: float) -> tuple[Iterate, bool]:
    """Return a better mixture, and whether the model held. Means move by `trust` widths at most."""
    size = len(model.means)
    gradient = np.concatenate([1 - model.derivatives[0], -model.derivatives[1]])
    target = _model_minimum(current, model, gradient, trust)
    slope = float(gradient @ target - gradient[:size] @ model.weights)
    length, has_held = 1.0, True
    while length > 1e-9:
        weights = (1 - length) * model.weights + length * target[:size]
        trial = _moved(current, model, weights, length * target[size:])
        if (trial.log_f - current.log_f).min() < _LOG_LEAST_RATIO and length == 1:
            length = 0.8
        elif _is_better(trial, current, 1e-4 * length * slope, model):
            return trial, has_held
        else:
            length, has_held = length / 3, False
    return current, False


def _model_minimum(
    current: Iterate, model: QuadraticModel, gradient: Floats, trust: float
) -> Floats:
    """Return all w and then all v at the model's minimum.

    One programme in the weights alone decides which means stay. A second also moves them.
    """
    objective, size, known = current.objective, len(model.means), len(current.means)
    hessian, reach = objective.exponent * model.gram, trust * model.widths
    can_move = _can_move(objective, model)
    can_move[known:] = False

    costs = gradient[:size].copy()
    costs[known:][_is_covered(model, known, reach * can_move)] = math.inf
    weights = minimise(hessian[:size, :size], costs, model.weights)

    (kept,), (moving,) = weights.nonzero(), (can_move & (weights > 0)).nonzero()
    gradient = gradient + hessian[:, :size] @ (weights - model.weights)
    hessian[size + moving, size + moving] -= (
        np.minimum(model.derivatives[2, moving], 0) / weights[moving]
    )
    left = np.minimum(reach[moving], np.log(model.means[moving] / objective.low) + 1e-16)
    right = np.minimum(reach[moving], np.log(objective.high / model.means[moving]) + 1e-16)
    tangents, start = _tangents(weights, kept, moving, left, right)
    return tangents @ minimise(tangents.T @ hessian @ tangents, gradient @ tangents, start)


def _can_move(objective: Objective, model: QuadraticModel) -> Flags:
    """Return for each mean whether D rises from it into the range, or has a peak there."""
    _, slopes, curvatures = model.derivatives
    has_left, has_right = model.means > objective.low, model.means < objective.high
    is_on_peak = has_left & has_right & (curvatures < -LEVEL)
    return np.asarray(is_on_peak | has_left & (slopes < -LEVEL) | has_right & (slopes > LEVEL))


def _is_covered(model: QuadraticModel, known: int, reach: Floats) -> Flags:
    """Return for each candidate whether a mean on the same peak of D can move there instead."""
    heights, slopes, curvatures = model.derivatives
    distances = np.log(model.means[known:, None] / model.means)
    is_same_peak = (heights[known:, None] <= heights + 2 * slopes * distances) & (curvatures < 0)
    return np.asarray((is_same_peak & (np.abs(distances) < reach)).any(axis=1))


def _tangents(
    weights: Floats, kept: Indices, moving: Indices, left: Floats, right: Floats
) -> tuple[Floats, Floats]:
    """Return the matrix from the non-negative variables to w and v, and their starting values."""
    size, owners = len(weights), np.concatenate([kept, moving])
    offsets, start = np.zeros(size), weights.copy()
    halves = weights[moving] / (left + right)
    offsets[moving], start[moving] = -left, halves * right
    tangents, columns = np.zeros((2 * size, len(owners))), np.arange(len(owners))
    tangents[owners, columns] = 1.0
    tangents[size + owners, columns] = np.concatenate([offsets[kept], right])
    return tangents, np.concatenate([start[kept], halves * left])


def _moved(current: Iterate, model: QuadraticModel, weights: Floats, moments: Floats) -> Iterate:
    """Return the mixture with these w and v, without zero weights and with equal means merged."""
    objective = current.objective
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
    means[means < objective.low * (1 + 1e-14)] = objective.low
    means[means > objective.high * (1 - 1e-14)] = objective.high
    return objective.at(means, weights)


def _is_better(trial: Iterate, current: Iterate, wanted: float, model: QuadraticModel) -> bool:
    """Return whether the loss changes by at most `wanted`, which is negative, up to rounding."""
    changes, power = trial.log_f - current.log_f, 1 - current.objective.exponent
    if not changes.min() > _LOG_LEAST_RATIO:
        return False
    gains = np.expm1(power * changes) / power if power else changes
    rounding = _ROUNDING * (1 / model.widths.min() - current.row_weights @ current.log_f)
    return bool(-(current.row_weights @ gains) <= wanted + rounding)
