"""Every fit reports the likelihood and the gap of the prior that it returns."""

import itertools

import numpy as np
import pytest
from support import independent

import poisson_eb as eb

OPTIONS = ("exposure", "ranges", "open", "truncation", "weights", "bound")
REFUSED = {
    "npmle": set(),
    "smooth": {"bound"},
    "hellinger": {"exposure", "ranges", "open", "truncation"},
    "chi2": {"exposure", "ranges", "open", "truncation"},
}
CASES = [
    (method, chosen)
    for method, refused in REFUSED.items()
    for size in range(len(OPTIONS) + 1)
    for chosen in itertools.combinations(OPTIONS, size)
    if not refused & set(chosen)
]


def drawn(chosen, seed):
    """A small sample, so that single rows place atoms, and the arguments that go with it."""
    rng, size = np.random.default_rng(seed), 7
    exposure = rng.lognormal(0, 1.5, size) if "exposure" in chosen else np.ones(size)
    threshold = int(rng.integers(1, 4)) if "truncation" in chosen else 0
    low = rng.poisson(rng.lognormal(1, 1.5, size) * exposure) + threshold
    high, options = low.astype(float), {}
    if "ranges" in chosen:
        high[:2] += rng.choice([1, 5, 30], 2)
    if "open" in chosen:
        top = max(np.sort(low)[-2], threshold + 1)
        high[low >= top], low = np.inf, np.minimum(low, top)
        if "exposure" in chosen:  # mostly, an exact count then has the highest rate
            exposure[np.argmax(np.where(low == high, low, -1))] /= rng.choice(
                [1, 30, 1000], p=[0.2, 0.4, 0.4]
            )
    if "exposure" in chosen:
        options["exposure"] = exposure
    if {"ranges", "open"} & set(chosen):
        options["at_most"] = high
    if "weights" in chosen:
        options["frequencies"] = rng.lognormal(0, 1.5, size)
    if "bound" in chosen:
        options["upper"] = (low / exposure).max() * rng.uniform(0.5, 3)
    return low, options, threshold


def check(fit, counts, options):
    """Recompute both figures from the returned prior, by SciPy and by its own `log_pmf`."""
    gap, log_likelihood = independent.likelihood_check(fit.prior, counts, **options)
    if fit.method in ("hellinger", "chi2"):
        gap = independent.gap(fit.prior, counts, fit.method, **options)
    given = {name: options.get(name) for name in ("exposure", "at_most")}
    own = np.sum(options.get("frequencies", 1) * fit.prior.log_pmf(counts, **given))
    assert fit.converged and gap <= fit.gap + 1e-11
    assert [log_likelihood, own] == pytest.approx([fit.log_likelihood] * 2, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(("method", "chosen"), CASES, ids=lambda each: "+".join(np.ravel(each)))
def test_every_combination_of_options(method, chosen):
    counts, options, threshold = drawn(chosen, CASES.index((method, chosen)))
    check(eb.fit_prior(counts, method, truncated_below=threshold, **options), counts, options)


@pytest.mark.parametrize("method", ["npmle", "smooth"])
def test_a_mean_that_an_exact_count_placed_stays_finite(method):
    counts, options = [5, 400, 50], {"exposure": [1, 0.1, 1], "at_most": [5, 400, np.inf]}
    frequencies = {"frequencies": [1000, 1000, 1000]}  # for a shape large enough to separate them
    fit = eb.fit_prior(counts, method, **options, **frequencies)
    check(fit, counts, options | frequencies)
    assert fit.prior.posterior_mean(400, exposure=0.1) == pytest.approx(4000, rel=1e-3)


def test_the_unit_with_a_rate_of_400_is_not_given_5():
    counts, options = [5, 40, 50], {"exposure": [1, 0.1, 1], "at_most": [5, 40, np.inf]}
    fit = eb.fit_prior(counts, **options)
    check(fit, counts, options)
    assert fit.prior.posterior_mean(40, exposure=0.1) == pytest.approx(400)
