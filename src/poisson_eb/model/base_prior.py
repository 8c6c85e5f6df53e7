"""The methods that `Prior` and `SmoothPrior` share, with their documentation."""

import math
from abc import ABC, abstractmethod
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.distinct import map_distinct, map_rows
from poisson_eb.model.inputs import Floats, as_observations, as_positive, refuse_unseen, warn
from poisson_eb.model.posteriors.components import Components


class BasePrior(ABC):
    """A prior on one θ, and what follows from it for Y ~ Poisson(θ e)."""

    truncated_below: int
    #: Set on the prior of a fit with exposures. It is no part of the distribution, or of `==`.
    _per_exposure = False

    @abstractmethod
    def _components(self) -> Components:
        """The prior itself."""

    def _components_for(self, summary: str) -> Components:
        """The prior as this summary takes it. A fitted smooth one widens its intervals."""
        return self._components()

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
            The standard deviations. A fitted `SmoothPrior` allows for the error of its means.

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
            The quantiles. A fitted `SmoothPrior` allows for the error of its means.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> prior = eb.Prior([1, 4], [0.5, 0.5])
        >>> prior.posterior_quantile(2, [0.025, 0.975])
        array([1., 4.])

        For both ends of several counts' intervals, put each level in a list of its own:

        >>> lower, upper = prior.posterior_quantile([0, 2, 9], [[0.025], [0.975]])
        >>> lower, upper
        (array([1., 1., 4.]), array([4., 4., 4.]))
        """
        return self._summarise("quantile", y, exposure, at_most, q=q)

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
            The probabilities. A fitted `SmoothPrior` allows for the error of its means.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> eb.Prior([1, 4], [0.5, 0.5]).posterior_sf([0, 2, 5], 2).round(2)
        array([0.05, 0.44, 0.98])
        """
        return self._summarise("sf", y, exposure, at_most, t=t)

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
            The quantiles, as floats. A fitted `SmoothPrior` allows for the error of its means.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> eb.Prior([1, 4], [0.5, 0.5]).predictive_quantile(2, [0.05, 0.5, 0.95])
        array([0., 2., 6.])
        """
        future = {} if future_exposure is None else {"future_exposure": future_exposure}
        return self._summarise("predictive_quantile", y, exposure, at_most, q=q, **future)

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
        return float(self._before_any_count("mean", exposure))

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

    def _with_exposures(self) -> Self:
        """A copy that warns if it is asked about counts without their exposures."""
        marked = object.__new__(type(self))
        marked.__dict__.update(self.__dict__, _per_exposure=True)
        return marked

    def _state(self) -> dict[str, bool] | None:
        """What a pickle or a copy must keep beyond the constructor's arguments."""
        return {"_per_exposure": True} if self._per_exposure else None

    def _summarise(
        self,
        summary: str,
        y: ArrayLike,
        exposure: ArrayLike | None,
        at_most: ArrayLike | None,
        **more: ArrayLike,
    ) -> Floats:
        """Check the arguments, and compute the `summary` once for each distinct observation."""
        if self._per_exposure and exposure is None:
            warn(
                "this prior was fitted with exposures, so its θ is per unit of exposure, but none "
                "were given; pass exposure=, or exposure=1 if that is what these counts have"
            )
        y, exposure, at_most, *further = as_observations(y, exposure, at_most, **more)
        if summary == "predictive_quantile" and "future_exposure" not in more:
            further.append(exposure)
        if self.truncated_below:
            refuse_unseen(y, exposure, at_most, self.truncated_below, summary != "log_pmf")
        if at_most is not None:
            given_ranges = partial(self._components_for(summary).summarise, summary)
            return map_distinct(given_ranges, y, at_most, exposure, *further)
        given_counts = partial(self._given_counts, summary)
        if summary == "mean" and exposure.size == 1:
            # Atoms that differ only in their last digits could let rounding break the order.
            return map_distinct(
                lambda *rows: np.maximum.accumulate(given_counts(*rows)), y, exposure
            )
        if summary == "mean" and self._components().has_quick_means:
            return map_rows(given_counts, y, exposure)
        return map_distinct(given_counts, y, exposure, *further)

    def _given_counts(self, summary: str, y: Floats, *others: Floats) -> Floats:
        """The `summary` for flat arrays of exact counts, exposures and any further arguments."""
        return self._components_for(summary).summarise(summary, y, y, *others)

    def _before_any_count(self, summary: str, exposure: float | None, *arguments: Floats) -> Floats:
        """The `summary` of the prior itself, which is the posterior given any possible count."""
        given = np.zeros(()), np.array(math.inf), np.array(one_exposure(exposure))
        return map_distinct(partial(self._components().summarise, summary), *given, *arguments)


def one_exposure(exposure: float | None) -> float:
    """The single exposure that a method of the prior itself takes, which is 1 by default."""
    return 1.0 if exposure is None else as_positive(exposure, "exposure")
