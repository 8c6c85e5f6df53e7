"""What an estimator's rule is given: samples of counts, and certified fits to them on demand."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.inputs import Floats, Integers

if TYPE_CHECKING:
    from poisson_eb.model.prior import Prior
    from poisson_eb.model.smooth_prior import SmoothPrior
    from poisson_eb.solver.result import Fit, Fits

FittedPrior: TypeAlias = "Prior | SmoothPrior"


class MissedTolerance(RuntimeError):
    """A fit whose optimality gap is above the tolerance."""


class HasBayesRule(Protocol):
    """Any prior that has a posterior mean."""

    def posterior_mean(self, y: ArrayLike, /) -> Floats: ...


@dataclass(frozen=True)
class Samples:
    """Samples of counts, one in each row of `counts`, with the fits made to them so far.

    `name(row)` names a sample in an error message.

    A study that knows them gives the true `prior`, and the least favourable one as `minimax`.
    `exposure`, if any, has the shape of the counts.
    """

    counts: Integers
    tol: float
    threads: int = 1
    name: Callable[[int], str] = "sample {}".format
    prior: HasBayesRule | None = None
    minimax: HasBayesRule | None = None
    exposure: Floats | None = None
    #: Every fit that was asked for, by method: without exposures, and with them.
    fits: dict[str, "Fits"] = field(default_factory=dict)
    rate_fits: dict[str, list["Fit"]] = field(default_factory=dict)

    def fit(self, method: str) -> "Fits":
        """Fit a prior to each row, once however many rules ask for it."""
        from poisson_eb.solver.fit import fit_priors

        if method not in self.fits:
            # With the solver named, a fit is the same in a block of any size, as in a replay.
            fits = fit_priors(
                self.counts, method, tol=self.tol, threads=self.threads, solver="newton"
            )
            self._require_tolerance(method, fits.gap)
            self.fits[method] = fits
        return self.fits[method]

    def priors(self, method: str) -> list[FittedPrior]:
        """Return the fitted prior of each row, for θ per unit of exposure if there is any."""
        from poisson_eb.solver.fit import fit_prior

        if self.exposure is None:
            return [fit.prior for fit in self.fit(method)]
        if method not in self.rate_fits:
            rows = zip(self.counts, self.exposure, strict=True)
            fits = [
                fit_prior(y, method, exposure=e, tol=self.tol, solver="newton") for y, e in rows
            ]
            self._require_tolerance(method, np.array([fit.gap for fit in fits]))
            self.rate_fits[method] = fits
        return [fit.prior for fit in self.rate_fits[method]]

    def posterior_means(self, method: str) -> Floats:
        """Return the posterior mean of each count under its own row's fit.

        If the counts have fewer values than a row has entries, each rule is tabulated first.
        """
        if self.exposure is not None:
            rows = zip(self.priors(method), self.counts, self.exposure, strict=True)
            return np.array([prior.posterior_mean(y, exposure=e) for prior, y, e in rows])
        fits, width = self.fit(method), int(self.counts.max()) + 1
        if width >= self.counts.shape[1]:
            return fits.posterior_mean(self.counts)
        table = fits.posterior_mean(np.arange(width))
        return table.take(self.counts + width * np.arange(len(table))[:, None])

    def gaps(self) -> Floats:
        """Return the gaps of the fits so far, by sample (rows) and method (columns)."""
        gaps: list[ArrayLike] = [fits.gap for fits in self.fits.values()]
        gaps += [[fit.gap for fit in fits] for fits in self.rate_fits.values()]
        return np.array(gaps).reshape(-1, len(self.counts)).T

    def _require_tolerance(self, method: str, gaps: Floats) -> None:
        if not (converged := gaps <= self.tol).all():
            row = int(np.argmin(converged))
            raise MissedTolerance(
                f"{self.name(row)}: the {method} fit has a gap of {gaps[row]:.3g}, "
                f"above solver.tol = {self.tol:g}"
            )
