"""From samples to histograms, each of which is fitted once."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.extra.numpy import array_shapes, arrays
from hypothesis.strategies import sampled_from

import poisson_eb as eb
from poisson_eb.solver import fit
from poisson_eb.solver.histogram import (
    SMALL_COUNTS,
    _order,
    tally_counts,
    tally_samples,
    without_repeats,
)

# A count of 64 seen once and a count of 0 seen twice add the same to the hash.
SAMPLES = arrays(
    np.int64,
    array_shapes(min_dims=2, max_dims=2, max_side=12),
    elements=sampled_from([0, 1, 64, 10**11]),
)


@settings(derandomize=True, deadline=None)
@given(SAMPLES)
def test_each_distinct_histogram_is_kept_once_and_each_sample_finds_its_own(samples):
    histograms, bounds = tally_samples(samples)
    bounds, places = without_repeats(histograms, bounds)
    assert len(bounds) - 1 == len(np.unique(np.sort(samples), axis=0))
    for sample, place in zip(samples, places, strict=True):
        count, exposure, frequency = histograms[:, bounds[place] : bounds[place + 1]]
        np.testing.assert_array_equal([count, frequency], np.unique(sample, return_counts=True))
        assert (exposure == 1).all()


def test_a_batch_fits_no_histogram_twice(monkeypatch):
    samples, fitted, run = np.random.default_rng(0).poisson(0.4, (300, 8)), [], fit.run
    singly = [eb.fit_prior(sample, "hellinger") for sample in samples]

    def spy(histograms, bounds, *settings):
        fitted.append(len(bounds) - 1)
        return run(histograms, bounds, *settings)

    monkeypatch.setattr(fit, "run", spy)
    assert list(eb.fit_priors(samples, "hellinger")) == singly
    assert sum(fitted) == len(np.unique(np.sort(samples), axis=0)) < 60


@pytest.mark.parametrize("largest", [SMALL_COUNTS - 1, SMALL_COUNTS, 10**11])
def test_counts_past_the_small_ones_are_tallied_too(largest):
    histogram, bounds = tally_counts(np.array([3, 0, 3, largest]))
    assert histogram[::2, : bounds[1]].tolist() == [[0, 3, largest], [1, 2, 1]]


def test_a_negative_count_after_small_ones_is_refused_by_its_place():
    with pytest.raises(ValueError, match=r"counts\[2\] is negative"):
        eb.fit_prior(np.array([3, 0, -1, 2]))


@pytest.mark.parametrize("digits", [1, 9, 15])
def test_pairs_are_ordered_by_octave_rate_and_exposure(digits):
    rng = np.random.default_rng(digits)
    exposure = rng.choice([1, 0.3, 0.25, 1e-15], 5000) * (1 - 10.0**-digits * rng.poisson(1, 5000))
    rate, octave = rng.choice([0, 1, 2, 10**11], 5000) / exposure, np.floor(-np.log2(exposure))
    assert np.array_equal(_order(octave, rate, exposure), np.lexsort((exposure, rate, octave)))
