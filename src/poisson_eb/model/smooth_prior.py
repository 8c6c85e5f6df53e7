"""A prior with a density: a mixture of Gamma distributions that share one shape."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.base_prior import BasePrior, one_exposure
from poisson_eb.model.inputs import (
    Flags,
    Floats,
    as_extended,
    as_numbers,
    as_positive,
    as_threshold,
)
from poisson_eb.model.posteriors.components import Components
from poisson_eb.model.prior import described, pooled


@dataclass(frozen=True, init=False, repr=False, eq=False)
class SmoothPrior(BasePrior):
    """An immutable mixture of Gamma distributions, as `fit_prior(counts, "smooth")` gives.

    With probability `weights[j]`, θ is Gamma with mean `means[j]` and the common `shape`. Counts
    are then negative binomial within a component, and the posterior is again a mixture of Gammas.

    It has every method of `Prior`, with the same arguments and conventions, and `pdf` and `cdf`.
    Given a range of more than 64 counts, quantiles and tails come from numerical integration,
    which takes milliseconds for each distinct range and exposure, and ignores tails below 1e-20.

    Parameters
    ----------
    means : array_like
        Non-negative numbers, in any order. Equal ones are pooled. A mean of zero or infinity is
        a point mass there, as in `Prior`.
    weights : array_like
        Their probabilities, which must sum to 1. Components of no weight are dropped.
    shape : float
        Positive and finite. A component's standard deviation is its mean over √shape.
    truncated_below : int, default 0
        Units with a smaller count are never seen, and this is the prior of the seen ones: the
        weights are their shares, and each component is conditioned on Y ≥ `truncated_below`.
        A smaller count has probability 0 and no posterior.

    Attributes
    ----------
    means : ndarray
        Sorted, distinct and read-only.
    weights : ndarray
        Positive and read-only.
    shape : float
        As given.
    truncated_below : int
        As given.

    Examples
    --------
    >>> import poisson_eb as eb
    >>> prior = eb.SmoothPrior([8, 1], [0.25, 0.75], shape=4)
    >>> prior.means, prior.weights, prior.shape, prior.truncated_below
    (array([1., 8.]), array([0.75, 0.25]), 4.0, 0)
    >>> eb.SmoothPrior([2], [1], shape=1).posterior_quantile(0, [0.025, 0.975]).round(3)
    array([0.017, 2.459])
    """

    means: Floats
    weights: Floats
    shape: float
    truncated_below: int

    def __init__(
        self, means: ArrayLike, weights: ArrayLike, shape: float, *, truncated_below: int = 0
    ) -> None:
        means, weights = pooled(as_extended(means, "means", 1), weights, "means")
        means.setflags(write=False)
        weights.setflags(write=False)
        self.__dict__.update(
            means=means,
            weights=weights,
            shape=as_positive(shape, "shape"),
            truncated_below=as_threshold(truncated_below),
        )

    def pdf(self, theta: ArrayLike, *, exposure: float | None = None) -> Floats:
        """The density of θ; under truncation, among the seen units.

        Point masses at zero and infinity are left out, so it integrates to 1 less their weight.

        Parameters
        ----------
        theta : array_like
            Any numbers.
        exposure : float, optional
            That of the units, if not 1. It matters only under truncation.

        Returns
        -------
        ndarray
            The density at each θ. At zero it is infinite if the shape is below 1.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> eb.SmoothPrior([2], [1], shape=1).pdf([-1, 0, 2]).round(3)
        array([0.   , 0.5  , 0.184])
        """
        theta, is_negative = _as_points(theta)
        density = self._components().density(theta, one_exposure(exposure))
        return np.where(is_negative, 0.0, density)[()]

    def cdf(self, theta: ArrayLike, *, exposure: float | None = None) -> Floats:
        """The probability that θ is at most `theta`; under truncation, among the seen units.

        Parameters
        ----------
        theta : array_like
            Any numbers.
        exposure : float, optional
            That of the units, if not 1. It matters only under truncation.

        Returns
        -------
        ndarray
            The probability at each θ, with any point mass at zero.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> eb.SmoothPrior([0, 2], [0.5, 0.5], shape=1).cdf([-1, 0, 2]).round(3)
        array([0.   , 0.5  , 0.816])
        """
        theta, is_negative = _as_points(theta)
        below = self._summarise("cdf", 0, one_exposure(exposure), math.inf, theta=theta)
        return np.where(is_negative, 0.0, below)[()]

    def _components(self) -> Components:
        return Components(self.means, self.weights, self.shape, self.truncated_below)

    def _key(self) -> tuple[bytes, bytes, float, int]:
        return self.means.tobytes(), self.weights.tobytes(), self.shape, self.truncated_below

    def __reduce__(self) -> tuple[Any, ...]:
        build = partial(type(self), truncated_below=self.truncated_below)
        return build, (self.means, self.weights, self.shape)

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, SmoothPrior) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        options = {"truncated_below": self.truncated_below} if self.truncated_below else {}
        return described(self, means=self.means, weights=self.weights, shape=self.shape, **options)


def _as_points(values: ArrayLike) -> tuple[Floats, Flags]:
    """θ with negative ones raised to zero, and where those were."""
    theta = as_numbers(values, "theta")
    return as_extended(np.maximum(theta, 0), "theta"), theta < 0
