"""`fit_joint_prior`: checks the arguments, runs the solver and reports on the result."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.distinct import distinct_rows
from poisson_eb.model.inputs import Floats, as_counts, as_numbers, as_positive, as_whole, refuse
from poisson_eb.model.joint_prior import JointPrior
from poisson_eb.model.prior import Prior
from poisson_eb.solver.distances import exponent_of
from poisson_eb.solver.fit import fit_prior
from poisson_eb.solver.joint.newton import solve, starting_points
from poisson_eb.solver.joint.problem import JointIterate, JointProblem
from poisson_eb.solver.result import ConvergenceWarning
from poisson_eb.solver.rows import MIN_UPPER

MAX_COLUMNS = 10
MAX_COUNT = 10**9
MAX_ROWS = 20_000  # distinct rows of counts
MAX_SIZE = 2 * 10**7  # distinct rows, times starting atoms, times columns


@dataclass(frozen=True)
class JointFit:
    """A prior on vectors from `fit_joint_prior`, with its optimality gap.

    With a and f as in `Fit`, at each distinct row y,

        D(θ) = Σ a Π_c Poi(y_c; θ_c) / Σ a f

    The true gap is the largest D(θ) - 1, and is zero only for an optimal prior. With up to three
    columns, `gap` is a proved upper bound on it. With more, `gap` is the largest value that a
    search found, and the true gap could be larger. The optimal f is unique, but the atoms need
    not be.

    Attributes
    ----------
    prior : JointPrior
        The fitted prior.
    method : str
        The distance, as given.
    gap : float
        An upper bound on D(θ) - 1 if `proved`, or else the largest value that a search found.
    converged : bool
        Whether `gap` is at most `tol`.
    iterations : int
        The number of Newton steps.
    log_likelihood : float
        Of the sample, with the log y! terms, whatever the method.
    upper : tuple of float or None
        One bound for each column, if any was given.
    tol : float
        The gap to reach, as given.
    proved : bool
        Whether `gap` is a proved bound. It is False for four or more columns, for a fit loaded
        from a file of format 2, and if [the proof](methods.md#what-the-joint-gap-shows) gave up.
        The prior is proved optimal if both this and `converged` are True.

    Examples
    --------
    >>> import poisson_eb as eb
    >>> fit = eb.fit_joint_prior([[0, 1], [1, 0], [1, 2], [8, 14], [10, 16]], upper=50)
    >>> fit.prior.weights.round(2)
    array([0.6, 0.4])
    >>> fit.converged, fit.proved, fit.gap <= fit.tol, fit.iterations < 100
    (True, True, True, True)
    >>> fit.method, fit.upper, round(fit.log_likelihood, 3)
    ('npmle', (50.0, 50.0), -18.65)
    """

    prior: JointPrior
    method: str
    gap: float
    converged: bool
    iterations: int
    log_likelihood: float
    upper: tuple[float, ...] | None
    tol: float
    proved: bool = False


def fit_joint_prior(
    counts: ArrayLike,
    method: str = "npmle",
    *,
    frequencies: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    tol: float = 1e-9,
) -> JointFit:
    """One prior for the vector of means behind d related counts (the paper's Section 6).

    Given θ the counts are independent, so a prior with weights w has the mixture

        f(y) = Σ_j w_j Π_c Poi(y_c; θ_jc)

    The fit minimises one of the distances of `fit_prior`, with free atoms and no random numbers.
    One column gives the fit of `fit_prior`, and has its limits. Exposures and intervals are
    available only there. If the means are independent, fitting each column alone does better.

    Parameters
    ----------
    counts : array_like
        n by d whole numbers, one observation in each row.
    method : {"npmle", "hellinger", "chi2"}
        The distance.
    frequencies : array_like, optional
        How often each row was seen, if not once.
    upper : float or array_like, optional
        Confines θ to [0, upper]: one number, or one for each column with infinity for no bound.
    tol : float
        The gap to reach.

    Returns
    -------
    JointFit
        The prior and its gap, which is proved for up to three columns.

    Raises
    ------
    ValueError
        For a bad argument, or a sample past the limits below.

    Warns
    -----
    ConvergenceWarning
        If the gap stays above `tol`.

    Notes
    -----
    The limits are 10 columns, counts of 10⁹, 20,000 distinct rows, and 2 × 10⁷ for distinct
    rows × starting atoms × columns. The last is the size of the Newton system, and a fit near it
    takes minutes. Large, widely spread counts need many atoms, but 1,000 rows always pass.

    Examples
    --------
    A high second count raises the estimate of the first mean:

    >>> import poisson_eb as eb
    >>> fit = eb.fit_joint_prior([[0, 1], [1, 0], [1, 2], [8, 14], [10, 16]])
    >>> fit.prior.posterior_mean([[2, 2], [2, 14]]).round(1)
    array([[ 0.7,  1. ],
           [ 9. , 15. ]])
    """
    exponent, tol = exponent_of(method), as_positive(tol, "tol")
    rows, totals = _histogram(counts, frequencies)
    bounds = _as_bounds(upper, rows.shape[1])
    if rows.shape[1] == 1:
        prior, gap, iterations = _fit_one_column(rows[:, 0], totals, method, bounds[0], tol)
        proved = True
    else:
        problem = JointProblem(rows, totals / totals.sum(), exponent, bounds)
        mixture, gap, proved, iterations = solve(problem, _start_within_limits(problem), tol)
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
        proved=proved,
    )


def _histogram(counts: ArrayLike, frequencies: ArrayLike | None) -> tuple[Floats, Floats]:
    """Check the sample, and return its distinct rows and how often each was seen."""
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
    """Check `upper`, and return one bound for each column, with infinity for none."""
    bounds = as_numbers(np.inf if upper is None else upper, "upper").astype(np.float64)
    if bounds.shape not in ((), (columns,)):
        raise ValueError(f"upper must be one number or {columns}, but has shape {bounds.shape}")
    refuse(~(bounds > 0), bounds, "upper", "is not a positive number")
    refuse(bounds < MIN_UPPER, bounds, "upper", f"is below the limit of {MIN_UPPER:g}")
    return np.broadcast_to(bounds, columns)


def _start_within_limits(problem: JointProblem) -> Floats:
    """Return the starting atoms, or refuse a problem whose Newton system would be too large."""
    rows, columns = problem.rows.shape
    if rows > MAX_ROWS:
        raise ValueError(f"counts has {rows:,} distinct rows, above the limit of {MAX_ROWS:,}")
    start = starting_points(problem)
    if rows * len(start) * columns > MAX_SIZE:
        raise ValueError(
            f"counts are too widely spread for a joint fit: {rows:,} distinct rows x about "
            f"{len(start):,} atoms x {columns} columns is above the limit of {MAX_SIZE:,}"
        )
    return start


def _as_prior(mixture: JointIterate) -> JointPrior:
    """Convert the solver's mixture, in which a tiny number stands for zero, to a prior.

    Those numbers become exact zeros, unless a positive count owes its probability to them. That
    happens only if one count is so far above `upper` that the loss ignores all the other rows.
    """
    problem = mixture.problem
    prior = JointPrior(problem.atoms(mixture.points), mixture.weights)
    as_solved = JointPrior(np.minimum(mixture.points**2, problem.theta_high), mixture.weights)
    logs = prior.log_pmf(problem.rows), as_solved.log_pmf(problem.rows)
    return prior if np.allclose(*logs, rtol=1e-14, atol=problem.noise) else as_solved


def _fit_one_column(
    counts: Floats, totals: Floats, method: str, bound: float, tol: float
) -> tuple[JointPrior, float, int]:
    """Return the prior, the gap and the iterations of `fit_prior` for a single column."""
    upper = None if bound == np.inf else bound
    fit = fit_prior(counts, method, frequencies=totals, upper=upper, tol=tol)
    assert isinstance(fit.prior, Prior)
    return JointPrior(fit.prior.atoms[:, None], fit.prior.weights), fit.gap, fit.iterations
