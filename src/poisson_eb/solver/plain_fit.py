"""The fits that the plain solver makes: smooth priors, and priors for incomplete counts."""

import itertools
import math

import numpy as np

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.model.likelihoods import FLOOR
from poisson_eb.model.prior import Prior
from poisson_eb.model.smooth_prior import SmoothPrior
from poisson_eb.solver.coarse import coarsened
from poisson_eb.solver.determined import is_unanchored, open_from
from poisson_eb.solver.distances import EXPONENTS
from poisson_eb.solver.histogram import checked_upper, in_callers_unit
from poisson_eb.solver.plain.iterate import Watcher, approach, solve
from poisson_eb.solver.progress import reporter
from poisson_eb.solver.result import Fit, Fits
from poisson_eb.solver.rows import Rows, rows_of
from poisson_eb.solver.smooth import fit_smooth


def plain_fit(rows: Rows, method: str, upper: float | None, tol: float, per_exposure: bool) -> Fit:
    """The fit of any method. The caller has checked that the method suits the rows."""
    bound, watch = checked_upper(upper, rows.unit), _watcher()
    if method == "smooth":
        shape, solution = fit_smooth(rows, tol, watch)
    else:
        shape = math.inf
        coarse, start = coarsened(rows, shape) if method == "npmle" else rows, None
        if coarse is not rows:
            start = approach(coarse.problem(upper=bound), None, watch)
        solution = solve(rows.problem(shape, EXPONENTS[method], bound), tol, start, watch)
    means = in_callers_unit(_with_true_ends(solution.means, rows, shape, bound), rows.unit, upper)
    weights, threshold = solution.weights, rows.truncated_below
    return Fit(
        prior=(
            SmoothPrior(means, weights, shape, truncated_below=threshold)
            if method == "smooth"
            else Prior(means, weights, truncated_below=threshold)
        ),
        method=method,
        gap=solution.gap,
        converged=solution.gap <= tol,
        iterations=solution.iterations,
        log_likelihood=solution.log_likelihood,
        upper=None if upper is None else float(upper),
        tol=tol,
        solver="plain",
        per_exposure=per_exposure,
        open_from=open_from(rows),
        unanchored=tuple(np.unique(means[is_unanchored(rows, solution, shape)]).tolist()),
    )


def smooth_fits(samples: Integers, tol: float) -> Fits:
    """A smooth fit for each row, made once for each distinct histogram."""
    known: dict[bytes, Fit] = {}
    fits = []
    for sample in samples:
        counts, frequencies = np.unique(sample, return_counts=True)
        key = counts.tobytes() + frequencies.tobytes()
        if key not in known:
            known[key] = plain_fit(rows_of(counts, frequencies), "smooth", None, tol, False)
        fits.append(known[key])
    gap, converged, iterations, log_likelihood = (
        np.array([getattr(fit, name) for fit in fits])
        for name in ("gap", "converged", "iterations", "log_likelihood")
    )
    return Fits("smooth", gap, converged, iterations, log_likelihood, None, tol, _made=tuple(fits))


def _watcher() -> Watcher:
    """Reports the progress of a long fit, counting the steps of all its stages."""
    report, steps = reporter(), itertools.count(1)
    return lambda gap: report(next(steps), gap)


def _with_true_ends(means: Floats, rows: Rows, shape: float, bound: float | None) -> Floats:
    """Zero and infinity, in place of the means that stood for them."""
    means = np.where(means > 2 * FLOOR, means, 0.0)
    if np.isinf(rows.at_most).any() and bound is None:
        means[means >= rows.problem(shape).high] = math.inf
    return means
