"""The SIMD `exp` and logarithms, against mpmath and NumPy."""

import math

import mpmath
import numba
import numpy as np

from poisson_eb.solver.newton import simd
from poisson_eb.solver.newton.jit import OPTIONS, vector


@numba.njit(**OPTIONS)
def fill(x, result):
    for i in range(0, len(x), simd.WIDTH):
        simd.store(vector(result, 0), i, simd.exp(simd.load(vector(x, 0), i)))


def exp(x):
    padded = np.pad(np.asarray(x, float), (0, -len(x) % simd.WIDTH))
    result = np.empty_like(padded)
    fill(padded, result)
    return result[: len(x)]


def test_exp_agrees_with_numpy_over_its_whole_range():
    x = np.random.default_rng(0).uniform(simd.SMALLEST_EXPONENT, 700, 200_000)
    np.testing.assert_allclose(exp(x), np.exp(x), rtol=1e-15)


def test_exp_keeps_fifteen_digits_where_its_series_is_longest():
    halfway = (np.arange(-476, 20) + 0.5) * math.log(2)
    x = np.concatenate([halfway - 1e-9, halfway + 1e-9, -np.logspace(-300, 0, 50)])
    with mpmath.workdps(40):
        errors = [abs(ours / mpmath.exp(at) - 1) for at, ours in zip(x, exp(x), strict=True)]
    assert max(errors) < 1e-15


def test_exp_is_one_at_zero_and_zero_below_its_range():
    x = [0, simd.SMALLEST_EXPONENT, -746, -1e15, -1e300, -np.inf]
    assert exp(x).tolist() == [1, 0, 0, 0, 0, 0]


@numba.njit(**OPTIONS)
def fill_logs(x, logs, shifted_logs):
    for i in range(0, len(x), simd.WIDTH):
        pack = simd.load(vector(x, 0), i)
        simd.store(vector(logs, 0), i, simd.log(pack + 1.0))
        simd.store(vector(shifted_logs, 0), i, simd.log1p(pack))


def test_the_logarithms_agree_with_numpy_near_one_and_far_from_it():
    rng = np.random.default_rng(0)
    x = np.r_[10 ** rng.uniform(-150, 150, 4000), rng.uniform(-1, 3, 40_000)]
    logs = np.empty((2, len(x)))
    fill_logs(x, *logs)
    np.testing.assert_allclose(logs, [np.log(x + 1), np.log1p(x)], rtol=1e-15)
