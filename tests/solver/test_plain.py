"""The plain solver against the compiled one and SciPy, and its kernels against their contract."""

import math
import subprocess
import sys

import numpy as np
import pytest
from support import independent
from support.hard_samples import draw_sample

import poisson_eb as eb
from poisson_eb.model.likelihoods import ORDER
from poisson_eb.solver.plain import certificate, iterate
from poisson_eb.solver.plain.objective import Objective
from poisson_eb.solver.plain.quadratic import minimise
from poisson_eb.solver.problem import Problem, Solution
from poisson_eb.solver.rows import rows_of

#: Arguments of `rows_of` that between them reach every kernel.
KINDS = {
    "exact": {"counts": [0, 1, 7, 60], "exposure": [1, 0.2, 0.5, 1]},
    "short": {"counts": [0, 3, 40], "at_most": [9, 4, 55], "exposure": [0.3, 1, 1]},
    "long": {"counts": [0, 5, 7], "at_most": [30, 90, np.inf], "exposure": [1, 0.5, 1]},
    "no zeros": {"counts": [1, 2, 30], "exposure": [1, 0.1, 1], "truncated_below": 1},
    "both": {"counts": [3, 3, 9, 12], "at_most": [3, 5, 9, np.inf], "truncated_below": 3},
}
each_kind = pytest.mark.parametrize("kind", KINDS)
each_shape = pytest.mark.parametrize("shape", [0.4, 12.0, math.inf])


@pytest.mark.parametrize("method", ["npmle", "hellinger", "chi2"])
@pytest.mark.parametrize("seed", range(25, 37))
def test_the_two_solvers_agree(method, seed):
    counts, options = draw_sample(seed, exposure=method == "npmle" and seed % 3 == 0)
    if seed % 2:
        options["upper"] = np.quantile(counts / options.get("exposure", 1), 0.98) + 0.1
    plain, tuned = (eb.fit_prior(counts, method, solver=s, **options) for s in ("plain", "newton"))
    assert (plain.solver, plain.converged) == ("plain", True)
    exposure = options.get("exposure")
    first, second = (fit.prior.log_pmf(counts, exposure=exposure) for fit in (plain, tuned))
    assert np.average((first - second) ** 2, weights=options.get("frequencies")) < 1e-8
    assert independent.gap(plain.prior, counts, method, **options) <= plain.gap + 1e-12


def test_an_atom_can_leave_the_end_of_the_range():
    counts, options = draw_sample(26)
    fit = eb.fit_prior(counts, solver="plain", **options)
    assert fit.converged and 0 < counts.max() - fit.prior.atoms[-1] < 0.1


@each_kind
@each_shape
def test_kernels_match_scipy_and_their_own_derivatives(kind, shape):
    rows, means, step = rows_of(**KINDS[kind]), np.geomspace(0.01, 80, 25)[:, None], 1e-4
    for kernel, part in Objective(Problem(rows, shape)).blocks:
        logs, first, second = kernel.derivatives(means)
        ends, expected = (rows.counts[part], rows.at_most[part]), means * rows.exposure[part]
        wanted = independent.log_recorded(*ends, expected, shape, rows.truncated_below)
        np.testing.assert_allclose(logs, wanted, atol=1e-10)
        down, up = (np.exp(kernel.logs(means * np.exp(u)) - logs) for u in (-step, step))
        np.testing.assert_allclose(first, (up - down) / (2 * step), rtol=1e-4, atol=1e-6)
        np.testing.assert_allclose(second, (up - 2 + down) / step**2, rtol=1e-4, atol=1e-4)
        assert np.all(second - first**2 >= -kernel.curvature_bound() * means - 1e-9)


@each_kind
@each_shape
def test_the_majorant_bounds_the_sixth_derivative(kind, shape):
    step = 0.02
    means = np.exp(np.arange(-5, 6, step))[:, None]
    for kernel, _ in Objective(Problem(rows_of(**KINDS[kind]), shape)).blocks:
        # A sixth difference is the sixth derivative somewhere among its points.
        differences = np.diff(np.exp(kernel.logs(means)), ORDER, axis=0)
        log_size, radius = kernel.majorant(means[:-ORDER], means[ORDER:], 1.0)
        bound = math.factorial(ORDER) * np.exp(log_size) * (step / radius) ** ORDER
        assert np.all(np.abs(differences) <= bound + 1e-12)


@each_kind
@each_shape
def test_the_proof_bounds_the_gap_of_a_poor_prior_closely(kind, shape):
    options = dict(KINDS[kind])
    rows, means, weights = rows_of(**options), np.array([0.7, 9, 45]), np.array([0.5, 0.3, 0.2])
    seen = {"truncated_below": options.pop("truncated_below", 0)}
    smooth = shape < math.inf
    prior = (
        eb.SmoothPrior(means, weights, shape, **seen)
        if smooth
        else eb.Prior(means, weights, **seen)
    )
    true_gap, _ = independent.likelihood_check(prior, **options)
    proof = certificate.prove(Objective(Problem(rows, shape)).at(means, weights), 1e-9)
    assert 0.01 < true_gap <= proof.gap + 1e-12 <= 1.11 * true_gap


def test_the_proof_finds_what_the_search_misses(monkeypatch):
    counts = [0, 0, 1, 5, 6, 20, 22, 60]
    monkeypatch.setattr(iterate, "peaks", lambda mixture: np.empty(0))
    start = Solution(np.array([14.0]), np.ones(1), 0.0, math.inf, 0)
    solution = iterate.solve(Problem(rows_of(counts)), 1e-9, start)
    assert solution.log_likelihood == pytest.approx(eb.fit_prior(counts).log_likelihood, abs=1e-8)


def test_a_fit_that_runs_out_of_steps_warns_with_a_true_gap(monkeypatch):
    counts = [0, 0, 1, 5, 6, 20, 22, 60]
    monkeypatch.setattr(iterate, "MAX_ITERATIONS", 1)
    with pytest.warns(eb.ConvergenceWarning, match="stopped at a gap"):
        fit = eb.fit_prior(counts, solver="plain")
    assert not fit.converged and fit.gap >= independent.gap(fit.prior, counts) > 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_the_quadratic_programme_matches_scipy(seed):
    from scipy.optimize import nnls

    rng = np.random.default_rng(seed)
    matrix, target, start = rng.normal(size=(30, 12)), rng.normal(size=30), rng.random(12).round()
    found = minimise(matrix.T @ matrix, matrix.T @ (matrix @ start - target), start)
    np.testing.assert_allclose(found, nnls(matrix, target)[0], atol=1e-10)


def test_plain_and_smooth_fits_need_no_compiler():
    code = """
import sys, poisson_eb as eb
eb.fit_prior([0, 1, 9], "chi2", solver="plain")
assert "scipy" not in sys.modules and "numba" not in sys.modules
import scipy.special  # which from SciPy 1.18 on loads scipy.linalg itself
needed = set(sys.modules)
eb.fit_prior([0, 1, 9], "smooth", exposure=[1, 2, 3])
eb.fit_priors([[0, 1, 9]], "smooth").posterior_mean([2])
assert not {"numba", "scipy.optimize", "scipy.stats", "scipy.linalg"} & (set(sys.modules) - needed)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def unequal_rows():
    rng = np.random.default_rng(3)
    exposure = rng.lognormal(4, 2, 450)
    return rng.poisson(exposure * rng.beta(2, 40, len(exposure))), exposure


@pytest.mark.parametrize("shape", [100.0, math.inf])
def test_the_table_gives_the_profile_that_the_kernels_give(shape):
    counts, exposure = unequal_rows()
    problem = Objective(Problem(rows_of(counts, exposure=exposure), shape))
    mixture = problem.at(problem.inner_grid[::2], np.ones(len(problem.inner_grid[::2])))
    means, profile = mixture.on_grid
    assert problem.table is not None and np.all(np.diff(means) >= 0)
    np.testing.assert_allclose(profile, mixture.derivatives(means), rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("method", ["npmle", "smooth"])
def test_a_problem_too_large_for_a_table_has_the_same_fit(method, monkeypatch):
    counts, exposure = unequal_rows()
    tabulated = eb.fit_prior(counts, method, exposure=exposure, solver="plain")
    monkeypatch.setattr("poisson_eb.solver.plain.objective._MOST_TABULATED", 0)
    large = eb.fit_prior(counts, method, exposure=exposure, solver="plain")
    first, second = (f.prior.posterior_mean(counts, exposure=exposure) for f in (tabulated, large))
    assert large.converged and first == pytest.approx(second, rel=1e-5)
