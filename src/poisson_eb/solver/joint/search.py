"""The search for the peaks of D(θ): Newton ascents from many fixed starting places."""

import numpy as np
from scipy.spatial import KDTree

from poisson_eb.model.distinct import Indices, distinct_rows
from poisson_eb.model.inputs import Floats
from poisson_eb.solver.joint.problem import Mixture, Problem

_CELLS = 2**17
_SAME_PEAK = 0.01
_OFF_EDGE = 0.02  # D is level across u = 0, so an ascent must start beside it
_SCATTERED_STARTS = 6000


def data_starts(problem: Problem) -> Floats:
    """The rows of counts, thinned where they are much closer together than the kernel is wide."""
    return problem.own_places[_first_in_cell(problem.own_places, 0.35)]


def scattered_starts(mixture: Mixture) -> Floats:
    """Places spread evenly, and not at random, round every row of counts and every atom."""
    centres = np.vstack([data_starts(mixture.problem), mixture.places])
    copies = int(np.clip(_SCATTERED_STARTS // len(centres), 2, 2 ** (centres.shape[1] + 1)))
    centres = np.repeat(centres, copies, axis=0)
    steps = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29])[: centres.shape[1]]
    return centres + 1.2 * (np.outer(np.arange(len(centres)), steps) % 1 - 0.5)


def find_peaks(mixture: Mixture, starts: Floats) -> tuple[Floats, Floats]:
    """The local maxima reached from the atoms and from `starts`, and log D there, highest first."""
    problem = mixture.problem
    nudged = np.maximum(np.abs(np.vstack([mixture.places, starts])), _OFF_EDGE)
    places = np.vstack([mixture.places, problem.clip(nudged)])
    height, gradient, hessian = _evaluate(mixture, places)
    radius = np.full(len(places), 0.4)
    moving = np.arange(len(places))
    is_kept = np.ones(len(places), dtype=bool)
    for _ in range(100):
        step = _ascent_step(gradient[moving], hessian[moving], radius[moving])
        is_climbing = np.sum(step * gradient[moving], axis=1) > problem.noise
        moving, step = moving[is_climbing], step[is_climbing]
        if not moving.size:
            break
        trial = problem.clip(places[moving] + step)
        found = _evaluate(mixture, trial)
        is_higher = found[0] > height[moving]
        for old, new in zip((places, height, gradient, hessian), (trial, *found), strict=True):
            old[moving[is_higher]] = new[is_higher]
        radius[moving] = np.minimum(radius[moving] * np.where(is_higher, 2, 0.2), 0.6)
        moving = moving[np.argsort(-height[moving], kind="stable")]
        is_kept[moving] = False
        moving = moving[_first_in_cell(places[moving], _SAME_PEAK)]
        is_kept[moving] = True
    order = np.flatnonzero(is_kept)[np.argsort(-height[is_kept], kind="stable")]
    order = order[spread_out(places[order], _SAME_PEAK)]
    return places[order], height[order]


def spread_out(places: Floats, distance: float) -> Indices:
    """The places, taken in order, that are further than `distance` from all taken before."""
    return np.unique(leaders(places, distance))


def leaders(places: Floats, distance: float) -> Indices:
    """For each place, the first of those that `spread_out` takes to lie within `distance`."""
    tree, leader = KDTree(places), np.full(len(places), -1)
    for index, place in enumerate(places):
        if leader[index] < 0:
            near = np.array(tree.query_ball_point(place, distance))
            leader[near[leader[near] < 0]] = index
    return leader


def _evaluate(mixture: Mixture, places: Floats) -> tuple[Floats, ...]:
    """log D with its gradient and Hessian."""
    problem = mixture.problem
    parts = [
        problem.derivatives(block, problem.log_kernel(block) + mixture.log_slopes)
        for block in np.array_split(places, 1 + len(places) * len(problem.rows) // _CELLS)
    ]
    height, gradient, hessian = map(np.concatenate, zip(*parts, strict=True))
    return height, gradient, hessian - gradient[:, :, None] * gradient[:, None, :]


def _ascent_step(gradient: Floats, hessian: Floats, radius: Floats) -> Floats:
    """Newton's step near a peak; elsewhere still uphill, and no longer than `radius`."""
    curvatures, axes = np.linalg.eigh(hessian)
    damping = np.linalg.norm(gradient, axis=1) / radius + 1e-12
    along = np.einsum("pij,pi->pj", axes, gradient) / (np.abs(curvatures) + damping[:, None])
    return np.einsum("pij,pj->pi", axes, along)


def _first_in_cell(places: Floats, width: float) -> Indices:
    return distinct_rows(np.round(places / width).T)[0]
