"""The proved bound on the joint gap, against the maximum of D that plain SciPy finds."""

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from scipy import ndimage, optimize, special, stats

from poisson_eb import ConvergenceWarning, fit_joint_prior
from poisson_eb.solver.distances import EXPONENTS
from poisson_eb.solver.joint import certificate, newton
from poisson_eb.solver.joint.problem import ZERO, JointIterate, JointProblem


def sample(n, d, seed=0):
    rng = np.random.default_rng(seed)
    return rng.poisson(rng.gamma(2, 1, (n, 1)) + rng.gamma(1, 1, (n, d)))


def iterate_of(counts, atoms, weights, method="npmle", upper=np.inf):
    rows, seen = np.unique(counts, axis=0, return_counts=True)
    problem = JointProblem(rows.astype(float), seen / seen.sum(), EXPONENTS[method], upper)
    return JointIterate(problem, np.maximum(np.sqrt(atoms), ZERO), weights / weights.sum())


def gradient_function(counts, atoms, weights, method="npmle"):
    """D at each row of an array of θ, from the prior and SciPy alone."""
    rows, seen = np.unique(counts, axis=0, return_counts=True)

    def log_kernel(theta):
        logs = special.xlogy(rows, theta[:, None]) - theta[:, None] - special.gammaln(rows + 1)
        return logs.sum(axis=2)

    log_f = special.logsumexp(log_kernel(atoms).T, b=weights / weights.sum(), axis=1)
    log_a = EXPONENTS[method] * (np.log(seen) - log_f)
    log_a -= special.logsumexp(log_a + log_f)
    return lambda theta: np.exp(log_kernel(theta) + log_a).sum(axis=1)


def scipy_gap(counts, atoms, weights, method="npmle", upper=np.inf):
    """Climb D from the atoms and from each peak on a grid that reaches past the counts."""
    function = gradient_function(counts, atoms, weights, method)
    ends = np.sqrt(np.minimum(counts.max(axis=0) + 2, upper))
    grid = np.stack(np.meshgrid(*np.linspace(0, ends, 18).T), axis=-1)
    values = function(grid.reshape(-1, len(ends)) ** 2).reshape(grid.shape[:-1])
    starts = [*grid[values == ndimage.maximum_filter(values, 3)], *np.sqrt(atoms)]
    options = {"jac": "3-point", "bounds": [(0, end) for end in ends], "tol": 1e-14}
    climbs = [optimize.minimize(lambda s: -function(s[None] ** 2)[0], s, **options) for s in starts]
    return -min(climb.fun for climb in climbs) - 1


@pytest.mark.parametrize(
    ("columns", "method", "upper"),
    [(2, "npmle", np.inf), (2, "chi2", 5), (3, "npmle", np.inf), (3, "hellinger", (9, 2, 99))],
)
def test_a_fit_is_proved_and_a_slightly_damaged_one_is_rejected(columns, method, upper):
    counts = sample(40, columns)
    fit = fit_joint_prior(counts, method, upper=upper)
    assert fit.proved and fit.converged
    atoms, weights = fit.prior.atoms, fit.prior.weights
    assert 0 <= fit.gap - scipy_gap(counts, atoms, weights, method, upper) < 2e-11
    is_heaviest = weights == weights.max()
    moved = atoms * (1 - 1e-5 * is_heaviest[:, None]), weights
    reweighted = atoms, weights * (1 + 1e-6 * is_heaviest)
    for prior in (moved, reweighted):
        proof = certificate.prove(iterate_of(counts, *prior, method, upper), 1e-9)
        assert proof.gap > 1e-8
        assert 0 <= proof.gap - scipy_gap(counts, *prior, method, upper) < 2e-11


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_is_the_maximum_for_a_prior_that_is_far_from_optimal(seed):
    rng = np.random.default_rng(seed)
    columns, method = 2 + seed % 2, list(EXPONENTS)[seed % 3]
    counts = rng.poisson(rng.uniform(0, rng.choice([1, 8, 40], columns), (15, columns)))
    upper = rng.choice([0.7, 6, np.inf], columns)
    prior = np.minimum(counts[:6] + rng.random((6, columns)), upper), rng.random(6)
    proof = certificate.prove(iterate_of(counts, *prior, method, upper), 1e-9)
    highest = 1 + scipy_gap(counts, *prior, method, upper)
    assert highest <= 1 + proof.gap <= highest * (1 + 1e-10)
    at_its_point = gradient_function(counts, *prior, method)(proof.highest[None] ** 2)
    assert at_its_point == pytest.approx(highest, rel=1e-9)


@pytest.mark.parametrize(("extra", "upper"), [([30, 0], np.inf), ([400, 2], 4)])
def test_each_cells_polynomial_is_the_gradient_function(extra, upper):
    """The second case has a count far above `upper`, whose kernel is steep at the top."""
    counts = np.vstack([sample(100, 2), extra])
    prior = fit_joint_prior(counts, upper=upper).prior
    iterate = iterate_of(counts, prior.atoms, prior.weights, upper=upper)
    function = gradient_function(counts, prior.atoms, prior.weights)
    x = np.vstack([np.random.default_rng(0).uniform(-1, 1, (20, 2)), [1, 1], [-1, -1]])
    cells = list(certificate._cover(iterate))
    assert len(cells) > 5
    for low, high, rows in cells:
        polynomial = chebyshev.chebval2d(*x.T, certificate._interpolate(iterate, low, high, rows))
        expected = function((low + (high - low) * (x + 1) / 2) ** 2)
        np.testing.assert_allclose(polynomial, expected, rtol=0, atol=1e-12)


def test_the_proof_finds_the_peaks_that_a_poor_search_misses(monkeypatch):
    counts = sample(300, 2, seed=1)
    best = fit_joint_prior(counts)
    monkeypatch.setattr(newton, "data_starts", lambda problem: np.empty((0, 2)))
    monkeypatch.setattr(newton, "scattered_starts", lambda mixture: np.empty((0, 2)))
    mended = fit_joint_prior(counts)
    assert mended.proved and mended.converged
    assert mended.log_likelihood == pytest.approx(best.log_likelihood, abs=300e-9)
    monkeypatch.setattr(newton, "prove", lambda mixture, tol: None)
    misled = fit_joint_prior(counts)
    assert misled.converged and not misled.proved
    assert misled.log_likelihood < best.log_likelihood - 1e-4


def test_a_nearly_exact_fit_of_a_smooth_prior_is_proved():
    """With a huge sample, D is within 1e-6 of 1 over a wide region."""
    rows = np.indices((12, 12)).reshape(2, -1).T
    seen = np.round(1e7 * stats.nbinom.pmf(rows, 2, 0.7).prod(axis=1))
    fit = fit_joint_prior(rows, frequencies=seen)
    assert fit.proved and fit.converged


def test_rare_events_are_proved_although_a_whole_surface_is_optimal():
    counts = np.repeat(np.eye(4, 3), [3, 2, 1, 60], axis=0)
    fit = fit_joint_prior(counts)
    assert fit.proved and fit.converged
    prior = np.array([[0.05, 0.02, 0.01], [0.01, 0.01, 0.002]]), np.ones(2)
    proof = certificate.prove(iterate_of(counts, *prior), 1e-9)
    assert 0 <= proof.gap - scipy_gap(counts, *prior) < 2e-11


@pytest.mark.parametrize(("columns", "proved"), [(1, True), (2, True), (3, True), (4, False)])
def test_proved_says_which_kind_the_gap_is(columns, proved):
    fit = fit_joint_prior(sample(8, columns))
    assert fit.converged and fit.proved is proved


def test_a_proof_that_gives_up_leaves_the_gap_of_the_search(monkeypatch):
    monkeypatch.setattr(certificate, "_MAX_CELLS", 4)
    fit = fit_joint_prior(sample(60, 2))
    assert fit.converged and not fit.proved


def test_a_tolerance_below_rounding_is_not_claimed():
    with pytest.warns(ConvergenceWarning, match="gap"):
        fit = fit_joint_prior([[0, 1], [1, 3], [8, 14]], tol=1e-15)
    assert fit.proved and not fit.converged and fit.gap < 1e-13
