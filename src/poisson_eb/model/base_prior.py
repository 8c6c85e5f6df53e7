"""The methods that `Prior` and `SmoothPrior` share, with their documentation."""

import math
from abc import ABC, abstractmethod
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.distinct import map_distinct
from poisson_eb.model.inputs import (
    Floats,
    as_extended,
    as_levels,
    as_non_negative,
    as_observations,
    as_positive,
    refuse_unseen,
)
from poisson_eb.model.posteriors.components import Components


class BasePrior(ABC):
    """A prior on one θ, and what follows from it for Y ~ Poisson(θ e)."""

    truncated_below: int

    @abstractmethod
    def _components(self) -> Components: ...

    def pmf(
        self, y: ArrayLike, *, exposure: ArrayLike | None = None, at_most: ArrayLike | None = None
    ) -> Floats:
        """The marginal probability of a count (the paper's equation 2).

        Under the prior G,

            f(y) = ∫ Poi(y; θ e) dG(θ)

        Parameters
        ----------
        y : array_like
            Counts.
        exposure : array_like, optional
            e in Y ~ Poisson(θ e), if not 1.
        at_most : array_like, optional
            Upper ends, if only y ≤ Y ≤ `at_most` is known. They may be infinite.

        Returns
        -------
        ndarray
            f at each count.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> eb.Prior([1, 4], [0.5, 0.5]).pmf([0, 1, 2]).round(3)
        array([0.193, 0.221, 0.165])
        """
        return np.exp(self.log_pmf(y, exposure=exposure, at_most=at_most))

    def log_pmf(
        self, y: ArrayLike, *, exposure: ArrayLike | None = None, at_most: ArrayLike | None = None
    ) -> Floats:
        """The logarithm of `pmf`, accurate also where that underflows.

        Parameters
        ----------
        y : array_like
            Counts.
        exposure : array_like, optional
            e in Y ~ Poisson(θ e), if not 1.
        at_most : array_like, optional
            Upper ends, if only y ≤ Y ≤ `at_most` is known. They may be infinite.

        Returns
        -------
        ndarray
            log f at each count.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> eb.Prior([1, 4], [0.5, 0.5]).log_pmf([0, 1000]).round(1).tolist()
        [-1.6, -4530.5]
        """
        return self._summarise("log_pmf", y, exposure, at_most)

    def posterior_mean(
        self, y: ArrayLike, *, exposure: ArrayLike | None = None, at_most: ArrayLike | None = None
    ) -> Floats:
        """The Bayes estimate of θ under squared error (the paper's equation 1).

        For an exact count and no truncation, with f the `pmf` at the exposure e,

            E[θ | Y = y] = (y + 1) f(y + 1) / (e f(y))

        Parameters
        ----------
        y : array_like
            Counts.
        exposure : array_like, optional
            e in Y ~ Poisson(θ e), if not 1.
        at_most : array_like, optional
            Upper ends, if only y ≤ Y ≤ `at_most` is known. They may be infinite.

        Returns
        -------
        ndarray
            The estimates, per unit of exposure. They are non-decreasing in y.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> prior = eb.Prior([1, 4], [0.5, 0.5])
        >>> prior.posterior_mean([0, 2, 100]).round(2)
        array([1.14, 2.33, 4.  ])
        >>> prior.posterior_mean(2, exposure=[0.5, 5]).round(2)
        array([3.34, 1.  ])
        >>> prior.posterior_mean([0, 5], at_most=[4, float("inf")]).round(2)
        array([2.16, 3.97])
        """
        return self._summarise("mean", y, exposure, at_most)

    def posterior_sd(
        self, y: ArrayLike, *, exposure: ArrayLike | None = None, at_most: ArrayLike | None = None
    ) -> Floats:
        """The standard deviation of θ given a count, √(E[θ² | Y = y] - E[θ | Y = y]²).

        Parameters
        ----------
        y : array_like
            Counts.
        exposure : array_like, optional
            e in Y ~ Poisson(θ e), if not 1.
        at_most : array_like, optional
            Upper ends, if only y ≤ Y ≤ `at_most` is known. They may be infinite.

        Returns
        -------
        ndarray
            The standard deviations, which ignore the error of a fitted prior.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> eb.Prior([1, 4], [0.5, 0.5]).posterior_sd([0, 2]).round(2)
        array([0.64, 1.49])
        """
        return self._summarise("sd", y, exposure, at_most)

    def posterior_quantile(
        self,
        y: ArrayLike,
        q: ArrayLike,
        *,
        exposure: ArrayLike | None = None,
        at_most: ArrayLike | None = None,
    ) -> Floats:
        """The smallest t with P(θ ≤ t | Y = y) ≥ q.

        Parameters
        ----------
        y : array_like
            Counts.
        q : array_like
            Levels, strictly between 0 and 1.
        exposure : array_like, optional
            e in Y ~ Poisson(θ e), if not 1.
        at_most : array_like, optional
            Upper ends, if only y ≤ Y ≤ `at_most` is known. They may be infinite.

        Returns
        -------
        ndarray
            The quantiles, which ignore the error of a fitted prior.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> eb.Prior([1, 4], [0.5, 0.5]).posterior_quantile(2, [0.025, 0.975])
        array([1., 4.])
        """
        return self._summarise("quantile", y, exposure, at_most, q=as_levels(q))

    def posterior_sf(
        self,
        y: ArrayLike,
        t: ArrayLike,
        *,
        exposure: ArrayLike | None = None,
        at_most: ArrayLike | None = None,
    ) -> Floats:
        """P(θ > t | Y = y), the probability that a unit's rate exceeds a threshold.

        Parameters
        ----------
        y : array_like
            Counts.
        t : array_like
            Non-negative thresholds, per unit of exposure.
        exposure : array_like, optional
            e in Y ~ Poisson(θ e), if not 1.
        at_most : array_like, optional
            Upper ends, if only y ≤ Y ≤ `at_most` is known. They may be infinite.

        Returns
        -------
        ndarray
            The probabilities, which ignore the error of a fitted prior.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> eb.Prior([1, 4], [0.5, 0.5]).posterior_sf([0, 2, 5], 2).round(2)
        array([0.05, 0.44, 0.98])
        """
        return self._summarise("sf", y, exposure, at_most, t=as_extended(t, "t"))

    def predictive_quantile(
        self,
        y: ArrayLike,
        q: ArrayLike,
        *,
        exposure: ArrayLike | None = None,
        future_exposure: ArrayLike | None = None,
        at_most: ArrayLike | None = None,
    ) -> Floats:
        """The smallest whole z with P(Z ≤ z | Y = y) ≥ q, for a new count Z with the same θ.

        Parameters
        ----------
        y : array_like
            Counts.
        q : array_like
            Levels, strictly between 0 and 1.
        exposure : array_like, optional
            e in Y ~ Poisson(θ e), if not 1.
        future_exposure : array_like, optional
            The exposure of Z, if not that of Y.
        at_most : array_like, optional
            Upper ends, if only y ≤ Y ≤ `at_most` is known. They may be infinite.

        Returns
        -------
        ndarray
            The quantiles, as floats. They ignore the error of a fitted prior.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> eb.Prior([1, 4], [0.5, 0.5]).predictive_quantile(2, [0.05, 0.5, 0.95])
        array([0., 2., 6.])
        """
        if future_exposure is None:
            future_exposure = 1.0 if exposure is None else exposure
            future = as_non_negative(future_exposure, "exposure")
        else:
            future = as_non_negative(future_exposure, "future_exposure")
        return self._summarise(
            "predictive_quantile", y, exposure, at_most, q=as_levels(q), future_exposure=future
        )

    def mean(self, *, exposure: float | None = None) -> float:
        """The mean of θ before a count is known; under truncation, among the seen units.

        Parameters
        ----------
        exposure : float, optional
            That of the units, if not 1. It matters only for a truncated `SmoothPrior`.

        Returns
        -------
        float
            The mean, which is infinite if an atom or a component is.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> eb.Prior([1, 4], [0.5, 0.5]).mean()
        2.5
        """
        return float(self.posterior_mean(0, exposure=one_exposure(exposure), at_most=math.inf))

    def sample(
        self,
        rng: np.random.Generator | int | None,
        size: int | tuple[int, ...] | None = None,
        *,
        exposure: float | None = None,
    ) -> Floats:
        """Independent draws of θ; under truncation, of seen units.

        Parameters
        ----------
        rng : Generator, int or None
            NumPy's generator, or a seed for one.
        size : int or tuple of int, optional
            The shape of the result, if not one number.
        exposure : float, optional
            That of the units, if not 1. It matters only for a truncated `SmoothPrior`.

        Returns
        -------
        ndarray
            The draws. Counts follow as `rng.poisson(theta * exposure)`.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> theta = eb.Prior([1, 4], [0.5, 0.5]).sample(0, 1000)
        >>> theta.shape, sorted(set(theta.tolist()))
        ((1000,), [1.0, 4.0])
        """
        return self._components().sample(np.random.default_rng(rng), size, one_exposure(exposure))

    def _summarise(
        self,
        summary: str,
        y: ArrayLike,
        exposure: ArrayLike | None,
        at_most: ArrayLike | None,
        **more: Floats,
    ) -> Floats:
        """Check the arguments, and compute the `summary` once for each distinct observation."""
        y, exposure, at_most = as_observations(y, exposure, at_most, **more)
        if self.truncated_below:
            refuse_unseen(y, exposure, at_most, self.truncated_below, summary != "log_pmf")
        if at_most is not None:
            given_ranges = partial(self._components().summarise, summary)
            return map_distinct(given_ranges, y, at_most, exposure, *more.values())
        given_counts = partial(self._given_counts, summary)
        if summary == "mean" and exposure.size == 1:
            # Atoms that differ only in their last digits could let rounding break the order.
            return map_distinct(
                lambda *rows: np.maximum.accumulate(given_counts(*rows)), y, exposure
            )
        return map_distinct(given_counts, y, exposure, *more.values())

    def _given_counts(self, summary: str, y: Floats, *others: Floats) -> Floats:
        """The `summary` for flat arrays of exact counts, exposures and any further arguments."""
        return self._components().summarise(summary, y, y, *others)


def one_exposure(exposure: float | None) -> float:
    """The single exposure that a method of the prior itself takes, which is 1 by default."""
    return 1.0 if exposure is None else as_positive(exposure, "exposure")
