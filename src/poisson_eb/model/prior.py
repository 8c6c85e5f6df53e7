"""A discrete prior G on [0, ∞), its Poisson mixture f_G and its posterior summaries."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.base_prior import BasePrior
from poisson_eb.model.distinct import distinct_rows
from poisson_eb.model.inputs import Floats, as_extended, as_non_negative, as_threshold
from poisson_eb.model.posteriors.components import Components
from poisson_eb.model.posteriors.discrete import summarise


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Discrete:
    """An immutable distribution on finitely many numbers or vectors."""

    atoms: Floats
    weights: Floats

    def _set_checked(self, atoms: Floats, weights: ArrayLike) -> None:
        self._set(*pooled(atoms, weights, "atoms"))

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

    def _options(self) -> dict[str, int]:
        """The keyword arguments that would build this again."""
        return {}

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._options()), (self.atoms, self.weights)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)):
            return NotImplemented
        same_atoms = np.array_equal(self.atoms, other.atoms)
        same_weights = np.array_equal(self.weights, other.weights)
        return same_atoms and same_weights and self._options() == other._options()

    def __hash__(self) -> int:
        return hash((self.atoms.shape, self.weights.tobytes()))

    def __repr__(self) -> str:
        return described(self, atoms=self.atoms, weights=self.weights, **self._options())


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Prior(Discrete, BasePrior):
    """An immutable discrete prior: θ is `atoms[j]` with probability `weights[j]`.

    The methods are about Y ~ Poisson(θ e), with an exposure e of 1 unless given. They take any
    whole y ≥ 0, seen or not. Arguments broadcast as in NumPy, and scalars give a scalar. A zero
    count at zero exposure leaves the prior as it is; a positive one is an error. Under a point
    mass at zero, a positive count has probability 0 and the posterior is that point mass.

    Columns of pandas are paired by position, with a warning if their indexes differ. A frame of
    one column counts as a column. A prior that was fitted with exposures warns if it gets none.

    With `at_most`, a count is only known to lie in a range. An atom at infinity, which a fit to
    an open last class can have, explains open ranges and no count at a positive exposure. The
    mean and standard deviation given an open range are then infinite.

    Standard deviations and quantiles take the prior as known. They ignore the error of a fitted
    one, so intervals can cover far less than their level. Those of a `SmoothPrior` do better:
    see [their coverage](intervals.md).

    Parameters
    ----------
    atoms : array_like
        Non-negative numbers, in any order. Equal ones are pooled.
    weights : array_like
        Their probabilities, which must sum to 1. Atoms of no weight are dropped.
    truncated_below : int, default 0
        Units with a smaller count are never seen, and this is the prior of the seen ones: each
        atom's probabilities are divided by its P(Y ≥ `truncated_below`). An atom at zero then
        gives that very count. A smaller count has probability 0 and no posterior.

    Attributes
    ----------
    atoms : ndarray
        Sorted, distinct and read-only.
    weights : ndarray
        Positive and read-only.
    truncated_below : int
        As given.

    Examples
    --------
    >>> import poisson_eb as eb
    >>> prior = eb.Prior([4, 1, 4], [0.25, 0.5, 0.25])
    >>> prior.atoms, prior.weights, prior.truncated_below
    (array([1., 4.]), array([0.5, 0.5]), 0)
    """

    truncated_below: int = 0

    def __init__(self, atoms: ArrayLike, weights: ArrayLike, *, truncated_below: int = 0) -> None:
        self._set_checked(as_extended(atoms, "atoms", 1), weights)
        self.__dict__["truncated_below"] = as_threshold(truncated_below)

    def _components(self) -> Components:
        return Components(self.atoms, self.weights, math.inf, self.truncated_below)

    def _options(self) -> dict[str, int]:
        return {"truncated_below": self.truncated_below} if self.truncated_below else {}

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), self._state()

    def _given_counts(self, summary: str, y: Floats, *others: Floats) -> Floats:
        if self.truncated_below or self.atoms[-1] == math.inf:
            return super()._given_counts(summary, y, *others)
        return summarise(summary, self.atoms, self.weights, y, *others)


def pooled(places: Floats, weights: ArrayLike, of: str) -> tuple[Floats, Floats]:
    """Sorted copies of atoms or means and their weights, with ties pooled and no zero weight."""
    weights = as_weights(weights, len(places), of)
    places, weights = places[weights > 0] + 0.0, weights[weights > 0]
    first, ranks = distinct_rows(places.reshape(len(places), -1).T)
    return places[first], np.asarray(np.bincount(ranks, weights), np.float64)


def as_weights(values: ArrayLike, size: int, of: str) -> Floats:
    """`size` probabilities that sum to 1. They are rescaled only if off by more than rounding."""
    weights = as_non_negative(values, "weights", 1)
    if len(weights) != size:
        raise ValueError(f"there are {size} {of} but {len(weights)} weights")
    total = weights.sum()
    if abs(total - 1) > 1e-6:
        raise ValueError(f"weights must sum to 1, but sum to {total:.9g}")
    return weights / total if abs(total - 1) > 1e-12 else weights


def described(prior: object, **arguments: ArrayLike) -> str:
    """The `repr` of a prior: the call that builds it, with long arrays shortened."""
    shown = (f"{name}={_show(np.asarray(value))}" for name, value in arguments.items())
    return f"{type(prior).__name__}({', '.join(shown)})"


def _show(values: Floats) -> str:
    """Six digits of each number, and only the ends of a long array."""
    if values.ndim == 0:
        return f"{values:.6g}"
    if len(values) > 12:
        return f"{_show(values[:3])[:-1]}, ... {len(values) - 6} more ..., {_show(values[-3:])[1:]}"
    return f"[{', '.join(map(_show, values))}]"
