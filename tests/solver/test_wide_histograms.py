"""Histograms of very wide range, whose distant counts barely interact."""

import numpy as np
from support import independent

import poisson_eb as eb


def wide_counts(seed, top=4e4, size=1500):
    rng = np.random.default_rng(seed)
    return rng.poisson(rng.uniform(0, top, size))


def test_scipy_confirms_the_gap():
    counts = wide_counts(1, size=600)
    assert independent.gap(eb.fit_prior(counts).prior, counts) <= 1e-9


def test_a_batch_of_wide_and_narrow_samples_equals_the_single_fits():
    samples = [wide_counts(2), wide_counts(3, top=5), wide_counts(2), wide_counts(4, top=1000)]
    assert list(eb.fit_priors(samples)) == [eb.fit_prior(sample) for sample in samples]


def test_counts_far_apart_keep_their_atoms():
    counts = (48.0 * np.arange(600)) ** 2
    np.testing.assert_allclose(eb.fit_prior(counts).prior.atoms, counts, rtol=1e-9)
