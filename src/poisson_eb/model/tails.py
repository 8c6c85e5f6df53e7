"""Tails of the Gamma and Beta distributions, and so of Poisson and negative binomial counts.

SciPy gives the body. Far out its values underflow, and its lower Gamma tail loses all accuracy
beyond 4.5 standard deviations once the shape is in the millions. There a continued fraction takes
over, which converges the faster the farther out it is. Arguments are flat arrays of one length.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.inputs import Flags, Floats
from poisson_eb.model.poisson import deviance, log_real_peak

SMALLEST = 1e-250  # a tail below this is not taken from SciPy
_LARGE_SHAPE = 1e5
#: The terms of a continued fraction. At z standard deviations, its error is about exp(-2 z √depth).
_DEPTH = 30


def log_gamma_slope(shape: ArrayLike, x: ArrayLike) -> Floats:
    """log(x^shape exp(-x) / Γ(shape)), the log-density of log x under Gamma(shape, 1)."""
    return np.log(shape) + log_real_peak(shape) - deviance(shape, x)


def gamma_tail(shape: Floats, x: Floats, is_upper: Flags) -> Floats:
    """P(X > x) where `is_upper`, and else P(X ≤ x), for X ~ Gamma(shape, 1)."""
    tail = _scipy_gamma_tail(shape, x, is_upper)
    if shape.size and shape.max() > _LARGE_SHAPE:
        far = (shape > _LARGE_SHAPE) & (shape - x > 4 * np.sqrt(shape))
        lower = np.exp(_log_far_lower(shape[far], x[far]))
        tail[far] = np.where(is_upper[far], 1 - lower, lower)
    return tail


def log_gamma_tail(shape: Floats, x: Floats, is_upper: Flags) -> Floats:
    """The logarithm of `gamma_tail`, also where that underflows."""
    tail = gamma_tail(shape, x, is_upper)
    logs = np.log(tail)
    is_far = (tail < SMALLEST) & (x > 0) & (x < np.inf)
    for fraction, far in (
        (_log_far_upper, is_far & is_upper),
        (_log_far_lower, is_far & ~is_upper),
    ):
        if far.any():
            logs[far] = fraction(shape[far], x[far])
    return logs


def beta_tail(a: Floats, b: Floats, x: Floats, rest: Floats, is_upper: Flags) -> Floats:
    """P(X > x) where `is_upper`, and else P(X ≤ x), for X ~ Beta(a, b).

    `rest` is 1 - x. Only the smaller of the two is used, since it has the more correct digits.
    """
    from scipy.special import betainc, betaincc

    swap = x > rest
    a, b, x = np.where(swap, b, a), np.where(swap, a, b), np.minimum(x, rest)
    is_upper = is_upper != swap
    tail = betainc(a, b, x)
    small = is_upper & ~(tail < 0.99)  # betaincc is several times slower
    tail = np.where(is_upper, 1 - tail, tail)
    tail[small] = betaincc(a[small], b[small], x[small])
    return tail


def log_beta_fraction(a: Floats, b: Floats, x: Floats, gap: Floats) -> Floats:
    """The log of the ratio of x^a (1 - x)^b / B(a, b) to the Beta's far lower tail at x.

    `gap` is a - (a + b) x. This is the continued fraction of DiDonato and Morris (1992), in which
    nothing cancels.
    """

    def above(m: int) -> Floats:
        width = a + (2 * m - 1)
        return m * ((a + (m - 1)) / width) * ((a + b + (m - 1)) * x / width) * ((b - m) * x)

    def below(m: int) -> Floats:
        middle = m * (b - m) * x / (a + (2 * m - 1)) if m else 0.0
        return m + middle + (a + m) / (a + (2 * m + 1)) * (gap + 1 + m * (2 - x))

    return _log_fraction(above, below)


def _scipy_gamma_tail(shape: Floats, x: Floats, is_upper: Flags) -> Floats:
    from scipy.special import gammainc, gammaincc

    tail = np.empty(x.shape)
    for function, cells in ((gammaincc, is_upper), (gammainc, ~is_upper)):
        tail[cells] = function(shape[cells], x[cells])
    return np.minimum(tail, 1.0)


def _log_far_upper(a: Floats, x: Floats) -> Floats:
    """The log of a Gamma's far upper tail, by Legendre's continued fraction."""
    fraction = _log_fraction(lambda m: m * (a - m), lambda m: x - a + (2 * m + 1))
    return log_gamma_slope(a, x) - fraction


def _log_far_lower(a: Floats, x: Floats) -> Floats:
    """The log of a Gamma's far lower tail, as the limit of b Beta(a, b) for a large b."""
    b = np.full_like(a, 1e300)
    return log_gamma_slope(a, x) - log_beta_fraction(a, b, x / b, a - x)


def _log_fraction(above: Callable[[int], Floats], below: Callable[[int], Floats]) -> Floats:
    """log(below(0) + above(1) / (below(1) + above(2) / ...))."""
    value = below(_DEPTH)
    for m in range(_DEPTH, 0, -1):
        value = below(m - 1) + above(m) / value
    return np.log(value)
