"""A prior with a density: a mixture of Gamma distributions that share one shape."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.base_prior import BasePrior, one_exposure
from poisson_eb.model.inputs import (
    Flags,
    Floats,
    as_extended,
    as_non_negative,
    as_numbers,
    as_positive,
    as_threshold,
    refuse,
)
from poisson_eb.model.posteriors.components import Components
from poisson_eb.model.prior import described, pooled


@dataclass(frozen=True, init=False, repr=False, eq=False)
class SmoothPrior(BasePrior):
    """An immutable mixture of Gamma distributions, as `fit_prior(counts, "smooth")` gives.

    With probability `weights[j]`, θ is Gamma with mean `means[j]` and the common `shape`. Counts
    are then negative binomial within a component, and the posterior is again a mixture of Gammas.

    It has every method of `Prior`, with the same arguments and conventions, and `pdf` and `cdf`.

    A fitted prior also has `widened_shapes`, which allow for the error of each fitted mean, so
    that [an outlier's interval covers](intervals.md#outliers). `posterior_sd`, `posterior_sf`
    and the two kinds of quantile use those in place of `shape`. All else is of the mixture with
    the common shape: the estimates, `pmf`, `pdf`, and the fit's likelihood and gap.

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
    widened_shapes : array_like, optional
        One shape for each mean, for intervals. Equal means need equal shapes.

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
    widened_shapes : ndarray or None
        In the order of `means`, and read-only.

    Examples
    --------
    >>> import poisson_eb as eb
    >>> prior = eb.SmoothPrior([8, 1], [0.25, 0.75], shape=4)
    >>> prior.means, prior.weights, prior.shape, prior.truncated_below
    (array([1., 8.]), array([0.75, 0.25]), 4.0, 0)
    >>> eb.SmoothPrior([2], [1], shape=1).posterior_quantile(0, [0.025, 0.975]).round(3)
    array([0.017, 2.459])

    A fit widens the component that rests on one count, and hardly the one that rests on 900:

    >>> fitted = eb.fit_prior([9, 10, 11, 60], "smooth", frequencies=[300, 300, 300, 1]).prior
    >>> fitted.means.round(), (fitted.widened_shapes / fitted.shape).round(1)
    (array([10., 60.]), array([0.9, 0. ]))
    """

    means: Floats
    weights: Floats
    shape: float
    truncated_below: int
    widened_shapes: Floats | None = None

    def __init__(
        self,
        means: ArrayLike,
        weights: ArrayLike,
        shape: float,
        *,
        truncated_below: int = 0,
        widened_shapes: ArrayLike | None = None,
    ) -> None:
        given = as_extended(means, "means", 1)
        means, weights = pooled(given, weights, "means")
        means.setflags(write=False)
        weights.setflags(write=False)
        self.__dict__.update(
            means=means,
            weights=weights,
            shape=as_positive(shape, "shape"),
            truncated_below=as_threshold(truncated_below),
        )
        if widened_shapes is not None:
            self.__dict__["widened_shapes"] = _shapes_of(means, given, widened_shapes)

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
        below = self._before_any_count("cdf", exposure, theta)
        return np.where(is_negative, 0.0, below)[()]

    def _components(self) -> Components:
        return Components(self.means, self.weights, self.shape, self.truncated_below)

    def _components_for(self, summary: str) -> Components:
        if summary in ("log_pmf", "mean"):
            return self._components()
        return replace(self._components(), widened_shapes=self.widened_shapes)

    def _options(self) -> dict[str, Any]:
        """The keyword arguments that would build this again."""
        options: dict[str, Any] = {}
        if self.truncated_below:
            options["truncated_below"] = self.truncated_below
        if self.widened_shapes is not None:
            options["widened_shapes"] = self.widened_shapes
        return options

    def _key(self) -> tuple[object, ...]:
        widened = None if self.widened_shapes is None else self.widened_shapes.tobytes()
        arrays = self.means.tobytes(), self.weights.tobytes(), widened
        return *arrays, self.shape, self.truncated_below

    def __reduce__(self) -> tuple[Any, ...]:
        build = partial(type(self), **self._options())
        return build, (self.means, self.weights, self.shape), self._state()

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, SmoothPrior) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        options = self._options()
        return described(self, means=self.means, weights=self.weights, shape=self.shape, **options)


def _shapes_of(means: Floats, given: Floats, shapes: ArrayLike) -> Floats:
    """The shapes of the sorted `means`, from the `shapes` that go with the `given` means."""
    shapes = as_non_negative(shapes, "widened_shapes", 1)
    refuse(shapes == 0, shapes, "widened_shapes", "is not positive")
    if len(shapes) != len(given):
        raise ValueError(f"there are {len(given)} means but {len(shapes)} widened_shapes")
    distinct, first, ranks = np.unique(given, return_index=True, return_inverse=True)
    refuse(shapes != shapes[first][ranks], shapes, "widened_shapes", "differs for an equal mean")
    shapes = shapes[first[distinct.searchsorted(means)]]
    shapes.setflags(write=False)
    return shapes


def _as_points(values: ArrayLike) -> tuple[Floats, Flags]:
    """θ with negative ones raised to zero, and where those were."""
    theta = as_numbers(values, "theta")
    return as_extended(np.maximum(theta, 0), "theta"), theta < 0
