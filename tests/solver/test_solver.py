"""The solver against closed forms, published fits, plain SciPy and a convex solver."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import nbinom, poisson
from support import independent
from support.workflow_runs import ROOT

import poisson_eb as eb
from poisson_eb.paper.hockey.tally import read_tally
from poisson_eb.solver.fit import optimality_gap

METHODS = ["npmle", "hellinger", "chi2"]
each_method = pytest.mark.parametrize("method", METHODS)


def certified(counts, method="npmle", **options):
    """A fit that SciPy agrees is optimal, and whose reported gap is no underestimate."""
    fit = eb.fit_prior(counts, method, **options)
    assert fit.converged and fit.gap <= 1e-9
    assert independent.gap(fit.prior, counts, method, **options) <= fit.gap + 3e-11
    assert (np.diff(fit.prior.atoms) > 0).all() and (fit.prior.weights > 0).all()
    assert fit.prior.weights.sum() == pytest.approx(1, abs=1e-14)
    return fit


def random_counts(seed):
    rng = np.random.default_rng(seed)
    theta = rng.gamma(rng.uniform(0.3, 5), 10 ** rng.uniform(-1, 1), int(10 ** rng.uniform(1, 4)))
    return rng.poisson(theta)


def distance(method, shares, mixture):
    """The paper's three distances; `mixture` is given at the sample's counts only."""
    return {
        "npmle": shares @ np.log(shares / mixture),
        "hellinger": 2 - 2 * np.sqrt(shares * mixture).sum(),
        "chi2": (shares**2 / mixture).sum() - 1,
    }[method]


@each_method
@pytest.mark.parametrize("counts", [[3], [0], [0] * 50, [7] * 50, [10**9]])
def test_one_distinct_count_gives_a_point_mass_there(counts, method):
    assert certified(counts, method).prior == eb.Prior([counts[0]], [1])


@each_method
def test_far_apart_counts_get_the_closed_form_weights(method):
    counts, shares = np.array([4, 5000]), np.array([0.75, 0.25])
    weights = shares * poisson.pmf(counts, counts) ** (1 / independent.EXPONENT[method] - 1)
    prior = certified(counts, method, frequencies=[3, 1]).prior
    np.testing.assert_allclose(prior.atoms, counts, rtol=1e-9)
    np.testing.assert_allclose(prior.weights, weights / weights.sum(), rtol=1e-8)


def test_underdispersed_counts_give_the_mean():
    fit = certified([4, 5, 5, 6, 7])
    np.testing.assert_allclose(fit.prior.atoms, [5.4], rtol=1e-9)
    assert fit.log_likelihood == pytest.approx(poisson.logpmf([4, 5, 5, 6, 7], 5.4).sum())


def test_hockey_npmle_has_the_six_known_atoms():
    tally = read_tally(ROOT / "workflow/resources/hockey_tally.csv")
    fit = certified(tally["past"], frequencies=tally["players"])
    atoms = [0.358, 2.346, 5.593, 13.133, 24.291, 36.197]
    weights = [0.1715, 0.1570, 0.2530, 0.2563, 0.1292, 0.0330]
    np.testing.assert_allclose(fit.prior.atoms, atoms, atol=5e-4)
    np.testing.assert_allclose(fit.prior.weights, weights, atol=5e-5)
    assert fit.log_likelihood == pytest.approx(-2443.31599, abs=5e-6)


@each_method
@pytest.mark.parametrize("seed", range(12))
def test_random_samples_pass_the_independent_check(seed, method):
    counts = random_counts(seed)
    upper = None if seed % 3 else counts.max() / 2 + 0.1
    fit = certified(counts, method, upper=upper)
    assert fit.log_likelihood == pytest.approx(fit.prior.log_pmf(counts).sum(), rel=1e-11)


@each_method
@pytest.mark.parametrize("upper", [None, 9.0])
def test_a_convex_solver_on_a_fine_grid_agrees(method, upper):
    rng = np.random.default_rng(4)
    counts = rng.poisson(rng.gamma(2, 2, 300))
    values, frequencies = np.unique(counts, return_counts=True)
    shares = frequencies / len(counts)
    kernel = poisson.pmf(values[:, None], np.linspace(0, np.sqrt(upper or values[-1]), 500) ** 2)
    weights = cp.Variable(500, nonneg=True)
    ratio = (kernel / shares[:, None]) @ weights
    loss = {"npmle": -cp.log(ratio), "hellinger": -cp.sqrt(ratio), "chi2": cp.inv_pos(ratio)}
    cp.Problem(cp.Minimize(shares @ loss[method]), [cp.sum(weights) == 1]).solve(cp.CLARABEL)
    theirs = kernel @ (weights.value / weights.value.sum())
    ours = eb.fit_prior(counts, method, upper=upper).prior.pmf(values)
    excess = distance(method, shares, theirs) - distance(method, shares, ours)
    assert -1e-9 <= excess < 1e-5
    np.testing.assert_allclose(theirs, ours, rtol=5e-3)


def hard_cases():
    rng = np.random.default_rng(0)
    outlier = np.append(rng.poisson(2, 1000), 100_000)
    values = np.arange(120)
    exact = np.round(1e10 * nbinom.pmf(values, 4, 1 / 3))
    return {
        "one huge count": (outlier, {}),
        "Pareto tail": (rng.poisson(rng.pareto(0.8, 2000)), {}),
        "near 1e9": (rng.poisson(rng.uniform(1e9, 1.0002e9, 100)), {}),
        "near the limit": (rng.poisson(rng.uniform(0.99e11, 0.99002e11, 100)), {}),
        "falling frequencies": (values[:10], {"frequencies": 10 ** values[9::-1]}),
        "wild frequencies": (values * 3, {"frequencies": np.round(10 ** rng.uniform(0, 9, 120))}),
        "an exact mixture": (values, {"frequencies": exact}),
        "every count once": (values, {}),
        "upper below an outlier": (outlier, {"upper": 50}),
        "upper below every count": ([100, 200], {"upper": 3}),
        "tiny upper": ([0, 0, 1, 2], {"upper": 1e-7}),
    }


@each_method
@pytest.mark.parametrize("name", hard_cases())
def test_hard_cases(name, method):
    counts, options = hard_cases()[name]
    prior = certified(counts, method, **options).prior
    assert prior.atoms[-1] <= options.get("upper", np.inf)
    means = prior.posterior_mean(np.r_[0:100, 10 ** np.arange(2, 16)])
    assert np.isfinite(means).all() and (np.diff(means) >= 0).all()


@pytest.mark.parametrize("spread", [20_000, 10**6, 10**9])
def test_twenty_thousand_distinct_counts(spread):
    rng = np.random.default_rng(1)
    counts = np.sort(rng.choice(spread, 20_000, replace=False))
    fit = eb.fit_prior(counts)
    assert fit.converged
    # D from its definition, at a sample of points: at most 1, and 1 at the atoms.
    gain = -fit.prior.log_pmf(counts) - np.log(len(counts))
    atoms = rng.choice(fit.prior.atoms, 50, p=fit.prior.weights)
    theta = np.r_[atoms, rng.choice(counts, 100) + 0.5]
    derivative = np.exp(gain + independent.log_poisson(counts, theta[:, None])).sum(axis=1)
    assert derivative.max() <= 1 + 1e-9 and derivative[:50].min() >= 1 - 1e-6


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    st.dictionaries(st.integers(0, 60) | st.integers(0, 5000), st.integers(1, 1000), min_size=1),
    st.sampled_from(METHODS),
    st.none() | st.floats(0.01, 100),
)
def test_theorem_1(histogram, method, upper):
    """At most m atoms, within the range of the counts; unique, so the order of rows is nothing."""
    counts, frequencies = map(list, zip(*histogram.items(), strict=True))
    fit = eb.fit_prior(counts, method, frequencies=frequencies, upper=upper)
    top = upper or np.inf
    assert fit.converged and len(fit.prior.atoms) <= len(counts)
    assert min(*counts, top) <= fit.prior.atoms[0] and fit.prior.atoms[-1] <= min(max(counts), top)
    raw = np.repeat(counts, frequencies)[::-1]
    assert eb.fit_prior(raw, method, upper=upper).prior == fit.prior


@each_method
def test_an_upper_bound_above_the_counts_changes_nothing(method):
    counts = random_counts(3)
    free, bounded = (eb.fit_prior(counts, method, upper=h) for h in (None, counts.max() + 1))
    np.testing.assert_allclose(bounded.prior.atoms, free.prior.atoms, atol=1e-6)


@each_method
@pytest.mark.parametrize("upper", [None, 12.0])
def test_the_gap_of_a_poor_prior_is_measured_correctly(method, upper):
    """The certificate must be able to fail: it finds the same excess as SciPy, large or small."""
    counts = np.random.default_rng(2).negative_binomial(3, 0.35, 400)
    best = eb.fit_prior(counts, method, upper=upper).prior
    for error in (0.3, 1e-3, 1e-6):
        prior = eb.Prior(best.atoms * (1 - error), best.weights)
        expected = independent.gap(prior, counts, method, upper=upper)
        assert expected > 1e-8
        assert optimality_gap(prior, counts, method, upper=upper) == pytest.approx(
            expected, rel=1e-5, abs=2e-12
        )


def test_a_prior_that_rules_out_a_count_has_an_infinite_gap():
    assert optimality_gap(eb.Prior([1.0], [1.0]), [1, 10_000], "npmle") == np.inf


@each_method
def test_many_small_fits_converge_with_no_twins_or_ghosts(method):
    rng = np.random.default_rng(5)
    fits = eb.fit_priors(rng.poisson(rng.exponential(0.3, (3000, 300))), method)
    assert fits.converged.all()
    for fit in fits:
        assert np.diff(np.sqrt(fit.prior.atoms)).min(initial=1) > 1e-3
        assert fit.prior.weights.min() > 1e-12


@each_method
@pytest.mark.parametrize("scale", [2, 5000])
def test_a_batch_equals_single_fits_on_any_number_of_threads(method, scale):
    rng = np.random.default_rng(6)
    samples = rng.poisson(rng.exponential(scale, (25, 40)))
    single = [eb.fit_prior(sample, method, upper=3 * scale) for sample in samples]
    for threads in (1, 3):
        fits = eb.fit_priors(samples, method, upper=3 * scale, threads=threads)
        assert list(fits) == single
    assert fits[-1] == single[-1] and fits[2:4] == single[2:4]
    assert list(pickle.loads(pickle.dumps(fits))) == single
    far = np.array([0, 1, 7, 10**4, 10**15])
    expected = [fit.prior.posterior_mean(far) for fit in single]
    np.testing.assert_allclose(fits.posterior_mean(far), expected, rtol=1e-12, atol=1e-300)
    expected = [fit.prior.posterior_mean(y) for fit, y in zip(single, samples, strict=True)]
    np.testing.assert_allclose(fits.posterior_mean(samples), expected, rtol=1e-12, atol=1e-300)


def test_a_missed_tolerance_warns_and_says_so():
    counts = random_counts(1)
    with pytest.warns(eb.ConvergenceWarning, match="above tol=1e-300"):
        fit = eb.fit_prior(counts, tol=1e-300)
    assert not fit.converged and 0 < fit.gap < 1e-9
    with pytest.warns(eb.ConvergenceWarning, match="the first is row 0"):
        assert not eb.fit_priors([counts], tol=1e-300).converged[0]


def test_the_papers_algorithm_reports_its_true_gap():
    counts = np.random.default_rng(2).negative_binomial(3, 0.35, 400)
    with pytest.warns(eb.ConvergenceWarning):
        fit = eb.fit_prior(counts, solver="paper")
    assert fit.gap == pytest.approx(independent.gap(fit.prior, counts), rel=1e-4)
    assert fit.log_likelihood < eb.fit_prior(counts).log_likelihood


class TestExposure:
    @staticmethod
    def sample(size, decades, seed=0):
        rng = np.random.default_rng(seed)
        exposure = 10 ** rng.uniform(-decades / 2, decades / 2, size)
        return rng.poisson(exposure * rng.gamma(2, 1, size)), exposure

    @pytest.mark.parametrize("decades", [0.3, 2, 6])
    @pytest.mark.parametrize("upper", [None, 2.5])
    def test_is_certified(self, decades, upper):
        counts, exposure = self.sample(80, decades)
        fit = certified(counts, exposure=exposure, upper=upper)
        expected = fit.prior.log_pmf(counts, exposure=exposure).sum()
        assert fit.log_likelihood == pytest.approx(expected, rel=1e-11)
        assert upper is None or fit.prior.atoms[-1] == upper

    @pytest.mark.parametrize("unit", [1e-9, 3.7, 1e12])
    def test_the_unit_does_not_matter(self, unit):
        counts, exposure = self.sample(500, 6)
        plain, scaled = (eb.fit_prior(counts, exposure=exposure * u).prior for u in (1, unit))
        np.testing.assert_allclose(scaled.atoms * unit, plain.atoms, rtol=1e-6)

    def test_equal_exposures_rescale_the_plain_fit(self):
        counts = random_counts(7)
        fit = eb.fit_prior(counts, exposure=np.full(len(counts), 4.0))
        np.testing.assert_allclose(4 * fit.prior.atoms, eb.fit_prior(counts).prior.atoms, rtol=1e-6)

    def test_one_rate_is_total_count_over_total_exposure(self):
        fit = certified([1, 10, 21], exposure=[1, 10, 20])
        np.testing.assert_allclose(fit.prior.atoms, [32 / 31], rtol=1e-9)

    def test_a_light_narrow_row_keeps_its_atom_beside_a_heavy_wide_one(self):
        certified([0, 729], exposure=[1e-6, 1], frequencies=[10**14, 1])

    def test_zero_exposure_tells_nothing_and_gets_the_prior_mean(self):
        counts, exposure = self.sample(50, 1)
        prior = eb.fit_prior([*counts, 0], exposure=[*exposure, 0]).prior
        assert prior == eb.fit_prior(counts, exposure=exposure).prior
        assert prior.posterior_mean(0, exposure=0) == pytest.approx(prior.atoms @ prior.weights)

    def test_many_rows_over_six_decades(self):
        counts, exposure = self.sample(20_000, 6)
        fit = eb.fit_prior(counts, exposure=exposure)
        gain = -fit.prior.log_pmf(counts, exposure=exposure) - np.log(len(counts))
        theta = np.r_[fit.prior.atoms, np.linspace(0, 4, 100) ** 2][:, None]
        derivative = np.exp(gain + poisson.logpmf(counts, theta * exposure)).sum(axis=1)
        assert fit.converged and derivative.max() == pytest.approx(1, abs=1e-9)
