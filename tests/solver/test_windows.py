"""Histograms of very wide range, which start from the fits of windows."""

import numpy as np
import pytest
from support import independent

import poisson_eb as eb
from poisson_eb.solver import run, windows


def wide_counts(seed, top=4e4, size=1500):
    rng = np.random.default_rng(seed)
    return rng.poisson(rng.uniform(0, top, size))


@pytest.mark.parametrize("method", ["npmle", "hellinger", "chi2"])
@pytest.mark.parametrize(("top", "size"), [(4e4, 1500), (1e8, 600)])
def test_windows_save_steps_and_end_at_the_same_optimum(method, top, size, monkeypatch):
    counts = wide_counts(0, top, size)
    fit = eb.fit_prior(counts, method)
    monkeypatch.setattr(windows, "LEAST_COUNTS", 10**9)
    at_once = eb.fit_prior(counts, method)
    assert fit.converged and fit.iterations < at_once.iterations
    np.testing.assert_allclose(
        fit.prior.posterior_mean(counts), at_once.prior.posterior_mean(counts), rtol=1e-6
    )


def test_windows_of_pooled_counts_end_at_the_same_optimum(monkeypatch):
    counts = wide_counts(0, size=40_000)
    pooled = eb.fit_prior(counts)
    monkeypatch.setattr(run, "POOLED_PAIRS", 10**9)
    unpooled = eb.fit_prior(counts)
    assert pooled.converged and pooled.prior != unpooled.prior
    assert pooled.log_likelihood == pytest.approx(unpooled.log_likelihood, abs=40_000 * 1e-9)


def test_scipy_confirms_the_gap():
    counts = wide_counts(1, size=600)
    assert windows.are_wide(np.unique(counts)[None], np.array([0, len(set(counts))]))
    assert independent.gap(eb.fit_prior(counts).prior, counts) <= 1e-9


def test_a_batch_of_wide_and_narrow_samples_equals_the_single_fits():
    samples = [wide_counts(2), wide_counts(3, top=5), wide_counts(2), wide_counts(4, top=1000)]
    assert list(eb.fit_priors(samples)) == [eb.fit_prior(sample) for sample in samples]


def test_counts_on_the_seams_keep_their_atoms():
    counts = (windows.CORE * np.arange(600)) ** 2
    np.testing.assert_allclose(eb.fit_prior(counts).prior.atoms, counts, rtol=1e-9)


def test_a_start_that_leaves_a_count_without_an_atom_is_set_aside(monkeypatch):
    counts, start = wide_counts(5), windows.start_from_windows
    best = eb.fit_prior(counts)
    monkeypatch.setattr(windows, "start_from_windows", lambda *given: start(*given)[:, 30:].copy())
    fit = eb.fit_prior(counts)
    assert fit.converged and fit.log_likelihood == pytest.approx(best.log_likelihood, abs=1e-5)
