"""The compiled solver's negative binomial and incomplete kernels, and their proof."""

import math
from itertools import pairwise
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
from support.hard_samples import draw_sample
from support.independent import likelihood_check

import poisson_eb as eb
from poisson_eb.sklearn import PoissonDenoiser
from poisson_eb.solver import dispatch
from poisson_eb.solver.newton import driver
from poisson_eb.solver.newton.certificate import smooth_remainder
from poisson_eb.solver.problem import Problem, Solution
from poisson_eb.solver.rows import rows_of

KINDS = {
    "exact": {"counts": [0, 1, 7, 60, 900], "exposure": [1, 0.2, 0.5, 1, 0.9]},
    "ranges": {"counts": [0, 3, 40, 8], "at_most": [9, 4, 55, 8], "exposure": [0.3, 1, 1, 1]},
    "no zeros": {"counts": [1, 2, 30], "exposure": [1, 0.1, 1], "truncated_below": 1},
    "both": {"counts": [10, 10, 19, 70], "at_most": [10, 15, 19, 70], "truncated_below": 10},
}


@pytest.mark.parametrize("seed", range(16))
def test_random_samples_pass_the_independent_check(seed):
    counts, options = draw_sample(seed, seed % 2 == 0, seed % 4 > 1, seed % 3 == 0)
    counts = counts[:25]
    for name in {"at_most", "exposure", "frequencies"} & set(options):
        options[name] = options[name][:25]
    if "at_most" in options:
        options["at_most"] = np.minimum(options["at_most"], counts + 12)
    fit = eb.fit_prior(counts, "smooth" if seed % 5 else "npmle", solver="newton", **options)
    options.pop("truncated_below", None)
    gap, log_likelihood = likelihood_check(fit.prior, counts, **options)
    assert fit.solver == "newton" and gap - 1e-10 <= fit.gap <= 1e-9
    assert fit.log_likelihood == pytest.approx(log_likelihood, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    "counts",
    [[0] * 40, [10**11] * 3, [0, 1, 1, 2, 3, 10**7], [10**9, 10**9 + 200_000], [0, 10**11]],
)
def test_extreme_counts_get_the_plain_solvers_fit(counts):
    compiled, plain = (eb.fit_prior(counts, "smooth", solver=each) for each in ("newton", "plain"))
    assert compiled.converged and compiled.prior.shape == plain.prior.shape
    assert compiled.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-7)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [0.2, 12.0, 3000.0])
def test_the_gap_and_likelihood_of_a_poor_prior_are_scipys(kind, shape):
    options = dict(KINDS[kind])
    means, weights = np.array([0.7, 9, 52, 950]), np.array([0.4, 0.3, 0.2, 0.1])
    start = Solution(means, weights, math.nan, math.inf, 0)
    found = driver.solve(Problem(rows_of(**options), shape), 1e-10, start, max_iterations=0)
    prior = eb.SmoothPrior(means, weights, shape, truncated_below=options.pop("truncated_below", 0))
    gap, log_likelihood = likelihood_check(prior, **options)
    assert 0.01 < gap <= found.gap + 1e-12 <= 1.001 * gap
    assert found.log_likelihood == pytest.approx(log_likelihood, rel=1e-11)


@pytest.mark.parametrize(
    ("count", "shape", "threshold"),
    [(0, 0.2, 0), (3, 50, 0), (900, 4, 0), (400, 300, 0), (1, 2, 1), (10, 0.5, 10), (14, 80, 10)],
)
def test_the_remainder_bounds_the_sixth_derivative(count, shape, threshold):
    def kernel(s):
        odds = s * s / (shape + s * s)
        *unseen, seen = (factor * odds**y * (1 - odds) ** shape for y, factor in factors)
        return seen / (1 - sum(unseen))

    fixed = SimpleNamespace(shape=shape, dispersion=1 / shape, threshold=threshold, is_proof=True)
    blocks = SimpleNamespace(nearby=[0], low=[0], high=[math.inf], count=[count], exposure=[1])
    near_peak = math.sqrt(count + 1) * np.linspace(0.8, 1.2, 5)
    points = np.sort(np.r_[np.geomspace(0.01, 60, 10), near_peak])
    with mpmath.workdps(80):
        factors = [(y, mpmath.binomial(y + shape - 1, y)) for y in [*range(threshold), count]]
        height, shares = max(kernel(mpmath.mpf(s)) for s in points), []
        for left, right in pairwise(points):
            epsilon = smooth_remainder(fixed, blocks, 1, left, right)
            allowed = epsilon * height * 720 * 20 / (right - left) ** 6
            shares.append(abs(mpmath.diff(kernel, left, 6)) / allowed)
    assert max(shares) <= 1
    assert threshold or max(shares) > 1e-4  # nor is it idle


def counties(size):
    rng = np.random.default_rng(0)
    exposure = rng.lognormal(10, 1.4, size)
    return rng.poisson(exposure * rng.lognormal(-8, 0.4, size)), exposure


def test_the_size_of_the_input_chooses_the_solver():
    def chosen(size, work=None, **options):
        counts, exposure = counties(size)
        rows = rows_of(counts, exposure=exposure, **{k: counts + v for k, v in options.items()})
        return dispatch.choose_solver(Problem(rows, 2.0), work=work)

    assert [chosen(500), chosen(501)] == ["plain", "newton"]
    assert [chosen(600, at_most=spread) for spread in (19, 20, np.inf)] == [
        "newton",
        *["plain"] * 2,
    ]
    for size, solver in ((20_000, "plain"), (30_000, "newton")):
        assert chosen(10, dispatch.work_of(range(size), False)) == solver


def test_both_solvers_give_the_same_estimates():
    counts, exposure = counties(700)
    fits = [eb.fit_prior(counts, "smooth", exposure=exposure, solver=s) for s in ("auto", "plain")]
    assert [fit.solver for fit in fits] == ["newton", "plain"]
    estimates = (fit.prior.posterior_mean(counts, exposure=exposure) for fit in fits)
    np.testing.assert_allclose(*estimates, rtol=1e-4)


def test_a_large_batch_and_many_columns_equal_single_compiled_fits():
    rng = np.random.default_rng(0)
    samples = rng.poisson(rng.gamma(2, 2, (30, 60)))
    singles = [eb.fit_prior(sample, "smooth", solver="newton") for sample in samples]
    assert list(eb.fit_priors(samples, "smooth", threads=2)) == singles
    assert list(eb.fit_priors(samples[:2], "smooth", solver="newton")) == singles[:2]
    assert PoissonDenoiser("smooth").fit(samples.T).fits_ == singles


def test_a_smooth_fit_too_large_for_the_compiled_solver_is_made_by_the_plain_one(monkeypatch):
    def refuse(*_):
        raise driver.CapacityError

    counts, exposure = counties(40)
    monkeypatch.setattr(driver, "_run", refuse)
    fit = eb.fit_prior(counts, "smooth", exposure=exposure, solver="newton")
    assert fit.converged and fit.solver == "plain"
