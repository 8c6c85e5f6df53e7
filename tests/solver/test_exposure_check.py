"""The check that the rate depends on the exposure, on tables whose truth is known."""

import numpy as np
import pytest

from poisson_eb import Prior, SmoothPrior, fit_prior
from poisson_eb.model.design import Design
from poisson_eb.solver import exposure_check
from poisson_eb.solver.exposure_check import check_exposure
from poisson_eb.solver.regression import fit_regression


def table(slope, size=600):
    rng = np.random.default_rng(0)
    relative = rng.lognormal(0, 1, size)
    theta = rng.gamma(10, 0.1, size) * relative**slope
    return rng.poisson(5 * relative * theta), 5 * relative, theta


def test_the_statistic_is_the_robust_score_test():
    y, e, _ = table(0.1)
    prior = SmoothPrior([1.1], [1], 8)
    scores = y - e * (8 + y) / (8 / 1.1 + e)
    terms = scores * (np.log(e) - np.average(np.log(e), weights=e / (1 + 1.1 * e / 8)))
    assert check_exposure(prior, y, e).z == pytest.approx(terms.sum() / np.linalg.norm(terms))


@pytest.mark.parametrize("method", ["npmle", "smooth"])
@pytest.mark.parametrize("kind", ["exact", "censored", "truncated"])
@pytest.mark.parametrize("slope", [-0.3, 0, 0.3])
def test_it_finds_a_dependence_and_its_size(method, kind, slope):
    y, e, theta = table(slope)
    at_most, threshold = None, int(kind == "truncated")
    y, e, theta = (each[y >= threshold] for each in (y, e, theta))
    if kind == "censored":
        y, at_most = y * (y > 2), np.maximum(y, 2)
    prior = fit_prior(y, method, exposure=e, at_most=at_most, truncated_below=threshold).prior

    check = check_exposure(prior, y, e, at_most=at_most)

    assert check.is_significant == (slope != 0)
    if slope:
        small = e <= np.quantile(e, 0.2)
        true = (
            prior.posterior_mean(y, exposure=e, at_most=at_most)[small].sum() / theta[small].sum()
        )
        assert check.z * slope > 0 and check.per_doubling == pytest.approx(2**slope, rel=0.07)
        assert 1 + check.bias_smallest == pytest.approx(true, rel=0.15)


def test_frequencies_count_as_rows_and_empty_rows_as_nothing():
    y, e, _ = table(0.3)
    prior, times = SmoothPrior([1.2], [1], 5), np.arange(len(y)) % 3
    repeated = check_exposure(prior, np.repeat(y, times), np.repeat(e, times))
    weighted = check_exposure(prior, [*y, 0], [*e, 0], frequencies=[*times, 1])
    assert weighted == pytest.approx(repeated)


def test_a_sample_of_a_large_table_gives_nearly_the_same_size(monkeypatch):
    y, e, _ = table(0.3, 10_000)
    prior = SmoothPrior([1.2], [1], 5)
    whole = check_exposure(prior, y, e)
    monkeypatch.setattr(exposure_check, "_MOST_ROWS", 2000)
    sampled = check_exposure(prior, y, e)
    assert whole.z > sampled.z > 8
    assert sampled.slope == pytest.approx(whole.slope, abs=0.04)
    assert sampled.bias_smallest == pytest.approx(whole.bias_smallest, abs=0.12)


def test_with_covariates_it_tests_what_they_leave():
    y, e, _ = table(0.3)
    noise = np.random.default_rng(1).normal(size=len(y))
    for column, slope in ((np.log(e) + noise, 0.3), (np.log(e), None)):
        result = fit_regression(y, design := Design(column[:, None]), exposure=e)
        check = check_exposure(result.fit.prior, y, e, effects=result.effects, design=design)
        assert check is None if slope is None else check.slope == pytest.approx(slope, abs=0.08)


def test_there_is_nothing_to_test_without_events_or_unequal_exposures():
    assert check_exposure(Prior([2], [1]), [1, 2, 3], [4, 4, 4]) is None
    assert check_exposure(Prior([0], [1]), [0, 0, 0], [1, 2, 3]) is None
