"""A discrete prior on vectors θ with independent Poisson counts in each coordinate (Section 6)."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.distinct import Indices, distinct_rows
from poisson_eb.model.inputs import Floats, as_counts, as_non_negative
from poisson_eb.model.poisson import log_poisson
from poisson_eb.model.prior import Discrete, Prior

_CELLS = 2**19
_TINY = np.finfo(np.float64).tiny


class JointPrior(Discrete):
    """The prior that gives the vector θ = ``atoms[j]`` the probability ``weights[j]``.

    Atoms are k by d, and are kept distinct and in lexical order, with positive weights, in
    read-only arrays. The methods take counts y with d on the last axis, seen or not.
    """

    def __init__(self, atoms: ArrayLike, weights: ArrayLike) -> None:
        self._set_checked(as_non_negative(atoms, "atoms", 2), weights)

    def marginal(self, coordinate: int) -> Prior:
        """The prior of one coordinate of θ."""
        return Prior(self.atoms[:, coordinate], self.weights)

    def pmf(self, y: ArrayLike) -> Floats:
        """The marginal probability f_G(y)."""
        return np.exp(self.log_pmf(y))

    def log_pmf(self, y: ArrayLike) -> Floats:
        """log f_G(y), accurate also where f_G(y) underflows."""
        rows, ranks = self._distinct(y)
        parts = [log_sum_exp(self._log_terms(block, self.atoms)) for block in self._blocks(rows)]
        return np.concatenate(parts)[ranks]

    def posterior_mean(self, y: ArrayLike) -> Floats:
        """The Bayes rule E[θ | Y = y], in the shape of y.

        If y has probability zero, since each atom is zero somewhere that y is not, those zeros are
        taken as the smallest positive number.
        """
        rows, ranks = self._distinct(y)
        return np.concatenate([self._posterior_mean(block) for block in self._blocks(rows)])[ranks]

    def _posterior_mean(self, rows: Floats) -> Floats:
        logs = self._log_terms(rows, self.atoms)
        is_impossible = np.isneginf(logs.max(axis=1))
        logs[is_impossible] = self._log_terms(rows[is_impossible], np.maximum(self.atoms, _TINY))
        shares = np.exp(logs - logs.max(axis=1, keepdims=True))
        return shares @ self.atoms / shares.sum(axis=1, keepdims=True)

    def _log_terms(self, rows: Floats, atoms: Floats) -> Floats:
        return log_kernel(rows, atoms) + np.log(self.weights)

    def _blocks(self, rows: Floats) -> Iterator[Floats]:
        yield from np.array_split(rows, 1 + len(rows) * len(self.weights) // _CELLS)

    def _distinct(self, y: ArrayLike) -> tuple[Floats, Indices]:
        counts, columns = as_counts(y, "y", None), self.atoms.shape[1]
        if counts.shape[-1:] != (columns,):
            raise ValueError(
                f"y must have {columns} counts on its last axis, but has shape {counts.shape}"
            )
        rows = counts.reshape(-1, columns)
        first, ranks = distinct_rows(rows.T)
        return rows[first].astype(np.float64), ranks.reshape(counts.shape[:-1])


def log_kernel(rows: Floats, atoms: Floats) -> Floats:
    """log Π_c Poi(rows[i, c]; atoms[j, c]) at [i, j], from a table for each coordinate."""
    logs = np.zeros((len(rows), len(atoms)))
    for counts, means in zip(rows.T, atoms.T, strict=True):
        values, ranks = np.unique(counts, return_inverse=True)
        logs += log_poisson(values[:, None], means)[ranks]
    return logs


def log_sum_exp(logs: Floats) -> Floats:
    """log Σ exp over the last axis. SciPy's is several times slower, and slow to import."""
    top = np.maximum(logs.max(axis=-1), -np.finfo(np.float64).max)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))
