"""The rule for the shape of a smooth prior."""

import math

import numpy as np
import pytest
from scipy import stats

from poisson_eb import fit_prior
from poisson_eb.solver.plain.iterate import solve
from poisson_eb.solver.problem import Problem
from poisson_eb.solver.rows import rows_of


@pytest.mark.parametrize("shape", [0.2, 3, 40])
def test_the_shape_has_the_best_penalised_likelihood(shape):
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.gamma(shape, 3 / shape, 400))
    rows = rows_of(counts)

    def score(each):
        return solve(Problem(rows, each), 1e-7).log_likelihood - 3 * math.log(3 + each)

    assert fit_prior(counts, "smooth").prior.shape == max(2 ** np.arange(-3, 8, 0.5), key=score)


@pytest.mark.parametrize("far", [[120], [300], [900], [200, 5000]])
@pytest.mark.parametrize("small", [0.1, 5, 20])
def test_a_far_count_among_many_alike_keeps_nearly_its_exact_interval(far, small):
    counts = np.append(np.random.default_rng(0).poisson(small, 20_000), far)
    prior = fit_prior(counts, "smooth").prior
    for y in far:
        low, high = prior.posterior_quantile(y, [0.025, 0.975])
        exact = stats.gamma.ppf([0.025, 0.975], [y, y + 1])
        assert [low, high] == pytest.approx(exact, rel=0.025)
        assert high - low > 0.9 * (exact[1] - exact[0])


def test_large_counts_that_are_alike_are_given_a_large_shape():
    counts = np.random.default_rng(0).poisson([5] * 600 + [400] * 400)
    assert fit_prior(counts, "smooth").prior.shape > 1000


def test_the_climb_ends_on_large_counts_that_are_spread_out():
    rng = np.random.default_rng(0)
    prior = fit_prior(rng.poisson(rng.uniform(0, 1e6, 300)), "smooth").prior
    assert len(prior.means) < 80


def test_components_that_fit_the_noise_in_large_counts_do_not_raise_the_shape():
    rng = np.random.default_rng(0)
    theta = rng.lognormal(3, 2, 3000)
    counts = rng.poisson(theta)
    prior = fit_prior(counts, "smooth").prior
    low, high = prior.posterior_quantile(counts, [[0.025], [0.975]])
    assert len(prior.means) < 20 and np.mean((low <= theta) & (theta <= high)) > 0.92
