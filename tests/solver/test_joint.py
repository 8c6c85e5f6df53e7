import pickle

import numpy as np
import pytest
from scipy import optimize, special, stats
from scipy.spatial.distance import pdist

from poisson_eb import ConvergenceWarning, JointPrior, fit_joint_prior, fit_prior
from poisson_eb.solver.distances import EXPONENTS


def sample(n, d, seed=0):
    rng = np.random.default_rng(seed)
    return rng.poisson(rng.gamma(2, 1, (n, 1)) + rng.gamma(1, 1, (n, d)))


def log_kernel(rows, theta):
    return stats.poisson.logpmf(rows[:, None, :], theta).sum(axis=2)


def log_slopes(fit, counts):
    """The distinct rows, and log(a / Σ a f) at each, from the prior and plain SciPy alone."""
    rows, seen = np.unique(counts, axis=0, return_counts=True)
    log_f = special.logsumexp(log_kernel(rows, fit.prior.atoms) + np.log(fit.prior.weights), axis=1)
    log_a = EXPONENTS[fit.method] * (np.log(seen) - log_f)
    return rows, log_a - special.logsumexp(log_a + log_f)


def gap_on_a_grid(fit, counts, points=700):
    rows, logs = log_slopes(fit, counts)
    ends = np.minimum(fit.upper or np.inf, rows.max(axis=0) + 2)
    first, second = (
        stats.poisson.pmf(column[:, None], end * np.linspace(0, 1, points) ** 2)
        for column, end in zip(rows.T, ends, strict=True)
    )
    return ((first.T * np.exp(logs)) @ second).max() - 1


@pytest.mark.parametrize("method", EXPONENTS)
@pytest.mark.parametrize("upper", [None, 4, (np.inf, 2.5)])
def test_no_point_of_a_dense_grid_beats_the_gap(method, upper):
    counts = sample(400, 2)
    fit = fit_joint_prior(counts, method, upper=upper)
    assert fit.converged
    assert -1e-4 < gap_on_a_grid(fit, counts) <= fit.gap + 1e-11
    assert pdist(np.sqrt(fit.prior.atoms)).min() > 0.03
    assert np.all(fit.prior.atoms <= (upper or np.inf))


def test_the_gap_of_an_early_stop_is_the_grids():
    counts = sample(1000, 2)
    fit = fit_joint_prior(counts, tol=0.2)
    assert fit.gap > 1e-4
    assert gap_on_a_grid(fit, counts, 1500) == pytest.approx(fit.gap, abs=2e-5)


def test_a_convex_solver_on_a_grid_comes_close_from_below():
    cvxpy = pytest.importorskip("cvxpy")
    counts = sample(60, 2)
    rows, seen = np.unique(counts, axis=0, return_counts=True)
    grid = (np.indices((36, 36)).reshape(2, -1).T / 35) ** 2 * rows.max(axis=0)
    weights = cvxpy.Variable(len(grid), nonneg=True)
    likelihood = seen @ cvxpy.log(np.exp(log_kernel(rows, grid)) @ weights)
    best = cvxpy.Problem(cvxpy.Maximize(likelihood), [cvxpy.sum(weights) == 1]).solve("CLARABEL")
    assert best - 1e-5 <= fit_joint_prior(counts).log_likelihood <= best + 0.1


@pytest.mark.parametrize("method", EXPONENTS)
def test_random_ascents_find_nothing_higher_in_five_dimensions(method):
    counts = sample(100, 5)
    fit = fit_joint_prior(counts, method)
    rows, logs = log_slopes(fit, counts)
    logs -= special.gammaln(rows + 1).sum(axis=1)

    def depth(theta):
        terms = np.exp(logs + rows @ np.log(theta) - theta.sum())
        return -np.log(terms.sum()), 1 - terms @ rows / terms.sum() / theta

    starts = np.random.default_rng(1).gamma(rows[:60] + 1)
    found = [optimize.minimize(depth, x, jac=True, bounds=[(1e-12, 50)] * 5).fun for x in starts]
    assert fit.converged
    assert -1e-7 < -min(found) <= 1e-9


@pytest.mark.parametrize("method", EXPONENTS)
def test_one_column_is_the_univariate_fit_and_so_is_a_second_column_of_zeros(method):
    counts = sample(500, 1)
    expected = fit_prior(counts[:, 0], method, upper=8)
    alone = fit_joint_prior(counts, method, upper=8)
    assert alone.prior.marginal(0) == expected.prior
    padded = fit_joint_prior(np.column_stack([counts, 0 * counts]), method, upper=8)
    np.testing.assert_allclose(padded.prior.atoms[:, 0], expected.prior.atoms, atol=1e-3)
    assert padded.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-4)
    assert not padded.prior.atoms[:, 1].any()


def test_order_and_frequencies_change_nothing():
    counts = sample(100, 2)
    rows, seen = np.unique(counts, axis=0, return_counts=True)
    tallied = fit_joint_prior([*rows, [99, 99]], frequencies=[*seen, 0])
    assert tallied == fit_joint_prior(counts[::-1].astype(float))
    assert pickle.loads(pickle.dumps(tallied)) == tallied


@pytest.mark.parametrize(
    ("counts", "options", "atoms", "weights"),
    [
        ([[3, 0, 7]], {}, [[3, 0, 7]], [1]),
        ([[0, 0]] * 4, {}, [[0, 0]], [1]),
        ([[50, 60], [70, 55]], {"upper": 2}, [[2, 2]], [1]),
        ([[0, 10**9], [10**9, 5]], {}, [[0, 1e9], [1e9, 5]], [0.5, 0.5]),
        ([[1, 1], [900, 0]], {"frequencies": [10**9, 1]}, [[1, 1], [900, 0]], [1, 1e-9]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_degenerate_samples_have_their_obvious_fits(counts, options, atoms, weights):
    fit = fit_joint_prior(counts, **options)
    np.testing.assert_allclose(fit.prior.atoms, atoms, rtol=1e-9)
    np.testing.assert_allclose(fit.prior.weights, weights, rtol=1e-8)


@pytest.mark.parametrize("method", EXPONENTS)
@pytest.mark.parametrize("upper", [None, 0.5])
@pytest.mark.filterwarnings("error")
def test_a_far_outlier(method, upper):
    counts = np.vstack([sample(100, 2), [100_000, 0]])
    fit = fit_joint_prior(counts, method, upper=upper)
    rows, logs = log_slopes(fit, counts)
    places = np.vstack([fit.prior.atoms, np.minimum(rows, upper or np.inf)])
    assert special.logsumexp(log_kernel(rows, places).T + logs, axis=1).max() < 2e-9


def test_a_miss_warns(monkeypatch):
    monkeypatch.setattr("poisson_eb.solver.joint.newton._MAX_ROUNDS", 1)
    with pytest.warns(ConvergenceWarning, match="gap"):
        assert not fit_joint_prior(sample(300, 2)).converged


@pytest.mark.parametrize(
    ("counts", "options", "cause"),
    [
        ([1, 2], {}, "two-dimensional"),
        ([[1, -2]], {}, r"counts\[0, 1\] is negative"),
        ([[1, 2]], {"method": "kl"}, "unknown method"),
        ([[1, 2]], {"upper": [1, 2, 3]}, "one number or 2"),
        ([[1, 2]], {"upper": [1, np.nan]}, "not a positive number"),
        ([[1, 2]], {"frequencies": [1, 2]}, "1 rows, but there are 2"),
        ([[1, 2]], {"frequencies": [0]}, "all zero"),
        ([[1, 2]], {"tol": 0}, "tol"),
        ([[1, 10**10]], {}, "above the limit"),
        (np.ones((3, 11)), {}, "11 columns"),
        (np.arange(60_000).reshape(-1, 2), {}, "30,000 distinct rows"),
        (np.arange(8000).reshape(-1, 2) ** 2, {}, "too widely spread"),
    ],
)
def test_bad_arguments_and_limits_are_named(counts, options, cause):
    with pytest.raises(ValueError, match=cause):
        fit_joint_prior(counts, **options)


def test_the_prior_matches_plain_scipy():
    prior, y = JointPrior([[4, 1], [0, 2.5], [4, 9]], [0.5, 0.2, 0.3]), sample(50, 2)
    terms = np.exp(log_kernel(y, prior.atoms)) * prior.weights
    np.testing.assert_allclose(prior.pmf(y), terms.sum(axis=1))
    np.testing.assert_allclose(prior.posterior_mean(y), terms @ prior.atoms / prior.pmf(y)[:, None])
    assert prior.marginal(0).weights.tolist() == [0.2, 0.8]
    assert prior.posterior_mean([0, 10**11]).tolist() == [4, 9]
    assert prior.pmf(np.empty((0, 2))).shape == (0,)
    with pytest.raises(ValueError, match="2 counts on its last axis"):
        prior.pmf([1, 2, 3])


def test_an_impossible_count_still_has_an_estimate():
    prior = JointPrior([[0, 3], [3, 0]], [0.5, 0.5])
    assert prior.pmf([1, 5]) == 0
    np.testing.assert_allclose(prior.posterior_mean([[1, 5], [2, 2]]), [[0, 3], [1.5, 1.5]])
