"""Quantiles of many distributions at once, each found from its smaller tail."""

from collections.abc import Callable

import numpy as np

from poisson_eb.model.distinct import Indices
from poisson_eb.model.inputs import Flags, Floats

#: Given x, the indices of some distributions and flags: P(X > x) where flagged, and else P(X ≤ x).
Tail = Callable[[Floats, Indices, Flags], Floats]
#: Given x and the indices of some distributions: the density of log X at log x, and its derivative.
Slopes = Callable[[Floats, Indices], tuple[Floats, Floats]]

TINY, HUGE = float(np.finfo(np.float64).tiny), float(np.finfo(np.float64).max)
NEGLIGIBLE = 1e-17  # a share of a tail probability that is lost in rounding
#: Once a tail's relative error is below this, one more step of Halley's leaves about its cube.
_CLOSE = 1e-4
_FAST_STEPS = 20  # after these only bisection is tried, which ends within 64 more


def mixed(
    tail: Callable[..., Floats], weights: Floats, q: Floats, *arguments: Floats | Flags
) -> Floats:
    """The tail probability of each column's mixture, Σ weights · tail(*arguments).

    Terms that are too small to move the quantile at the level q are not computed.
    """
    matters = weights > NEGLIGIBLE * np.minimum(q, 1 - q)
    tails = np.zeros(weights.shape)
    tails[matters] = tail(*(np.broadcast_to(each, weights.shape)[matters] for each in arguments))
    return np.sum(weights * tails, axis=0)


def count_quantile(tail: Tail, q: Floats, mean: Floats, sd_of_mean: Floats) -> Floats:
    """The smallest whole z with P(Z ≤ z) ≥ q, by bisection between Cantelli's bounds.

    Z is Poisson, and its own mean has this mean and standard deviation.
    """
    sd = np.hypot(np.sqrt(mean), sd_of_mean)
    odds = np.sqrt(q) / np.sqrt(1 - q)
    low = np.fmax(np.floor(mean - sd / odds) - 1, -1)
    high = np.ceil(mean + sd * odds)
    while True:
        middle = np.floor(low / 2 + high / 2)
        (open_,) = np.nonzero((low < middle) & (middle < high))
        if not open_.size:
            return high
        level = q[open_]
        mass = tail(middle[open_], open_, level > 0.5)
        reached = np.where(level > 0.5, mass <= 1 - level, mass >= level)
        high[open_[reached]] = middle[open_[reached]]
        low[open_[~reached]] = middle[open_[~reached]]


def continuous_quantile(
    tail: Tail, slopes: Slopes, q: Floats, start: Floats, low: Floats, high: Floats
) -> Floats:
    """The x with P(X ≤ x) = q between two bounds, or 0 if it is too small for a float.

    Halley's method solves for log x in the logarithm of the tail, which is nearly straight far
    out. A step that leaves the bounds gives way to bisection.
    """
    low, high = np.clip(low, TINY, HUGE), np.clip(high, TINY, HUGE)
    result = np.fmin(np.fmax(start, low), high)
    open_ = np.arange(len(q))
    for round_ in range(_FAST_STEPS + 70):
        x, is_upper = result[open_], q[open_] > 0.5
        sign = np.where(is_upper, -1.0, 1.0)
        mass = tail(x, open_, is_upper)
        error = sign * np.log(mass / np.minimum(q[open_], 1 - q[open_]))
        below = low[open_] = np.where(error < 0, x, low[open_])
        above = high[open_] = np.where(error < 0, high[open_], x)
        density, change = slopes(x, open_)
        newton = -error * mass / density
        bend = newton * (change / density - sign * density / mass) / 2
        step = x * np.exp(newton / (1 + np.clip(bend, -0.5, 1.0)))
        is_inside = (below <= step) & (step <= above)
        is_close = is_inside & (np.abs(error) < _CLOSE) & (np.abs(bend) < _CLOSE)
        is_useful = (below < step) & (step < above) & (round_ < _FAST_STEPS)
        middle = np.clip(np.sqrt(below) * np.sqrt(above), below, above)
        result[open_] = np.where(is_close | is_useful, step, middle)
        open_ = open_[~is_close & (above - below > 1e-15 * above)]
        if not open_.size:
            break
    return np.where(result < 2 * TINY, 0.0, result)


def gamma_guess(q: Floats, mean: Floats, sd: Floats) -> Floats:
    """Roughly the quantile of the Gamma distribution with these moments (Wilson and Hilferty)."""
    from scipy.special import ndtri

    third = sd / mean / 3
    return mean * np.maximum(1 - third**2 + ndtri(q) * third, 0.1) ** 3


def gamma_bound(shape: Floats | float, z: Floats) -> Floats:
    """A bound on a Gamma's quantile, as a multiple of its mean.

    At most exp(-z²/2) of the distribution lies above it if z ≥ 0, or below it if z < 0.
    """
    reach = np.abs(z) / np.sqrt(shape)
    reach = reach + reach**2 / 2
    return np.where(z < 0, np.exp(-reach), 1 + reach)
