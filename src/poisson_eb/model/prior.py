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
    """The prior that gives θ = ``atoms[j]`` the probability ``weights[j]``.

    Atoms are kept sorted and distinct and weights positive, in read-only arrays. The weights given
    must sum to 1.

    The methods are about Y ~ Poisson(θ exposure), with an exposure of 1 unless given. They take
    any whole y ≥ 0, seen or not. Arguments broadcast as in NumPy, and scalars give a scalar. A zero
    count at zero exposure leaves the prior as it is; a positive one is an error. Under a point
    mass at zero, a positive count has probability 0 and the posterior is that point mass.
    """

    def __init__(self, atoms: ArrayLike, weights: ArrayLike) -> None:
        self._set_checked(as_non_negative(atoms, "atoms", 1), weights)

    def pmf(self, y: ArrayLike, *, exposure: ArrayLike | None = None) -> Floats:
        """The marginal probability f_G(y), equation (2)."""
        return np.exp(self.log_pmf(y, exposure=exposure))

    def log_pmf(self, y: ArrayLike, *, exposure: ArrayLike | None = None) -> Floats:
        """log f_G(y), accurate also where f_G(y) underflows."""
        return map_distinct(self._summary(Posteriors.log_pmf), *_observations(y, exposure))

    def posterior_mean(self, y: ArrayLike, *, exposure: ArrayLike | None = None) -> Floats:
        """The Bayes rule E[θ | Y = y], equation (1): finite, and non-decreasing in y."""
        y, exposure = _observations(y, exposure)
        mean = self._summary(Posteriors.mean)
        if exposure.size > 1:
            return map_distinct(mean, y, exposure)
        # Atoms that differ only in their last digits could let rounding break the order.
        return map_distinct(lambda *rows: np.maximum.accumulate(mean(*rows)), y, exposure)

    def posterior_sd(self, y: ArrayLike, *, exposure: ArrayLike | None = None) -> Floats:
        """The standard deviation of θ given Y = y."""
        return map_distinct(self._summary(Posteriors.sd), *_observations(y, exposure))

    def posterior_quantile(
        self, y: ArrayLike, q: ArrayLike, *, exposure: ArrayLike | None = None
    ) -> Floats:
        """The smallest atom t with P(θ ≤ t | Y = y) ≥ q, for 0 < q < 1.

        It takes the prior as known, and so ignores the error of a fitted one.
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
        """The smallest whole z with P(Z ≤ z | Y = y) ≥ q, for 0 < q < 1, as a float.

        Z ~ Poisson(θ future_exposure) is a new count with the same θ. Unless given, its exposure
        is that of the count observed.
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
