"""What an estimator's rule is given: samples of counts, and certified fits to them on demand."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.inputs import Floats, Integers

if TYPE_CHECKING:
    from poisson_eb.solver.result import Fits


class MissedTolerance(RuntimeError):
    """A fit whose optimality gap is above the tolerance."""


class HasBayesRule(Protocol):
    def posterior_mean(self, y: ArrayLike, /) -> Floats: ...


@dataclass(frozen=True)
class Samples:
    """`counts` has one sample a row, and `name(row)` says which one in an error.

    A study that knows them gives the true `prior`, and the least favourable one as `minimax`.
    """

    counts: Integers
    tol: float
    threads: int = 1
    name: Callable[[int], str] = "sample {}".format
    prior: HasBayesRule | None = None
    minimax: HasBayesRule | None = None
    #: Every fit that was asked for, by method.
    fits: dict[str, "Fits"] = field(default_factory=dict)

    def fit(self, method: str) -> "Fits":
        """A prior for each row, fitted once however many rules ask for it."""
        from poisson_eb.solver.fit import fit_priors

        if method not in self.fits:
            fits = fit_priors(self.counts, method, tol=self.tol, threads=self.threads)
            if not fits.converged.all():
                row = int(np.argmin(fits.converged))
                raise MissedTolerance(
                    f"{self.name(row)}: the {method} fit has a gap of {fits.gap[row]:.3g}, "
                    f"above solver.tol = {self.tol:g}"
                )
            self.fits[method] = fits
        return self.fits[method]

    def posterior_means(self, method: str) -> Floats:
        """Each row under its own fit, through a table of each rule where that is shorter."""
        fits, width = self.fit(method), int(self.counts.max()) + 1
        if width >= self.counts.shape[1]:
            return fits.posterior_mean(self.counts)
        table = fits.posterior_mean(np.arange(width))
        return table.take(self.counts + width * np.arange(len(table))[:, None])

    def gaps(self) -> Floats:
        """The optimality gaps so far: a row a sample and a column a method, if there is any."""
        return np.reshape([fits.gap for fits in self.fits.values()], (-1, len(self.counts))).T
