import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from poisson_eb import fit_prior

pytest.importorskip("sklearn")

from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from poisson_eb.sklearn import PoissonDenoiser


@parametrize_with_checks([PoissonDenoiser()])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_each_column_gets_its_own_prior():
    counts, new = np.random.default_rng(0).poisson([2, 30], (200, 2)), np.array([[0, 500], [9, 1]])
    found = PoissonDenoiser("hellinger", upper=25).fit(counts).transform(new)
    for column in range(2):
        prior = fit_prior(counts[:, column], "hellinger", upper=25).prior
        assert np.array_equal(found[:, column], prior.posterior_mean(new[:, column]))


def test_filtering_helps_a_regression_in_a_pandas_pipeline():
    rng = np.random.default_rng(0)
    theta = rng.choice([2, 8, 16, 32], (1000, 2))
    counts = pd.DataFrame(rng.poisson(theta), columns=["shots", "hits"], index=range(7, 1007))
    response = theta @ [3, -2]
    pipeline = make_pipeline(PoissonDenoiser(), LinearRegression()).set_output(transform="pandas")
    plain = LinearRegression().fit(counts, response).score(counts, response)
    assert pipeline.fit(counts, response).score(counts, response) > plain
    filtered = pipeline[0].transform(counts)
    assert filtered.columns.equals(counts.columns)
    assert filtered.index.equals(counts.index)


def test_fractions_are_refused():
    with pytest.raises(ValueError, match=r"X\[1, 0\] is fractional"):
        PoissonDenoiser().fit([[1], [2.5]])


def test_without_scikit_learn_the_error_names_the_extra():
    code = "import sys; sys.modules['sklearn'] = None; import poisson_eb.sklearn"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "poisson-eb[sklearn]" in run.stderr.splitlines()[-1]
