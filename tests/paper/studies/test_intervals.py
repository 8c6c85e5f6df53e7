"""The measures of intervals against closed forms, and the smooth prior by those measures."""

import numpy as np
import pytest
from scipy import stats

from poisson_eb import Prior, SmoothPrior
from poisson_eb.paper.studies.compare import Compare, exact_length, interval_measures

SIZES = {"atoms": [0.2, 1, 10], "weights": [0.4, 0.5, 0.1]}


def test_the_exact_interval_has_its_tabulated_ends():
    assert exact_length(np.array([0, 10])) == pytest.approx([3.689, 18.390 - 4.795], abs=1e-3)


def test_the_true_prior_covers_at_its_levels():
    rng = np.random.default_rng(0)
    theta, exposure = rng.gamma(4, 2, 40_000), rng.choice([0.5, 3], 40_000)
    counts, later = rng.poisson(theta * exposure, (2, 40_000))
    found = interval_measures(SmoothPrior([8], [1], 4), theta, counts, later, exposure)
    assert found[:4] == pytest.approx([0.5, 0.8, 0.95, 0.95], abs=0.012)
    low, high = stats.gamma.interval(0.95, counts + 4, scale=1 / (exposure + 0.5))
    assert found[4] == pytest.approx((high - low).sum() / (exact_length(counts) / exposure).sum())
    assert 0.95 < found[5] < 0.98


def test_the_largest_tenth_is_by_exposure_or_else_by_count():
    counts, theta = np.arange(10), np.array([5.0] * 9 + [6])
    assert interval_measures(Prior([5], [1]), theta, counts, counts, None)[2:5] == [0.9, 0, 0]
    assert interval_measures(Prior([5], [1]), theta, counts, counts, 10.0 - counts)[3] == 1


@pytest.mark.parametrize(
    ("prior", "most_regret"),
    [
        ({"scipy": "expon", "parameters": {"scale": 2}}, 0.55),
        ({"scipy": "uniform", "parameters": {"scale": 10}}, 1.2),
        ({"scipy": "lognorm", "parameters": {"s": 0.5, "scale": 3}, "exposure": SIZES}, 0.8),
    ],
)
def test_the_smooth_prior_covers_where_the_npmle_does_not(prior, most_regret):
    settings = {"priors": [prior | {"name": "p"}], "estimators": ["npmle", "smooth"]}
    study = Compare(seed=0, tol=1e-9, sizes=[300], replications=20, **settings)
    records = study.run(study.cells()[0], range(20))
    mean = {name: records[name].mean() for name in study.measures}
    assert mean["npmle.coverage_95"] < 0.9
    assert 0.92 < mean["smooth.coverage_95"] < 0.98 and mean["smooth.coverage_largest"] > 0.9
    assert mean["smooth.length"] < 1
    assert mean["smooth.regret"] < most_regret * mean["npmle.regret"]
