"""Ranges of counts, truncation and mass at infinity, under both kinds of prior."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from poisson_eb import Prior, SmoothPrior

MEANS, WEIGHTS = np.array([0.7, 4, 60]), np.array([0.5, 0.3, 0.2])
KINDS = pytest.mark.parametrize("shape", [0.4, 6, None], ids=["wide", "narrow", "discrete"])


def prior_of(shape, means=MEANS, weights=WEIGHTS, **options):
    if shape is None:
        return Prior(means, weights, **options)
    return SmoothPrior(means, weights, shape, **options)


def by_enumeration(shape, low, high, exposure, threshold):
    """The probability of each count in the range jointly with each component, and θ given both."""
    y = np.arange(max(low, threshold), min(high, 8000) + 1)[:, None]
    if shape is None:
        counts = stats.poisson(MEANS * exposure)
    else:
        counts = stats.nbinom(shape, shape / (shape + MEANS * exposure))
    return y, WEIGHTS * counts.pmf(y) / counts.sf(threshold - 1)


@KINDS
@pytest.mark.parametrize("threshold", [0, 2])
@pytest.mark.parametrize(
    ("low", "high"), [(3, 3), (0, 9), (5, 68), (5, 69), (0, 200), (7, math.inf), (90, math.inf)]
)
def test_a_range_is_the_sum_of_its_counts(shape, threshold, low, high):
    prior, seen = prior_of(shape, truncated_below=threshold), {"exposure": 0.8, "at_most": high}
    y, joint = by_enumeration(shape, low, high, 0.8, threshold)
    shares, q = joint / joint.sum(), np.array([1e-6, 0.025, 0.55, 0.975, 1 - 1e-6])
    quantiles = prior.posterior_quantile(low, q, **seen)
    if shape is None:
        means, variances, above = MEANS, 0, MEANS > 3
        future = stats.poisson(MEANS * 2)
        assert np.array_equal(quantiles, MEANS[np.searchsorted(shares.sum(axis=0).cumsum(), q)])
    else:
        rate = shape / MEANS + 0.8
        theta = stats.gamma(shape + y, scale=1 / rate)
        means, variances, above = theta.mean(), theta.var(), theta.sf(3)
        future = stats.nbinom(shape + y, rate / (rate + 2))
        below = np.array([np.sum(shares * theta.cdf(t)) for t in quantiles])
        np.testing.assert_allclose([below, 1 - below], [q, 1 - q], rtol=1e-7)
    mean = np.sum(shares * means)
    sd = math.sqrt(np.sum(shares * (variances + (means - mean) ** 2)))
    assert prior.pmf(low, **seen) == pytest.approx(joint.sum(), rel=1e-10, abs=0)
    assert prior.posterior_mean(low, **seen) == pytest.approx(mean, rel=1e-10)
    assert prior.posterior_sd(low, **seen) == pytest.approx(sd, rel=1e-8)
    assert prior.posterior_sf(low, 3, **seen) == pytest.approx(np.sum(shares * above), rel=1e-8)
    z = prior.predictive_quantile(low, 0.9, future_exposure=2, **seen)
    assert np.sum(shares * future.cdf(z - 1)) < 0.9 <= np.sum(shares * future.cdf(z))


@KINDS
def test_rows_of_every_kind_can_stand_in_one_call(shape):
    prior = prior_of(shape, [0, *MEANS], [0.1, 0.4, 0.3, 0.2])
    low, high = np.array([[4, 0, 0, 7, 0, 2, 0], [4, 9, math.inf, math.inf, 500, 3, 500]])
    exposure = np.array([1, 2, 3, 4, 5, 6, 0])
    for q in (0.05, 0.9):
        rows = zip(low, high, exposure, strict=True)
        alone = [prior.posterior_quantile(a, q, exposure=e, at_most=b) for a, b, e in rows]
        together = prior.posterior_quantile(low, q, exposure=exposure, at_most=high)
        np.testing.assert_allclose(together, alone, rtol=1e-10)
        assert together[-1] == pytest.approx(together[2], rel=1e-9)  # neither says anything


def test_a_range_of_a_billion_counts_cuts_an_exponential_prior():
    prior, q = SmoothPrior([1e9], [1], 1), np.array([0.025, 0.5, 0.975])
    for high in (3e9, math.inf):
        cut = stats.truncexpon(min((high - 1e9) / 1e9, 500), loc=1e9, scale=1e9)
        assert prior.posterior_quantile(1e9, q, at_most=high) == pytest.approx(cut.ppf(q), rel=1e-7)
        assert prior.posterior_sd(1e9, at_most=high) == pytest.approx(cut.std(), rel=1e-7)


@KINDS
def test_only_open_ranges_see_the_mass_at_infinity(shape):
    finite, prior = prior_of(shape), prior_of(shape, [*MEANS, math.inf], [*WEIGHTS * 0.9, 0.1])
    y, high = [0, 5, 5, 10**6], [0, 9, 900, 10**6]
    for name, *more in (("posterior_mean",), ("posterior_sd",), ("posterior_quantile", 0.99)):
        found, expected = (getattr(p, name)(y, *more, at_most=high) for p in (prior, finite))
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-100)
    open_ = {"at_most": math.inf}
    share = 0.1 / (0.1 + 0.9 * finite.pmf(7, **open_))
    assert prior.pmf(7, **open_) == pytest.approx(0.1 / share)
    assert prior.posterior_mean(7, **open_) == prior.posterior_sd(7, **open_) == math.inf
    assert prior.mean() == math.inf
    assert prior.posterior_sf(7, [1e9, math.inf], **open_) == pytest.approx([share, 0])
    for name in ("posterior_quantile", "predictive_quantile"):
        found = getattr(prior, name)(7, [0.3, 1.001 - share], **open_)
        expected = getattr(finite, name)(7, 0.3 / (1 - share), **open_)
        assert found == pytest.approx([expected, math.inf])


@KINDS
def test_under_truncation_a_mean_of_zero_gives_the_least_seen_count(shape):
    zero, tiny = (prior_of(shape, [m, 4], [0.5, 0.5], truncated_below=2) for m in (0, 1e-12))
    assert zero.pmf([0, 1]).tolist() == [0, 0]
    assert zero.pmf(np.arange(2000)).sum() == pytest.approx(1)
    assert zero.pmf([2, 3]) == pytest.approx(tiny.pmf([2, 3]))
    assert zero.posterior_mean([2, 3]) == pytest.approx(tiny.posterior_mean([2, 3]))


@KINDS
@pytest.mark.parametrize(
    ("y", "arguments", "cause"),
    [
        ([2, 1], {}, r"y\[1\] is below 2, but the prior describes only"),
        (0, {"at_most": 1}, "at_most is below 2"),
        (0, {"at_most": 5, "exposure": 0}, "exposure is zero"),
        ([2, 5], {"at_most": 4}, r"at_most\[1\] is below its count"),
        (2, {"at_most": 4.5}, "at_most is fractional"),
        (2, {"at_most": math.nan}, "at_most is NaN"),
        ([2, 3], {"at_most": [4, 5, 6]}, r"y \(2,\), at_most \(3,\)"),
    ],
)
def test_unseen_units_and_bad_ranges_are_refused(shape, y, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        prior_of(shape, truncated_below=2).posterior_mean(y, **arguments)


def powers(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    means=st.lists(st.sampled_from([0, math.inf]) | powers(-30, 30), min_size=1, max_size=3),
    shape=st.none() | powers(-12, 45),
    threshold=st.sampled_from([0, 0, 1, 50]),
    y=st.just(0) | powers(0, 18).map(math.floor).map(float),
    width=st.sampled_from([0, 0, 5, 1000, 1e12, math.inf]),
    exposure=powers(-20, 20),
)
def test_no_summary_is_nan_or_out_of_order(means, shape, threshold, y, width, exposure):
    prior = prior_of(shape, means, np.full(len(means), 1 / len(means)), truncated_below=threshold)
    y += threshold
    seen = {"exposure": exposure, "at_most": y + width}
    quantiles = prior.posterior_quantile(y, [1e-9, 0.025, 0.55, 0.975, 1 - 1e-9], **seen)
    assert np.all(quantiles[1:] >= quantiles[:-1] * (1 - 1e-9))
    assert prior.log_pmf(y, **seen) <= 0
    assert 0 <= prior.posterior_sf(y, 1, **seen) <= 1
    mean, sd = prior.posterior_mean(y, **seen), prior.posterior_sd(y, **seen)
    assert mean >= 0
    assert sd >= 0
    if mean < math.inf:  # Cantelli's bound
        assert abs(quantiles[2] - mean) <= 1.2 * sd + 1e-9 * mean
