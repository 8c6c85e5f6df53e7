"""Search for the local maxima of the gradient function D, by Newton ascents from many points.

The starting points depend only on the data and the mixture, so a fit uses no random numbers.
"""

import numpy as np
from scipy.spatial import KDTree

from poisson_eb.model.distinct import Indices, distinct_rows
from poisson_eb.model.inputs import Floats
from poisson_eb.solver.joint.problem import JointIterate, JointProblem

_BLOCK_SIZE = 2**17  # points times rows evaluated at once
_SAME_PEAK = 0.01  # ascents that come this close are continued as one
_OFF_ZERO = 0.02  # the gradient of D vanishes at s = 0, so an ascent must start beside it
_SCATTERED_STARTS = 6000  # the number to aim for


def data_starts(problem: JointProblem) -> Floats:
    """Return the rows' modes, thinned where they are much closer than a kernel is wide."""
    return problem.modes[_first_in_cell(problem.modes, 0.35)]


def scattered_starts(mixture: JointIterate) -> Floats:
    """Return points spread evenly around the rows and atoms, by a low-discrepancy sequence."""
    centres = np.vstack([data_starts(mixture.problem), mixture.points])
    copies = int(np.clip(_SCATTERED_STARTS // len(centres), 2, 2 ** (centres.shape[1] + 1)))
    centres = np.repeat(centres, copies, axis=0)
    steps = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29])[: centres.shape[1]]
    return centres + 1.2 * (np.outer(np.arange(len(centres)), steps) % 1 - 0.5)


def find_peaks(mixture: JointIterate, starts: Floats) -> tuple[Floats, Floats]:
    """Climb D from the atoms and from `starts`. Return the peaks and log D there, highest first."""
    problem = mixture.problem
    nudged = np.maximum(np.abs(np.vstack([mixture.points, starts])), _OFF_ZERO)
    points = np.vstack([mixture.points, problem.clip(nudged)])
    log_d, gradient, hessian = _log_derivatives(mixture, points)
    radius = np.full(len(points), 0.4)  # of each ascent's trust region
    moving = np.arange(len(points))
    is_kept = np.ones(len(points), dtype=bool)
    for _ in range(100):
        step = _ascent_step(gradient[moving], hessian[moving], radius[moving])
        is_climbing = np.sum(step * gradient[moving], axis=1) > problem.noise
        moving, step = moving[is_climbing], step[is_climbing]
        if not moving.size:
            break
        trial = problem.clip(points[moving] + step)
        found = _log_derivatives(mixture, trial)
        is_higher = found[0] > log_d[moving]
        for old, new in zip((points, log_d, gradient, hessian), (trial, *found), strict=True):
            old[moving[is_higher]] = new[is_higher]
        radius[moving] = np.minimum(radius[moving] * np.where(is_higher, 2, 0.2), 0.6)
        # Of the ascents that have met, only the highest goes on.
        moving = moving[np.argsort(-log_d[moving], kind="stable")]
        is_kept[moving] = False
        moving = moving[_first_in_cell(points[moving], _SAME_PEAK)]
        is_kept[moving] = True
    order = np.flatnonzero(is_kept)[np.argsort(-log_d[is_kept], kind="stable")]
    order = order[thin(points[order], _SAME_PEAK)]
    return points[order], log_d[order]


def cluster(points: Floats, distance: float) -> Indices:
    """Cluster the points greedily, and return for each the index of its cluster's first point.

    In order, each point that has no cluster yet starts one, with all free points within `distance`.
    """
    tree, first = KDTree(points), np.full(len(points), -1)
    for index, point in enumerate(points):
        if first[index] < 0:
            near = np.array(tree.query_ball_point(point, distance))
            first[near[first[near] < 0]] = index
    return first


def thin(points: Floats, distance: float) -> Indices:
    """Return the indices of points that are more than `distance` apart, preferring earlier ones."""
    return np.unique(cluster(points, distance))


def _log_derivatives(mixture: JointIterate, points: Floats) -> tuple[Floats, ...]:
    """Return log D, and the gradient and Hessian of log D, at each point."""
    problem = mixture.problem
    parts = [
        problem.derivatives(block, problem.log_kernel(block) + mixture.log_coefficients)
        for block in np.array_split(points, 1 + len(points) * len(problem.rows) // _BLOCK_SIZE)
    ]
    log_d, gradient, hessian = map(np.concatenate, zip(*parts, strict=True))
    return log_d, gradient, hessian - gradient[:, :, None] * gradient[:, None, :]


def _ascent_step(gradient: Floats, hessian: Floats, radius: Floats) -> Floats:
    """Return an uphill step no longer than `radius`, which near a peak is Newton's step."""
    curvatures, axes = np.linalg.eigh(hessian)
    damping = np.linalg.norm(gradient, axis=1) / radius + 1e-12
    along = np.einsum("pij,pi->pj", axes, gradient) / (np.abs(curvatures) + damping[:, None])
    return np.einsum("pij,pj->pi", axes, along)


def _first_in_cell(points: Floats, width: float) -> Indices:
    """Return the index of the first point in each occupied cell of a grid of this width."""
    return distinct_rows(np.round(points / width).T)[0]
