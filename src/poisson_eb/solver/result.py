"""What a fit returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from poisson_eb.model.inputs import Floats, Integers, as_whole
from poisson_eb.model.prior import Prior
from poisson_eb.solver import warm_up


class ConvergenceWarning(RuntimeWarning):
    """A fit stopped with its optimality gap above the tolerance."""


@dataclass(frozen=True)
class Fit:
    """A fitted prior, with the proof of how close to optimal it is.

    `gap` is an upper bound on max D(θ) - 1, which is zero exactly at the optimum (docs/solver.md).
    `converged` says that it is at most `tol`. `log_likelihood` includes the log y! terms.
    """

    prior: Prior
    method: str
    gap: float
    converged: bool
    iterations: int
    log_likelihood: float
    upper: float | None
    tol: float
    solver: str


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Sequence[Fit]):
    """The fits of many samples: `fits[i]` is a Fit, and the arrays have one entry a sample."""

    method: str
    gap: Floats
    converged: NDArray[np.bool_]
    iterations: Integers
    log_likelihood: Floats
    upper: float | None
    tol: float
    _priors: Floats  # all atoms, above all weights
    _bounds: Integers  # prior i is columns _bounds[i] to _bounds[i + 1]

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
        )

    def posterior_mean(self, y: ArrayLike) -> Floats:
        """Row i is fit i's posterior mean at y[i]; a one-dimensional y serves every fit."""
        counts = np.atleast_2d(as_whole(y, "y"))
        if counts.ndim != 2 or len(counts) not in (1, len(self)):
            raise ValueError(
                f"y must have one row, or one for each of the {len(self)} fits, "
                f"but has shape {counts.shape}"
            )
        means = np.empty((len(self), counts.shape[1]))
        warm_up().posterior_means(self._priors, self._bounds, np.ascontiguousarray(counts), means)
        return means
