"""From a solver's `Solution`, in the unit of the rows, to the `Fit` that the caller gets."""

import math

import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.model.likelihoods import FLOOR
from poisson_eb.model.prior import Prior
from poisson_eb.model.smooth_prior import SmoothPrior
from poisson_eb.solver.determined import is_unanchored, open_from
from poisson_eb.solver.plain.objective import Objective
from poisson_eb.solver.problem import Problem, Solution
from poisson_eb.solver.result import Fit


def assemble(
    problem: Problem, solution: Solution, method: str, upper: float | None, tol: float
) -> Fit:
    """Return the fit. `method`, `upper` and `tol` are as the caller gave them."""
    rows, weights, threshold = problem.rows, solution.weights, problem.rows.truncated_below
    means = _with_true_ends(problem, solution) if solution.solver == "plain" else solution.means
    if rows.per_exposure:
        means = _in_callers_unit(means, rows.unit, upper)
    prior: Prior | SmoothPrior
    if method == "smooth":
        prior = SmoothPrior(means, weights, problem.shape, truncated_below=threshold)
    elif solution.solver == "plain":
        prior = Prior(means, weights, truncated_below=threshold)
    else:  # checking these again would take as long as a small fit
        prior = Prior._trusted(means, weights)
    first_open, unanchored = None, []
    if not rows.is_complete:
        first_open = open_from(rows)
        unanchored = np.unique(means[is_unanchored(problem, solution)]).tolist()
    return Fit(
        prior,
        method,
        solution.gap,
        solution.gap <= tol,
        solution.iterations,
        solution.log_likelihood,
        None if upper is None else float(upper),
        tol,
        solution.solver,
        rows.per_exposure,
        first_open,
        tuple(unanchored),
    )


def _with_true_ends(problem: Problem, solution: Solution) -> Floats:
    """Return the means, with zero and infinity in place of those that stood for them."""
    means = np.where(solution.means > 2 * FLOOR, solution.means, 0.0)
    if np.isinf(problem.rows.at_most).any() and problem.upper == math.inf:
        means[means >= Objective(problem).high] = math.inf
    return means


def _in_callers_unit(means: Floats, unit: float, upper: float | None) -> Floats:
    """Undo the scaling of the exposures, keeping an atom at `upper` exactly there."""
    if upper is None:
        return means / unit
    return np.where(means < upper * unit, np.minimum(means / unit, upper), upper)
