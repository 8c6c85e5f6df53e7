"""Posteriors that are finite mixtures of Gamma distributions, and their summaries.

A smooth prior has such a posterior given an exact count, or a short range of counts.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from poisson_eb.model.distinct import Indices
from poisson_eb.model.inputs import Flags, Floats
from poisson_eb.model.likelihoods import Shape
from poisson_eb.model.likelihoods.censored import relative_log_counts
from poisson_eb.model.poisson import log_real_peak
from poisson_eb.model.posteriors.discrete import column_norms
from poisson_eb.model.posteriors.quantiles import (
    NEGLIGIBLE,
    TINY,
    continuous_quantile,
    count_quantile,
    gamma_bound,
    gamma_guess,
    mixed,
)
from poisson_eb.model.tails import beta_tail, gamma_tail

_TERMS = 14  # of a Taylor series, which then reaches about half a standard deviation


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
        """One step from a guess settles most quantiles. A bracketed search finds the others."""
        result, is_settled = self._series_step(q, gamma_guess(q, self.mean(), self.sd()))
        (rest,) = np.nonzero(~is_settled)
        if rest.size:
            result[rest] = self._columns(rest)._searched_quantile(q[rest], result[rest])
        return result

    def predictive_quantile(self, q: Floats, exposure: Floats) -> Floats:
        def tail(z: Floats, columns: Indices, is_upper: Flags) -> Floats:
            shapes, means = self.shapes[:, columns], self.means[:, columns] * exposure[columns]
            chances = means / (shapes + means), shapes / (shapes + means)
            weights = self.weights[:, columns]
            return mixed(beta_tail, weights, q[columns], z + 1, shapes, *chances, ~is_upper)

        return count_quantile(tail, q, self.mean() * exposure, self.sd() * exposure)

    def _columns(self, chosen: Indices) -> "GammaPosteriors":
        arrays = self.weights, self.means, self.sds, self.shapes
        return GammaPosteriors(*(each[:, chosen] for each in arrays))

    def _series_step(self, q: Floats, start: Floats) -> tuple[Floats, Flags]:
        """A better guess at each quantile, and whether it is right to about twelve digits.

        Incomplete Gamma functions take most of a quantile's time, so they are evaluated only at
        the start t. Newton's method then solves for h in the Taylor series of the distribution
        function at t (1 + h). A component's density there is proportional to
        (1 + h)^(shape - 1) exp(-x h), with x = t shape / mean, which gives a recurrence.
        """
        ratios, densities = self._densities(start)
        level, is_upper = np.minimum(q, 1 - q), q > 0.5
        tail = self._tail(ratios, densities, is_upper, level)
        wanted = np.where(is_upper, tail - level, level - tail)  # from t to the quantile
        x, slope = self.shapes * ratios, self.shapes * (1 - ratios)
        series = np.empty((_TERMS, len(q)))  # of the mixture's density in h
        before, term = np.zeros(densities.shape), densities
        for power in range(1, _TERMS + 1):
            series[power - 1] = term.sum(axis=0)
            before, term = term, ((slope - power) * term - x * before) * (1 / power)
        integral = series / np.arange(1, _TERMS + 1)[:, None]
        h = wanted / series[0]
        for _ in range(5):
            error = h * polyval(h, integral, tensor=False) - wanted
            h -= error / polyval(h, series, tensor=False)
        left_out = (
            (np.abs(series[-1]) + np.abs(term.sum(axis=0) * h)) * np.abs(h) ** _TERMS / _TERMS
        )
        # A longer step could cross a component that is too narrow to show at t.
        is_short = h * h * np.maximum(self.shapes.max(axis=0), 4.0) < 1
        is_settled = is_short & (left_out < 1e-12 * level) & (np.abs(error) < 1e-8 * level)
        return np.where(is_short, start * (1 + h), start), is_settled & (start > 4 * TINY)

    def _searched_quantile(self, q: Floats, start: Floats) -> Floats:
        level = np.minimum(q, 1 - q)

        def tail(t: Floats, columns: Indices, is_upper: Flags) -> Floats:
            chosen = self._columns(columns)
            return chosen._tail(*chosen._densities(t), is_upper, level[columns])

        def slopes(t: Floats, columns: Indices) -> tuple[Floats, Floats]:
            ratios, densities = self._columns(columns)._densities(t)
            changes = densities * self.shapes[:, columns] * (1 - ratios)
            return densities.sum(axis=0), changes.sum(axis=0)

        matters = (self.weights > NEGLIGIBLE * level) & (self.means > 0)
        z = _negligible_score(q)
        low = np.where(matters, self.means * gamma_bound(self.shapes, -z), np.inf).min(axis=0)
        high = np.where(matters, self.means * gamma_bound(self.shapes, z), 0.0).max(axis=0)
        low, high = (np.where(self.is_zero(q), 0.0, bound) for bound in (low, high))
        return continuous_quantile(tail, slopes, q, start, low, high)

    def _whole_tail(self, t: Floats, is_upper: bool) -> Floats:
        tail = self._tail(*self._densities(t), np.full(len(t), is_upper), np.zeros(len(t)))
        return np.minimum(tail, 1.0)

    def _densities(self, t: Floats) -> tuple[Floats, Floats]:
        """t over each component's mean, and the component's weighted density of log θ at log t."""
        ratios = np.fmin(t / self.means, 1e100)
        logs = log_real_peak(self.shapes) + self.shapes * (np.log(ratios) - (ratios - 1))
        return ratios, self.weights * self.shapes * np.exp(logs)

    def _tail(self, ratios: Floats, densities: Floats, is_upper: Flags, level: Floats) -> Floats:
        """P(θ > t) where `is_upper`, and else P(θ ≤ t), from `_densities`, to 1e-14 of `level`.

        On the far side of t from its mean, a component has at most its density over
        shape |ratio - 1|. Where that is negligible, it needs no incomplete Gamma function.
        """
        bound = np.minimum(densities / (self.shapes * np.abs(ratios - 1)), self.weights)
        is_near = ~(bound <= 1e-14 * level) & (self.weights > 0)
        terms = self.weights * ((ratios < 1) == is_upper)
        shapes = np.broadcast_to(self.shapes, terms.shape)[is_near]
        uppers = np.broadcast_to(is_upper, terms.shape)[is_near]
        terms[is_near] = self.weights[is_near] * gamma_tail(
            shapes, shapes * ratios[is_near], uppers
        )
        return terms.sum(axis=0)


def _negligible_score(q: Floats) -> Floats:
    """The z of `gamma_bound` beyond which a tail cannot move the level q."""
    return np.sqrt(-2 * (np.log(np.minimum(q, 1 - q)) + math.log(NEGLIGIBLE)))


def updated(means: Floats, shape: Shape, y: Floats, exposure: Floats) -> Floats:
    """The mean of θ given a count y, if it was Gamma with this mean and shape before."""
    rates = shape / means + exposure
    if np.all(np.isfinite(rates) | (means == 0)):
        return (shape + y) / rates
    return np.where(np.isfinite(rates), (shape + y) / rates, means * (1 + y / shape))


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
    logs = relative_log_counts(low, high, means * exposure, shape)
    counts = low + np.arange(len(logs))[:, None, None]
    shares = np.exp(logs - logs.max(axis=0))
    weights = weights * shares / shares.sum(axis=0)
    size = weights.shape

    def flat(array: Shape) -> Floats:
        return np.broadcast_to(array, size).reshape(-1, len(low))

    return given_counts(flat(weights), flat(means), flat(shape), flat(counts), exposure)
