"""A discrete prior on vectors θ with independent Poisson counts in each coordinate (Section 6)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.distinct import Indices, distinct_rows
from poisson_eb.model.inputs import Floats, as_counts, as_non_negative
from poisson_eb.model.poisson import log_poisson
from poisson_eb.model.prior import Discrete, Prior

_BLOCK_SIZE = 2**19  # rows times atoms evaluated at once
_TINY = np.finfo(np.float64).tiny


class JointPrior(Discrete):
    """An immutable discrete prior on vectors: θ is `atoms[j]` with probability `weights[j]`.

    Given θ, the d counts are independent, with Y_c ~ Poisson(θ_c). The methods take any vector
    of counts, seen or not.

    Parameters
    ----------
    atoms : array_like
        k by d non-negative numbers. Equal rows are pooled.
    weights : array_like
        k probabilities, which must sum to 1. Atoms of no weight are dropped.

    Attributes
    ----------
    atoms : ndarray
        Distinct rows in lexical order, read-only.
    weights : ndarray
        Positive and read-only.

    Examples
    --------
    >>> import poisson_eb as eb
    >>> prior = eb.JointPrior([[4, 8], [1, 2]], [0.25, 0.75])
    >>> prior.atoms.tolist(), prior.weights.tolist()
    ([[1.0, 2.0], [4.0, 8.0]], [0.75, 0.25])
    """

    def __init__(self, atoms: ArrayLike, weights: ArrayLike) -> None:
        self._set_checked(as_non_negative(atoms, "atoms", 2), weights)

    def marginal(self, coordinate: int) -> Prior:
        """The prior of one coordinate of θ.

        Parameters
        ----------
        coordinate : int
            The column, counted from 0.

        Returns
        -------
        Prior
            An ordinary prior in one dimension.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> prior = eb.JointPrior([[1, 2], [4, 8]], [0.5, 0.5])
        >>> prior.marginal(1)
        Prior(atoms=[2, 8], weights=[0.5, 0.5])
        """
        return Prior(self.atoms[:, coordinate], self.weights)

    def pmf(self, y: ArrayLike) -> Floats:
        """The marginal probability of a vector of counts.

        With weights w and atoms θ,

            f(y) = Σ_j w_j Π_c Poi(y_c; θ_jc)

        Parameters
        ----------
        y : array_like
            Counts, with d on the last axis.

        Returns
        -------
        ndarray
            f at each vector.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> prior = eb.JointPrior([[1, 2], [4, 8]], [0.5, 0.5])
        >>> prior.pmf([[0, 0], [1, 2]]).round(3)
        array([0.025, 0.05 ])
        """
        return np.exp(self.log_pmf(y))

    def log_pmf(self, y: ArrayLike) -> Floats:
        """The logarithm of `pmf`, accurate also where that underflows.

        Parameters
        ----------
        y : array_like
            Counts, with d on the last axis.

        Returns
        -------
        ndarray
            log f at each vector.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> prior = eb.JointPrior([[1, 2], [4, 8]], [0.5, 0.5])
        >>> prior.log_pmf([[0, 0], [1000, 0]]).round(1).tolist()
        [-3.7, -4538.5]
        """
        rows, ranks = self._distinct(y)
        parts = [log_sum_exp(self._log_terms(block, self.atoms)) for block in self._blocks(rows)]
        return np.concatenate(parts)[ranks]

    def posterior_mean(self, y: ArrayLike) -> Floats:
        """The Bayes estimate of the vector θ under squared error.

        With f the `pmf`, and y + 1_c the vector y with one more in coordinate c,

            E[θ_c | Y = y] = (y_c + 1) f(y + 1_c) / f(y)

        A vector has probability zero if each atom is zero somewhere that the vector is not. Those
        zeros are then taken as the smallest positive number, so the estimate stays finite.

        Parameters
        ----------
        y : array_like
            Counts, with d on the last axis.

        Returns
        -------
        ndarray
            The estimates, in the shape of `y`.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> prior = eb.JointPrior([[1, 2], [4, 8]], [0.5, 0.5])
        >>> prior.posterior_mean([[2, 0], [2, 12]]).round(2)
        array([[1.01, 2.01],
               [4.  , 8.  ]])
        """
        rows, ranks = self._distinct(y)
        return np.concatenate([self._posterior_mean(block) for block in self._blocks(rows)])[ranks]

    def _posterior_mean(self, rows: Floats) -> Floats:
        logs = self._log_terms(rows, self.atoms)
        is_impossible = np.isneginf(logs.max(axis=1))
        logs[is_impossible] = self._log_terms(rows[is_impossible], np.maximum(self.atoms, _TINY))
        posterior = np.exp(logs - logs.max(axis=1, keepdims=True))
        return posterior @ self.atoms / posterior.sum(axis=1, keepdims=True)

    def _log_terms(self, rows: Floats, atoms: Floats) -> Floats:
        """Return the log probability of each row jointly with each atom."""
        return log_kernel(rows, atoms) + np.log(self.weights)

    def _blocks(self, rows: Floats) -> Iterator[Floats]:
        yield from np.array_split(rows, 1 + len(rows) * len(self.weights) // _BLOCK_SIZE)

    def _distinct(self, y: ArrayLike) -> tuple[Floats, Indices]:
        """Check `y`. Return its distinct vectors, and the index among them of each one in `y`."""
        counts, columns = as_counts(y, "y", None), self.atoms.shape[1]
        if counts.shape[-1:] != (columns,):
            raise ValueError(
                f"y must have {columns} counts on its last axis, but has shape {counts.shape}"
            )
        rows = counts.reshape(-1, columns)
        first, ranks = distinct_rows(rows.T)
        return rows[first].astype(np.float64), ranks.reshape(counts.shape[:-1])


def log_kernel(rows: Floats, atoms: Floats) -> Floats:
    """Return log Π_c Poi(rows[i, c]; atoms[j, c]) at [i, j], evaluating equal counts once."""
    logs = np.zeros((len(rows), len(atoms)))
    for counts, means in zip(rows.T, atoms.T, strict=True):
        values, ranks = np.unique(counts, return_inverse=True)
        logs += log_poisson(values[:, None], means)[ranks]
    return logs


def log_sum_exp(logs: Floats) -> Floats:
    """Return log Σ exp over the last axis. SciPy's is several times slower, and slow to import."""
    top = np.maximum(logs.max(axis=-1), -np.finfo(np.float64).max)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))
