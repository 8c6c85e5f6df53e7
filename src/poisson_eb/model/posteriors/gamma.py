"""Posteriors that are finite mixtures of Gamma distributions, and their summaries.

A smooth prior has such a posterior given an exact count, or a short range of counts.
"""

import math
from dataclasses import dataclass

import numpy as np

from poisson_eb.model.distinct import Indices
from poisson_eb.model.inputs import Flags, Floats
from poisson_eb.model.likelihoods import Shape, log_count
from poisson_eb.model.poisson import log_real_peak
from poisson_eb.model.posteriors.discrete import column_norms
from poisson_eb.model.posteriors.quantiles import (
    HUGE,
    NEGLIGIBLE,
    continuous_quantile,
    count_quantile,
    gamma_bound,
    gamma_guess,
    mixed,
)
from poisson_eb.model.tails import beta_tail, gamma_tail


@dataclass(frozen=True)
class Moments:
    """Mixtures, one in each column, known by the weight, mean and sd of each component."""

    weights: Floats
    means: Floats
    sds: Floats

    def mean(self) -> Floats:
        return np.sum(self.weights * self.means, axis=0)

    def sd(self) -> Floats:
        roots = np.sqrt(self.weights)
        between = column_norms(roots * (self.means - self.mean()))
        return np.hypot(between, column_norms(roots * self.sds))

    def is_zero(self, q: Floats) -> Flags:
        """Whether the point mass at zero holds the quantile q."""
        at_zero = np.sum(self.weights * (self.means == 0), axis=0)
        return (at_zero >= q) | (self.mean() == 0)


@dataclass(frozen=True)
class GammaPosteriors(Moments):
    """Mixtures whose components are Gamma, or for a mean of 0 the point mass there."""

    shapes: Floats  # one row, if the components of a column share their shape

    def sf(self, t: Floats) -> Floats:
        return self._whole_tail(t, is_upper=True)

    def cdf(self, t: Floats) -> Floats:
        return self._whole_tail(t, is_upper=False)

    def quantile(self, q: Floats) -> Floats:
        log_peaks = np.log(self.shapes) + log_real_peak(self.shapes)

        def tail(t: Floats, columns: Indices, is_upper: Flags) -> Floats:
            return self._tail(t, columns, is_upper, q[columns])

        def slopes(t: Floats, columns: Indices) -> tuple[Floats, Floats]:
            shapes, ratios = self.shapes[:, columns], np.minimum(t / self.means[:, columns], 1e100)
            logs = log_peaks[:, columns] + shapes * (np.log(ratios) - (ratios - 1))
            densities = self.weights[:, columns] * np.exp(logs)
            return densities.sum(axis=0), np.sum(densities * shapes * (1 - ratios), axis=0)

        level = np.minimum(q, 1 - q)
        matters = (self.weights > NEGLIGIBLE * level) & (self.means > 0)
        z = _negligible_score(q)
        low = np.where(matters, self.means * gamma_bound(self.shapes, -z), np.inf).min(axis=0)
        high = np.where(matters, self.means * gamma_bound(self.shapes, z), 0.0).max(axis=0)
        low, high = (np.where(self.is_zero(q), 0.0, bound) for bound in (low, high))
        start = gamma_guess(q, self.mean(), self.sd())
        return continuous_quantile(tail, slopes, q, start, low, high)

    def predictive_quantile(self, q: Floats, exposure: Floats) -> Floats:
        def tail(z: Floats, columns: Indices, is_upper: Flags) -> Floats:
            shapes, means = self.shapes[:, columns], self.means[:, columns] * exposure[columns]
            chances = means / (shapes + means), shapes / (shapes + means)
            weights = self.weights[:, columns]
            return mixed(beta_tail, weights, q[columns], z + 1, shapes, *chances, ~is_upper)

        return count_quantile(tail, q, self.mean() * exposure, self.sd() * exposure)

    def _whole_tail(self, t: Floats, is_upper: bool) -> Floats:
        tail = self._tail(t, np.arange(len(t)), np.full(len(t), is_upper), np.zeros(len(t)))
        return np.minimum(tail, 1.0)

    def _tail(self, t: Floats, columns: Indices, is_upper: Flags, q: Floats) -> Floats:
        """P(θ > t) where `is_upper`, and else P(θ ≤ t), accurately enough for the level q.

        A component that lies almost wholly on one side of t needs no incomplete Gamma function.
        """
        shapes, means = self.shapes[:, columns], self.means[:, columns]
        ratios, z = np.where(means > 0, t / means, np.inf), _negligible_score(q)
        is_above, is_below = ratios < gamma_bound(shapes, -z), ratios > gamma_bound(shapes, z)
        weights = self.weights[:, columns]
        whole = np.sum(weights * np.where(is_upper, is_above, is_below), axis=0)
        near = weights * ~(is_above | is_below)
        return whole + mixed(gamma_tail, near, q, shapes, shapes * ratios, is_upper)


def _negligible_score(q: Floats) -> Floats:
    """The z of `gamma_bound` beyond which a tail cannot move the level q."""
    return np.sqrt(-2 * (np.log(np.minimum(q, 1 - q)) + math.log(NEGLIGIBLE)))


def updated(means: Floats, shape: Shape, y: Floats, exposure: Floats) -> Floats:
    """The mean of θ given a count y, if it was Gamma with this mean and shape before."""
    is_large = means * exposure > shape  # either form alone could overflow
    large = (shape + y) / (shape / means + exposure)
    return np.where(is_large, large, means * (shape + y) / (shape + means * exposure))


def given_counts(
    weights: Floats, means: Floats, shape: Shape, y: Floats, exposure: Floats
) -> GammaPosteriors:
    """The posteriors given the counts y, from the components' responsibilities `weights`."""
    after = np.where(weights > 0, updated(means, shape, y, exposure), 0.0)
    shapes = np.atleast_2d(shape + y)
    return GammaPosteriors(weights, after, after / np.sqrt(shapes), shapes)


def given_short_ranges(
    weights: Floats, means: Floats, shape: Shape, low: Floats, high: Floats, exposure: Floats
) -> GammaPosteriors:
    """The posteriors given short ranges: one Gamma for each component and possible count."""
    counts = (low + np.arange(np.max(high - low) + 1)[:, None])[:, None]
    logs = np.maximum(log_count(counts, means * exposure, shape), -HUGE)
    logs = np.where(counts <= high, logs, -np.inf)
    shares = np.exp(logs - logs.max(axis=0))
    weights = weights * shares / shares.sum(axis=0)
    size = weights.shape

    def flat(array: Shape) -> Floats:
        return np.broadcast_to(array, size).reshape(-1, len(low))

    return given_counts(flat(weights), flat(means), flat(shape), flat(counts), exposure)
