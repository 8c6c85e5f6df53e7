"""Log-probabilities of counts and ranges, against 80-digit arithmetic."""

import math

import mpmath
import numpy as np
import pytest

from poisson_eb.model.likelihoods import log_count, log_range, log_seen, relative_log_seen
from poisson_eb.model.tails import gamma_tail

SHAPES = [1e-8, 0.3, 1, 7.5, 1e4, 1e13, 1e30, math.inf]
MEANS = [1e-30, 0.02, 3, 40, 2e3, 1e9, 1e200]


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(80):
        yield


def exact_log(y, mean, shape):
    y, mean, shape = map(mpmath.mpf, (y, mean, shape))
    if mpmath.isinf(shape):
        return y * mpmath.log(mean) - mean - mpmath.loggamma(y + 1)
    ways = mpmath.loggamma(y + shape) - mpmath.loggamma(shape) - mpmath.loggamma(y + 1)
    return ways - y * mpmath.log1p(shape / mean) - shape * mpmath.log1p(mean / shape)


def exact_sum(low, high, mean, shape):
    term, total, mean = mpmath.exp(exact_log(low, mean, shape)), 0, mpmath.mpf(mean)
    for y in range(low, high + 1):
        total += term
        term *= mean / (y + 1) * (1 + y / mpmath.mpf(shape)) / (1 + mean / shape)
    return total


@pytest.mark.parametrize("shape", SHAPES)
def test_a_count(shape):
    for y in (0, 1, 15, 16, 2100, 10**9 + 40_000, 10**13):
        expected = [float(exact_log(y, mean, shape)) for mean in MEANS]
        assert log_count(y, MEANS, shape) == pytest.approx(expected, rel=1e-12, abs=1e-13)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_finite_range(shape):
    for low, high in ((0, 0), (0, 9), (1, 2), (5, 60), (1990, 2050), (10**9 - 2, 10**9 + 9)):
        expected = [float(mpmath.log(exact_sum(low, high, mean, shape))) for mean in MEANS]
        assert log_range(low, high, MEANS, shape) == pytest.approx(expected, rel=1e-10, abs=1e-10)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("low", [1, 7, 300])
def test_an_open_range(shape, low):
    for mean in MEANS:
        tail = 1 - exact_sum(0, low - 1, mean, shape)
        if tail < 1e-30:
            tail = exact_sum(low, low + 300, mean, shape)
        expected = pytest.approx(float(mpmath.log(tail)), rel=1e-11, abs=1e-13)
        assert log_range(low, math.inf, mean, shape) == expected


@pytest.mark.parametrize("shape", [2e5, 1e9, 1e13])
@pytest.mark.parametrize("z", [-30, -5, -4.1, -3.9, 1, 5, 30])
def test_gamma_tails_of_large_shapes(shape, z):
    """SciPy's lower tail is wrong here from 4.5 standard deviations on."""
    x, a = shape + z * math.sqrt(shape), mpmath.mpf(shape)
    step = mpmath.sqrt(a) / z
    with mpmath.workdps(30):
        height = (a - 1) * mpmath.log(x) - x - mpmath.loggamma(a)
        area = mpmath.quad(
            lambda u: mpmath.exp((a - 1) * mpmath.log1p(u * step / x) - u * step),
            [0, 8, 50],
            method="gauss-legendre",
        )
        expected = float(mpmath.exp(height) * area * abs(step))
    found = gamma_tail(np.array([shape]), np.array([x]), np.array([z > 0]))
    assert found == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize("shape", [0.5, math.inf])
def test_means_of_zero_and_infinity(shape):
    low, high = np.array([[0, 0, 2, 2, 3, 3], [0, 9, 2, math.inf, 3, math.inf]])
    assert np.exp(log_range(low, high, 0, shape)).tolist() == [1, 1, 0, 0, 0, 0]
    assert np.exp(log_seen(low, high, 0, shape, 2)).tolist() == [0, 1, 1, 1, 0, 0]
    for threshold in (0, 2):
        seen = np.exp(log_seen(low, high, math.inf, shape, threshold))
        assert seen.tolist() == [0, 0, 0, 1, 0, 1]


@pytest.mark.parametrize("threshold", [0, 1, 7, 20, 21])
@pytest.mark.parametrize("width", [0, 9])
@pytest.mark.parametrize("shape", [0.125, 30.0, 1e7, np.array([[0.5], [3], [900], [1], [40]])])
def test_the_quick_form_differs_by_a_term_of_the_row_alone(shape, width, threshold):
    low = threshold + np.array([0.0, 1, 30, 5000])
    means = np.outer([1e-6, 0.3, 6, 90, 1e5], [1, 0.5, 2, 1])
    given = low, low + np.minimum(width, [9, 0, 3, 9]), means, shape, threshold
    logs = log_seen(*given)
    differences = relative_log_seen(*given) - logs
    assert np.all(np.abs(differences - np.median(differences, axis=0)) < 1e-11 * (1 - logs))
