import mpmath as mp
import numpy as np
import pytest

from poisson_eb.paper.priors import Exponential, Gamma, PoissonMixture, Uniform
from poisson_eb.paper.priors.described import InexactRule, described_prior


def scipy(name, **parameters):
    return {"scipy": name, "parameters": parameters}


def mixture(weights, *components):
    return {"mixture": components, "weights": weights}


@pytest.mark.parametrize(
    ("entry", "exact", "far"),
    [
        (scipy("expon", scale=2), Exponential(2), 10**5),
        (scipy("expon", scale=1e-9), Exponential(1e-9), 300),
        (scipy("expon", scale=1e9), Exponential(1e9), 10**11),
        (scipy("gamma", a=4, scale=2), Gamma(4, 2), 10**5),
        (scipy("gamma", a=0.7, scale=0.3), Gamma(0.7, 0.3), 5000),
        (scipy("gamma", a=0.001, scale=50), Gamma(0.001, 50), 5000),
        (scipy("gamma", a=1e6, scale=1e-3), Gamma(1e6, 1e-3), 5000),
        (scipy("uniform", scale=3), Uniform(3), 10**4),
        (scipy("uniform", scale=1e6), Uniform(1e6), 10**6),
        (
            mixture([0.2, 0.8], scipy("poisson", mu=1), scipy("poisson", mu=800)),
            PoissonMixture([1, 800], [0.2, 0.8]),
            5000,
        ),
    ],
)
def test_closed_forms(entry, exact, far):
    prior, y = described_prior(entry), np.array([0, 1, 2, 7, 40, 1000, far])
    np.testing.assert_allclose(prior.posterior_mean(y), exact.posterior_mean(y), rtol=1e-9)
    np.testing.assert_allclose(prior.pmf(y[:-1]), exact.pmf(y[:-1]), rtol=1e-8, atol=1e-300)


@pytest.mark.parametrize("e", [1e-4, 0.3, 1e4])
def test_an_exposure_rescales_the_prior(e):
    y, exposure = np.array([0, 1, 7, 1000]), np.full(4, e)
    for entry, scaled in [
        (scipy("gamma", a=0.7, scale=3), Gamma(0.7, 3 * e)),
        (scipy("uniform", scale=3), Uniform(3 * e)),
        (
            scipy("bernoulli", p=0.3, loc=1),
            described_prior({"atoms": [e, 2 * e], "weights": [0.7, 0.3]}),
        ),
    ]:
        found = described_prior(entry).posterior_mean(y, exposure=exposure)
        np.testing.assert_allclose(found * e, scaled.posterior_mean(y), rtol=1e-8)


def beta_moment(a, b, scale):
    return lambda y: mp.mpf(scale) ** y * mp.beta(a + y, b) * mp.hyp1f1(a + y, a + b + y, -scale)


def integral(density, *points):
    return lambda y: mp.quad(lambda t: t**y * mp.exp(-t) * density(t), points)


@pytest.mark.parametrize(
    ("entry", "moment", "counts"),
    [
        (scipy("beta", a=0.5, b=0.5, scale=20), beta_moment(0.5, 0.5, 20), [0, 19, 500]),
        (scipy("beta", a=0.1, b=0.3, scale=5), beta_moment(mp.mpf("0.1"), 0.3, 5), [0, 4, 20]),
        (scipy("pareto", b=0.5), lambda y: mp.gammainc(y - 0.5, 1), [0, 3, 10**9]),
        (scipy("levy"), lambda y: mp.besselk(y - 0.5, mp.sqrt(2)) / 2 ** (y / 2), [0, 3, 300]),
        (
            scipy("gamma", a=0.05, loc=3),
            lambda y: mp.mpf(3) ** y * mp.hyperu(0.05, mp.mpf(0.05) + y + 1, 6),
            [0, 5, 60],
        ),
        (
            scipy("triang", c=0.3, scale=10),
            integral(lambda t: min(t / 3, (10 - t) / 7), 0, 3, 10),
            [0, 3, 30],
        ),
        (
            scipy("lognorm", s=1e-5, scale=500),
            integral(
                lambda t: mp.npdf(mp.log(t / 500), 0, 1e-5) / t * mp.exp(500), 499.9, 500, 500.1
            ),
            [0, 500],
        ),
        (scipy("zipf", a=1.5), lambda y: mp.polylog(1.5 - y, mp.exp(-1)), [0, 2, 30]),
        (
            scipy("binom", n=3, p=0.5, loc=0.25),
            lambda y: sum(mp.binomial(3, k) * mp.mpf(k + 0.25) ** y / mp.e**k for k in range(4)),
            [0, 2, 900],
        ),
        (
            mixture(
                [0.5, 0.5],
                {"atoms": [0], "weights": [1]},
                mixture([0.2, 0.8], scipy("expon"), {"atoms": [9], "weights": [1]}),
            ),
            lambda y: (
                (y == 0) + 0.2 * mp.factorial(y) / 2 ** (y + 1) + 0.8 * mp.mpf(9) ** y / mp.e**9
            ),
            [0, 1, 12, 400],
        ),
    ],
)
def test_against_mpmath(entry, moment, counts):
    """`moment(y)` is proportional to the integral of θ^y exp(-θ)."""
    with mp.workdps(25):
        exact = [float(moment(mp.mpf(y + 1)) / moment(mp.mpf(y))) for y in counts]
    np.testing.assert_allclose(described_prior(entry).posterior_mean(counts), exact, rtol=1e-8)


def test_a_density_that_underflows_is_an_error_unless_another_component_takes_over():
    thin = scipy("foldnorm", c=1)
    with pytest.raises(InexactRule, match=r"foldnorm\(c 1\) at the count 5000"):
        described_prior(thin).posterior_mean(5000)
    both = described_prior(mixture([0.5, 0.5], thin, scipy("expon", scale=999)))
    assert both.posterior_mean(5000) == pytest.approx(5001 * 0.999, rel=1e-9)


def test_draws_follow_the_marginal():
    atoms = {"atoms": [0, 6], "weights": [0.3, 0.7]}
    inner = mixture([0.5, 0.5], scipy("expon", loc=2), scipy("poisson", mu=1, loc=0.5))
    prior, rng = described_prior(mixture([0.4, 0.6], atoms, inner)), np.random.default_rng(0)
    seen = np.bincount(rng.poisson(prior.sample(rng, (100, 1000))).ravel())[:10]
    expected = 1e5 * prior.pmf(np.arange(10))
    assert np.abs((seen - expected) / np.sqrt(expected)).max() < 4
