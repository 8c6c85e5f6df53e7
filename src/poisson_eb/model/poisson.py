"""The Poisson probability in the deviance form of Loader (2000), accurate for counts of any size.

The textbook ``y log θ - θ - log y!`` loses twelve digits to cancellation at y = 1e11.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.inputs import Floats

_SMALL_PEAKS = np.array([math.log(y**y / math.factorial(y)) - y for y in range(16)])
_STIRLING_SERIES = (1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
_ATANH_SERIES = tuple(1 / power for power in range(17, 1, -2))


def log_poisson(y: ArrayLike, mean: ArrayLike) -> Floats:
    """log Poi(y; mean) for whole y ≥ 0 and mean ≥ 0, which broadcast and are not checked."""
    return log_peak(y) - deviance(y, mean)


def log_peak(y: ArrayLike) -> Floats:
    """log Poi(y; y), the largest value that log Poi(y; θ) takes."""
    y = np.asarray(y, dtype=np.float64)
    size = len(_SMALL_PEAKS)
    small = _SMALL_PEAKS[np.minimum(y, size - 1).astype(np.intp)]
    return np.where(y < size, small, _stirling(np.maximum(y, size)))


def log_real_peak(y: ArrayLike) -> Floats:
    """`log_peak` for any real y ≥ 0, with Γ(y + 1) for y!."""
    from scipy.special import gammaln, xlogy

    y = np.asarray(y, dtype=np.float64)
    size = len(_SMALL_PEAKS)
    peaks = np.asarray(_stirling(np.maximum(y, size)))
    is_small = y < size
    small = y[is_small]
    peaks[is_small] = xlogy(small, small) - small - gammaln(small + 1)
    return peaks


def _stirling(y: Floats) -> Floats:
    """`log_peak` by Stirling's series, which is exact to rounding from y = 16 on."""
    inverse = 1 / y
    return 0.5 * np.log(inverse / math.tau) - inverse * _horner(_STIRLING_SERIES, inverse**2)


def deviance(y: ArrayLike, mean: ArrayLike, excess: Floats | None = None) -> Floats:
    """y log(y / mean) - y + mean, which is log Poi(y; y) - log Poi(y; mean).

    `excess` is y - mean, for a caller that knows it better than a subtraction would.
    """
    y, mean = np.asarray(y, dtype=np.float64), np.asarray(mean, dtype=np.float64)
    with np.errstate(all="ignore"):
        excess = y - mean if excess is None else excess
        log_ratio = np.log(y / mean)
        log_ratio = np.where(np.isinf(log_ratio), np.log(y) - np.log(mean), log_ratio)
        spread = (excess / 2) / (y / 2 + mean / 2)
        near = spread * (excess + 2 * spread**2 * _horner(_ATANH_SERIES, spread**2) * y)
        value = np.where(np.abs(spread) < 0.1, near, y * log_ratio - excess)
    return np.where((y == 0) | np.isinf(mean), mean, value)


def _horner(coefficients: tuple[float, ...], x: Floats) -> Floats:
    """The polynomial with these coefficients, the highest power first."""
    total = coefficients[0] * x
    for coefficient in coefficients[1:-1]:
        total += coefficient
        total *= x
    return total + coefficients[-1]
