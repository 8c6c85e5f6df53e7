"""From samples to histograms, in compiled code and in NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.extra.numpy import array_shapes, arrays
from hypothesis.strategies import sampled_from

import poisson_eb as eb
from poisson_eb.solver import rows, warm_up
from poisson_eb.solver.rows import SMALL_COUNTS, rows_of, tally_samples

SAMPLES = arrays(
    np.int64,
    array_shapes(min_dims=2, max_dims=2, max_side=12),
    elements=sampled_from([0, 1, 64, 10**11]),
)


@settings(derandomize=True, deadline=None)
@given(SAMPLES)
def test_each_sample_gets_its_own_histogram(samples):
    tallied, bounds = tally_samples(samples)
    assert (tallied.exposure == 1).all()
    for sample, first, end in zip(samples, bounds[:-1], bounds[1:], strict=True):
        found = tallied.counts[first:end], tallied.frequencies[first:end]
        np.testing.assert_array_equal(found, np.unique(sample, return_counts=True))


def test_a_batch_with_repeated_histograms_equals_the_single_fits():
    samples = np.random.default_rng(0).poisson(0.4, (300, 8))
    singly = [eb.fit_prior(sample, "hellinger") for sample in samples]
    assert list(eb.fit_priors(samples, "hellinger")) == singly


@pytest.mark.parametrize("is_loaded", [False, True])
@pytest.mark.parametrize("largest", [SMALL_COUNTS - 1, SMALL_COUNTS, 10**11])
def test_counts_past_the_small_ones_are_tallied_too(largest, is_loaded, monkeypatch):
    monkeypatch.setattr(rows, "is_loaded", lambda: is_loaded)
    tallied = rows_of(np.array([3, 0, 3, largest]))
    assert (tallied.counts.tolist(), tallied.frequencies.tolist()) == ([0, 3, largest], [1, 2, 1])


def test_a_negative_count_after_small_ones_is_refused_by_its_place():
    warm_up()
    with pytest.raises(ValueError, match=r"counts\[2\] is negative"):
        eb.fit_prior(np.array([3, 0, -1, 2]))
