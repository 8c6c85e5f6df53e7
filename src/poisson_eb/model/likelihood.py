"""Log-probabilities of counts and of ranges of counts, for the solver and for posteriors.

Y is Poisson with a mean that is itself Gamma with this `mean` and `shape`, so negative binomial.
An infinite shape gives the Poisson distribution. A mean may be zero or infinite. Arguments
broadcast and are not checked.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.inputs import Flags, Floats
from poisson_eb.model.poisson import deviance, log_poisson, log_real_peak
from poisson_eb.model.tails import SMALLEST, beta_tail, log_beta_fraction, log_gamma_tail

_SLIVER = 1e-3  # of its tail and of its counts: across such a range, P(Y = y) hardly changes
_POISSON_SHAPE = 1e40  # from here on, rounding hides the difference for any count up to 1e12


def log_count(y: ArrayLike, mean: ArrayLike, shape: float = math.inf) -> Floats:
    """log P(Y = y)."""
    if shape > _POISSON_SHAPE:
        return log_poisson(y, mean)
    return _log_negative_binomial(np.asarray(y, np.float64), np.asarray(mean, np.float64), shape)


def log_range(low: ArrayLike, high: ArrayLike, mean: ArrayLike, shape: float = math.inf) -> Floats:
    """log P(low ≤ Y ≤ high), where `high` may be infinite."""
    low, high, mean = (np.asarray(each, np.float64) for each in (low, high, mean))
    is_range = low < high
    size = np.broadcast_shapes(is_range.shape, mean.shape)
    logs = np.empty(size)
    if not is_range.all():
        logs[...] = log_count(low, mean, shape)
    if is_range.any():
        cells = np.broadcast_to(is_range, size)
        low, high, mean = (np.broadcast_to(each, size)[cells] for each in (low, high, mean))
        with np.errstate(all="ignore"):
            logs[cells] = _log_between(low, high, mean, shape)
    return logs


def log_seen(
    low: ArrayLike,
    high: ArrayLike,
    mean: ArrayLike,
    shape: float = math.inf,
    truncated_below: int = 0,
) -> Floats:
    """log P(low ≤ Y ≤ high | Y ≥ truncated_below). At a mean of 0, Y is `truncated_below`."""
    if not truncated_below:
        return log_range(low, high, mean, shape)
    low = np.maximum(low, float(truncated_below))
    log_visible = log_range(truncated_below, math.inf, mean, shape)
    with np.errstate(invalid="ignore"):
        logs = np.minimum(log_range(low, high, mean, shape) - log_visible, 0.0)
    logs = np.where(np.isneginf(log_visible), np.where(low == truncated_below, 0, -np.inf), logs)
    return np.where(np.less(high, low), -np.inf, logs)


def _log_negative_binomial(y: Floats, mean: Floats, shape: float) -> Floats:
    """As a binomial probability in Loader's deviance form, so that nothing large cancels."""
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


def _log_between(low: Floats, high: Floats, mean: Floats, shape: float) -> Floats:
    """The difference of two tails, taken on the side where they are smaller."""
    is_upper = np.isinf(high) | (low > mean * max(1 - 1 / (3 * shape), 0.0))
    is_upper &= np.isinf(high) | (low > 0)
    if shape < 1:  # the median is far below the mean
        is_upper &= np.isinf(high) | (shape * np.log((low + shape) / (mean + shape)) > -0.7)
    outer = _log_tail(np.where(is_upper, low, high + 1), mean, shape, is_upper)
    inner = _log_tail(np.where(is_upper, high + 1, low), mean, shape, is_upper)
    share = np.where(np.isneginf(inner), 1.0, -np.expm1(inner - outer))
    logs = outer + np.log(share)
    if np.any(thin := ~(share > 0) | ((share < _SLIVER) & (high - low < _SLIVER * low))):
        logs[thin] = np.fmin(_log_sliver(low[thin], high[thin], mean[thin], shape), outer[thin])
    return logs


def _log_sliver(low: Floats, high: Floats, mean: Floats, shape: float) -> Floats:
    """Where the tails would cancel: Gauss's two-point rule for a sum."""
    size = high - low + 1
    points = low / 2 + high / 2 + np.array([[-1], [1]]) * size * np.sqrt((1 - size**-2) / 12)
    logs = _log_negative_binomial(points, mean, min(shape, _POISSON_SHAPE))
    return np.logaddexp(logs[0], logs[1]) + np.log(size / 2)


def _log_tail(y: Floats, mean: Floats, shape: float, is_upper: Flags) -> Floats:
    """log P(Y ≥ y) where `is_upper`, and else log P(Y < y)."""
    is_reached = (y == 0) | (np.isinf(mean) & np.isfinite(y))
    logs = np.where(is_reached == is_upper, 0.0, -np.inf)
    cells = (y > 0) & (y < np.inf) & (mean > 0) & (mean < np.inf)
    if cells.any():
        y, mean, is_upper = y[cells], mean[cells], is_upper[cells]
        if shape > _POISSON_SHAPE:
            logs[cells] = log_gamma_tail(y, mean, ~is_upper)
        else:
            logs[cells] = _log_negative_binomial_tail(y, mean, shape, is_upper)
    return logs


def _log_negative_binomial_tail(y: Floats, mean: Floats, shape: float, is_upper: Flags) -> Floats:
    chance, rest = mean / (shape + mean), shape / (shape + mean)
    tail = beta_tail(y, np.full_like(y, shape), chance, rest, ~is_upper)
    logs = np.log(tail)
    if np.any(far := ~(tail > SMALLEST)):
        y, mean, chance, rest, up = y[far], mean[far], chance[far], rest[far], is_upper[far]
        a, b, x = np.where(up, y, shape), np.where(up, shape, y), np.where(up, chance, rest)
        fraction = log_beta_fraction(a, b, x, np.abs(y - mean) * rest)
        logs[far] = np.log(y) + _log_negative_binomial(y, mean, shape) - fraction
    return logs
