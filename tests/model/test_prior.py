import copy
import pickle
import subprocess
import sys
import tracemalloc

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from poisson_eb import Prior

PRIOR = Prior([0, 0.7, 4, 19.5], [0.1, 0.4, 0.3, 0.2])


def plain_posterior(prior, y, exposure=1.0):
    means = np.multiply.outer(exposure, prior.atoms)
    logs = stats.poisson.logpmf(y[:, None], means) + np.log(prior.weights)
    return special.softmax(logs, axis=1), special.logsumexp(logs, axis=1)


def many_atoms():
    rng = np.random.default_rng(0)
    return Prior(np.linspace(0, 150, 400) ** 2, rng.dirichlet(np.full(400, 0.2)))


@pytest.mark.parametrize(("prior", "top"), [(PRIOR, 60), (many_atoms(), 30_000)])
@pytest.mark.parametrize("with_exposure", [False, True])
def test_summaries_match_plain_scipy(prior, top, with_exposure):
    rng = np.random.default_rng(1)
    y = np.append(rng.integers(0, top, 300), [0, 1])
    exposure = rng.uniform(0.1, 3, len(y)) if with_exposure else None
    weights, log_pmf = plain_posterior(prior, y, 1.0 if exposure is None else exposure)
    mean = weights @ prior.atoms
    sd = np.sqrt(np.sum(weights * (prior.atoms - mean[:, None]) ** 2, axis=1))
    np.testing.assert_allclose(prior.log_pmf(y, exposure=exposure), log_pmf, rtol=1e-10)
    np.testing.assert_allclose(prior.pmf(y, exposure=exposure), np.exp(log_pmf), rtol=1e-9)
    np.testing.assert_allclose(prior.posterior_mean(y, exposure=exposure), mean, rtol=1e-10)
    np.testing.assert_allclose(prior.posterior_sd(y, exposure=exposure), sd, rtol=1e-8, atol=1e-7)
    for q in (0.025, 0.5, 0.9):
        expected = prior.atoms[np.argmax(weights.cumsum(axis=1) >= q, axis=1)]
        assert np.array_equal(prior.posterior_quantile(y, q, exposure=exposure), expected)


@pytest.mark.parametrize(("exposure", "future"), [(None, None), (2.5, None), (2.5, 0.3), (1, 0)])
def test_predictive_quantiles_match_the_summed_distribution(exposure, future):
    y, q, z = np.arange(70), np.array([1e-9, 0.05, 0.5, 0.975, 1 - 1e-9]), np.arange(200)
    weights, _ = plain_posterior(PRIOR, y, exposure or 1.0)
    means = PRIOR.atoms * ((exposure or 1.0) if future is None else future)
    cdf = weights @ stats.poisson.cdf(z, means[:, None])
    found = PRIOR.predictive_quantile(y[:, None], q, exposure=exposure, future_exposure=future)
    assert np.array_equal(found, np.argmax(cdf[:, None, :] >= q[:, None], axis=2))


def test_counts_near_the_limit_match_sixty_digit_arithmetic():
    prior, y = Prior(1e11 + np.array([-4e5, 1e5, 7e5]), [0.25, 0.5, 0.25]), 10**11 + 12345
    with mpmath.workdps(60):
        terms = [
            weight * mpmath.exp(y * mpmath.log(atom) - atom - mpmath.loggamma(y + 1))
            for atom, weight in zip(prior.atoms.tolist(), prior.weights.tolist(), strict=True)
        ]
        mean = mpmath.fdot(terms, prior.atoms.tolist()) / sum(terms)
    assert prior.pmf(y) == pytest.approx(float(sum(terms)), rel=1e-9, abs=0)
    assert prior.posterior_mean(y) == pytest.approx(float(mean), rel=1e-15)
    assert Prior([1e9], [1]).predictive_quantile(0, 0.9) == stats.poisson.ppf(0.9, 1e9)


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(
    st.lists(
        st.tuples(st.floats(0, 50) | st.floats(0, 1e12), st.floats(1e-200, 1)),
        min_size=1,
        max_size=6,
    ),
    st.sampled_from([None, 1e-300, 1e-6, 3.0, 1e200]),
)
@pytest.mark.filterwarnings("error")
def test_any_prior_gives_ordered_finite_answers(pairs, exposure):
    atoms, weights = np.array(pairs).T
    prior = Prior(atoms, weights / weights.sum())
    y = np.concatenate([np.arange(300), np.geomspace(300, 1e308, 100).round()])
    mean = prior.posterior_mean(y, exposure=exposure)
    assert np.all(np.diff(mean) >= 0)
    assert prior.atoms[0] <= mean[0] <= mean[-1] <= prior.atoms[-1]
    assert np.all(prior.log_pmf(y, exposure=exposure) <= 0)
    assert np.all(np.isfinite(prior.posterior_sd(y, exposure=exposure)))
    assert np.all(np.isin(prior.posterior_quantile(y, 0.3, exposure=exposure), prior.atoms))
    assert np.all(np.isfinite(prior.predictive_quantile(y[::40], 0.9, exposure=exposure)))


def test_the_mean_is_ordered_across_separate_calls():
    assert np.all(np.diff([PRIOR.posterior_mean(y) for y in range(120)]) >= 0)


def test_a_point_mass_at_zero_stays_there():
    prior, y = Prior([0], [1]), [0, 1, 10**30]
    assert prior.pmf(y).tolist() == [1, 0, 0]
    for summary in (prior.posterior_mean(y), prior.posterior_sd(y)):
        assert summary.tolist() == [0, 0, 0]
    for quantile in (prior.posterior_quantile, prior.predictive_quantile):
        assert quantile(y, 0.99).tolist() == [0, 0, 0]


def test_zero_exposure_teaches_nothing():
    assert PRIOR.posterior_mean(0, exposure=0) == pytest.approx(PRIOR.atoms @ PRIOR.weights)
    assert PRIOR.pmf(0, exposure=0) == pytest.approx(1)
    with pytest.raises(ValueError, match=r"y\[1\] is positive, but its exposure is zero"):
        PRIOR.posterior_mean([0, 2], exposure=[0, 0])


def test_shapes_follow_the_arguments():
    assert isinstance(PRIOR.posterior_mean(3), float)
    assert isinstance(PRIOR.predictive_quantile(3, 0.5), float)
    assert PRIOR.pmf([]).shape == (0,)
    assert PRIOR.posterior_sd([[1, 2, 3]], exposure=[[1], [2]]).shape == (2, 3)
    assert PRIOR.posterior_quantile(3, [0.1, 0.9]).shape == (2,)


def test_memory_does_not_grow_with_counts_times_atoms():
    prior = Prior(np.arange(15_000.0) ** 2, np.full(15_000, 1 / 15_000))
    y = np.linspace(0, 4e8, 20_000).round()
    tracemalloc.start()
    mean = prior.posterior_mean(y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
    assert np.all(np.abs(np.sqrt(mean) - np.sqrt(np.minimum(y, prior.atoms[-1]))) < 1)


def test_atoms_are_sorted_pooled_and_copied():
    atoms = np.array([3.0, 1.0, 3.0, 9.0])
    prior = Prior(atoms, [0.25, 0.5, 0.25, 0])
    atoms[0] = 7
    assert repr(prior) == "Prior(atoms=[1, 3], weights=[0.5, 0.5])"
    assert "394 more" in repr(Prior(np.arange(400), np.full(400, 1 / 400)))


@pytest.mark.parametrize(
    "prior",
    [
        pickle.loads(pickle.dumps(PRIOR)),
        copy.deepcopy(PRIOR),
        Prior._trusted(PRIOR.atoms.copy(), PRIOR.weights.copy()),
    ],
)
def test_copies_are_equal_and_immutable(prior):
    assert prior == PRIOR != Prior([1], [1])
    assert hash(prior) == hash(PRIOR)
    with pytest.raises(ValueError, match="read-only"):
        prior.weights[0] = 1
    with pytest.raises(AttributeError):
        prior.atoms = np.zeros(4)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Prior([], []), "atoms is empty"),
        (lambda: Prior([-1], [1]), "negative"),
        (lambda: Prior([1, 2], [1]), "2 atoms but 1 weights"),
        (lambda: Prior([1, 2], [0.5, 0.6]), "sum to 1.1"),
        (lambda: PRIOR.pmf(1.5), "fractional"),
        (lambda: PRIOR.pmf([1, np.nan]), "NaN"),
        (lambda: PRIOR.pmf(1, exposure=-1), "exposure is negative"),
        (lambda: PRIOR.posterior_quantile(1, 95), "q is not strictly between"),
        (lambda: PRIOR.posterior_quantile([1, 2, 3], [0.1, 0.9]), r"y \(3,\), q \(2,\)"),
        (lambda: PRIOR.predictive_quantile(1, 0.5, future_exposure=np.inf), "future_exposure"),
    ],
)
def test_bad_arguments_name_their_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_importing_the_model_loads_no_scipy():
    code = "import sys, poisson_eb.paper.priors, poisson_eb.model.robbins; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"scipy", "numba", "pandas"} & set(run.stdout.split())
