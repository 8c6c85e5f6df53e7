"""A discrete prior G on [0, ∞), its Poisson mixture f_G and its posterior summaries."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.distinct import distinct_rows, map_distinct
from poisson_eb.model.inputs import Floats, as_non_negative, as_whole, refuse
from poisson_eb.model.posterior import Posteriors, summarise


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Discrete:
    """An immutable distribution on finitely many numbers or vectors."""

    atoms: Floats
    weights: Floats

    def _set_checked(self, atoms: Floats, weights: ArrayLike) -> None:
        """Keep sorted copies, with equal atoms pooled and those of no weight dropped."""
        weights = as_weights(weights, len(atoms), "atoms")
        atoms, weights = atoms[weights > 0] + 0.0, weights[weights > 0]
        first, ranks = distinct_rows(atoms.reshape(len(atoms), -1).T)
        self._set(atoms[first], np.asarray(np.bincount(ranks, weights), np.float64))

    def _set(self, atoms: Floats, weights: Floats) -> None:
        atoms.setflags(write=False)
        weights.setflags(write=False)
        fields = self.__dict__
        fields["atoms"] = atoms
        fields["weights"] = weights

    @classmethod
    def _trusted(cls, atoms: Floats, weights: Floats) -> Self:
        """Adopt float arrays that are known to be valid, with no check and no copy."""
        self = object.__new__(cls)
        self._set(atoms, weights)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.atoms, self.weights)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)):
            return NotImplemented
        same_atoms = np.array_equal(self.atoms, other.atoms)
        return same_atoms and np.array_equal(self.weights, other.weights)

    def __hash__(self) -> int:
        return hash((self.atoms.shape, self.weights.tobytes()))

    def __repr__(self) -> str:
        return f"{type(self).__name__}(atoms={_show(self.atoms)}, weights={_show(self.weights)})"


class Prior(Discrete):
    """An immutable discrete prior on [0, ∞): θ is `atoms[j]` with probability `weights[j]`.

    The methods are about Y ~ Poisson(θ e), with an exposure e of 1 unless given. They take any
    whole y ≥ 0, seen or not. Arguments broadcast as in NumPy, and scalars give a scalar. A zero
    count at zero exposure leaves the prior as it is; a positive one is an error. Under a point
    mass at zero, a positive count has probability 0 and the posterior is that point mass.

    Standard deviations and quantiles take the prior as known. They ignore the error of a fitted
    one, so intervals can cover far less than their level: see [their coverage](intervals.md).

    Parameters
    ----------
    atoms : array_like
        Non-negative numbers, in any order. Equal ones are pooled.
    weights : array_like
        Their probabilities, which must sum to 1. Atoms of no weight are dropped.

    Attributes
    ----------
    atoms : ndarray
        Sorted, distinct and read-only.
    weights : ndarray
        Positive and read-only.

    Examples
    --------
    >>> import poisson_eb as eb
    >>> prior = eb.Prior([4, 1, 4], [0.25, 0.5, 0.25])
    >>> prior.atoms, prior.weights
    (array([1., 4.]), array([0.5, 0.5]))
    """

    def __init__(self, atoms: ArrayLike, weights: ArrayLike) -> None:
        self._set_checked(as_non_negative(atoms, "atoms", 1), weights)

    def pmf(self, y: ArrayLike, *, exposure: ArrayLike | None = None) -> Floats:
        """The marginal probability of a count (the paper's equation 2).

        With weights w and atoms θ,

            f(y) = Σ_j w_j Poi(y; θ_j e)

        Parameters
        ----------
        y : array_like
            Counts.
        exposure : array_like, optional
            e in Y ~ Poisson(θ e), if not 1.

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
        return np.exp(self.log_pmf(y, exposure=exposure))

    def log_pmf(self, y: ArrayLike, *, exposure: ArrayLike | None = None) -> Floats:
        """The logarithm of `pmf`, accurate also where that underflows.

        Parameters
        ----------
        y : array_like
            Counts.
        exposure : array_like, optional
            e in Y ~ Poisson(θ e), if not 1.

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
        return map_distinct(self._summary(Posteriors.log_pmf), *_observations(y, exposure))

    def posterior_mean(self, y: ArrayLike, *, exposure: ArrayLike | None = None) -> Floats:
        """The Bayes estimate of θ under squared error (the paper's equation 1).

        With f the `pmf` at the exposure e,

            E[θ | Y = y] = (y + 1) f(y + 1) / (e f(y))

        Parameters
        ----------
        y : array_like
            Counts.
        exposure : array_like, optional
            e in Y ~ Poisson(θ e), if not 1.

        Returns
        -------
        ndarray
            The estimates, per unit of exposure. They are finite, and non-decreasing in y.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> prior = eb.Prior([1, 4], [0.5, 0.5])
        >>> prior.posterior_mean([0, 2, 100]).round(2)
        array([1.14, 2.33, 4.  ])
        >>> prior.posterior_mean(2, exposure=[0.5, 5]).round(2)
        array([3.34, 1.  ])
        """
        y, exposure = _observations(y, exposure)
        mean = self._summary(Posteriors.mean)
        if exposure.size > 1:
            return map_distinct(mean, y, exposure)
        # Atoms that differ only in their last digits could let rounding break the order.
        return map_distinct(lambda *rows: np.maximum.accumulate(mean(*rows)), y, exposure)

    def posterior_sd(self, y: ArrayLike, *, exposure: ArrayLike | None = None) -> Floats:
        """The standard deviation of θ given a count, √(E[θ² | Y = y] - E[θ | Y = y]²).

        Parameters
        ----------
        y : array_like
            Counts.
        exposure : array_like, optional
            e in Y ~ Poisson(θ e), if not 1.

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
        return map_distinct(self._summary(Posteriors.sd), *_observations(y, exposure))

    def posterior_quantile(
        self, y: ArrayLike, q: ArrayLike, *, exposure: ArrayLike | None = None
    ) -> Floats:
        """The smallest atom t with P(θ ≤ t | Y = y) ≥ q.

        Parameters
        ----------
        y : array_like
            Counts.
        q : array_like
            Levels, strictly between 0 and 1.
        exposure : array_like, optional
            e in Y ~ Poisson(θ e), if not 1.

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
        arguments = _observations(y, exposure, q=_as_levels(q))
        return map_distinct(self._summary(Posteriors.quantile), *arguments)

    def predictive_quantile(
        self,
        y: ArrayLike,
        q: ArrayLike,
        *,
        exposure: ArrayLike | None = None,
        future_exposure: ArrayLike | None = None,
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
        arguments = _observations(y, exposure, q=_as_levels(q), future_exposure=future)
        return map_distinct(self._summary(Posteriors.predictive_quantile), *arguments)

    def _summary(self, method: Callable[..., Floats]) -> Callable[..., Floats]:
        return partial(summarise, method, self.atoms, self.weights)


def as_weights(values: ArrayLike, size: int, of: str) -> Floats:
    """`size` probabilities that sum to 1. They are rescaled only if off by more than rounding."""
    weights = as_non_negative(values, "weights", 1)
    if len(weights) != size:
        raise ValueError(f"there are {size} {of} but {len(weights)} weights")
    total = weights.sum()
    if abs(total - 1) > 1e-6:
        raise ValueError(f"weights must sum to 1, but sum to {total:.9g}")
    return weights / total if abs(total - 1) > 1e-12 else weights


def _as_levels(values: ArrayLike) -> Floats:
    q = as_non_negative(values, "q")
    refuse((q <= 0) | (q >= 1), q, "q", "is not strictly between 0 and 1")
    return q


def _observations(y: ArrayLike, exposure: ArrayLike | None, **more: Floats) -> list[Floats]:
    """y, exposure and any further arguments, checked against one another."""
    y = as_whole(y, "y")
    exposure = np.ones(()) if exposure is None else as_non_negative(exposure, "exposure")
    named = {"y": y, "exposure": exposure, **more}
    try:
        np.broadcast_shapes(*(array.shape for array in named.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in named.items() if array.ndim)
        raise ValueError(f"the shapes do not broadcast together: {shapes}") from None
    if not exposure.all():
        impossible = (y > 0) & (exposure == 0)
        counts = np.broadcast_to(y, impossible.shape)
        refuse(impossible, counts, "y", "is positive, but its exposure is zero")
    return list(named.values())


def _show(values: Floats) -> str:
    """Six digits of each number, and only the ends of a long array."""
    if values.ndim == 0:
        return f"{values:.6g}"
    if len(values) > 12:
        return f"{_show(values[:3])[:-1]}, ... {len(values) - 6} more ..., {_show(values[-3:])[1:]}"
    return f"[{', '.join(map(_show, values))}]"
