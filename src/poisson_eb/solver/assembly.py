"""From a solver's `Solution`, in the unit of the rows, to the `Fit` that the caller gets."""

import math

import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.model.likelihoods import FLOOR
from poisson_eb.model.prior import Prior
from poisson_eb.model.smooth_prior import SmoothPrior
from poisson_eb.model.widening import widened_shapes
from poisson_eb.solver.determined import is_unanchored, open_from
from poisson_eb.solver.plain.objective import Objective
from poisson_eb.solver.problem import Problem, Solution
from poisson_eb.solver.result import Fit

#: A row's probability is unchanged if it changes by less than exp of this, relative to its size.
_LOG_ROUNDING = math.log(1e-13)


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
        blocks, shape = Objective(problem).blocks, problem.shape
        widened = widened_shapes(solution.means, weights, shape, blocks, rows.frequencies)
        prior = SmoothPrior(
            means, weights, shape, truncated_below=threshold, widened_shapes=widened
        )
    elif solution.solver == "plain" or threshold:
        prior = Prior(means, weights, truncated_below=threshold)
    else:  # checking these again would take as long as a small fit
        prior = Prior._trusted(means, weights)
    first_open, unanchored = None, []
    if rows.at_most is not rows.counts:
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
    """Return the means, with zero and infinity in place of those that stood for them.

    The likelihood and the gap were computed before this change, so it must leave every row's
    probability as it is. That always holds at zero, since no kernel can tell `FLOOR` from it.
    """
    means = np.where(solution.means > 2 * FLOOR, solution.means, 0.0)
    if problem.upper == math.inf and _is_top_at_infinity(problem, solution):
        means[-1] = math.inf
    return means


def _is_top_at_infinity(problem: Problem, solution: Solution) -> bool:
    """Return whether the highest mean can move to infinity and change no row's probability.

    Lying at the end of the search range is not enough, since an exact count at a small exposure
    can have put it there. At infinity, an open range has probability 1 and any other row 0.
    """
    is_open = np.isinf(problem.rows.at_most)
    if not is_open.any() or solution.means[-1] < (objective := Objective(problem)).high:
        return False
    log_f = objective.at(solution.means, solution.weights).log_f
    top = solution.means[-1:, None]
    logs = np.concatenate([kernel.logs(top)[0] for kernel, _ in objective.blocks])
    with np.errstate(divide="ignore"):
        log_changes = np.where(is_open, np.log(np.abs(np.expm1(logs))), logs) - log_f
    return bool(log_changes.max() + math.log(solution.weights[-1]) < _LOG_ROUNDING)


def _in_callers_unit(means: Floats, unit: float, upper: float | None) -> Floats:
    """Undo the scaling of the exposures, keeping an atom at `upper` exactly there."""
    if upper is None:
        return means / unit
    return np.where(means < upper * unit, np.minimum(means / unit, upper), upper)
