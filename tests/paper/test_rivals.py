import numpy as np
import pytest
from scipy import optimize, stats

from poisson_eb.paper.estimators import erm_rule, gamma_rule


@pytest.mark.parametrize(("shape", "scale"), [(4, 2), (0.05, 30), (0.7, 0.3), (300, 1), (1, 1e9)])
def test_gamma_rule_is_the_bayes_rule_of_the_fit_by_scipy(shape, scale):
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.gamma(shape, scale, 400))

    def loss(logs):
        a, s = np.exp(logs)
        return -stats.nbinom.logpmf(counts, a, 1 / (1 + s)).mean()

    options = {"xatol": 1e-8, "fatol": 1e-13}
    best = optimize.minimize(loss, np.log([shape, scale]), method="Nelder-Mead", options=options)
    a, s = np.exp(best.x)
    np.testing.assert_allclose(gamma_rule(counts), (counts + a) * s / (1 + s), rtol=1e-5)


@pytest.mark.parametrize("counts", [[0, 0, 0], [7], [4, 5, 6], [0, 2], [0, 0, 0, 1]])
def test_gamma_rule_gives_the_mean_where_counts_are_not_overdispersed(counts):
    assert gamma_rule(counts).tolist() == [np.mean(counts)] * len(counts)


def test_gamma_rule_leaves_the_mean_gradually():
    counts = np.repeat([0, 2], [100_001, 100_000])
    assert 0 < np.ptp(gamma_rule(counts)) < 1e-4


@pytest.mark.parametrize(
    "counts",
    [
        [0, 0],
        [5],
        [3, 3, 9],
        [0, 2, 2, 3, 7, 8, 8, 20],
        *np.random.default_rng(0).geometric(0.2, (4, 30)),
    ],
)
def test_erm_rule_solves_its_convex_problem(counts):
    import cvxpy as cp

    counts = np.array(counts)
    g = cp.Variable(counts.max() + 2)  # g[y + 1] is the rule at y
    risk = cp.sum_squares(g[counts + 1]) - 2 * counts @ g[counts]
    cp.Problem(cp.Minimize(risk), [cp.diff(g) >= 0, g[0] >= -1]).solve(cp.CLARABEL)
    np.testing.assert_allclose(erm_rule(counts), g.value[counts + 1], atol=1e-3)


def test_erm_rule_needs_no_table_up_to_the_largest_count():
    assert erm_rule([10**15, 0, 1]).tolist() == [1e15, 0.5, 0.5]
