"""Shapes that are widened by the error of each component's mean, and posteriors that use them."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import poisson_eb as eb

CROWD = np.random.default_rng(0).poisson(10, 1000)
MEANS, WEIGHTS, SHAPES = np.array([0.8, 6, 40]), np.array([0.5, 0.3, 0.2]), np.array([9, 2.5, 0.7])
RANGES = [(4, 4), (0, 9), (3, 40), (5, 200), (12, math.inf)]


def posterior_integral(function, low, high, exposure, threshold=0, start=0.0, scale=1.0):
    """E[function(θ); θ > start] given the range, under `SHAPES`, by Simpson's rule in log θ."""

    def integral(function, start):
        theta = np.geomspace(max(start, 1e-22), 5e3, 6001)
        counts = stats.poisson(theta * exposure)
        likelihood = counts.sf(max(low, threshold) - 1) - counts.sf(high)
        seen = stats.nbinom.sf(threshold - 1, SHAPES, SHAPES / (SHAPES + MEANS * scale * exposure))
        density = stats.gamma.pdf(theta[:, None], SHAPES, scale=MEANS * scale / SHAPES)
        values = function(theta) * likelihood * (density @ (WEIGHTS / seen)) * theta
        return integrate.simpson(values, x=np.log(theta))

    return integral(function, start) / integral(np.ones_like, 0)


@pytest.mark.parametrize("threshold", [0, 2])
@pytest.mark.parametrize(("low", "high"), RANGES)
def test_intervals_are_those_of_the_mixture_with_a_shape_for_each_mean(low, high, threshold):
    prior = eb.SmoothPrior(MEANS, WEIGHTS, 9, truncated_below=threshold, widened_shapes=SHAPES)
    given, observed = {"exposure": 1.5, "at_most": high}, (low, high, 1.5, threshold)
    first, second = (posterior_integral(lambda t, p=p: t**p, *observed) for p in (1, 2))
    assert prior.posterior_sd(low, **given) == pytest.approx(math.sqrt(second - first**2), 1e-6)
    t = prior.posterior_quantile(low, 0.9, **given)
    assert posterior_integral(np.ones_like, *observed, start=t) == pytest.approx(0.1, 1e-6)
    assert prior.posterior_sf(low, t, **given) == pytest.approx(0.1)
    z = prior.predictive_quantile(low, 0.9, **given)
    below, at = (
        posterior_integral(lambda t, k=k: stats.poisson.cdf(k, 1.5 * t), *observed)
        for k in (z - 1, z)
    )
    assert below < 0.9 <= at


@pytest.mark.parametrize(("low", "high"), RANGES)
def test_posteriors_can_be_averaged_over_scales_of_the_prior(low, high):
    prior = eb.SmoothPrior(MEANS, WEIGHTS, 9, truncated_below=2, widened_shapes=SHAPES)
    scales, shares = np.array([[0.5, 1], [1.7, 1]]), np.array([0.3, 0.7])
    rows = (np.full(2, float(each)) for each in (low, high, 1.5, 0.9))
    averaged, plain = prior._components_for("quantile").summarise(
        "quantile", *rows, scales=scales, scale_weights=shares
    )
    tails = [posterior_integral(np.ones_like, low, high, 1.5, 2, averaged, c) for c in scales[:, 0]]
    assert shares @ tails == pytest.approx(0.1, 1e-6)
    assert plain == pytest.approx(prior.posterior_quantile(low, 0.9, exposure=1.5, at_most=high))


def test_all_but_the_intervals_is_of_the_common_shape():
    plain = eb.SmoothPrior(MEANS, WEIGHTS, 9)
    widened = eb.SmoothPrior(MEANS[::-1], WEIGHTS[::-1], 9, widened_shapes=SHAPES[::-1])
    assert widened.widened_shapes.tolist() == SHAPES.tolist()
    assert plain != widened == pickle.loads(pickle.dumps(widened))
    for name in ("log_pmf", "posterior_mean", "pdf", "cdf"):
        assert np.array_equal(getattr(plain, name)([0, 7]), getattr(widened, name)([0, 7]))


@pytest.mark.parametrize(
    ("shapes", "cause"),
    [([1, 2], "3 means but 2"), ([1, 0, 1], "not positive"), ([1, 2, 3], "an equal mean")],
)
def test_bad_shapes_are_refused(shapes, cause):
    with pytest.raises(ValueError, match=cause):
        eb.SmoothPrior([1, 2, 2], WEIGHTS, 9, widened_shapes=shapes)


def test_one_gamma_is_widened_by_the_information_of_all_units_but_one():
    prior = eb.fit_prior([7] * 20, "smooth").prior
    information = 19 / (1 / prior.shape + 1 / 7)
    assert prior.widened_shapes == pytest.approx([1 / (1 / prior.shape + 1 / information)])


def test_the_other_units_estimates_have_no_cliff_in_the_outliers_count():
    priors = (eb.fit_prior(np.append(CROWD, far), "smooth").prior for far in (50, 51, 500))
    alone = eb.fit_prior(CROWD, "smooth").prior.posterior_mean(18)
    assert [prior.posterior_mean(18) for prior in priors] == pytest.approx([alone] * 3, rel=0.01)


@pytest.mark.parametrize("far", [30, 300])
@pytest.mark.parametrize("kind", ["plain", "frequencies", "censored", "top-coded", "truncated"])
def test_a_lone_outlier_keeps_nearly_the_exact_interval_of_its_count(far, kind):
    counts, options = np.append(np.random.default_rng(0).poisson(100, 300), far), {}
    if kind == "frequencies":
        counts, options["frequencies"] = np.unique(counts, return_counts=True)
    elif kind == "censored":  # in classes of ten
        counts[:-1] -= counts[:-1] % 10
        options["at_most"] = np.append(counts[:-1] + 9, far)
    elif kind == "top-coded":
        counts[0], options["at_most"] = 90, np.append(np.inf, counts[1:])
    elif kind == "truncated":
        options["truncated_below"] = 5
    prior = eb.fit_prior(counts, "smooth", **options).prior
    exact = stats.gamma.ppf([0.025, 0.975], [far, far + 1])
    assert prior.posterior_quantile(far, [0.025, 0.975]) == pytest.approx(exact, rel=0.05)
    assert np.ptp(prior.posterior_quantile(100, [0.025, 0.975])) < 20  # alone, 100 would get 40
