"""Censored and truncated counts, and fractional frequencies."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from support.hard_samples import draw_sample
from support.independent import likelihood_check

import poisson_eb as eb

COUNTS = Path(__file__).parents[1] / "data/inputs/counts"
INF = np.inf
each_method = pytest.mark.parametrize("method", ["npmle", "smooth"])


def certified(counts, method="npmle", truncated_below=0, **options):
    fit = eb.fit_prior(counts, method, truncated_below=truncated_below, **options)
    gap, log_likelihood = likelihood_check(fit.prior, counts, **options)
    assert fit.converged and gap - 1e-10 <= fit.gap <= 1e-9
    assert fit.log_likelihood == pytest.approx(log_likelihood, rel=1e-9, abs=1e-9)
    return fit


def counties(size):
    rng = np.random.default_rng(0)
    exposure = rng.lognormal(9.5, 1.2, size)
    theta = rng.lognormal(-8, 0.4, size)
    return rng.poisson(exposure * theta), exposure, theta


@pytest.mark.parametrize("seed", range(18))
def test_random_samples_pass_the_independent_check(seed):
    counts, options = draw_sample(seed, seed % 4 < 2, seed % 3 != 0, seed % 3 != 1)
    for name in {"at_most", "exposure", "frequencies"} & set(options):
        options[name] = options[name][:25]
    certified(counts[:25], ["npmle", "smooth"][seed % 2], **options)


@each_method
def test_an_open_last_class_is_fitted_and_not_estimated(method):
    counts, at_most = [0, 1, 2, 3], [0, 1, 2, INF]
    fit = certified(counts, method, at_most=at_most, frequencies=[900, 80, 15, 5])
    if method == "npmle":
        assert fit.log_likelihood == pytest.approx(-386.3699, abs=5e-5)
    assert fit.determines(counts, at_most).tolist() == [True, True, False, False]


def test_an_open_class_far_above_the_rest_has_its_atom_at_infinity():
    fit = certified([0, 1, 5], at_most=[0, 1, INF], frequencies=[6, 2, 2])
    assert fit.prior.atoms[-1] == INF and fit.unanchored[-1] == INF
    bounded = certified([0, 1, 5], at_most=[0, 1, INF], frequencies=[6, 2, 2], upper=12)
    assert bounded.prior.atoms[-1] == 12


def test_with_exposures_an_open_range_is_determined_only_where_exact_counts_reach():
    counts, at_most = [4, 5, 6, 5, 40], [4, 5, 6, 5, INF]
    near = certified(counts, at_most=at_most, exposure=[1, 1, 1, 1, 10])
    assert near.determines(counts, at_most, [1, 1, 1, 1, 10]).all()
    far = certified(counts, at_most=at_most, exposure=[1, 1, 1, 1.1, 1])
    assert far.determines(counts, at_most).tolist() == [True] * 4 + [False]


@each_method
def test_ranges_that_overlap_no_exact_count_are_not_determined(method):
    counts, at_most = [0, 0, 0, 200, 210, 220], [4, 4, 4, 200, 210, 220]
    fit = certified(counts, method, at_most=at_most)
    assert fit.determines(counts, at_most).tolist() == [False] * 3 + [True] * 3
    assert not certified([0, 0], method, at_most=[9, 9]).determines(0, 9)


def test_complete_counts_determine_everything():
    assert eb.fit_prior([0, 3, 9]).determines([[0, 50]], [[0, INF]]).tolist() == [[True, True]]


@each_method
def test_suppressed_counties_keep_the_mean_that_dropping_them_loses(method):
    counts, exposure, theta = counties(1200)
    low, high = np.where(counts < 10, 0, counts), np.maximum(counts, 9)
    fit = eb.fit_prior(low, method, at_most=high, exposure=exposure)
    estimates = fit.prior.posterior_mean(low, at_most=high, exposure=exposure)
    assert fit.converged and estimates.mean() == pytest.approx(theta.mean(), rel=0.05)
    assert fit.determines(low, high, exposure).all()
    kept = {"exposure": exposure[counts >= 10]}
    dropped = eb.fit_prior(counts[counts >= 10], **kept).prior
    assert dropped.atoms @ dropped.weights > 1.1 * theta.mean()


def test_ranges_of_one_count_are_exact_counts():
    counts = [0, 0, 1, 5, 6, 20]
    fit = eb.fit_prior(counts, at_most=counts)
    np.testing.assert_allclose(fit.prior.atoms, eb.fit_prior(counts).prior.atoms, atol=1e-6)


def test_a_table_without_zeros_has_its_known_estimates():
    counts, frequencies = np.loadtxt(COUNTS / "no_zeros.tsv").T
    fit = certified(counts, frequencies=frequencies, truncated_below=1)
    assert fit.log_likelihood == pytest.approx(-721.8398, abs=5e-5)
    np.testing.assert_allclose(
        fit.prior.posterior_mean([1, 2, 3]), [0.597, 1.268, 1.476], atol=5e-4
    )


def test_one_truncated_atom_matches_the_mean():
    atom = brentq(lambda theta: theta / -np.expm1(-theta) - 2, 0.1, 5)
    assert certified([1, 2, 2, 3], truncated_below=1).prior.atoms == pytest.approx([atom])


@each_method
def test_counts_all_at_the_threshold_give_a_mean_of_zero(method):
    fit = certified([3, 3, 3], method, truncated_below=3)
    assert fit.prior.posterior_mean(3) == 0 and fit.log_likelihood == pytest.approx(0, abs=1e-12)


def test_a_high_threshold_is_proved_too():
    assert eb.fit_prior([100, 100, 101, 104, 130, 400], truncated_below=100).converged


@pytest.mark.parametrize("method", ["npmle", "hellinger", "chi2"])
@pytest.mark.parametrize("scale", [1e-9, 0.37])
def test_the_scale_of_frequencies_does_not_move_a_discrete_prior(method, scale):
    counts, times = [9, 0, 1, 4, 12, 4], np.array([1, 9, 5, 3, 2, 1])
    whole, scaled = (
        eb.fit_prior(counts, method, frequencies=each) for each in (times, scale * times)
    )
    np.testing.assert_allclose(scaled.prior.atoms, whole.prior.atoms, atol=1e-6)
    assert scaled.log_likelihood == pytest.approx(scale * whole.log_likelihood)


def test_the_scale_of_frequencies_is_the_sample_size_of_a_smooth_prior():
    counts, times = [1, 2, 3, 9, 10, 11], np.array([1.5, 2.5, 1.5, 1.5, 2.5, 1.5])
    few, many = (certified(counts, "smooth", frequencies=scale * times) for scale in (0.3, 30))
    assert few.prior.shape < many.prior.shape


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"at_most": [1, 1]}, r"at_most\[1\] is below its count"),
        ({"at_most": [1, np.nan]}, r"at_most\[1\] is NaN"),
        ({"at_most": [1, 2.5]}, r"at_most\[1\] is fractional"),
        ({"at_most": [1, 1e12]}, "give inf for no end"),
        ({"at_most": [1]}, "at_most has 1 entries"),
        ({"at_most": [INF, INF], "truncated_below": 2}, "says nothing about the prior"),
        ({"at_most": [1, 2], "method": "chi2"}, "need method='npmle' or 'smooth'"),
        ({"truncated_below": 1, "method": "hellinger"}, "need method='npmle' or 'smooth'"),
        ({"truncated_below": 1, "solver": "paper"}, "neither smooth priors nor incomplete"),
        ({"truncated_below": 2}, r"counts\[0\] is below truncated_below=2"),
        ({"truncated_below": 0.5}, "truncated_below must be a whole number"),
        ({"truncated_below": -1}, "truncated_below must be a whole number"),
        ({"truncated_below": 5000}, "truncated_below=5000 is above the limit"),
        ({"frequencies": [1, 1e-20]}, r"frequencies\[1\] is positive but below the limit"),
        ({"frequencies": [1, -0.5]}, r"frequencies\[1\] is negative"),
        ({"frequencies": [0.0, 0.0], "method": "smooth"}, "frequencies are all zero"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        eb.fit_prior([1, 2], **options)
