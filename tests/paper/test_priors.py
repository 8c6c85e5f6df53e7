import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

from poisson_eb.paper.priors import Exponential, Gamma, PoissonMixture, Uniform

MIXTURE = PoissonMixture([1, 2, 8], [0.2, 0.3, 0.5])
ORACLES = [Uniform(3), Gamma(4, 2), Exponential(1.05), MIXTURE]


@pytest.mark.parametrize(
    ("oracle", "density", "top"),
    [
        (Uniform(3), lambda t: 1 / 3, 3),
        (Gamma(4, 2), lambda t: t**3 * np.exp(-t / 2) / 96, 200),
        (Exponential(0.3), lambda t: np.exp(-t / 0.3) / 0.3, 100),
    ],
)
def test_continuous_priors_match_quadrature(oracle, density, top):
    def moment(y, power):
        def integrand(t):
            return t ** (y + power) * np.exp(-t) / special.factorial(y) * density(t)

        return integrate.quad(integrand, 0, top, epsabs=0, epsrel=1e-12)[0]

    for y in (0, 1, 2, 3, 9, 30):
        assert oracle.pmf(y) == pytest.approx(moment(y, 0), rel=1e-10, abs=0)
        assert oracle.posterior_mean(y) == pytest.approx(moment(y, 1) / moment(y, 0), rel=1e-10)


@pytest.mark.parametrize("oracle", [MIXTURE, PoissonMixture([0, 900], [0.5, 0.5])])
def test_the_poisson_mixture_matches_the_whole_sum(oracle):
    y, theta = np.array([0, 1, 2, 5, 20, 100, 400, 1000, 20_000]), np.arange(10_000)
    components = stats.poisson.logpmf(theta[:, None], oracle.means) + np.log(oracle.weights)
    logs = special.logsumexp(components, axis=1) + stats.poisson.logpmf(y[:, None], theta)
    np.testing.assert_allclose(oracle.pmf(y), np.exp(logs).sum(axis=1), rtol=1e-10)
    np.testing.assert_allclose(oracle.posterior_mean(y), special.softmax(logs, 1) @ theta, 1e-10)


@pytest.mark.parametrize("high", [0.01, 3, 1000])
def test_the_uniform_rule_holds_where_its_marginal_underflows(high):
    for y in (500, 999, 1000, 5000, 10**6):
        with mpmath.workdps(40):
            mean = mpmath.gammainc(y + 2, 0, high) / mpmath.gammainc(y + 1, 0, high)
        assert Uniform(high).posterior_mean(y) == pytest.approx(float(mean), rel=1e-12)


@pytest.mark.parametrize("oracle", ORACLES)
@pytest.mark.filterwarnings("error")
def test_rules_are_finite_and_ordered_far_in_the_tail(oracle):
    y = np.concatenate([np.arange(400), np.geomspace(400, 1e300, 300).round()])
    mean = oracle.posterior_mean(y)
    assert np.all(np.isfinite(mean))
    assert np.all(np.diff(mean) >= 0)
    assert oracle.pmf(y).sum() == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize("oracle", ORACLES)
def test_samples_follow_the_marginal(oracle):
    rng = np.random.default_rng(0)
    counts = rng.poisson(oracle.sample(rng, (200, 500)))
    shares = np.bincount(counts.ravel()) / counts.size
    distance = np.abs(np.cumsum(shares - oracle.pmf(np.arange(len(shares))))).max()
    assert distance < 2 / np.sqrt(counts.size)  # the Kolmogorov bound at level 0.001


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Uniform(0), "high"),
        (lambda: Gamma(-1, 2), "shape"),
        (lambda: Exponential(np.nan), "scale"),
        (lambda: PoissonMixture([1, 2], [1]), "2 means but 1 weights"),
        (lambda: PoissonMixture([0], [1]), "positive mean"),
    ],
)
def test_bad_parameters_are_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
