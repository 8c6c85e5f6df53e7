"""Smooth fits: their certificate, their hard cases and what they must not depend on."""

import numpy as np
import pytest
from scipy.stats import nbinom
from support.hard_samples import draw_sample
from support.independent import likelihood_check

import poisson_eb as eb
from poisson_eb.solver import fit as fitting
from poisson_eb.solver.plain.iterate import solve
from poisson_eb.solver.plain.objective import Objective
from poisson_eb.solver.problem import Problem
from poisson_eb.solver.rows import rows_of
from poisson_eb.solver.smooth import ShapePath
from poisson_eb.solver.starts import coarsened

HARD = {
    "one observation": [7],
    "all zeros": [0] * 40,
    "all equal": [5] * 40,
    "all equal and huge": [10**11] * 3,
    "a far outlier": [0, 1, 1, 2, 3, 10**7],
    "near a billion": [10**9, 10**9 + 40_000, 10**9 - 90_000, 10**9 + 200_000],
    "zero and the limit": [0, 10**11],
}


def certified(counts, **options):
    fit = eb.fit_prior(counts, "smooth", **options)
    gap, log_likelihood = likelihood_check(fit.prior, counts, **options)
    assert fit.converged and gap - 1e-10 <= fit.gap <= 1e-9
    assert fit.log_likelihood == pytest.approx(log_likelihood, rel=1e-10, abs=1e-9)
    return fit


def counties(size, seed=0):
    rng = np.random.default_rng(seed)
    exposure = rng.lognormal(10, 1.4, size)
    return rng.poisson(exposure * rng.lognormal(-8, 0.4, size)), exposure


@pytest.mark.parametrize("name", HARD)
def test_hard_cases_pass_the_independent_check(name):
    fit = certified(HARD[name])
    assert np.isfinite(fit.prior.posterior_mean(HARD[name])).all()


@pytest.mark.parametrize("seed", range(30))
def test_random_samples_pass_the_independent_check(seed):
    counts, options = draw_sample(seed, exposure=seed % 2 == 1)
    certified(counts, **options)


def test_many_small_samples_all_converge():
    rng = np.random.default_rng(1)
    samples = rng.poisson(10 ** rng.uniform(-1, 2, (100, 1)) * rng.gamma(1.5, size=(100, 15)))
    assert eb.fit_priors(samples, "smooth").gap.max() <= 1e-9


def test_frequencies_far_apart_pass_the_independent_check():
    certified([0, 1, 2, 40], frequencies=[10**12, 10**6, 10, 1])


def test_equal_counts_give_one_gamma_with_their_mean():
    fit = certified([5] * 40)
    shape = fit.prior.shape
    assert fit.prior.means.tolist() == [5]
    assert fit.log_likelihood == pytest.approx(40 * nbinom.logpmf(5, shape, shape / (shape + 5)))


@pytest.mark.parametrize("size", [60, 1500])
def test_the_unit_of_exposure_and_the_order_do_not_matter(size):
    counts, exposure = counties(size)
    fit = eb.fit_prior(counts, "smooth", exposure=exposure)
    assert fit == eb.fit_prior(counts[::-1], "smooth", exposure=exposure[::-1])
    assert fit.per_exposure
    for unit in (1e-5, 365.25):
        other = eb.fit_prior(counts, "smooth", exposure=exposure * unit).prior
        assert other.shape == fit.prior.shape
        np.testing.assert_allclose(
            other.posterior_mean(counts, exposure=exposure * unit) * unit,
            fit.prior.posterior_mean(counts, exposure=exposure),
            rtol=1e-6,
        )


def test_frequencies_are_repeated_counts():
    counts, times = [0, 1, 4, 12], [9, 5, 3, 2]
    repeated = eb.fit_prior(np.repeat(counts, times), "smooth")
    assert eb.fit_prior(counts, "smooth", frequencies=times) == repeated


def test_the_search_on_pooled_rows_comes_close_to_the_optimum():
    counts, exposure = counties(2500)
    rows = rows_of(counts, exposure=exposure)
    path = ShapePath(rows, "plain")
    assert len(coarsened(rows, 8.0).counts) < len(counts) / 2
    best = {shape: solve(Problem(rows, shape), 1e-9).log_likelihood for shape in (8.0, 16.0)}
    pooled = path.fit(8.0)
    reached = Objective(Problem(rows, 8.0)).at(pooled.means, pooled.weights).log_likelihood
    assert -1e-6 < best[8.0] - reached < 0.2
    assert path.gain(8.0, 16.0) == pytest.approx(best[16.0] - best[8.0], abs=0.2)
    certified(counts, exposure=exposure)


def test_a_batch_equals_single_fits_and_fits_equal_histograms_once(monkeypatch):
    samples, made = [[0, 1, 9, 9], [2, 3, 4, 30], [9, 0, 9, 1]], []
    singles = [eb.fit_prior(sample, "smooth") for sample in samples]
    fit_smooth = fitting.fit_smooth
    monkeypatch.setattr(
        fitting, "fit_smooth", lambda *a, **k: made.append(1) or fit_smooth(*a, **k)
    )
    fits = eb.fit_priors(samples, "smooth", threads=2)
    assert list(fits) == singles and len(made) == 2
    assert fits.log_likelihood.tolist() == [fit.log_likelihood for fit in singles]
    for y in (samples, [0, 5]):
        rows = np.broadcast_to(y, (3, np.shape(y)[-1]))
        wanted = [fit.prior.posterior_mean(row) for fit, row in zip(singles, rows, strict=True)]
        np.testing.assert_array_equal(fits.posterior_mean(y), wanted)


def test_upper_is_refused():
    with pytest.raises(ValueError, match="no upper end"):
        eb.fit_prior([1, 2], "smooth", upper=5)
    with pytest.raises(ValueError, match="no upper end"):
        eb.fit_priors([[1, 2]], "smooth", upper=5)
