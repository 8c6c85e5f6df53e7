"""Steps that improve the weights and places of a mixture's atoms."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular
from scipy.optimize import nnls

from poisson_eb.model.inputs import Floats
from poisson_eb.model.joint_prior import log_sum_exp
from poisson_eb.solver.joint.problem import ZERO, Mixture, exp
from poisson_eb.solver.joint.search import leaders

_TWIN_DISTANCE = 0.03
_LONGEST_MOVE = 0.5


def reweigh(mixture: Mixture) -> Mixture:
    """Multiply each weight by D ** (1 / exponent): never worse, and exact for an isolated atom."""
    log_d = log_sum_exp(mixture.log_kernel + mixture.log_slopes)
    logs = np.log(mixture.weights) + log_d / mixture.problem.exponent
    weights = np.maximum(np.exp(logs - log_sum_exp(logs)), 1e-250)
    return Mixture(mixture.problem, mixture.places, weights)


def residual(mixture: Mixture) -> float:
    """How far the atoms are from being stationary points of D at height 1."""
    log_terms = mixture.log_kernel + mixture.log_slopes
    log_d, gradient, _ = mixture.problem.derivatives(mixture.places, log_terms)
    return max(np.abs(log_d).max(), np.abs(gradient).max() / 100)


def newton_step(mixture: Mixture, damping: float) -> tuple[Mixture, float]:
    """One step in all weights and places together, and the fraction of it that was taken."""
    target, momenta = _direction(mixture, damping)
    for length in 0.5 ** np.arange(0 if target.any() else 1, 20):
        trial = _advance(mixture, target, momenta, length)
        if _is_acceptable(trial, mixture):
            merged = _merge_twins(trial)
            return (merged if _is_acceptable(merged, mixture) else trial), length
    return _advance(mixture, target, momenta, 0.0), 0.0


def _direction(mixture: Mixture, damping: float) -> tuple[Floats, Floats]:
    """The weights, and each atom's weight times its move, that minimise the loss's quadratic model.

    The mixture's probabilities are nearly linear in these. The moves are unconstrained, so they
    are eliminated first, which leaves non-negative least squares in the weights.
    """
    problem, places, weights = mixture.problem, mixture.places, mixture.weights
    log_d, gradient, hessian = problem.derivatives(places, mixture.log_kernel + mixture.log_slopes)
    log_root = (mixture.log_influence + np.log(problem.exponent)) / 2
    log_columns = mixture.log_kernel - mixture.log_marginal + log_root
    log_sizes = log_sum_exp(2 * log_columns) / 2
    columns = exp(log_columns - log_sizes[:, None])  # of unit length, one row an atom
    sizes = np.exp(np.clip(log_sizes, -300, 300))
    heights = np.exp(np.clip(log_d, -300, 300))

    old = weights > 0
    axes = _step_axes(gradient[old], hessian[old], damping)
    axes *= np.sqrt(weights / heights)[old, None, None]
    scores = 2 * (problem.rows.T - places[old, :, None] ** 2) / places[old, :, None]
    scores *= (columns[old] * sizes[old, None])[:, None, :]
    moves = (axes.transpose(0, 2, 1) @ scores).reshape(-1, len(problem.rows))
    pull = np.einsum("pij,pi->pj", axes, gradient[old] * heights[old, None]).ravel()

    overlap = moves @ columns.T
    solved = _solve_ridge(moves, np.column_stack([overlap, pull]))
    curvature = columns @ columns.T - overlap.T @ solved[:, :-1]
    slope = (1 - heights) / sizes + overlap.T @ solved[:, -1]
    change = _bounded_step(curvature, slope, weights * sizes)
    along = (solved[:, -1] - solved[:, :-1] @ change).reshape(-1, places.shape[1])
    momenta = np.zeros_like(places)
    momenta[old] = np.einsum("pij,pj->pi", axes, along)
    return np.where(change > -weights * sizes, weights + change / sizes, 0.0), momenta


def _step_axes(gradient: Floats, hessian: Floats, damping: float) -> Floats:
    """For each atom, an inverse square root of the damped, absolute curvature of D."""
    curvatures, axes = np.linalg.eigh(hessian)
    floor = damping + np.linalg.norm(gradient, axis=1, keepdims=True) / _LONGEST_MOVE
    is_free = np.diagonal(hessian, axis1=1, axis2=2) != 0
    return axes * is_free[:, :, None] / np.sqrt(np.abs(curvatures) + floor)[:, None, :]


def _solve_ridge(matrix: Floats, right: Floats) -> Floats:
    """(I + M Mᵀ)⁻¹ right, by Woodbury's identity if that factors a much smaller matrix."""
    is_tall = len(matrix) > 1.5 * matrix.shape[1]
    gram = matrix.T @ matrix if is_tall else matrix @ matrix.T
    gram[np.diag_indices_from(gram)] *= 1 + 1e-13
    gram[np.diag_indices_from(gram)] += 1
    factor = cho_factor(gram, overwrite_a=True, check_finite=False)
    if is_tall:
        return right - matrix @ cho_solve(factor, matrix.T @ right, check_finite=False)
    return cho_solve(factor, right, check_finite=False)


def _bounded_step(curvature: Floats, slope: Floats, start: Floats) -> Floats:
    """The x ≥ -start that minimises slope·x + x·curvature·x / 2."""
    ridge = 1e-12
    while True:
        try:
            root = cholesky(curvature + ridge * np.eye(len(slope)))
            break
        except np.linalg.LinAlgError:  # rounding, among atoms that nearly coincide
            ridge *= 100
    step = -cho_solve((root, False), slope)
    if np.all(step > -start):
        return step
    target = root @ start - solve_triangular(root, slope, trans="T")
    return nnls(root, target, maxiter=30 * len(start))[0] - start


def _advance(mixture: Mixture, target: Floats, momenta: Floats, length: float) -> Mixture:
    weights = (1 - length) * mixture.weights + length * target
    is_kept = weights > 0
    weights, before = weights[is_kept], mixture.places[is_kept]
    moves = length * momenta[is_kept] / np.maximum(weights, mixture.weights[is_kept])[:, None]
    places = before + np.clip(moves, -_LONGEST_MOVE, _LONGEST_MOVE)
    places[(np.abs(places) < 0.1 * before) & (before < 0.01)] = ZERO  # converging on the edge
    return Mixture(mixture.problem, mixture.problem.clip(places), weights / weights.sum())


def _is_acceptable(trial: Mixture, current: Mixture) -> bool:
    """No higher a loss, and no row abandoned, even one too rare for the loss to show it."""
    allowed = np.maximum(current.log_slopes + 2 * current.problem.exponent, 0.0)
    is_no_worse = trial.loss <= current.loss + current.problem.noise
    return is_no_worse and bool(np.all(trial.log_slopes <= allowed))


def _merge_twins(mixture: Mixture) -> Mixture:
    """Replace atoms that nearly coincide by their centre of mass."""
    order = np.argsort(-mixture.weights, kind="stable")
    places, weights = mixture.places[order], mixture.weights[order]
    heads, groups = np.unique(leaders(places, _TWIN_DISTANCE), return_inverse=True)
    if len(heads) == len(places):
        return mixture
    totals, centres = np.bincount(groups, weights).astype(np.float64), places[heads]
    np.add.at(centres, groups, (places - centres[groups]) * (weights / totals[groups])[:, None])
    return Mixture(mixture.problem, mixture.problem.clip(centres), totals)
