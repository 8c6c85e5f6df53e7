"""The likelihood of a count that is known exactly: Poisson, or negative binomial."""

import math

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.inputs import Floats
from poisson_eb.model.likelihoods.kernel import FLOOR, Derivatives, Majorant
from poisson_eb.model.poisson import deviance, log_peak, log_poisson, log_real_peak

#: From this shape on, rounding hides the difference from the Poisson for any count up to 1e12.
POISSON_SHAPE = 1e40
_MODERATE_SHAPE = 1e4

#: One shape, which may be infinite, or an array of finite ones that broadcasts with the means.
Shape = float | Floats


def log_count(y: ArrayLike, mean: ArrayLike, shape: Shape = math.inf) -> Floats:
    """log P(Y = y), for Y with this mean and shape. Arguments broadcast."""
    if np.all(shape > POISSON_SHAPE):
        return log_poisson(y, mean)
    return log_negative_binomial(np.asarray(y, np.float64), np.asarray(mean, np.float64), shape)


def log_negative_binomial(y: Floats, mean: Floats, shape: Shape) -> Floats:
    """log P(Y = y) for a finite shape, and for any real y ≥ 0.

    It is written as a binomial probability in Loader's deviance form, so nothing large cancels.
    """
    with np.errstate(all="ignore"):
        trials, total = shape + y, shape + mean
        peak = log_real_peak(shape) - log_real_peak(trials) + log_real_peak(y)
        peak += np.log(shape) - np.log(trials)
        rest = shape / total
        excess = (y - mean) * rest
        lost = deviance(y, trials * (mean / total), excess) + deviance(
            shape, trials * rest, -excess
        )
    return np.where(np.isinf(mean), -np.inf, np.minimum(peak - lost, 0.0))


def relative_log_count(y: Floats, mean: Floats, shape: Shape) -> Floats:
    """`log_count` up to a term that depends on y alone, which is all that a posterior needs.

    y is a flat array, and the means and any shapes have a row for each component. This is
    several times quicker, but its rounding error is about 1e-15 times the shape.
    """
    if np.max(shape) > _MODERATE_SHAPE:
        return log_count(y, mean, shape)
    ratio = mean / shape
    logs = -shape * np.log1p(ratio) - np.where(y > 0, y * np.log1p(1 / ratio), 0.0)
    if np.ndim(shape):  # the binomial coefficient then differs between the components
        counts, ranks = np.unique(y, return_inverse=True)
        at_peak = log_negative_binomial(counts, counts, shape) + shape * np.log1p(counts / shape)
        logs += (at_peak + counts * np.log1p(shape / np.maximum(counts, 1.0)))[:, ranks]
    return logs


class Poisson:
    """The kernel k(μ) = Poi(y; μ e), for the counts y and exposures e."""

    shape = math.inf

    def __init__(self, counts: Floats, exposure: Floats) -> None:
        self.counts, self.exposure = counts, exposure
        self._is_positive, self._scale = np.minimum(counts, 1.0), np.maximum(counts, 1.0)
        self._rates = self._scale / exposure  # where k peaks; for a zero, where it starts to fall
        self._order = np.minimum(counts, self.shape)  # about 1 / the squared width of k in log μ
        self._log_peaks = self._log_peak()

    def logs(self, means: Floats) -> Floats:
        # This is computed relative to the peak of k, so that no digits cancel for large counts.
        ratio = means / self._rates
        fall = self._scale * (ratio - self._is_positive)
        return self.counts * np.log(ratio) - fall + self._log_peaks

    def derivatives(self, means: Floats) -> Derivatives:
        expected = means * self.exposure
        first = self.counts - expected
        return Derivatives(self.logs(means), first, first * first - expected)

    def turning_points(self) -> tuple[Floats, Floats]:
        return self._rates, 1 / np.sqrt(np.maximum(self._order, 1.0))

    def search_range(self) -> tuple[float, float]:
        peaks = self._peaks()
        return float(peaks.min()), float(peaks.max())

    def curvature_bound(self) -> float:
        return float((self.exposure * (1 + self.counts / self.shape)).max())

    def majorant(self, low: Floats, high: Floats, radius: float) -> Majorant:
        """Cauchy's estimate, from the size of k on a complex disc around each u = log μ.

        That size is bounded by |k(u + iφ)| ≤ k(u ± log cos φ) / cos(φ)^min(y, shape).
        """
        radii = np.minimum(2 / np.sqrt(self._order + 1), radius)
        cosine = np.cos(radii)
        reach = np.exp(radii) / cosine
        nearest = np.clip(self._peaks(), low / reach, high * reach)
        return Majorant(self.logs(nearest) - self._order * np.log(cosine), radii)

    def _peaks(self) -> Floats:
        """The mean at which each row's k is largest."""
        return np.maximum(self._rates * self._is_positive, FLOOR)

    def _log_peak(self) -> Floats:
        """The largest value of each row's log k."""
        return log_peak(self.counts)


class NegativeBinomial(Poisson):
    """The kernel k(μ) = E Poi(y; θ e), where θ is Gamma with the mean μ and the shape κ."""

    def __init__(self, counts: Floats, exposure: Floats, shape: float) -> None:
        self.shape = shape
        super().__init__(counts, exposure)
        self._is_large = counts > shape
        self._are_all_large = self._is_large.all()
        self._are_mixed = self._is_large.any() and not self._are_all_large
        self._total = counts + shape
        self._share = np.where(counts > 0, self._order, 1.0) / self._total

    def logs(self, means: Floats) -> Floats:
        # The formula is symmetric in y and κ, and keeps its digits if written in the smaller.
        ratio = self._rates / means if self._are_all_large else means / self._rates
        if self._are_mixed:
            ratio = np.where(self._is_large, self._rates / means, ratio)
        fall = self._total * np.log1p((ratio - self._is_positive) * self._share)
        return self._order * np.log(ratio) - fall + self._log_peaks

    def derivatives(self, means: Floats) -> Derivatives:
        expected = means * self.exposure
        damping = self.shape / (expected + self.shape)
        first = (self.counts - expected) * damping
        curvature = expected * damping * damping * (self._total / self.shape)
        return Derivatives(self.logs(means), first, first * first - curvature)

    def _log_peak(self) -> Floats:
        def of(y: Floats) -> Floats:
            of_y, of_total = log_real_peak(np.array([y, y + self.shape]))
            return (
                of_y - of_total + log_real_peak(self.shape) + np.log(self.shape / (y + self.shape))
            )

        counts = self.counts
        if counts.max() < len(counts) / 2 and np.all(counts == (whole := counts.astype(np.intp))):
            return of(np.arange(counts.max() + 1))[whole]  # many rows share a few small counts
        return of(counts)


def exact_kernel(counts: Floats, exposure: Floats, shape: float) -> Poisson:
    """The negative binomial kernel, or for an infinite shape its limit, the Poisson."""
    if shape == math.inf:
        return Poisson(counts, exposure)
    return NegativeBinomial(counts, exposure, shape)
