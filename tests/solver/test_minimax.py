import numpy as np
import pytest
from scipy import stats

from poisson_eb import least_favorable_prior

# Where an atom appears at zero or leaves it.
TRANSITIONS = [0.912957, 2.584260, 4.406010, 8.010958, 10.376744, 26.614269, 29.331165]


def plain_risk(prior, theta):
    y = np.arange(int(1.5 * max(theta.max(), prior.atoms[-1])) + 60)[:, None]
    joint = stats.poisson.pmf(y, prior.atoms) * prior.weights
    rule = joint @ prior.atoms / joint.sum(axis=1)
    return np.sum(stats.poisson.pmf(y, theta) * (rule[:, None] - theta) ** 2, axis=0)


@pytest.mark.parametrize("h", [0.001, 0.1, 1, 3, 50, 200, *TRANSITIONS, 2.584261, 4.406009])
def test_plain_scipy_confirms_both_bounds(h):
    worst = least_favorable_prior(h)
    prior, theta = worst.prior, h * np.linspace(0, 1, 2000) ** 2
    assert prior.atoms[-1] == h
    assert worst.bayes_risk <= worst.max_risk <= worst.bayes_risk * (1 + 1e-10)
    assert plain_risk(prior, prior.atoms) @ prior.weights == pytest.approx(worst.bayes_risk, 1e-11)
    curve = plain_risk(prior, theta)
    assert curve.max() <= worst.max_risk * (1 + 1e-11)
    np.testing.assert_allclose(worst.risk(theta), curve, rtol=1e-10)


def test_small_bounds_have_a_closed_form():
    assert least_favorable_prior(0.5).max_risk == pytest.approx((0.5 / (1 + np.exp(0.25))) ** 2)


def test_values_from_a_separate_implementation():
    small, large = least_favorable_prior(3), least_favorable_prior(50)
    assert small.bayes_risk == pytest.approx(0.69269611, abs=1e-8)
    np.testing.assert_allclose(small.prior.weights, [0.033103, 0.432946, 0.533951], atol=1e-6)
    assert large.bayes_risk == pytest.approx(25.17941021, abs=1e-8)
    atoms = [2.75502, 7.01599, 12.42134, 19.16210, 27.41257, 37.48212, 50]
    np.testing.assert_allclose(large.prior.atoms, atoms, atol=1e-5)
    assert large.prior.posterior_mean(0) == pytest.approx(4.72755, abs=1e-5)


def test_the_risk_curve_goes_on_past_the_bound():
    worst = least_favorable_prior(3)
    assert worst.risk(20) == pytest.approx(plain_risk(worst.prior, np.array([20.0]))[0])
    with pytest.raises(ValueError, match="above the limit"):
        worst.risk(1e6)


@pytest.mark.parametrize("h", [0, -1, np.nan, "50", 301, 1e-4])
def test_bounds_out_of_range_are_refused(h):
    with pytest.raises(ValueError, match="h must be"):
        least_favorable_prior(h)
