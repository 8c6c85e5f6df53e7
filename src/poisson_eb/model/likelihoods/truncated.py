"""The likelihood of a count that was recorded only because it reached a threshold."""

import math

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.inputs import Floats
from poisson_eb.model.likelihoods.censored import (
    MOST_ODDS,
    SHORT,
    log_at_least,
    log_range,
    log_short_sum,
)
from poisson_eb.model.likelihoods.exact import Shape, relative_log_count
from poisson_eb.model.likelihoods.kernel import FLOOR, ORDER, Derivatives, Kernel, Majorant


def log_seen(
    low: ArrayLike,
    high: ArrayLike,
    mean: ArrayLike,
    shape: Shape = math.inf,
    truncated_below: int = 0,
) -> Floats:
    """log P(low ≤ Y ≤ high | Y ≥ truncated_below), which covers every kind of row.

    At a mean of 0 it takes the limit, in which Y equals `truncated_below`. Arguments broadcast.
    """
    if not truncated_below:
        return log_range(low, high, mean, shape)
    low = np.maximum(low, float(truncated_below))
    log_visible = log_range(truncated_below, math.inf, mean, shape)
    with np.errstate(invalid="ignore"):
        logs = np.minimum(log_range(low, high, mean, shape) - log_visible, 0.0)
    logs = np.where(np.isneginf(log_visible), np.where(low == truncated_below, 0, -np.inf), logs)
    return np.where(np.less(high, low), -np.inf, logs)


def relative_log_seen(
    low: Floats, high: Floats, mean: Floats, shape: Shape, truncated_below: int
) -> Floats:
    """`log_seen` up to a term that depends on the row alone, by a quicker way where there is one.

    The arguments are as in `relative_log_count`, and no range starts below the threshold.
    """
    is_short = np.max(high - low) < SHORT and np.max(shape) < MOST_ODDS
    if not is_short or np.isinf(mean).any() or (truncated_below and not mean.all()):
        return log_seen(low, high, mean, shape, truncated_below)
    logs = relative_log_count(low, mean, shape)
    if np.any(low < high):
        logs += log_short_sum(low, high, mean, shape)
    if truncated_below:
        logs -= log_at_least(truncated_below, mean, shape)
    return logs


class Truncated:
    """The kernel k(μ) = N(μ) / S(μ).

    N is the kernel `recorded`, of the row as if there were no threshold. S is the kernel `seen`,
    the probability P(Y ≥ threshold) that the row's unit is seen at all.
    """

    def __init__(self, recorded: Kernel, seen: Kernel, threshold: int) -> None:
        self.recorded, self.seen, self.threshold = recorded, seen, threshold

    def logs(self, means: Floats) -> Floats:
        return self.recorded.logs(means) - self.seen.logs(means)

    def derivatives(self, means: Floats) -> Derivatives:
        top, bottom = self.recorded.derivatives(means), self.seen.derivatives(means)
        first = top.first - bottom.first
        second = top.second - bottom.second - 2 * first * bottom.first
        return Derivatives(top.logs - bottom.logs, first, second)

    def turning_points(self) -> tuple[Floats, Floats]:
        means, widths = zip(self.recorded.turning_points(), self.seen.turning_points(), strict=True)
        return np.concatenate(means), np.concatenate(widths)

    def search_range(self) -> tuple[float, float]:
        # S rises with μ, so dividing by it moves every peak down.
        return FLOOR, self.recorded.search_range()[1]

    def curvature_bound(self) -> float:
        return self.recorded.curvature_bound()  # log S is concave

    def majorant(self, low: Floats, high: Floats, radius: float) -> Majorant:
        """By Leibniz's rule for k S = N, with k ≤ 1 and S at least its value at `low`.

        In units of a common radius, let n and s bound the Taylor coefficients of N / S(low) and
        S / S(low). Those of k are then at most (n + s k) (1 + s)^(j - 1).
        """
        radius = min(radius, 0.5 / self.threshold)  # S may grow as fast as μ^threshold
        top, bottom = (part.majorant(low, high, radius) for part in (self.recorded, self.seen))
        log_seen = self.seen.logs(low)
        log_n, log_s = top.log_size - log_seen, bottom.log_size - log_seen
        # k at `low`, plus the most that the slope of N can add within the interval.
        rise = log_n + np.log((np.log(high / low) + 1e-15) / top.radius)
        log_k = np.minimum(np.logaddexp(self.recorded.logs(low) - log_seen, rise), 0.0)
        log_size = np.logaddexp(log_n, log_s + log_k) + (ORDER - 1) * np.logaddexp(0.0, log_s)
        return Majorant(log_size, np.minimum(top.radius, bottom.radius))
