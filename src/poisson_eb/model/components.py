"""The weight of each atom or Gamma component given a range of counts, in blocks of bounded size.

This serves every case. `posterior.summarise` is the faster way for exact counts under a plain
discrete prior. Arguments are not checked here.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from poisson_eb.model.distinct import Indices
from poisson_eb.model.gamma_posterior import Moments, given_counts
from poisson_eb.model.inputs import Flags, Floats
from poisson_eb.model.integrated_posterior import NODES
from poisson_eb.model.likelihood import log_range, log_seen
from poisson_eb.model.posterior import Posteriors
from poisson_eb.model.range_posterior import given_long_ranges, given_short_ranges
from poisson_eb.model.tails import log_gamma_slope

_CELLS = 2**14  # in a block, whose many arrays then stay in the processor's cache
_SHORT = 64  # counts in a range, up to which a sum is cheaper than an integral
_POINT = 1e34  # the shape of a Gamma that is narrower than the spacing of floats


@dataclass(frozen=True)
class Components:
    """Gamma distributions with ascending means and one shape, or atoms if that is infinite."""

    means: Floats
    weights: Floats
    shape: float
    truncated_below: int

    def summarise(
        self, summary: str, low: Floats, high: Floats, exposure: Floats, *arguments: Floats
    ) -> Floats:
        """A summary of the posterior for each entry of the flat arrays."""
        low = np.maximum(low, self.truncated_below)
        result = np.empty(len(low))
        with np.errstate(all="ignore"):
            for rows in self._blocks(low, high):
                columns = (each[rows] for each in (low, high, exposure, *arguments))
                result[rows] = self._summary(summary, *columns)
        return result

    def density(self, theta: Floats, exposure: float) -> Floats:
        """Of θ among seen units, without the point masses at zero and infinity."""
        shape, threshold = self.shape, self.truncated_below
        total = np.zeros(theta.shape)
        with np.errstate(all="ignore"):
            log_seen_at = log_range(threshold, math.inf, theta * exposure) - np.log(theta)
            for mean, weight in zip(self.means, self.weights, strict=True):
                if 0 < mean < math.inf:
                    logs = log_gamma_slope(shape, shape * (theta / mean)) + log_seen_at
                    logs = np.where(theta > 0, logs, self._log_density_at_zero(mean))
                    logs -= log_range(threshold, math.inf, mean * exposure, shape)
                    total += weight * np.exp(logs)
        return total

    def sample(
        self, rng: np.random.Generator, size: int | tuple[int, ...] | None, exposure: float
    ) -> Floats:
        means = np.asarray(rng.choice(self.means, size, p=self.weights))
        shape, threshold = self.shape, self.truncated_below
        if shape > _POINT:
            return means[()]
        draws = rng.standard_gamma(shape + threshold, size) / shape
        with np.errstate(all="ignore"):
            if threshold:
                draws *= self._seen_factor(means * exposure, rng.random(size))
            return np.where(np.isinf(means), np.inf, means * draws)[()]

    def _seen_factor(self, means: Floats, levels: Floats | float) -> Floats:
        """A unit is seen if its t-th event comes in time. Given when, θ is Gamma(shape + t).

        The time lowers that Gamma's scale by the factor 1 - B, with B ~ Beta(t, shape) cut off
        above at mean / (mean + shape).
        """
        from scipy.special import betainccinv

        shape, threshold = self.shape, self.truncated_below
        chances = levels * np.exp(log_range(threshold, math.inf, means, shape))
        return np.fmax(
            betainccinv(shape, threshold, chances) * (chances > 0), shape / (shape + means)
        )

    def _log_density_at_zero(self, mean: float) -> float:
        if self.shape > 1 or self.truncated_below:
            return -math.inf
        return -math.log(mean) if self.shape == 1 else math.inf

    def _blocks(self, low: Floats, high: Floats) -> Iterator[Indices]:
        """Rows whose ranges are of like length, as many as fill a block."""
        lengths = np.where(_says_nothing(low, high) | (self.shape > _POINT), 0, high - low + 1)
        costs = np.where(lengths > _SHORT, NODES // 8, 2 ** np.ceil(np.log2(lengths.clip(0.5))))
        for cost in np.unique(costs):
            (rows,) = np.nonzero(costs == cost)
            step = max(int(_CELLS / (max(cost, 1) * len(self.means))), 1)
            yield from np.split(rows, range(step, len(rows), step))

    def _summary(
        self, summary: str, low: Floats, high: Floats, exposure: Floats, *arguments: Floats
    ) -> Floats:
        weights, log_pmf = self._posterior_weights(low, high, exposure)
        if summary == "log_pmf":
            return log_pmf
        if self.means[-1] < math.inf:
            posteriors = self._posteriors(weights, self.means, low, high, exposure)
            return getattr(posteriors, summary)(*arguments)
        finite, infinite = weights[:-1].sum(axis=0), weights[-1].copy()
        weights[-1] = finite == 0  # a stand-in at zero keeps such a column a distribution
        weights /= weights.sum(axis=0)
        posteriors = self._posteriors(weights, np.append(self.means[:-1], 0.0), low, high, exposure)
        return _with_infinity(posteriors, summary, finite, infinite, *arguments)

    def _posterior_weights(
        self, low: Floats, high: Floats, exposure: Floats
    ) -> tuple[Floats, Floats]:
        """The weights, a column for each observation, and each one's log-probability."""
        means = np.where(exposure > 0, self.means[:, None] * exposure, 0.0)
        logs = log_seen(low, high, means, self.shape, self.truncated_below)
        logs += np.log(self.weights)[:, None]
        top = logs.max(axis=0)
        weights = np.exp(logs - top)
        if np.any(impossible := np.isneginf(top)):  # the nearest finite mean takes it all
            last = max(int(np.isfinite(self.means).sum()) - 1, 0)
            nearest = np.minimum(np.sum(means < low, axis=0), last)[impossible]
            weights[:, impossible] = np.arange(len(means))[:, None] == nearest
        total = weights.sum(axis=0)
        return weights / total, np.minimum(top + np.log(total), 0.0)

    def _posteriors(
        self, weights: Floats, means: Floats, low: Floats, high: Floats, exposure: Floats
    ) -> Posteriors | Moments:
        column = means[:, None]
        if self.shape > _POINT:
            atoms = np.broadcast_to(column, weights.shape)
            return Posteriors(atoms, weights, means[weights.argmax(axis=0)])
        if np.all(_says_nothing(low, high)):
            return given_counts(weights, column, self.shape, low, np.zeros(len(low)))
        if np.all(low == high):
            return given_counts(weights, column, self.shape, low, exposure)
        given = given_short_ranges if np.all(high - low < _SHORT) else given_long_ranges
        return given(weights, column, self.shape, low, high, exposure)


def _says_nothing(low: Floats, high: Floats) -> Flags:
    return (low == 0) & np.isinf(high)


def _with_infinity(
    posteriors: Posteriors | Moments,
    summary: str,
    finite: Floats,
    infinite: Floats,
    *arguments: Floats,
) -> Floats:
    """A summary of the whole, from the posteriors given that θ is finite."""
    method = getattr(posteriors, summary)
    if summary in ("mean", "sd"):
        return np.where(infinite > 0, np.inf, method())
    if summary == "sf":
        return np.minimum(finite * method(*arguments) + infinite * np.isfinite(arguments[0]), 1.0)
    if summary == "cdf":
        return np.minimum(finite * method(*arguments) + infinite * np.isinf(arguments[0]), 1.0)
    q, *future = arguments
    level = np.where(infinite > 0, q / finite, q)
    is_beyond = (level > 1) & (future[0] > 0 if future else True)
    return np.where(is_beyond, np.inf, method(np.minimum(level, 1 - 2**-53), *future))
