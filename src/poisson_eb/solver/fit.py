"""The minimum-distance estimators of Section 2.1: `fit_prior` and `fit_priors`."""

import numbers
import warnings

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.inputs import Floats, Integers, as_counts, as_positive
from poisson_eb.model.prior import Prior
from poisson_eb.solver import warm_up
from poisson_eb.solver.distances import exponent_of
from poisson_eb.solver.histogram import histogram_of, tally_samples
from poisson_eb.solver.result import ConvergenceWarning, Fit, Fits
from poisson_eb.solver.run import NO_START, covering_start, run
from poisson_eb.solver.threads import map_chunks

#: The least `upper`, in expected counts at the largest exposure.
MIN_UPPER = 1e-15


def fit_prior(
    counts: ArrayLike,
    method: str = "npmle",
    *,
    frequencies: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    upper: float | None = None,
    tol: float = 1e-9,
    solver: str = "newton",
) -> Fit:
    """The prior whose Poisson mixture is closest to the counts (the paper's Section 2.1).

    With p(y) the share of the sample at y and f(y) the mixture's probability there, the prior
    minimises one of three distances, over all priors on [0, ∞) or on [0, upper]:

        npmle       Σ p log(p / f)
        hellinger   Σ (√p - √f)²
        chi2        Σ (p - f)² / f

    Parameters
    ----------
    counts : array_like
        One non-negative whole number for each observation.
    method : {"npmle", "hellinger", "chi2"}
        The distance. The first, Kullback-Leibler, gives the maximum likelihood prior.
    frequencies : array_like, optional
        How often each count was seen, if not once.
    exposure : array_like, optional
        e in Y ~ Poisson(θ e), one for each count. For "npmle" only. Zero needs a zero count.
    upper : float, optional
        Confines the prior to [0, upper].
    tol : float
        The optimality gap to reach.
    solver : {"newton", "paper"}
        "paper" is Algorithm 1 as printed. It takes no `exposure` or `upper`, and seldom
        reaches `tol`.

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
    """
    exponent, tol = exponent_of(method), as_positive(tol, "tol")
    if solver not in ("newton", "paper"):
        raise ValueError(f"unknown solver {solver!r}: choose newton or paper")
    if solver == "paper" and (exposure is not None or upper is not None):
        raise ValueError("solver='paper' takes neither exposure nor upper: Algorithm 1 has neither")
    if exposure is not None and method != "npmle":
        raise ValueError(
            f"exposure needs method='npmle': {method!r} compares the sample's histogram with one "
            "mixture, and is not defined when each count has a mixture of its own"
        )
    histogram, unit = histogram_of(counts, frequencies, exposure)
    bound = _checked_upper(upper, unit)

    if solver == "paper":
        from poisson_eb.solver.algorithm1 import algorithm1

        shares = histogram[2] / histogram[2].sum()
        prior, iterations = algorithm1(histogram[0].astype(np.int64), shares, exponent)
        gap = _gap_of(prior, histogram, exponent, None)
        log_likelihood = float(histogram[2] @ prior.log_pmf(histogram[0]))
    else:
        start = NO_START if exposure is None else covering_start(histogram, bound)
        priors, summary = run(histogram, _whole(histogram), exponent, bound, tol, start)
        atoms = priors[0] if exposure is None else _in_callers_unit(priors[0], unit, upper)
        prior = Prior._trusted(atoms, priors[1])
        gap, iterations, log_likelihood, _ = summary[0].tolist()

    if not gap <= tol:
        message = f"the {method} fit stopped at a gap of {gap:.2g}, above tol={tol:g}"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    upper = None if upper is None else float(upper)
    return Fit(prior, method, gap, gap <= tol, int(iterations), log_likelihood, upper, tol, solver)


def fit_priors(
    samples: ArrayLike,
    method: str = "npmle",
    *,
    upper: float | None = None,
    tol: float = 1e-9,
    threads: int = 1,
) -> Fits:
    """Fit each row of `samples`, in compiled code with no Python between the fits.

    Each fit equals that of `fit_prior` bit for bit, whatever the number of `threads`.

    Parameters
    ----------
    samples : array_like
        Counts in two dimensions, one sample in each row.
    method : {"npmle", "hellinger", "chi2"}
        The distance, as in `fit_prior`.
    upper : float, optional
        Confines every prior to [0, upper].
    tol : float
        The optimality gap to reach.
    threads : int
        How many threads share the rows.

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
    exponent, tol, upper = exponent_of(method), as_positive(tol, "tol"), _checked_upper(upper, 1.0)
    if not isinstance(threads, numbers.Integral) or threads < 1:
        raise ValueError(f"threads must be a whole number of at least 1, not {threads!r}")
    counts = as_counts(samples, "samples", ndim=2)
    warm_up()
    parts = map_chunks(
        lambda rows: run(*tally_samples(rows), exponent, upper, tol), counts, threads
    )
    priors = np.concatenate([part.priors for part in parts], axis=1)
    gap, iterations, log_likelihood, sizes = np.concatenate([p.summary for p in parts]).T.copy()

    converged = gap <= tol
    if not converged.all():
        missed = np.flatnonzero(~converged)
        message = (
            f"{len(missed)} of {len(gap)} {method} fits stopped above tol={tol:g}; "
            f"the first is row {missed[0]}, at a gap of {gap[missed[0]]:.2g}"
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    bounds = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
    return Fits(
        method,
        gap,
        converged,
        iterations.astype(np.int64),
        log_likelihood,
        upper,
        tol,
        priors,
        bounds,
    )


def optimality_gap(
    prior: Prior,
    counts: ArrayLike,
    method: str,
    *,
    frequencies: ArrayLike | None = None,
    upper: float | None = None,
) -> float:
    """The gap of any prior, to six digits. Infinite if it makes some count all but impossible."""
    upper = _checked_upper(upper, 1.0)
    if upper is not None and prior.atoms[-1] > upper:
        raise ValueError(f"the prior has an atom at {prior.atoms[-1]:g}, above upper={upper:g}")
    return _gap_of(prior, histogram_of(counts, frequencies)[0], exponent_of(method), upper)


def _gap_of(prior: Prior, histogram: Floats, exponent: float, upper: float | None) -> float:
    start = np.array([prior.atoms, prior.weights])
    solved = run(histogram, _whole(histogram), exponent, upper, 1e-10, start, max_iterations=0)
    return float(solved.summary[0, 0])


def _whole(histogram: Floats) -> Integers:
    """The bounds that make a batch of this one histogram."""
    return np.array([0, histogram.shape[1]], np.int64)


def _checked_upper(upper: float | None, unit: float) -> float | None:
    """`upper` in the solver's unit of exposure."""
    if upper is None:
        return None
    bound = as_positive(upper, "upper") * unit
    if bound < MIN_UPPER:
        raise ValueError(f"upper={upper:g} is below the limit of {MIN_UPPER / unit:g}")
    return bound


def _in_callers_unit(atoms: Floats, unit: float, upper: float | None) -> Floats:
    """Undo the scaling of the exposures, keeping an atom at `upper` exactly there."""
    if upper is None:
        return atoms / unit
    return np.where(atoms < upper * unit, np.minimum(atoms / unit, upper), upper)
