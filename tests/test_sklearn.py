import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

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


@pytest.mark.parametrize("method", ["npmle", "smooth"])
@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
def test_sparse_counts_with_size_factors_are_fitted_as_dense_columns(method, kind, monkeypatch):
    rng = np.random.default_rng(0)
    sizes = rng.lognormal(0, 0.5, 100)
    counts = rng.poisson(sizes[:, None] * rng.gamma(0.5, [0, 0.2, 4], (100, 3)))
    matrix = kind(counts.astype(np.float32))
    for each in (kind, sparse.csc_matrix, sparse.csc_array):
        monkeypatch.setattr(each, "toarray", None)
    found = PoissonDenoiser(method).fit_transform(matrix, exposure=sizes)
    for estimates, column in zip(found.T, counts.T, strict=True):
        prior = fit_prior(column, method, exposure=sizes).prior
        assert np.array_equal(estimates, prior.posterior_mean(column, exposure=sizes))


def test_size_factors_cannot_be_forgotten_or_misaligned():
    with pytest.raises(ValueError, match="fitted with exposure"):
        PoissonDenoiser().fit([[1], [2]], exposure=[1, 3]).transform([[1]])
    with pytest.raises(ValueError, match="fitted without exposure"):
        PoissonDenoiser().fit([[1], [2]]).transform([[1]], exposure=[2])
    with pytest.raises(ValueError, match="1 entries, but X has 2 rows"):
        PoissonDenoiser().fit([[1], [2]], exposure=[1])


def test_fractions_are_refused():
    with pytest.raises(ValueError, match=r"X\[1, 0\] is fractional"):
        PoissonDenoiser().fit([[1], [2.5]])
    with pytest.raises(ValueError, match=r"X\[:, 0\]\[1\] is fractional"):
        PoissonDenoiser().fit(sparse.csr_array([[1], [2.5]]))


def test_without_scikit_learn_the_error_names_the_extra():
    code = "import sys; sys.modules['sklearn'] = None; import poisson_eb.sklearn"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "poisson-eb[sklearn]" in run.stderr.splitlines()[-1]
