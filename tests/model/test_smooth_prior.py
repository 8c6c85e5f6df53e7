"""The smooth prior given exact counts."""

import copy
import dataclasses
import inspect
import math
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import integrate, stats

from poisson_eb import Prior, SmoothPrior

PRIOR = SmoothPrior([0, 0.7, 4, 19.5], [0.1, 0.4, 0.3, 0.2], 2.5)
LEVELS = np.array([1e-200, 1e-12, 0.025, 0.5, 0.975, 1 - 1e-12])


@pytest.mark.parametrize("shape", [1e-3, 0.5, 1, 30, 1e4])
@pytest.mark.parametrize(("y", "exposure"), [(0, 0), (0, 1), (3, 0.2), (900, 1e-3), (900, 1e4)])
def test_one_component_is_the_poisson_gamma_model(shape, y, exposure):
    prior, given = SmoothPrior([2], [1], shape), {"exposure": exposure}
    rate = shape / 2 + exposure
    posterior = stats.gamma(shape + y, scale=1 / rate)
    quantiles = np.where(LEVELS > 0.5, posterior.isf(1 - LEVELS), posterior.ppf(LEVELS))
    log_pmf = stats.nbinom.logpmf(y, shape, shape / 2 / rate)
    assert prior.log_pmf(y, **given) == pytest.approx(log_pmf, rel=1e-10, abs=1e-10)
    assert prior.posterior_mean(y, **given) == pytest.approx(posterior.mean(), rel=1e-14)
    assert prior.posterior_sd(y, **given) == pytest.approx(posterior.std(), rel=1e-14)
    found = prior.posterior_quantile(y, LEVELS, **given)
    np.testing.assert_allclose(found, quantiles, rtol=1e-9, atol=1e-300)
    t = quantiles[2:]
    np.testing.assert_allclose(prior.posterior_sf(y, t, **given), posterior.sf(t), rtol=1e-10)
    future = stats.nbinom(shape + y, rate / (rate + 3)).ppf([0.05, 0.6, 0.999])
    found = prior.predictive_quantile(y, [0.05, 0.6, 0.999], future_exposure=3, **given)
    assert np.array_equal(found, future)


@pytest.mark.parametrize("seed", range(6))
def test_quantiles_of_random_mixtures_meet_their_levels(seed):
    """Broad components are settled by one step of a series, and narrow ones by the search."""
    rng, shape = np.random.default_rng(seed), 0.3 * 6.0**seed
    prior = SmoothPrior(rng.lognormal(0, 1, 8), rng.dirichlet(np.ones(8)), shape)
    e, q = rng.lognormal(0, 2, 500), rng.choice([1e-8, 0.025, 0.4, 0.975], 500)
    y = rng.poisson(prior.sample(rng, 500) * e)
    t = prior.posterior_quantile(y, q, exposure=e)
    rates = shape / prior.means[:, None] + e
    weights = prior.weights[:, None] * stats.nbinom.pmf(y, shape, 1 - e / rates)
    below = np.average(stats.gamma.cdf(t * rates, shape + y), axis=0, weights=weights)
    np.testing.assert_allclose(below, q, rtol=1e-8)


def test_quantiles_between_distant_narrow_components_meet_their_levels():
    prior = SmoothPrior([1e-3, 1, 1e4], [0.3, 0.3, 0.4], 5e3)
    q = np.array([1e-9, 0.2999999, 0.3000001, 0.45, 0.6000001, 0.99])
    t = prior.posterior_quantile(0, q, exposure=0)
    below = stats.gamma.cdf(t[:, None], 5e3, scale=prior.means / 5e3) @ prior.weights
    np.testing.assert_allclose(below, q, rtol=1e-10)


@pytest.mark.parametrize("y", [1e9, 1e11, 1e15])
def test_huge_counts_have_the_normal_quantiles_with_their_skew(y):
    prior, z = SmoothPrior([3, y], [0.5, 0.5], 2), np.array([-7, -5, -2, 0, 2, 5])
    a, rate = y + 2, 1 + 2 / y
    expected = a + z * math.sqrt(a) + (z**2 - 1) / 3
    found = prior.posterior_quantile(y, stats.norm.cdf(z)) * rate
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-7 * math.sqrt(a))


@pytest.mark.parametrize("shape", [1e18, 1e30, 1e300])
def test_a_huge_shape_gives_the_discrete_prior(shape):
    smooth, discrete = (
        SmoothPrior(PRIOR.means, PRIOR.weights, shape),
        Prior(PRIOR.means, PRIOR.weights),
    )
    y = np.arange(40)
    for name, *more in (
        ("log_pmf",),
        ("posterior_mean",),
        ("posterior_sd",),
        ("posterior_quantile", 0.3),
        ("posterior_sf", 2),
        ("predictive_quantile", 0.9),
    ):
        for at_most in (None, y + 3, y + 100):
            found, expected = (
                getattr(p, name)(y, *more, at_most=at_most) for p in (smooth, discrete)
            )
            np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-7, err_msg=name)


def test_a_mean_of_zero_is_a_point_mass():
    share = 0.1 / PRIOR.pmf(0)
    below, above = PRIOR.posterior_quantile(0, [share - 1e-9, share + 1e-9])
    assert below == 0 < above
    assert PRIOR.posterior_sf([0, 1], 0) == pytest.approx([1 - share, 1])
    nothing = SmoothPrior([0], [1], 2)
    assert nothing.pmf([0, 3]).tolist() == [1, 0]
    assert nothing.posterior_mean(3) == nothing.posterior_sd(3) == 0
    assert nothing.posterior_quantile(3, 0.99) == nothing.predictive_quantile(3, 0.99) == 0


def test_the_density_and_the_distribution_function():
    theta = np.array([-1, 0, 1e-9, 0.5, 30, 900])
    parts = stats.gamma(2.5, scale=PRIOR.means[1:] / 2.5)
    cdf = parts.cdf(theta[:, None]) @ PRIOR.weights[1:] + 0.1 * (theta >= 0)
    np.testing.assert_allclose(PRIOR.pdf(theta), parts.pdf(theta[:, None]) @ PRIOR.weights[1:])
    np.testing.assert_allclose(PRIOR.cdf(theta), cdf)
    assert (PRIOR.pdf(math.inf), PRIOR.cdf(math.inf)) == (0, pytest.approx(1))
    assert [SmoothPrior([2], [1], shape).pdf(0) for shape in (0.5, 1)] == [math.inf, 0.5]
    with pytest.raises(ValueError, match=r"theta\[1\] is NaN"):
        PRIOR.pdf([1, math.nan])


@pytest.mark.parametrize(("threshold", "exposure"), [(0, None), (1, 0.3), (5, 2)])
def test_draws_density_and_mean_describe_the_seen_units(threshold, exposure):
    prior = SmoothPrior([0.7, 4], [0.6, 0.4], 1.5, truncated_below=threshold)
    rng, e = np.random.default_rng(0), exposure or 1
    seen = []
    for mean, size in ((0.7, 6000), (4, 4000)):
        theta = rng.gamma(1.5, mean / 1.5, 200_000)
        seen += theta[rng.poisson(theta * e) >= threshold][:size].tolist()
    assert len(seen) == 10_000
    assert stats.ks_2samp(prior.sample(rng, 10_000, exposure=exposure), seen).pvalue > 1e-3
    area = integrate.tanhsinh(lambda t: prior.pdf(t, exposure=exposure), 0, 2.0).integral
    assert prior.cdf(2, exposure=exposure) == pytest.approx(area)
    assert area == pytest.approx(np.mean(np.array(seen) <= 2), abs=0.02)
    mean = integrate.tanhsinh(lambda t: t * prior.pdf(t, exposure=exposure), 0, 200).integral
    assert prior.mean(exposure=exposure) == pytest.approx(mean)


@pytest.mark.parametrize("prior", [PRIOR, Prior([0, 3], [0.1, 0.9])], ids=["smooth", "discrete"])
def test_draws_follow_the_seed_and_the_size(prior):
    assert np.array_equal(prior.sample(1, (2, 3)), prior.sample(np.random.default_rng(1), (2, 3)))
    assert isinstance(prior.sample(1), float)
    assert np.mean(prior.sample(1, 20_000) == 0) == pytest.approx(0.1, abs=0.01)


def test_the_unit_of_exposure_does_not_matter():
    y, exposure = np.array([0, 3, 400]), np.array([0.1, 2, 30])
    for unit in (1e-150, 1e150):
        scaled = SmoothPrior(PRIOR.means * unit, PRIOR.weights, PRIOR.shape)
        for at_most in (None, y + 5, math.inf):
            found = scaled.posterior_quantile(y, 0.9, exposure=exposure / unit, at_most=at_most)
            expected = PRIOR.posterior_quantile(y, 0.9, exposure=exposure, at_most=at_most)
            np.testing.assert_allclose(found / unit, expected, rtol=1e-10)


def test_it_has_every_method_of_the_discrete_prior_and_broadcasts_alike():
    for name, method in inspect.getmembers(Prior, inspect.isfunction):
        assert name.startswith("_") or getattr(SmoothPrior, name) is method
    assert isinstance(PRIOR.posterior_sf(1, 2), float)
    assert PRIOR.posterior_quantile([[1], [2]], [0.1, 0.5, 0.9]).shape == (2, 3)
    assert PRIOR.posterior_mean([], at_most=9).shape == (0,)


@pytest.mark.parametrize(
    "prior",
    [
        PRIOR,
        SmoothPrior([1, math.inf], [0.5, 0.5], 3, truncated_below=2),
        Prior([1, math.inf], [0.5, 0.5], truncated_below=2),
    ],
    ids=repr,
)
def test_a_prior_is_an_immutable_value(prior):
    rebuilt = eval(repr(prior), {"inf": math.inf, "Prior": Prior, "SmoothPrior": SmoothPrior})
    for same in (pickle.loads(pickle.dumps(prior)), copy.deepcopy(prior), rebuilt):
        assert same == prior
        assert hash(same) == hash(prior)
        assert not same.weights.flags.writeable
    assert dataclasses.replace(prior, truncated_below=7) != prior
    with pytest.raises(AttributeError):
        prior.truncated_below = 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"means": [-1, 2]}, r"means\[0\] is negative"),
        ({"means": [1, math.nan]}, r"means\[1\] is NaN"),
        ({"weights": [1]}, "2 means but 1 weights"),
        ({"shape": 0}, "shape must be a positive"),
        ({"shape": math.inf}, "shape must be a positive, finite"),
        ({"truncated_below": 0.5}, "truncated_below must be a whole number"),
        ({"truncated_below": True}, "truncated_below must be a whole number"),
    ],
)
def test_a_bad_prior_is_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        SmoothPrior(**{"means": [1, 2], "weights": [0.5, 0.5], "shape": 2} | change)


def test_memory_does_not_grow_with_rows_times_components():
    prior = SmoothPrior(np.arange(200), np.full(200, 1 / 200), 3)
    exposure = np.linspace(1, 2, 10_000)
    prior.posterior_mean(1)
    tracemalloc.start()
    prior.posterior_mean(3, exposure=exposure)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200 * 10_000 * 8 / 2


def test_scipy_is_imported_late_and_only_its_special_functions():
    code = """import sys, poisson_eb as eb
prior = eb.SmoothPrior([1], [1], 2)
eb.load_fit
assert "scipy" not in sys.modules
prior.posterior_quantile(1, 0.5, at_most=[1, 5, 500])
assert not {"scipy.stats", "scipy.optimize", "scipy.integrate", "numba"} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", code], check=True)
