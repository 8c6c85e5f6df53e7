"""Fits for the studies: all three distances on the same data, each within its tolerance."""

from collections.abc import Callable

import numpy as np

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.solver.distances import EXPONENTS
from poisson_eb.solver.fit import fit_priors
from poisson_eb.solver.result import Fits

METHODS = tuple(EXPONENTS)


class MissedTolerance(RuntimeError):
    """A fit whose optimality gap is above the tolerance."""


def fit_all(
    samples: Integers, tol: float, threads: int, name: Callable[[int], str]
) -> dict[str, Fits]:
    """Fit each row by each method. A miss is an error, in which `name(row)` says which sample."""
    fitted = {method: fit_priors(samples, method, tol=tol, threads=threads) for method in METHODS}
    for method, fits in fitted.items():
        if not fits.converged.all():
            row = int(np.argmin(fits.converged))
            raise MissedTolerance(
                f"{name(row)}: the {method} fit has a gap of {fits.gap[row]:.3g}, "
                f"above solver.tol = {tol:g}"
            )
    return fitted


def posterior_means(fits: Fits, samples: Integers) -> Floats:
    """Row i of `samples` under prior i, through a table of each rule where that is shorter."""
    width = int(samples.max()) + 1
    if width >= samples.shape[1]:
        return fits.posterior_mean(samples)
    table = fits.posterior_mean(np.arange(width))
    return table.take(samples + width * np.arange(len(samples))[:, None])
