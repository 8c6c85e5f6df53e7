"""The minimum-distance estimators of Section 2.1: `fit_prior` and `fit_priors`."""

from __future__ import annotations  # which keeps the signatures short in help()

import math
import numbers
import warnings

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.inputs import Integers, as_counts, as_positive, as_threshold
from poisson_eb.model.prior import Prior
from poisson_eb.solver import warm_up
from poisson_eb.solver.assembly import assemble
from poisson_eb.solver.dispatch import SMALL_WORK, gap_of, solve, work_of
from poisson_eb.solver.distances import EXPONENTS, exponent_of
from poisson_eb.solver.newton.driver import map_threads, solve_samples
from poisson_eb.solver.problem import Problem
from poisson_eb.solver.result import ConvergenceWarning, Fit, Fits
from poisson_eb.solver.rows import Rows, checked_upper, rows_of
from poisson_eb.solver.smooth import fit_smooth

SOLVERS = ("auto", "newton", "plain", "paper")


def fit_prior(
    counts: ArrayLike,
    method: str = "npmle",
    *,
    frequencies: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    upper: float | None = None,
    tol: float = 1e-9,
    solver: str = "auto",
    at_most: ArrayLike | None = None,
    truncated_below: int = 0,
) -> Fit:
    """The prior whose Poisson mixture is closest to the counts (the paper's Section 2.1).

    With p(y) the share of the sample at y and f(y) the mixture's probability there, the prior
    minimises one of three distances, over all priors on [0, ∞) or on [0, upper]:

        npmle       Σ p log(p / f)
        hellinger   Σ (√p - √f)²
        chi2        Σ (p - f)² / f

    "smooth" is not in the paper. It is the most likely mixture of Gamma densities of one shape,
    which is chosen from the data. Use it for intervals. Its gap refers to the shape chosen.

    Parameters
    ----------
    counts : array_like
        One non-negative whole number for each observation.
    method : {"npmle", "hellinger", "chi2", "smooth"}
        The distance, or "smooth". The first, Kullback-Leibler, gives the maximum likelihood prior.
    frequencies : array_like, optional
        How often each count was seen, if not once. They may be fractional, as survey weights are.
        Their sum counts as the size of the sample. That does not move the first three priors, but
        "smooth" takes a larger sample as reason for a rougher prior, and so gives other intervals.
        Scale survey weights to sum to the effective sample size, (Σ w)² / Σ w².
    exposure : array_like, optional
        e in Y ~ Poisson(θ e), one for each count. For "npmle" and "smooth". Zero needs a zero
        count.
    upper : float, optional
        Confines the prior to [0, upper]. Not for "smooth", whose Gammas have no upper end.
    tol : float
        The optimality gap to reach.
    solver : {"auto", "newton", "plain", "paper"}
        "auto" follows [a fixed rule](solver.md#which-solver-runs). "newton" asks for the compiled
        solver wherever it applies, and "plain" for the one in NumPy, which never waits for a
        compiler. "paper" is Algorithm 1 as printed. It takes no `exposure` or `upper`, and seldom
        reaches `tol`.
    at_most : array_like, optional
        For censored counts: count i lies between `counts[i]` and `at_most[i]`, which may be
        infinite. For "npmle" and "smooth". See `Fit.determines` before using the estimates.
    truncated_below : int
        Units with a lower count were never recorded. The prior is then that of the units seen,
        and says nothing of how many were not. For "npmle" and "smooth".

    Returns
    -------
    Fit
        The prior, and how close to optimal it is.

    Raises
    ------
    ValueError
        For a bad argument, or a sample past [the solver's limits](solver.md#limits).

    Warns
    -----
    ConvergenceWarning
        If the gap stays above `tol`.

    Examples
    --------
    >>> import poisson_eb as eb
    >>> fit = eb.fit_prior([0, 0, 0, 1, 1, 2, 5, 6, 7, 9])
    >>> fit.prior.posterior_mean([0, 3, 20]).round(2)
    array([0.64, 4.72, 6.48])

    Two events in one year and twenty in ten years are the same rate:

    >>> eb.fit_prior([2, 20], exposure=[1, 10]).prior
    Prior(atoms=[2], weights=[1])

    Counts of "under 3", 4, 5 and 6; and a sample in which no zero could be seen:

    >>> eb.fit_prior([0, 4, 5, 6], at_most=[2, 4, 5, 6]).converged
    True
    >>> eb.fit_prior([1, 2, 2, 3], truncated_below=1).prior.atoms.round(3)
    array([1.594])
    """
    return fit_sample(
        counts, method, frequencies, exposure, upper, tol, solver, at_most, truncated_below
    )


def fit_sample(
    counts: ArrayLike,
    method: str = "npmle",
    frequencies: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    upper: float | None = None,
    tol: float = 1e-9,
    solver: str = "auto",
    at_most: ArrayLike | None = None,
    truncated_below: int = 0,
    work: float | None = None,
) -> Fit:
    """Do the work of `fit_prior`, which has the same arguments but `work`.

    A caller that fits a table, whole or in groups, gives the sum of `dispatch.work_of` over the
    groups. A small table then does not wait for the compiled solver.
    """
    tol = as_positive(tol, "tol")
    threshold = 0 if truncated_below == 0 else as_threshold(truncated_below)
    is_incomplete = at_most is not None or threshold > 0
    _check_choices(method, solver, exposure is not None, upper is not None, is_incomplete)
    rows = rows_of(counts, frequencies, exposure, at_most, threshold)
    fit = _fit_rows(rows, method, upper, tol, solver, work)
    if not fit.converged:
        message = f"the {method} fit stopped at a gap of {fit.gap:.2g}, above tol={tol:g}"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return fit


def _fit_rows(
    rows: Rows, method: str, upper: float | None, tol: float, solver: str, work: float | None
) -> Fit:
    if method == "smooth":
        shape, solution = fit_smooth(rows, tol, work=work, requested=solver)
        problem = Problem(rows, shape)
    else:
        problem = Problem(rows, math.inf, exponent_of(method), checked_upper(upper, rows.unit))
        solution = solve(problem, tol, None, solver, work)
    return assemble(problem, solution, method, upper, tol)


def _check_choices(
    method: str, solver: str, has_exposure: bool, has_upper: bool, is_incomplete: bool
) -> None:
    """Refuse a method or solver that is unknown, or not defined for such data."""
    if not isinstance(method, str) or (method not in EXPONENTS and method != "smooth"):
        raise ValueError(f"unknown method {method!r}: choose one of {', '.join(EXPONENTS)}, smooth")
    if solver not in SOLVERS:
        raise ValueError(f"unknown solver {solver!r}: choose auto, newton, plain or paper")
    if solver == "paper" and (has_exposure or has_upper):
        raise ValueError("solver='paper' takes neither exposure nor upper: Algorithm 1 has neither")
    if solver == "paper" and (is_incomplete or method == "smooth"):
        raise ValueError("solver='paper' fits neither smooth priors nor incomplete counts")
    if has_upper and method == "smooth":
        raise ValueError(
            "method='smooth' takes no upper, since a Gamma density has no upper end; "
            "leave it out, or use method='npmle'"
        )
    if has_exposure and method not in ("npmle", "smooth"):
        raise ValueError(
            f"exposure needs method='npmle' or 'smooth': {method!r} compares the sample's "
            "histogram with one mixture, and is not defined when each count has a mixture of "
            "its own"
        )
    if is_incomplete and method not in ("npmle", "smooth"):
        raise ValueError(
            f"at_most and truncated_below need method='npmle' or 'smooth': {method!r} compares "
            "the histogram of complete counts with a mixture"
        )


def fit_priors(
    samples: ArrayLike,
    method: str = "npmle",
    *,
    upper: float | None = None,
    tol: float = 1e-9,
    threads: int = 1,
    solver: str = "auto",
) -> Fits:
    """Fit each row of `samples`.

    Each fit equals that of `fit_prior` with the same solver bit for bit, whatever the number of
    `threads`. The three distances run in compiled code, with no Python between the fits. From about
    25 samples on, "smooth" is compiled too, though `fit_prior` would fit one of them in NumPy.

    Parameters
    ----------
    samples : array_like
        Counts in two dimensions, one sample in each row.
    method : {"npmle", "hellinger", "chi2", "smooth"}
        As in `fit_prior`.
    upper : float, optional
        Confines every prior to [0, upper].
    tol : float
        The optimality gap to reach.
    threads : int
        How many threads share the rows.
    solver : {"auto", "newton", "plain", "paper"}
        As in `fit_prior`. With any but "auto", no fit depends on how many rows there are.

    Returns
    -------
    Fits
        One fit for each row.

    Raises
    ------
    ValueError
        For a bad argument, or a sample past [the solver's limits](solver.md#limits).

    Warns
    -----
    ConvergenceWarning
        Once, if any gap stays above `tol`.

    Examples
    --------
    >>> import poisson_eb as eb
    >>> fits = eb.fit_priors([[2, 3, 4], [0, 0, 9]], threads=2)
    >>> fits[1].prior == eb.fit_prior([0, 0, 9]).prior
    True
    """
    _check_choices(method, solver, False, upper is not None, False)
    tol, upper = as_positive(tol, "tol"), None if upper is None else checked_upper(upper, 1.0)
    if not isinstance(threads, numbers.Integral) or threads < 1:
        raise ValueError(f"threads must be a whole number of at least 1, not {threads!r}")
    counts = as_counts(samples, "samples", ndim=2)
    if method != "smooth" and solver in ("auto", "newton") and warm_up():
        fits = _fit_together(counts, method, upper, tol, threads)
    else:
        fits = _fit_one_by_one(counts, method, upper, tol, threads, solver)
    if not fits.converged.all():
        missed = np.flatnonzero(~fits.converged)
        message = (
            f"{len(missed)} of {len(fits)} {method} fits stopped above tol={tol:g}; "
            f"the first is row {missed[0]}, at a gap of {fits.gap[missed[0]]:.2g}"
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return fits


def _fit_together(
    samples: Integers, method: str, upper: float | None, tol: float, threads: int
) -> Fits:
    """Fit all the samples in compiled code."""
    priors, summary = solve_samples(samples, exponent_of(method), upper or math.inf, tol, threads)
    gap, iterations, log_likelihood, sizes = summary.T.copy()
    bounds = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
    rounds = iterations.astype(np.int64)
    return Fits(method, gap, gap <= tol, rounds, log_likelihood, upper, tol, priors, bounds)


def _fit_one_by_one(
    samples: Integers, method: str, upper: float | None, tol: float, threads: int, solver: str
) -> Fits:
    """Fit the samples in a loop, each distinct histogram once."""
    histograms = [rows_of(sample) for sample in samples]
    keys = [rows.counts.tobytes() + rows.frequencies.tobytes() for rows in histograms]
    distinct = dict(zip(keys, histograms, strict=True))
    work = sum(work_of(rows.counts, method != "smooth") for rows in distinct.values())
    if solver == "auto" and work > SMALL_WORK:
        solver = "newton"

    def fit(rows: Rows) -> Fit:
        return _fit_rows(rows, method, upper, tol, solver, None)

    first, *others = distinct.values()  # the first loads the solver, before any thread starts
    made = dict(zip(distinct, [fit(first), *map_threads(fit, others, threads)], strict=True))
    fits = [made[key] for key in keys]
    gap, converged, iterations, log_likelihood = (
        np.array([getattr(fit, name) for fit in fits])
        for name in ("gap", "converged", "iterations", "log_likelihood")
    )
    return Fits(method, gap, converged, iterations, log_likelihood, upper, tol, _made=tuple(fits))


def optimality_gap(
    prior: Prior,
    counts: ArrayLike,
    method: str,
    *,
    frequencies: ArrayLike | None = None,
    upper: float | None = None,
) -> float:
    """Return the gap of any prior. It is infinite if some count is all but impossible under it."""
    bound = checked_upper(upper, 1.0)
    if prior.atoms[-1] > bound:
        raise ValueError(f"the prior has an atom at {prior.atoms[-1]:g}, above upper={upper:g}")
    problem = Problem(rows_of(counts, frequencies), math.inf, exponent_of(method), bound)
    return gap_of(problem, prior.atoms, prior.weights)
