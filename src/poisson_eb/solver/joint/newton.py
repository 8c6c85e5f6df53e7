"""The constrained Newton method in d dimensions, with atoms that move.

Each round takes a few damped Newton steps in all weights and atoms together. It then searches for
peaks of the gradient function D above 1, and adds them as atoms. `problem.py` defines D, and the
points s = √θ in which all distances here are measured.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular
from scipy.optimize import nnls
from scipy.spatial import KDTree

from poisson_eb.model.inputs import Floats
from poisson_eb.model.joint_prior import log_sum_exp
from poisson_eb.solver.joint.certificate import prove
from poisson_eb.solver.joint.problem import ZERO, JointIterate, JointProblem, floored_exp
from poisson_eb.solver.joint.search import cluster, data_starts, find_peaks, scattered_starts, thin

_MAX_ROUNDS = 150
_STEPS_PER_ROUND = 4
_MAX_NEAR_MISSES = 3  # more rounds cannot help if tol is below the rounding error of the proof
_NEW_ATOM_DISTANCE = 0.05
_MERGE_DISTANCE = 0.03
_MAX_MOVE = 0.5  # of an atom in one step: the width of a kernel


class JointSolution(NamedTuple):
    """The last iterate, and its gap: an upper bound if `proved`, or else the largest one found."""

    mixture: JointIterate
    gap: float
    proved: bool
    steps: int


def starting_points(problem: JointProblem) -> Floats:
    """Return atoms to start from, such that each row is within about a kernel's width of one."""
    points = problem.modes[np.argsort(-problem.shares, kind="stable")]
    points = problem.clip(np.maximum(points, 0.3))  # an atom at zero explains only zeros
    return points[thin(points, 0.55 * np.sqrt(points.shape[1]))]


def solve(problem: JointProblem, start: Floats, tol: float) -> JointSolution:
    """Fit a mixture from atoms at `start`, until its gap is at most `tol` or the rounds run out."""
    mixture = JointIterate(problem, start, np.full(len(start), 1 / len(start)))
    for _ in range(5):
        mixture = _em_step(mixture)
    starts, damping, steps, near_misses = data_starts(problem), 1.0, 0, 0
    for rounds_left in reversed(range(_MAX_ROUNDS)):
        for _ in range(_STEPS_PER_ROUND):
            mixture, length = _newton_step(mixture, damping)
            damping = float(np.clip(damping * (0.25 if length == 1 else 4), 1e-9, 1e3))
            mixture, steps = _em_step(mixture), steps + 1
            if is_stationary := _residual(mixture) <= max(tol / 10, problem.noise):
                break
        peaks, log_d = find_peaks(mixture, starts)
        if (is_stationary and log_d[0] <= tol) or not rounds_left:
            # Before the fit ends, search again from many more points, and then try the proof.
            peaks, log_d = find_peaks(mixture, np.vstack([peaks, scattered_starts(mixture)]))
            if log_d[0] <= tol or not rounds_left:
                proof = prove(mixture, tol)
                if proof is None or proof.gap <= tol or not rounds_left:
                    break
                # Either the search missed a peak, or the proof's own margin took the gap past tol.
                peaks, log_d = find_peaks(mixture, proof.highest[None])
                near_misses += log_d[0] <= tol
                if near_misses == _MAX_NEAR_MISSES:
                    break
            starts = np.vstack([starts, peaks[log_d > tol]])
        mixture = _add_atoms(mixture, peaks[log_d > tol], is_stationary)
    gap = max(float(np.expm1(min(log_d[0], 700))), 0.0) if proof is None else proof.gap
    return JointSolution(mixture, gap, proof is not None, steps)


def _add_atoms(mixture: JointIterate, peaks: Floats, is_stationary: bool) -> JointIterate:
    """Add the peaks as atoms of zero weight.

    While the atoms are still moving, a peak beside one is left out, since that atom will reach it.
    """
    if not is_stationary:
        peaks = peaks[KDTree(mixture.points).query(peaks)[0] > _NEW_ATOM_DISTANCE]
    weights = np.append(mixture.weights, np.zeros(len(peaks)))
    return JointIterate(mixture.problem, np.vstack([mixture.points, peaks]), weights)


def _em_step(mixture: JointIterate) -> JointIterate:
    """Multiply each weight by D ** (1 / exponent) at its atom. For the NPMLE this is EM.

    The step never raises the loss, and gives an isolated atom its optimal weight.
    """
    log_d = log_sum_exp(mixture.log_kernel + mixture.log_coefficients)
    logs = np.log(mixture.weights) + log_d / mixture.problem.exponent
    weights = np.maximum(np.exp(logs - log_sum_exp(logs)), 1e-250)
    return JointIterate(mixture.problem, mixture.points, weights)


def _residual(mixture: JointIterate) -> float:
    """Measure how far the atoms are from the optimality conditions D = 1 and D' = 0."""
    log_terms = mixture.log_kernel + mixture.log_coefficients
    log_d, gradient, _ = mixture.problem.derivatives(mixture.points, log_terms)
    return max(np.abs(log_d).max(), np.abs(gradient).max() / 100)


def _newton_step(mixture: JointIterate, damping: float) -> tuple[JointIterate, float]:
    """Take one step with a backtracking line search. Return the new mixture and the step length."""
    target, weighted_moves = _direction(mixture, damping)
    for length in 0.5 ** np.arange(0 if target.any() else 1, 20):
        trial = _advance(mixture, target, weighted_moves, length)
        if _is_acceptable(trial, mixture):
            merged = _merge_close_atoms(trial)
            return (merged if _is_acceptable(merged, mixture) else trial), length
    return _advance(mixture, target, weighted_moves, 0.0), 0.0


def _direction(mixture: JointIterate, damping: float) -> tuple[Floats, Floats]:
    """Minimise a quadratic model of the loss. Return the new weights and the weighted moves.

    A weighted move is an atom's weight times its move. The mixture's probabilities are nearly
    linear in the weights and the weighted moves, which makes the model accurate. The moves are
    unconstrained, so they are eliminated first. That leaves non-negative least squares in the
    weights.
    """
    problem, points, weights = mixture.problem, mixture.points, mixture.weights
    log_terms = mixture.log_kernel + mixture.log_coefficients
    log_d, gradient, hessian = problem.derivatives(points, log_terms)
    d_values = np.exp(np.clip(log_d, -300, 300))

    # The Jacobian of f in the weights, times the root of the loss's second derivative in f.
    # Each atom's row is scaled to unit length, since the lengths span many orders of magnitude.
    log_root = (mixture.log_influence + np.log(problem.exponent)) / 2
    log_jacobian = mixture.log_kernel - mixture.log_marginal + log_root
    log_norms = log_sum_exp(2 * log_jacobian) / 2
    by_weight = floored_exp(log_jacobian - log_norms[:, None])
    norms = np.exp(np.clip(log_norms, -300, 300))

    # The same in the weighted moves, along axes in which the curvature that D adds is the identity.
    # A new atom has no weight, and does not move.
    movable = weights > 0
    axes = _step_axes(gradient[movable], hessian[movable], damping)
    axes *= np.sqrt(weights / d_values)[movable, None, None]
    scores = 2 * (problem.rows.T - points[movable, :, None] ** 2) / points[movable, :, None]
    scores *= (by_weight[movable] * norms[movable, None])[:, None, :]
    by_move = (axes.transpose(0, 2, 1) @ scores).reshape(-1, len(problem.rows))
    descent = np.einsum("pij,pi->pj", axes, gradient[movable] * d_values[movable, None]).ravel()

    # Eliminate the moves by a Schur complement, solve for the weights, and substitute back.
    coupling = by_move @ by_weight.T
    solved = _solve_ridge(by_move, np.column_stack([coupling, descent]))
    curvature = by_weight @ by_weight.T - coupling.T @ solved[:, :-1]
    slope = (1 - d_values) / norms + coupling.T @ solved[:, -1]
    change = _bounded_step(curvature, slope, weights * norms)
    along = (solved[:, -1] - solved[:, :-1] @ change).reshape(-1, points.shape[1])
    weighted_moves = np.zeros_like(points)
    weighted_moves[movable] = np.einsum("pij,pj->pi", axes, along)
    return np.where(change > -weights * norms, weights + change / norms, 0.0), weighted_moves


def _step_axes(gradient: Floats, hessian: Floats, damping: float) -> Floats:
    """Return for each atom an inverse square root of the Hessian of D, made positive and damped."""
    curvatures, axes = np.linalg.eigh(hessian)
    floor = damping + np.linalg.norm(gradient, axis=1, keepdims=True) / _MAX_MOVE
    is_free = np.diagonal(hessian, axis1=1, axis2=2) != 0
    return axes * is_free[:, :, None] / np.sqrt(np.abs(curvatures) + floor)[:, None, :]


def _solve_ridge(matrix: Floats, right: Floats) -> Floats:
    """Return (I + M Mᵀ)⁻¹ right, by Woodbury's identity if that factors a much smaller matrix."""
    is_tall = len(matrix) > 1.5 * matrix.shape[1]
    gram = matrix.T @ matrix if is_tall else matrix @ matrix.T
    gram[np.diag_indices_from(gram)] *= 1 + 1e-13
    gram[np.diag_indices_from(gram)] += 1
    factor = cho_factor(gram, overwrite_a=True, check_finite=False)
    if is_tall:
        return right - matrix @ cho_solve(factor, matrix.T @ right, check_finite=False)
    return cho_solve(factor, right, check_finite=False)


def _bounded_step(curvature: Floats, slope: Floats, start: Floats) -> Floats:
    """Return the x ≥ -start that minimises slope·x + x·curvature·x / 2."""
    ridge = 1e-12
    while True:
        try:
            root = cholesky(curvature + ridge * np.eye(len(slope)))
            break
        except np.linalg.LinAlgError:  # from rounding, when atoms nearly coincide
            ridge *= 100
    step = -cho_solve((root, False), slope)
    if np.all(step > -start):
        return step
    target = root @ start - solve_triangular(root, slope, trans="T")
    return nnls(root, target, maxiter=30 * len(start))[0] - start


def _advance(
    mixture: JointIterate, target: Floats, weighted_moves: Floats, length: float
) -> JointIterate:
    """Take the fraction `length` of the step from `_direction`, and drop atoms of no weight."""
    weights = (1 - length) * mixture.weights + length * target
    is_kept = weights > 0
    weights, before = weights[is_kept], mixture.points[is_kept]
    larger_weights = np.maximum(weights, mixture.weights[is_kept])
    moves = length * weighted_moves[is_kept] / larger_weights[:, None]
    points = before + np.clip(moves, -_MAX_MOVE, _MAX_MOVE)
    points[(np.abs(points) < 0.1 * before) & (before < 0.01)] = ZERO  # it is converging to zero
    return JointIterate(mixture.problem, mixture.problem.clip(points), weights / weights.sum())


def _is_acceptable(trial: JointIterate, current: JointIterate) -> bool:
    """Accept a step if the loss does not rise and no row loses most of its probability.

    The second test protects rows that are too rare to show in the loss. It applies only once a
    row's own term of D can exceed 1.
    """
    allowed = np.maximum(current.log_coefficients + 2 * current.problem.exponent, 0.0)
    is_no_worse = trial.loss <= current.loss + current.problem.noise
    return is_no_worse and bool(np.all(trial.log_coefficients <= allowed))


def _merge_close_atoms(mixture: JointIterate) -> JointIterate:
    """Replace atoms that nearly coincide by their centre of mass."""
    order = np.argsort(-mixture.weights, kind="stable")
    points, weights = mixture.points[order], mixture.weights[order]
    heaviest, groups = np.unique(cluster(points, _MERGE_DISTANCE), return_inverse=True)
    if len(heaviest) == len(points):
        return mixture
    totals, centres = np.bincount(groups, weights).astype(np.float64), points[heaviest]
    np.add.at(centres, groups, (points - centres[groups]) * (weights / totals[groups])[:, None])
    return JointIterate(mixture.problem, mixture.problem.clip(centres), totals)
