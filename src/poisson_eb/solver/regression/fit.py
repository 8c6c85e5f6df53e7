"""The fit with covariates: it alternates smooth fits of the prior with Newton steps in β."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.design import Design
from poisson_eb.model.effects import MAX_LOG_RATIO, Effects
from poisson_eb.model.inputs import Floats, as_positive, as_threshold
from poisson_eb.model.likelihoods import FLOOR
from poisson_eb.model.smooth_prior import SmoothPrior
from poisson_eb.solver.assembly import assemble
from poisson_eb.solver.problem import Problem, Solution
from poisson_eb.solver.regression.likelihood import Gammas, Sample, sample_of
from poisson_eb.solver.regression.newton import SMALL_GAIN, Point, fit_one_gamma
from poisson_eb.solver.regression.terms import collinear, eventless
from poisson_eb.solver.result import ConvergenceWarning, Fit
from poisson_eb.solver.rows import MAX_EXPOSURE_RATIO, Rows, rows_of
from poisson_eb.solver.smooth import fit_smooth, penalty

_MAX_ROUNDS, _MAX_STEPS = 100, 10

#: The shape is chosen again only after a round that gained this, and 1 for each term. A smaller
#: gain may come from β fitting chance bumps of the prior, which a larger shape would sharpen.
_SHAPE_GAIN = 10.0

#: The standard errors of the coefficients are those under a ridge of at most this.
_WEAK_RIDGE = 1.0


@dataclass(frozen=True)
class Regression:
    """What `fit_regression` returns.

    Attributes
    ----------
    fit : Fit
        The smooth fit of u, at the exposures e exp(x′β). Its gap certifies the prior given β.
    effects : Effects
        β and its errors.
    collinear : tuple of tuple of int
        Groups of terms whose effects the sample cannot tell apart. The ridge shares them out.
    eventless : tuple of int
        Terms with a class that has no known event. Only the ridge keeps their effects finite.
    rounds : int
        How often the prior and β were fitted in turn.
    converged : bool
        Whether those rounds stopped gaining, and the gap is at most `tol`.
    """

    fit: Fit
    effects: Effects
    collinear: tuple[tuple[int, ...], ...]
    eventless: tuple[int, ...]
    rounds: int
    converged: bool


def fit_regression(
    counts: ArrayLike,
    design: Design,
    *,
    exposure: ArrayLike | None = None,
    frequencies: ArrayLike | None = None,
    at_most: ArrayLike | None = None,
    truncated_below: int = 0,
    tol: float = 1e-9,
    work: float | None = None,
) -> Regression:
    """Fit Y ~ Poisson(e exp(x′β) u), with a smooth prior for u and a normal one for β.

    `work` is as in `choose_solver`, and the other arguments are those of `fit_prior`. It warns if
    the fit has not converged.
    """
    tol, threshold = as_positive(tol, "tol"), as_threshold(truncated_below)
    sample = sample_of(counts, design, exposure, frequencies, at_most, threshold)
    point, ridge = fit_one_gamma(sample)
    # A mixture that was fitted along with β overstates what is known of it; one Gamma does not.
    cautious = point.curvature.covariance(min(ridge, _WEAK_RIDGE))
    point, rounds, has_settled = _alternate(point, ridge, work)
    effects, log_scale = _effects(point, ridge, cautious)
    rows = _rows_at(sample, point.predictor - log_scale, sample.rows.unit)
    start = _start(point.gammas, rows.unit * math.exp(log_scale) / sample.rows.unit)
    shape, solution = fit_smooth(rows, tol, point.gammas.shape, start, work=work)
    fit = assemble(Problem(rows, shape), solution, "smooth", None, tol)
    assert isinstance(fit.prior, SmoothPrior)
    prior = _widened(fit.prior, point.curvature.absorbed(ridge))
    fit = replace(fit, prior=prior, per_exposure=exposure is not None)
    if not has_settled:
        message = f"the coefficients were still moving after {rounds} rounds"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    if not fit.converged:
        message = f"the smooth fit stopped at a gap of {fit.gap:.2g}, above tol={tol:g}"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    converged = has_settled and fit.converged
    return Regression(fit, effects, collinear(sample), eventless(sample), rounds, converged)


def _alternate(start: Point, ridge: float, work: float | None) -> tuple[Point, int, bool]:
    """The best point of the alternation, the number of rounds, and whether they settled."""
    best, highest, shape, leap = start, -math.inf, None, np.zeros(len(start.coefficients))
    for rounds in range(1, _MAX_ROUNDS + 1):
        point = replace(best, coefficients=best.coefficients + leap)
        point = first = _with_new_prior(point, shape, work, is_warm=rounds > 1)
        for _ in range(_MAX_STEPS):
            if point.direction(ridge)[1] < SMALL_GAIN:
                break
            point = point.stepped(ridge)
        shape = point.gammas.shape
        height = point.objective(ridge) - penalty(shape)
        gain = min(height - highest, point.objective(ridge) - first.objective(ridge))
        has_overshot = leap.any() and height <= highest
        # Narrow components hold β back. From the third round on, leap ahead along its path.
        leap = (point.coefficients - best.coefficients) * 2 * (rounds > 2 and not has_overshot)
        if height > highest:
            best, highest = point, height
        if gain < SMALL_GAIN and not has_overshot:
            return best, rounds, True
        if gain > _SHAPE_GAIN + start.sample.design.terms:
            shape = None
    return best, _MAX_ROUNDS, False


def _with_new_prior(point: Point, shape: float | None, work: float | None, is_warm: bool) -> Point:
    """The point with the best smooth prior for its β, unproved. A shape of None is chosen."""
    rows = _rows_at(point.sample, point.predictor)
    start = _start(point.gammas, rows.unit) if is_warm else None
    shape, fit = fit_smooth(
        rows, SMALL_GAIN, shape, start, prove=False, work=work, near=point.gammas.shape
    )
    means = np.maximum(fit.means, FLOOR) / rows.unit
    return replace(point, gammas=Gammas(shape, means, fit.weights))


def _start(gammas: Gammas, unit: float) -> Solution:
    """The mixture as a start for rows with this unit of exposure. A mean of zero stays one."""
    means = np.where(gammas.means * unit < 1e10 * FLOOR, FLOOR, gammas.means * unit)
    return Solution(means, gammas.weights, -math.inf, math.inf, 0)


def _rows_at(sample: Sample, predictor: Floats, unit: float = 1.0) -> Rows:
    """The rows at the exposures e exp(predictor), of which negligible ones are raised a little."""
    rows = sample.rows
    sizes = unit * rows.exposure * np.exp(predictor.clip(-MAX_LOG_RATIO, MAX_LOG_RATIO))
    sizes = np.maximum(sizes, 1.01 * sizes.max() / MAX_EXPOSURE_RATIO)
    return rows_of(rows.counts, rows.frequencies, sizes, rows.at_most, rows.truncated_below)


def _widened(prior: SmoothPrior, variance: float) -> SmoothPrior:
    """The same prior, whose intervals take log u to have this much more variance.

    The prior is fitted to residuals, which are less spread than u, as in any regression.
    """
    shapes = prior.shape if prior.widened_shapes is None else prior.widened_shapes
    shapes = np.maximum(
        shapes / (1 + shapes * variance), np.full(len(prior.means), min(prior.shape, 1.0))
    )
    return SmoothPrior(
        prior.means,
        prior.weights,
        prior.shape,
        truncated_below=prior.truncated_below,
        widened_shapes=shapes,
    )


def _effects(point: Point, ridge: float, cautious: Floats) -> tuple[Effects, float]:
    """The effects in the columns' own units, and the linear predictor of the average row.

    `cautious` is the covariance from which the coefficients' standard errors come.
    """
    sample, frequencies = point.sample, point.sample.rows.frequencies
    change = np.diag(np.concatenate([[1], 1 / sample.scale, np.ones(sum(sample.design.levels))]))
    shares = sample.design.totals(frequencies)[1:] / frequencies.sum()
    for _, terms in sample.design.factors():
        change[0, 1:][terms] = shares[terms]
        change[1:, 1:][terms, terms] -= np.outer(shares[terms] > 0, shares[terms])
    coefficients = change @ point.coefficients
    covariance = change @ point.curvature.covariance(ridge) @ change.T
    errors = np.sqrt(np.maximum((change @ cautious @ change.T).diagonal()[1:], 0.0))
    levels = sample.design.levels
    effects = Effects(sample.centre, coefficients[1:], errors, covariance, ridge, levels)
    return effects, float(coefficients[0])
