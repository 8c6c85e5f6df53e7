import mpmath
import numpy as np
import pytest

from poisson_eb.model.poisson import log_poisson


def exact(y, mean):
    with mpmath.workdps(60):
        y, mean = mpmath.mpf(y), mpmath.mpf(mean)
        return float(y * mpmath.log(mean) - mean - mpmath.loggamma(y + 1))


@pytest.mark.parametrize("y", [0, 1, 2, 7, 15, 16, 17, 100, 12345, 10**9 + 7, 10**11, 10**15])
def test_matches_sixty_digit_arithmetic(y):
    centre = max(y, 1)
    near = centre + np.sqrt(centre) * np.linspace(-0.9, 30, 40)
    means = np.concatenate([near, centre * np.geomspace(0.5, 2, 41), [5e-324, 1e-9, 1e20, 1e300]])
    np.testing.assert_allclose(log_poisson(y, means), [exact(y, m) for m in means], rtol=3e-14)


def test_a_mean_of_zero_is_a_point_mass():
    assert log_poisson([0, 1, 10**11], 0.0).tolist() == [0.0, -np.inf, -np.inf]


def test_extremes_are_never_nan():
    logs = log_poisson(np.array([0, 1, 1e308])[:, None], [0, 5e-324, 1, 1e308, np.inf])
    assert np.all(logs <= 0)
