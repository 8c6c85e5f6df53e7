"""Designs against their dense matrices, and the rows' posteriors against integrals on a grid."""

import numpy as np
import pytest
from scipy.stats import gamma, nbinom, poisson

from poisson_eb import SmoothPrior
from poisson_eb.model.design import MAX_TERMS, Design
from poisson_eb.model.effects import Effects, RowPriors


def test_a_design_multiplies_as_its_dense_matrix_does():
    rng = np.random.default_rng(0)
    numbers, codes = rng.normal(size=(5000, 2)), rng.integers([3, 4], size=(5000, 2))
    weights, beta, root = rng.random(5000), rng.normal(size=9), rng.normal(size=(10, 10))

    def dense():
        return np.column_stack(
            [np.ones(5000), numbers, codes[:, :1] == range(3), codes[:, 1:] == range(4)]
        )

    design = Design(numbers, codes, [3, 4])
    assert design.totals(weights) == pytest.approx(weights @ dense())
    assert design.gram(weights) == pytest.approx((dense().T * weights) @ dense())
    codes[::3, 0] = codes[::5, 1] = -1
    design = Design(numbers, codes, [3, 4])
    np.testing.assert_allclose(design.times(beta), dense()[:, 1:] @ beta, atol=1e-12)
    np.testing.assert_allclose(design.variances(root @ root.T), np.square(dense() @ root).sum(1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1], [np.nan]],), r"numbers\[1, 0\] is missing"),
        (([1, 2],), "a column for each covariate"),
        (([[1]], [[2]], [2]), r"codes\[0, 0\] is not a level"),
        (([[1]], [[0]], [MAX_TERMS]), f"more than the limit of {MAX_TERMS}"),
    ],
)
def test_a_bad_design_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Design(*arguments)


def effects(**changes):
    values = {"centre": [10], "coefficients": [0.5, -0.3, 0.3], "errors": [0.1] * 3}
    values |= {"covariance": np.diag([0.01, 0.02, 0.03, 0.04]), "ridge": 4, "levels": [2]}
    return Effects(**values | changes)


DESIGN = Design([[9], [10], [12]], [[0], [-1], [1]], [2])
RATIOS, VARIANCES = np.exp([-0.8, 0, 1.3]), np.array([0.06, 0.26, 0.13])


def test_an_unseen_level_has_the_average_effect_and_the_ridges_variance():
    assert effects().ratios(DESIGN) == pytest.approx(RATIOS)
    assert effects().log_sds(DESIGN) ** 2 == pytest.approx(VARIANCES)


def test_effects_that_do_not_fit_together_are_refused():
    with pytest.raises(ValueError, match=r"covariance must have the shape \(4, 4\)"):
        effects(covariance=np.eye(3))
    with pytest.raises(ValueError, match=r"errors\[1\] is missing"):
        effects(errors=[1, np.nan, 1])
    with pytest.raises(ValueError, match="other terms"):
        effects().ratios(Design([[1, 2, 3]]))


@pytest.mark.parametrize("threshold", [0, 2])
@pytest.mark.parametrize("at_most", [None, [5, 3, np.inf]])
def test_posteriors_are_averages_over_the_error_in_beta(threshold, at_most):
    prior = SmoothPrior([1, 3], [0.8, 0.2], 6, truncated_below=threshold)
    y, exposure = np.array([2, 3, 9]), np.array([4, 1, 0.5])
    theta = np.geomspace(1e-3, 300, 20_001)[:, None]
    nodes, node_weights = np.polynomial.hermite_e.hermegauss(5)
    scales = np.exp(nodes[:, None] * np.sqrt(VARIANCES))
    scales *= RATIOS / np.average(scales, axis=0, weights=node_weights)
    law = poisson(theta * exposure)
    recorded = law.pmf(y) if at_most is None else law.sf(y - 1) - law.sf(at_most)
    masses = 0
    for scale, node_weight in zip(scales, node_weights / node_weights.sum(), strict=True):
        mass = (theta * recorded) * sum(
            weight
            * gamma.pdf(theta, 6, scale=mean * scale / 6)
            / nbinom.sf(threshold - 1, 6, 6 / (6 + mean * scale * exposure))
            for mean, weight in zip(prior.means, prior.weights, strict=True)
        )
        masses += node_weight * mass / mass.sum(axis=0)

    rows, given = RowPriors(prior, effects(), DESIGN), {"exposure": exposure, "at_most": at_most}
    mean = np.sum(masses * theta, axis=0)
    assert rows.posterior_mean(y, **given) == pytest.approx(mean)
    assert rows.posterior_sd(y, **given) ** 2 == pytest.approx(
        np.sum(masses * (theta - mean) ** 2, 0)
    )
    assert rows.posterior_sf(y, 1.5, **given) == pytest.approx(
        np.sum(masses * (theta > 1.5), 0), abs=1e-3
    )
    ends = rows.posterior_quantile(y, [[0.025], [0.975]], **given)
    below = np.array([np.sum(masses * (theta <= end), axis=0) for end in ends])
    assert below == pytest.approx(np.repeat([[0.025], [0.975]], 3, axis=1), abs=2e-4)
    z = rows.predictive_quantile(y, 0.9, future_exposure=3, **given)
    short, reached = (np.sum(masses * poisson.cdf(each, 3 * theta), axis=0) for each in (z - 1, z))
    assert np.all(short < 0.9) and np.all(reached >= 0.9)


def test_the_baseline_is_the_estimate_for_a_row_without_exposure():
    rows = RowPriors(SmoothPrior([1, 3], [0.8, 0.2], 6), effects(), DESIGN)
    assert rows.baseline() == pytest.approx(1.4 * RATIOS)
    assert rows.posterior_mean(0, exposure=0) == pytest.approx(1.4 * RATIOS)
