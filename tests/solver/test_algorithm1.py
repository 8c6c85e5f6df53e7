import numpy as np
import pytest
from scipy import stats

from poisson_eb import fit_prior
from poisson_eb.solver.algorithm1 import _merge, _stationary_points, algorithm1
from poisson_eb.solver.distances import EXPONENTS

COUNTS = np.array([0, 1, 2, 3, 4, 6, 9])
SEEN = np.array([40, 25, 14, 9, 6, 4, 2])


@pytest.mark.parametrize("method", EXPONENTS)
def test_it_comes_near_the_exact_fit(method):
    prior, rounds = algorithm1(COUNTS, SEEN / 100, EXPONENTS[method])
    exact = fit_prior(COUNTS, method, frequencies=SEEN).prior
    np.testing.assert_allclose(prior.posterior_mean(COUNTS), exact.posterior_mean(COUNTS), 0.02)
    assert 1 <= rounds <= 15
    assert prior.weights.min() >= 0.001
    assert prior.weights.sum() == pytest.approx(1)
    assert np.all(np.diff(prior.atoms) > 0)


def test_the_roots_are_where_the_directional_derivative_turns():
    slopes, theta = np.array([3, 1, 0.5, 4, 1, 0.1, 9]), np.linspace(0, 12, 12_001)
    rises = np.diff(slopes @ stats.poisson.pmf(COUNTS[:, None], theta)) > 0
    turns = theta[1:-1][rises[1:] != rises[:-1]]
    assert len(turns) >= 2
    np.testing.assert_allclose(np.sort(_stationary_points(COUNTS, slopes)), turns, atol=1e-3)


def test_zero_is_a_root_when_no_count_is_below_two():
    # 2 Poi(3; θ) has the derivative θ² (3 - θ) exp(-θ) / 3.
    np.testing.assert_allclose(_stationary_points(np.array([3]), np.array([2.0])), [3, 0, 0])


def test_merging_does_not_chain():
    atoms, weights = _merge(np.array([0.018, 0, 0.006, 0.012, 1]), np.full(5, 0.2))
    np.testing.assert_allclose(atoms, [0.003, 0.015, 1])
    np.testing.assert_allclose(weights, [0.4, 0.4, 0.2])


@pytest.mark.parametrize("count", [0, 5, 170])
def test_equal_counts_give_a_point_mass(count):
    prior, _ = algorithm1([count], [1.0], 2.0)
    np.testing.assert_allclose(prior.atoms, [count], atol=0.01)


def test_an_atom_lighter_than_the_threshold_is_lost_and_the_rest_still_fitted():
    prior, _ = algorithm1([1, 30], [0.9995, 0.0005], 1.0)
    assert prior.atoms[-1] < 2
    assert prior.pmf(1) == pytest.approx(np.exp(-1), rel=0.01)


@pytest.mark.parametrize(
    ("counts", "shares", "cause"),
    [
        ([3, 171], [0.5, 0.5], "overflows above 170"),
        ([0, 170], [0.9999, 0.0001], "polynomial overflow"),
        ([0, 120], [0.9999, 0.0001], "no probability"),
    ],
)
def test_counts_that_it_cannot_handle_are_refused(counts, shares, cause):
    with pytest.raises(ValueError, match=cause):
        algorithm1(counts, shares, 1.0)
