"""What a fit returns."""

from __future__ import annotations  # which keeps the signatures short in help()

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from poisson_eb.model.inputs import Floats, Integers, as_observations, as_whole
from poisson_eb.model.prior import Prior
from poisson_eb.model.smooth_prior import SmoothPrior
from poisson_eb.solver import warm_up
from poisson_eb.solver.determined import is_anchored_enough


class ConvergenceWarning(RuntimeWarning):
    """A fit stopped with its optimality gap above `tol`.

    The fit is still returned, with `converged=False`.

    Examples
    --------
    To make such a fit an error:

    >>> import warnings
    >>> import poisson_eb as eb
    >>> with warnings.catch_warnings(action="error", category=eb.ConvergenceWarning):
    ...     eb.fit_prior([0, 0, 0, 1, 1, 2, 5, 6, 7, 9], solver="paper")
    Traceback (most recent call last):
    poisson_eb.solver.result.ConvergenceWarning: the npmle fit stopped at a gap of ...
    """


@dataclass(frozen=True)
class Fit:
    """A prior from `fit_prior`, with the proof of how close to optimal it is.

    Let p be the share of the sample at each distinct count y, and f the fitted probability there.
    With γ = 1/2, 1 and 2 for "hellinger", "npmle" and "chi2",

        a = (p / f)^γ        D(θ) = Σ a Poi(y; θ) / Σ a f

    The largest D(θ) - 1 is zero at the optimum and positive elsewhere. For the NPMLE of n counts,
    no prior has a log-likelihood higher by more than n × gap. See [the proof](solver.md).
    For "smooth", γ is 1 and the kernel is negative binomial: no mixture of Gammas *of the same
    shape* is higher by more than n × gap. The gap and the log-likelihood are those of the prior's
    `means`, `weights` and `shape`. They say nothing of the choice of shape, nor of the
    `widened_shapes` that intervals use.

    Attributes
    ----------
    prior : Prior or SmoothPrior
        The fitted prior.
    method : str
        The distance, as given.
    gap : float
        The optimality gap: an upper bound on D(θ) - 1 over all allowed θ.
    converged : bool
        Whether `gap` is at most `tol`.
    iterations : int
        The solver's rounds.
    log_likelihood : float
        Of the sample, with the log y! terms, whatever the method.
    upper : float or None
        The bound on θ, as given.
    tol : float
        The gap to reach, as given.
    solver : str
        "newton", "large", "plain" or "paper": [the one that ran](solver.md#which-solver-runs).
    per_exposure : bool or None
        Whether θ is per unit of exposure, in which case the prior warns if it is given counts
        without exposures. None for a saved fit that does not say.
    open_from : float or None
        With equal exposures, the least count of an open last class. For `determines`.
    unanchored : tuple of float
        The atoms or means that rest on censored counts alone. For `determines`.

    Examples
    --------
    >>> import poisson_eb as eb
    >>> fit = eb.fit_prior([2, 3, 4])
    >>> fit.prior
    Prior(atoms=[3], weights=[1])
    >>> fit.converged, fit.gap <= fit.tol, fit.iterations < 10
    (True, True, True)
    >>> round(fit.log_likelihood, 3)
    -4.775
    >>> fit.method, fit.upper, fit.solver
    ('npmle', None, 'newton')
    >>> fit.per_exposure, fit.open_from, fit.unanchored
    (False, None, ())
    """

    prior: Prior | SmoothPrior
    method: str
    gap: float
    converged: bool
    iterations: int
    log_likelihood: float
    upper: float | None
    tol: float
    solver: str
    per_exposure: bool | None = None
    open_from: float | None = None
    unanchored: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.per_exposure:
            object.__setattr__(self, "prior", self.prior._with_exposures())

    def determines(
        self, y: ArrayLike, at_most: ArrayLike | None = None, exposure: ArrayLike | None = None
    ) -> NDArray[np.bool_]:
        """Whether the sample determines the estimate of θ for a count, or for a range of counts.

        It always does if no count of the sample was censored. Otherwise it does not for an open
        last class and the count below it, nor for a range that no exact counts inform:
        see [the rules](methods.md#what-censored-counts-do-not-determine). The prior still gives
        numbers there, but priors that fit about as well give quite different ones.

        Parameters
        ----------
        y : array_like
            Counts, or the low ends of ranges.
        at_most : array_like, optional
            The high ends, which may be infinite.
        exposure : array_like, optional
            e in Y ~ Poisson(θ e), if not 1.

        Returns
        -------
        ndarray
            False where the estimate and its interval should not be reported.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> y, at_most = [0, 1, 2, 3], [0, 1, 2, float("inf")]
        >>> fit = eb.fit_prior(y, at_most=at_most, frequencies=[70, 20, 5, 5])
        >>> fit.determines(y, at_most)
        array([ True,  True, False, False])
        """
        low, sizes, ends, *_ = as_observations(y, exposure, at_most)
        low, high, sizes = np.broadcast_arrays(low, low if ends is None else ends, sizes)
        result = np.ones(low.shape, bool) if self.open_from is None else high < self.open_from - 1
        if self.unanchored:
            prior, flat = self.prior, (low.ravel(), high.ravel(), sizes.ravel())
            means = prior.means if isinstance(prior, SmoothPrior) else prior.atoms
            result &= is_anchored_enough(
                means,
                prior.weights,
                getattr(prior, "shape", math.inf),
                prior.truncated_below,
                np.isin(means, self.unanchored),
                flat,
            ).reshape(low.shape)
        return result[()]


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Sequence[Fit]):
    """The fits from `fit_priors`, as a sequence: `fits[i]` is the `Fit` of row i.

    Attributes
    ----------
    method : str
        The distance, as given.
    gap : ndarray
        Each fit's optimality gap.
    converged : ndarray
        Whether each gap is at most `tol`.
    iterations : ndarray
        The solver's rounds for each fit.
    log_likelihood : ndarray
        Of each sample, with the log y! terms, whatever the method.
    upper : float or None
        The bound on θ, as given.
    tol : float
        The gap to reach, as given.

    Examples
    --------
    >>> import poisson_eb as eb
    >>> fits = eb.fit_priors([[2, 3, 4], [0, 0, 9]])
    >>> len(fits), fits[0].prior
    (2, Prior(atoms=[3], weights=[1]))
    >>> fits.converged, fits.gap <= fits.tol
    (array([ True,  True]), array([ True,  True]))
    >>> fits.log_likelihood.round(3)
    array([-4.775, -3.936])
    >>> fits.method, fits.upper, fits.iterations.shape
    ('npmle', None, (2,))
    """

    method: str
    gap: Floats
    converged: NDArray[np.bool_]
    iterations: Integers
    log_likelihood: Floats
    upper: float | None
    tol: float
    # The compiled solver's priors: all atoms above all weights, and where each prior starts.
    _priors: Floats = field(default_factory=lambda: np.empty((2, 0)))
    _bounds: Integers = field(default_factory=lambda: np.zeros(1, np.int64))
    _made: tuple[Fit, ...] = ()  # or else the fits, if they were made one by one

    def __len__(self) -> int:
        return len(self.gap)

    def __repr__(self) -> str:
        return f"<{len(self)} {self.method} fits, worst gap {self.gap.max():.1e}>"

    @overload
    def __getitem__(self, index: int) -> Fit: ...
    @overload
    def __getitem__(self, index: slice) -> list[Fit]: ...
    def __getitem__(self, index: int | slice) -> Fit | list[Fit]:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        i = range(len(self))[index]
        if self._made:
            return self._made[i]
        atoms, weights = self._priors[:, self._bounds[i] : self._bounds[i + 1]].copy()
        return Fit(
            prior=Prior._trusted(atoms, weights),
            method=self.method,
            gap=float(self.gap[i]),
            converged=bool(self.converged[i]),
            iterations=int(self.iterations[i]),
            log_likelihood=float(self.log_likelihood[i]),
            upper=self.upper,
            tol=self.tol,
            solver="newton",
            per_exposure=False,
        )

    def posterior_mean(self, y: ArrayLike) -> Floats:
        """Every fit's estimate E[θ | Y = y].

        Parameters
        ----------
        y : array_like
            Counts, in one row for each fit. A one-dimensional `y` serves every fit.

        Returns
        -------
        ndarray
            Row i is fit i's rule at `y[i]`.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> eb.fit_priors([[2, 3, 4], [0, 0, 9]]).posterior_mean([0, 9]).round(2)
        array([[3., 3.],
               [0., 9.]])
        """
        counts = np.atleast_2d(as_whole(y, "y"))
        if counts.ndim != 2 or len(counts) not in (1, len(self)):
            raise ValueError(
                f"y must have one row, or one for each of the {len(self)} fits, "
                f"but has shape {counts.shape}"
            )
        if self._made or not warm_up():
            rows = np.broadcast_to(counts, (len(self), counts.shape[1]))
            return np.array(
                [fit.prior.posterior_mean(row) for fit, row in zip(self, rows, strict=True)]
            )
        means = np.empty((len(self), counts.shape[1]))
        warm_up().posterior_means(self._priors, self._bounds, np.ascontiguousarray(counts), means)
        return means
