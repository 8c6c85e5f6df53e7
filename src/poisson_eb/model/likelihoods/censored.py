"""The likelihood of a censored count, which is only known to lie in a range."""

import math

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.inputs import Flags, Floats
from poisson_eb.model.likelihoods.exact import (
    POISSON_SHAPE,
    Shape,
    exact_kernel,
    log_count,
    log_negative_binomial,
)
from poisson_eb.model.likelihoods.kernel import FLOOR, Derivatives, Majorant
from poisson_eb.model.tails import SMALLEST, beta_tail, log_beta_fraction, log_gamma_tail

#: A range of at most this many counts is short: its kernel is a sum over them.
SHORT = 20
#: In that sum, the odds mean / (1 + mean / shape) are cut at this, to keep it from overflowing.
MOST_ODDS = 1e15

#: A range is narrow if it holds less than this share of its tail, and spans less than this share
#: of its lowest count. P(Y = y) then hardly changes across it.
_NARROW = 1e-3
_CANCELS = 0.01  # a smaller probability loses too many digits if found from its complement
_FAR = np.exp2(np.exp2(np.arange(-16, 19) / 2))[:, None]  # factors from 1.003 to 1e154
_LOG_ROUNDING = -37.0  # the log of a probability that vanishes when it is subtracted from 1


def log_range(low: ArrayLike, high: ArrayLike, mean: ArrayLike, shape: Shape = math.inf) -> Floats:
    """log P(low ≤ Y ≤ high), where `high` may be infinite. Arguments broadcast."""
    low, high, mean = (np.asarray(each, np.float64) for each in (low, high, mean))
    is_range = low < high
    size = np.broadcast_shapes(is_range.shape, mean.shape, np.shape(shape))
    logs = np.empty(size)
    if not is_range.all():
        logs[...] = log_count(low, mean, shape)
    if is_range.any():
        cells = np.broadcast_to(is_range, size)
        low, high, mean = (np.broadcast_to(each, size)[cells] for each in (low, high, mean))
        with np.errstate(all="ignore"):
            logs[cells] = _log_between(low, high, mean, _shape_at(shape, cells))
    return logs


def log_at_least(threshold: int, mean: Floats, shape: Shape) -> Floats:
    """log P(Y ≥ threshold). For a low threshold, 1 - P(Y < threshold) is quicker than a tail."""
    if threshold > SHORT:
        return log_range(threshold, math.inf, mean, shape)
    log_zero = -mean if np.all(shape > POISSON_SHAPE) else -shape * np.log1p(mean / shape)
    if threshold == 1:
        return np.log(-np.expm1(log_zero))
    log_below = log_zero + log_short_sum(np.zeros(()), np.array(threshold - 1.0), mean, shape)
    logs = np.log(np.maximum(-np.expm1(log_below), _CANCELS / 2))
    if np.any(is_small := logs < math.log(_CANCELS)):
        logs[is_small] = log_range(threshold, math.inf, mean[is_small], _shape_at(shape, is_small))
    return logs


def log_short_sum(low: Floats, high: Floats, mean: Floats, shape: Shape) -> Floats:
    """log P(low ≤ Y ≤ high) - log P(Y = low), for at most `SHORT` counts and a finite mean."""
    odds = np.minimum(mean / (1 + mean / shape), MOST_ODDS)
    total = np.ones(odds.shape)
    for step in range(int((high - low).max()), 0, -1):
        count = low + step  # P(count) / P(count - 1) is the odds times this factor
        total *= odds * ((count <= high) * (1 + (count - 1) / shape) / count)
        total += 1
    return np.log(total)


def relative_log_counts(low: Floats, high: Floats, mean: Floats, shape: Shape) -> Floats:
    """log P(Y = low + c) - log P(Y = low) for c = 0, 1, ... along a new first axis.

    It is -inf beyond `high`. The shape is finite.
    """
    steps = np.arange(np.max(high - low) + 1)[:, None, None]
    before = low + steps[:-1]
    factors = np.where(before < high, np.log((before + shape) / (before + 1)), -np.inf)
    logs = np.zeros((len(steps), *mean.shape))
    logs[1:] = np.cumsum(factors, axis=0) - steps[1:] * np.log1p(shape / mean)
    return logs


def _shape_at(shape: Shape, chosen: Flags) -> Shape:
    """The shapes of the chosen entries, or the one shape that all share."""
    return np.broadcast_to(shape, chosen.shape)[chosen] if np.ndim(shape) else shape


def _log_between(low: Floats, high: Floats, mean: Floats, shape: Shape) -> Floats:
    """`log_range` as the difference of two tails, taken on the side where they are smaller."""
    is_upper = np.isinf(high) | (low > mean * np.maximum(1 - 1 / (3 * shape), 0.0))
    is_upper &= np.isinf(high) | (low > 0)
    if np.any(shape < 1):  # the median is far below the mean
        is_past_median = shape * np.log((low + shape) / (mean + shape)) > -0.7
        is_upper &= np.isinf(high) | (shape >= 1) | is_past_median
    outer = _log_tail(np.where(is_upper, low, high + 1), mean, shape, is_upper)
    inner = _log_tail(np.where(is_upper, high + 1, low), mean, shape, is_upper)
    share = np.where(np.isneginf(inner), 1.0, -np.expm1(inner - outer))
    logs = outer + np.log(share)
    if np.any(thin := ~(share > 0) | ((share < _NARROW) & (high - low < _NARROW * low))):
        narrow = _log_narrow(low[thin], high[thin], mean[thin], _shape_at(shape, thin))
        logs[thin] = np.fmin(narrow, outer[thin])
    return logs


def _log_narrow(low: Floats, high: Floats, mean: Floats, shape: Shape) -> Floats:
    """`log_range` where the two tails would cancel, by Gauss's two-point rule for a sum."""
    size = high - low + 1
    points = low / 2 + high / 2 + np.array([[-1], [1]]) * size * np.sqrt((1 - size**-2) / 12)
    logs = log_negative_binomial(points, mean, np.minimum(shape, POISSON_SHAPE))
    return np.logaddexp(logs[0], logs[1]) + np.log(size / 2)


def _log_tail(y: Floats, mean: Floats, shape: Shape, is_upper: Flags) -> Floats:
    """log P(Y ≥ y) where `is_upper`, and else log P(Y < y)."""
    is_reached = (y == 0) | (np.isinf(mean) & np.isfinite(y))
    logs = np.where(is_reached == is_upper, 0.0, -np.inf)
    cells = (y > 0) & (y < np.inf) & (mean > 0) & (mean < np.inf)
    if cells.any():
        y, mean, is_upper = y[cells], mean[cells], is_upper[cells]
        if np.all(shape > POISSON_SHAPE):
            logs[cells] = log_gamma_tail(y, mean, ~is_upper)
        else:
            logs[cells] = _log_negative_binomial_tail(y, mean, _shape_at(shape, cells), is_upper)
    return logs


def _log_negative_binomial_tail(y: Floats, mean: Floats, shape: Shape, is_upper: Flags) -> Floats:
    """`_log_tail` for a finite shape. A continued fraction takes over where SciPy's underflows."""
    chance, rest = mean / (shape + mean), shape / (shape + mean)
    tail = beta_tail(y, np.broadcast_to(shape, y.shape), chance, rest, ~is_upper)
    logs = np.log(tail)
    if np.any(far := ~(tail > SMALLEST)):
        y, mean, chance, rest, up = y[far], mean[far], chance[far], rest[far], is_upper[far]
        shape = _shape_at(shape, far)
        a, b, x = np.where(up, y, shape), np.where(up, shape, y), np.where(up, chance, rest)
        fraction = log_beta_fraction(a, b, x, np.abs(y - mean) * rest)
        logs[far] = np.log(y) + log_negative_binomial(y, mean, shape) - fraction
    return logs


class Censored:
    """The kernel k(μ) = P(low ≤ Y ≤ high), where `high` may be infinite.

    In u = log μ, P(Y ≥ a) has the derivative a P(Y = a). Since k = P(Y ≥ low) - P(Y ≥ high + 1),
    all its derivatives come from the kernels of the two exact counts `low` and `high + 1`.
    """

    def __init__(self, low: Floats, high: Floats, exposure: Floats, shape: float) -> None:
        self.low, self.high, self.exposure, self.shape = low, high, exposure, shape
        self._is_open = np.isinf(high)
        past = np.where(self._is_open, 0.0, high + 1)  # a P(Y = a) is 0 for a = 0
        self._at_low, self._at_past = (exact_kernel(end, exposure, shape) for end in (low, past))
        with np.errstate(divide="ignore"):
            self._log_low, self._log_past = np.log(low), np.log(past)

    def logs(self, means: Floats) -> Floats:
        return log_range(self.low, self.high, means * self.exposure, self.shape)

    def derivatives(self, means: Floats) -> Derivatives:
        logs = self.logs(means)
        at_low, at_past = self._at_low.derivatives(means), self._at_past.derivatives(means)
        gain = _ratio(self._log_low + at_low.logs, logs)
        loss = _ratio(self._log_past + at_past.logs, logs)
        return Derivatives(logs, gain - loss, gain * at_low.first - loss * at_past.first)

    def turning_points(self) -> tuple[Floats, Floats]:
        means, widths = zip(
            self._at_low.turning_points(), self._at_past.turning_points(), strict=True
        )
        return np.concatenate(means), np.concatenate(widths)

    def search_range(self) -> tuple[float, float]:
        highest = self._at_past.search_range()[1]
        if self._is_open.any():
            highest = max(highest, self._saturation())
        return max(self._at_low.search_range()[0], FLOOR), highest

    def curvature_bound(self) -> float:
        return max(self._at_low.curvature_bound(), self._at_past.curvature_bound())

    def majorant(self, low: Floats, high: Floats, radius: float) -> Majorant:
        """The j-th derivative of k is the (j - 1)-th of the two terms a P(Y = a)."""
        at_low, at_past = (end.majorant(low, high, radius) for end in (self._at_low, self._at_past))
        radii = np.minimum(at_low.radius, at_past.radius)
        slopes = np.logaddexp(self._log_low + at_low.log_size, self._log_past + at_past.log_size)
        return Majorant(slopes + np.log(radii), radii)

    def _saturation(self) -> float:
        """A mean from which every open range has probability 1 to within rounding.

        By Chernoff's bound, P(Y ≤ a) is at most P(Y = a) over the peak of that probability.
        """
        low, exposure = np.maximum(self.low[self._is_open], 1.0), self.exposure[self._is_open]
        at_low, peaks = exact_kernel(low, exposure, self.shape), low / exposure
        means = peaks.max() * _FAR
        is_short = (at_low.logs(means) - at_low.logs(peaks)).max(axis=1) > _LOG_ROUNDING
        return float(means[min(int(is_short.sum()), len(means) - 1), 0])


class ShortRange(Censored):
    """The same kernel for at most `SHORT` counts, whose sum is quicker than two tails."""

    def logs(self, means: Floats) -> Floats:
        sums = log_short_sum(self.low, self.high, means * self.exposure, self.shape)
        return self._at_low.logs(means) + sums


class AtLeast(Censored):
    """The same kernel for open ranges that all start at one count."""

    def logs(self, means: Floats) -> Floats:
        return log_at_least(int(self.low[0]), means * self.exposure, self.shape)


def _ratio(log_slope: Floats, logs: Floats) -> Floats:
    """A term of k's derivative, divided by k.

    It is capped, because far in a tail, where k is negligible, the logs have too few digits for it.
    """
    return np.exp(np.minimum(log_slope - logs, 100.0))
