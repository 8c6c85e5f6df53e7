"""The solver for many rows with unequal exposures, against SciPy and the compiled solver."""

import numpy as np
import pytest
from scipy.optimize import nnls
from scipy.stats import poisson

import poisson_eb as eb
from poisson_eb.solver import dispatch, starts
from poisson_eb.solver.large import iterate, panels, quadratic, table
from poisson_eb.solver.large.certificate import Derivative
from poisson_eb.solver.problem import Problem
from poisson_eb.solver.rows import Rows, checked_upper, rows_of
from tests.support import independent


def clicks(n, seed=0):
    rng = np.random.default_rng(seed)
    exposure = np.ceil(rng.lognormal(7, 3, n))
    return rng.poisson(exposure * rng.beta(2, 40, n)), exposure


def spread(n, decades, rates, seed=0):
    rng = np.random.default_rng(seed)
    exposure = 10 ** rng.uniform(*decades, n)
    return rng.poisson(exposure * rates(rng, n)), exposure


SAMPLES = {
    "clicks": clicks(400),
    "six decades": spread(200, (0, 6), lambda rng, n: rng.gamma(2, 1, n)),
    "many zeros": spread(400, (-1, 3), lambda rng, n: rng.gamma(2, 1, n) * (rng.random(n) < 0.5)),
    "three rates": spread(400, (0, 4), lambda rng, n: rng.choice([1, 1.1, 50], n)),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_the_fit_is_optimal_and_that_of_the_compiled_solver(name, monkeypatch):
    counts, exposure = SAMPLES[name]
    fits = []
    for is_large in (True, False):
        monkeypatch.setattr(dispatch, "_suits_large", lambda *_, answer=is_large: answer)
        fits.append(eb.fit_prior(counts, exposure=exposure))
    large, compiled = fits
    assert (large.solver, compiled.solver) == ("large", "newton") and large.prior != compiled.prior
    assert independent.gap(large.prior, counts, exposure=exposure) - 1e-11 <= large.gap <= 1e-9
    assert large.log_likelihood == pytest.approx(compiled.log_likelihood, abs=1e-6)
    assert (large.prior.atoms[0] == 0) == (compiled.prior.atoms[0] == 0)


def is_large(counts, exposure, frequencies=None, upper=None):
    rows = rows_of(counts, frequencies, exposure)
    return dispatch.choose_solver(Problem(rows, upper=checked_upper(upper, rows.unit))) == "large"


def test_a_sample_that_is_large_by_itself_passes_the_independent_check():
    counts, exposure = spread(2600, (0, 4.5), lambda rng, n: rng.gamma(2, 1, n))
    assert is_large(counts, exposure)
    fit = eb.fit_prior(counts, exposure=exposure)
    assert independent.gap(fit.prior, counts, exposure=exposure) - 1e-11 <= fit.gap <= 1e-9


def test_a_start_from_pooled_rows_saves_steps_and_ends_at_the_same_fit(monkeypatch):
    counts, exposure = spread(20_000, (-0.5, 0.5), lambda rng, n: rng.gamma(2, 1, n))
    pooled = eb.fit_prior(counts, exposure=exposure)
    monkeypatch.setattr(starts, "POOLED_ROWS", 10**9)
    direct = eb.fit_prior(counts, exposure=exposure)
    assert pooled.converged
    assert pooled.iterations < direct.iterations
    assert pooled.log_likelihood == pytest.approx(direct.log_likelihood, abs=20_000 * 1e-9)


def test_pools_take_a_large_fit_from_the_large_solver_unless_rows_reach_many_atoms(monkeypatch):
    counts, exposure = spread(8000, (-3, 3), lambda rng, n: rng.gamma(2, 1, n))
    with monkeypatch.context() as unpooled:
        unpooled.setattr(starts, "POOLED_ROWS", 10**9)
        assert is_large(counts, exposure)
    pooled = eb.fit_prior(counts, exposure=exposure)
    assert pooled.converged and pooled.solver == "newton"
    monkeypatch.setattr(dispatch, "POOLED_REACH", 12)
    large = eb.fit_prior(counts, exposure=exposure)
    assert large.solver == "large"
    assert large.log_likelihood == pytest.approx(pooled.log_likelihood, abs=8000 * 1e-9)


def test_small_samples_binding_bounds_and_tiny_shares_stay_with_the_compiled_solver():
    counts, exposure = clicks(10_000)
    assert is_large(counts, exposure, upper=10.0)
    assert not is_large(counts, exposure, upper=0.1)
    assert not is_large(counts, exposure, frequencies=np.r_[10**12, np.ones(9999, int)])
    assert not is_large(*clicks(1000))


@pytest.mark.parametrize("steps", [0, 2, 5])
def test_the_gap_of_an_unfinished_fit_is_a_close_upper_bound(steps):
    rows = rows_of(SAMPLES["many zeros"][0], None, SAMPLES["many zeros"][1])
    atoms, weights, _, gap, *_ = iterate.solve(Problem(rows), 1e-9, None, steps)
    options = {"frequencies": rows.frequencies, "exposure": rows.exposure}
    true = independent.gap(eb.Prior(atoms, weights), rows.counts, **options)
    assert 1e-9 < true <= gap <= 1.06 * true


@pytest.mark.parametrize("kept", [0, table.MAX_KEPT])
def test_the_table_gives_the_exact_mixture_and_derivative(kept, monkeypatch):
    monkeypatch.setattr(table, "MAX_KEPT", kept)
    count, exposure = np.array([0.0, 1, 3, 40, 45, 200]), np.array([1, 0.01, 0.3, 1, 1, 0.9])
    rows = Rows(count, count, exposure, np.full(6, 1 / 6))
    roots, weights = np.array([0.5, 6.5, 14.0]), np.array([1 - 2e-9, 1e-9, 1e-9])

    def kernels(roots):
        return poisson.pmf(count, exposure * roots[:, None] ** 2) / poisson.pmf(count, count)

    kernel_table, exact = table.KernelTable(rows), weights @ kernels(roots)
    np.testing.assert_allclose(kernel_table.mixture(roots, weights), exact, rtol=1e-11)
    points = np.linspace(0, kernel_table.highest, 500)
    expected = kernels(points) @ (rows.frequencies / exact)
    found = Derivative(kernel_table, exact).at(points)[0]
    np.testing.assert_allclose(found, expected, atol=1e-12 * expected.max())


def test_the_interpolation_error_is_that_of_the_docs():
    rho = np.exp(0.98)
    on_ellipse = np.exp(2 * (panels.WIDTH / 2 * np.sinh(0.98)) ** 2)
    assert 4 * on_ellipse * rho ** (1 - panels.TERMS) / (rho - 1) <= panels.INTERPOLATION_ERROR


@pytest.mark.parametrize("rounds", [1, 12])
def test_the_quadratic_programme_agrees_with_scipy(rounds, monkeypatch):
    monkeypatch.setattr(quadratic, "_PIVOTING_ROUNDS", rounds)
    rng = np.random.default_rng(0)
    matrix, wanted, start = rng.random((80, 50)), rng.random(80), rng.random(50)
    gradient = matrix.T @ (matrix @ start - wanted)
    found = quadratic.minimise(np.triu(matrix.T @ matrix), gradient, start, 0.0)
    np.testing.assert_allclose(found, nnls(matrix, wanted)[0], atol=1e-10)
