"""What users of pandas pass in: each mistake gets the right result, a warning or advice."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import poisson_eb as eb
from poisson_eb.sklearn import PoissonDenoiser

TABLE = pd.read_csv(Path(__file__).parents[1] / "data/inputs/tables/library-exposure.csv")
Y, E = TABLE["cases"], TABLE["pop"]
PRIOR = eb.SmoothPrior([1, 4], [0.5, 0.5], 3)
ENDS = [0.025, 0.975]

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("method", ["npmle", "smooth"])
def test_a_prior_that_was_fitted_with_exposures_warns_without_them(method, tmp_path):
    fit = eb.fit_prior(Y, method, exposure=E)
    eb.save_fit(fit, tmp_path / "fit.json")
    loaded, unpickled = eb.load_fit(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))
    for prior in (fit.prior, loaded.prior, unpickled.prior, copy.deepcopy(fit.prior)):
        for name, *more in (
            ["pmf"],
            ["posterior_mean"],
            ["posterior_sd"],
            ["posterior_sf", 1],
            ["posterior_quantile", 0.5],
            ["predictive_quantile", 0.5],
        ):
            with pytest.warns(UserWarning, match="fitted with exposures") as caught:
                unasked = getattr(prior, name)(Y, *more)
            assert [each.filename for each in caught] == [__file__]
            assert np.array_equal(unasked, getattr(prior, name)(Y, *more, exposure=1))
        assert prior == fit.prior and prior.mean() > 0
    eb.fit_prior(Y, method).prior.posterior_mean(Y)


@pytest.mark.parametrize("y", [Y, Y.to_frame()])
@pytest.mark.parametrize("e", [E, E.to_frame()])
def test_a_frame_of_one_column_is_a_column(y, e):
    fit = eb.fit_prior(y, exposure=e)
    assert fit == eb.fit_prior(Y.tolist(), exposure=E.tolist())
    wanted = fit.prior.posterior_mean(Y.tolist(), exposure=E.tolist())
    assert np.array_equal(fit.prior.posterior_mean(y, exposure=e), wanted)
    assert np.array_equal(fit.prior.posterior_mean(y, exposure=e.to_numpy().ravel()), wanted)
    assert fit.prior.posterior_sf(y, wanted, exposure=e, at_most=y + 1).shape == (30,)
    assert fit.determines(y, exposure=e).shape == (30,)


@pytest.mark.parametrize("rows", [2, 30])
def test_the_two_ways_to_both_ends_agree(rows):
    y, e = Y[:rows], E[:rows]
    ends = [PRIOR.posterior_quantile(y, q, exposure=e) for q in ENDS]
    np.testing.assert_allclose(PRIOR.posterior_quantile(y, [[0.025], [0.975]], exposure=e), ends)
    np.testing.assert_allclose(PRIOR.posterior_quantile(y.to_frame(), ENDS, exposure=e).T, ends)


@pytest.mark.parametrize("name", ["posterior_quantile", "predictive_quantile"])
def test_a_list_of_levels_beside_a_column_gets_advice(name):
    quantile, advice = getattr(PRIOR, name), r"\[\[0.025\], \[0.975\]\]"
    with pytest.raises(ValueError, match=advice):
        quantile(Y, ENDS)
    for y, q in ((Y[:2], ENDS), ([3, 5], ENDS), (Y[:3], [0.1, 0.5, 0.8])):
        with pytest.warns(UserWarning, match=advice):
            quantile(y, q)
    assert quantile(Y, np.random.default_rng(0).random(30)).shape == (30,)


@pytest.mark.parametrize(
    "call",
    [
        lambda y: eb.fit_prior(y, exposure=E),
        lambda y: eb.fit_prior(y, frequencies=Y),
        lambda y: eb.fit_prior(y, at_most=Y + 1000),
        lambda y: PRIOR.posterior_mean(y, exposure=E),
        lambda y: PRIOR.posterior_sf(y, E),
        lambda y: PRIOR.predictive_quantile(y, 0.5, future_exposure=E),
        lambda y: PoissonDenoiser().fit(y.to_frame(), exposure=E),
    ],
)
def test_columns_whose_indexes_differ_get_a_warning(call):
    call(Y)
    with pytest.warns(UserWarning, match="different indexes, but are paired by position"):
        call(Y.sort_values())


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (pd.Series(["1", "Suppressed"]), r"counts\[1\] .* not a number: Suppressed"),
        (["1", "2", "<10"], r"counts\[2\] .* not a number: <10"),
        (pd.Series(["1", None]), r"counts\[1\] is missing"),
        (pd.Series(["1", "2"]), "holds text; convert it"),
        (Y / E, "if these are rates, .* exposure="),
    ],
)
def test_an_error_blames_the_right_entry(counts, message):
    with pytest.raises(ValueError, match=message):
        eb.fit_prior(counts)
