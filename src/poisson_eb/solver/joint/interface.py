"""`fit_joint_prior`: checks the arguments, runs the solver and reports on the result."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.distinct import distinct_rows
from poisson_eb.model.inputs import Floats, as_counts, as_numbers, as_positive, as_whole, refuse
from poisson_eb.model.joint_prior import JointPrior
from poisson_eb.solver.distances import exponent_of
from poisson_eb.solver.fit import MIN_UPPER, fit_prior
from poisson_eb.solver.joint.problem import Mixture, Problem
from poisson_eb.solver.joint.solve import covering_places, solve
from poisson_eb.solver.result import ConvergenceWarning

MAX_COLUMNS = 10
MAX_COUNT = 10**9
MAX_ROWS = 20_000  # distinct ones
MAX_SIZE = 2 * 10**7  # distinct rows, times starting atoms, times columns


@dataclass(frozen=True)
class JointFit:
    """A fitted prior on vectors.

    ``gap`` is the largest D(θ) - 1 that a search from many starts found. With two or more columns
    that search is not exhaustive, so the true gap is at least this and could be larger.
    ``log_likelihood`` includes the log y! terms. ``upper`` has one bound a column, or is None.
    """

    prior: JointPrior
    method: str
    gap: float
    converged: bool
    iterations: int
    log_likelihood: float
    upper: tuple[float, ...] | None
    tol: float


def fit_joint_prior(
    counts: ArrayLike,
    method: str = "npmle",
    *,
    frequencies: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    tol: float = 1e-9,
) -> JointFit:
    """The minimum-distance prior of Section 6 for n by d counts, with free atoms.

    Args:
        counts: One observation a row, with up to 10 columns. One column is fitted by `fit_prior`.
        method: "npmle", "hellinger" or "chi2".
        frequencies: How often each row was seen.
        upper: Confines θ to [0, upper]: one number, or one a column (infinity for no bound).
        tol: The gap to reach. A fit that misses it warns, and has ``converged=False``.

    Raises:
        ValueError: For a bad argument, or a sample past the limits in docs/joint.md.
    """
    exponent, tol = exponent_of(method), as_positive(tol, "tol")
    rows, totals = _histogram(counts, frequencies)
    bounds = _as_bounds(upper, rows.shape[1])
    if rows.shape[1] == 1:
        prior, gap, iterations = _fit_one_column(rows[:, 0], totals, method, bounds[0], tol)
    else:
        problem = Problem(rows, totals / totals.sum(), exponent, bounds)
        mixture, gap, iterations = solve(problem, _start_within_limits(problem), tol)
        prior = _as_prior(mixture)
        if not gap <= tol:
            message = f"the joint {method} fit stopped at a gap of {gap:.2g}, above tol={tol:g}"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return JointFit(
        prior=prior,
        method=method,
        gap=gap,
        converged=gap <= tol,
        iterations=iterations,
        log_likelihood=float(totals @ prior.log_pmf(rows)),
        upper=None if upper is None else tuple(bounds.tolist()),
        tol=tol,
    )


def _histogram(counts: ArrayLike, frequencies: ArrayLike | None) -> tuple[Floats, Floats]:
    """The distinct rows that were seen, and how often."""
    sample = as_counts(counts, ndim=2)
    if sample.shape[1] > MAX_COLUMNS:
        raise ValueError(f"counts has {sample.shape[1]} columns, above the limit of {MAX_COLUMNS}")
    if sample.shape[1] > 1:
        refuse(sample > MAX_COUNT, sample, "counts", f"is above the limit of {MAX_COUNT:.0e}")
    seen = np.ones(len(sample)) if frequencies is None else as_whole(frequencies, "frequencies", 1)
    if len(seen) != len(sample):
        raise ValueError(f"counts has {len(sample)} rows, but there are {len(seen)} frequencies")
    if not seen.any():
        raise ValueError("frequencies are all zero")
    sample, seen = sample[seen > 0], seen[seen > 0]
    first, ranks = distinct_rows(sample.T)
    return sample[first].astype(np.float64), np.bincount(ranks, seen).astype(np.float64)


def _as_bounds(upper: ArrayLike | None, columns: int) -> Floats:
    bounds = as_numbers(np.inf if upper is None else upper, "upper").astype(np.float64)
    if bounds.shape not in ((), (columns,)):
        raise ValueError(f"upper must be one number or {columns}, but has shape {bounds.shape}")
    refuse(~(bounds > 0), bounds, "upper", "is not a positive number")
    refuse(bounds < MIN_UPPER, bounds, "upper", f"is below the limit of {MIN_UPPER:g}")
    return np.broadcast_to(bounds, columns)


def _start_within_limits(problem: Problem) -> Floats:
    rows, columns = problem.rows.shape
    if rows > MAX_ROWS:
        raise ValueError(f"counts has {rows:,} distinct rows, above the limit of {MAX_ROWS:,}")
    start = covering_places(problem)
    if rows * len(start) * columns > MAX_SIZE:
        raise ValueError(
            f"counts are too widely spread for a joint fit: {rows:,} distinct rows x about "
            f"{len(start):,} atoms x {columns} columns is above the limit of {MAX_SIZE:,}"
        )
    return start


def _as_prior(mixture: Mixture) -> JointPrior:
    """Atoms on the edge become exact zeros, unless some count owes its probability to them.

    That takes an `upper` so far below another count that all the rest cease to matter.
    """
    problem = mixture.problem
    prior = JointPrior(problem.atoms(mixture.places), mixture.weights)
    if np.allclose(prior.log_pmf(problem.rows), mixture.log_marginal + problem.log_scale):
        return prior
    return JointPrior(np.minimum(mixture.places**2, problem.most), mixture.weights)


def _fit_one_column(
    counts: Floats, totals: Floats, method: str, bound: float, tol: float
) -> tuple[JointPrior, float, int]:
    upper = None if bound == np.inf else bound
    fit = fit_prior(counts, method, frequencies=totals, upper=upper, tol=tol)
    return JointPrior(fit.prior.atoms[:, None], fit.prior.weights), fit.gap, fit.iterations
