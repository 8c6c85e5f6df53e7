"""From columns to terms: what is a number, what is a factor, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from support.command import frame

import poisson_eb as eb
from poisson_eb.model.design import Design
from poisson_eb.model.effects import RowPriors
from poisson_eb.solver.regression import fit_regression

pytestmark = pytest.mark.filterwarnings("ignore:.*are small")
LINE = "fit --column y --exposure km"


def test_the_terms_and_estimates_are_those_of_a_design_built_by_hand(roads):
    fit = eb.fit_rates(roads, "y", exposure="km", covariates=["kind", "log(traffic)"])
    design = Design(
        np.log(roads[["traffic"]]), pd.factorize(roads.kind, sort=True)[0][:, None], [3]
    )
    wanted = fit_regression(roads.y, design, exposure=roads.km)
    terms = fit.coefficients
    assert list(terms.index) == ["log(traffic)", "kind=highway", "kind=lane", "kind=street"]
    assert terms.estimate.to_numpy() == pytest.approx(wanted.effects.coefficients, abs=1e-5)
    assert list(terms.upper) == pytest.approx(list(terms.ratio * np.exp(1.959964 * terms.se)))
    assert terms.lower.iloc[0] < np.exp(0.7) < terms.upper.iloc[0]  # as simulated

    found, priors = (
        fit.estimates(per=10, above=50),
        RowPriors(wanted.fit.prior, wanted.effects, design),
    )
    given = {"y": roads.y.to_numpy(), "exposure": roads.km.to_numpy()}
    assert list(found.estimate) == pytest.approx(10 * priors.posterior_mean(**given), 1e-4)
    assert list(found.lower) == pytest.approx(
        10 * priors.posterior_quantile(q=0.025, **given), 1e-4
    )
    assert list(found.p_above) == pytest.approx(priors.posterior_sf(t=5, **given), abs=1e-4)
    assert list(found.baseline) == pytest.approx(10 * priors.baseline(), 1e-4)


def test_the_command_gives_what_the_function_does(run, roads):
    roads = roads.assign(kind=roads.kind.replace("lane", "=1+1"), code=np.resize([7, 10], 40))
    options = "--covariate log1p(traffic) --covariate kind --factor code --by side"
    status, out, err = run(f"{LINE} {options} --coefficients c.csv", roads.to_csv())
    fit = eb.fit_rates(
        roads, "y", exposure="km", covariates=["log1p(traffic)", "kind"], factors="code", by="side"
    )
    assert status == 0 and "south: code=10" in err and err.startswith("smooth fit")
    pd.testing.assert_frame_equal(frame(out).set_index("road").iloc[:, -5:], fit.estimates())
    pd.testing.assert_frame_equal(pd.read_csv("c.csv", index_col=[0, 1]), fit.coefficients)
    assert list(fit.coefficients.loc["north"].index[-2:]) == ["code=7", "code=10"]


def test_a_group_gets_what_its_rows_alone_would(roads):
    roads = roads.assign(lit=np.where(roads.side == "north", 1, np.resize([0, 1], 40)))
    roads = roads[(roads.side == "south") | (roads.kind != "lane")]
    with pytest.warns(RuntimeWarning, match="group 'north': covariate 'lit' is constant"):
        fit = eb.fit_rates(roads, "y", exposure="km", covariates=["lit", "kind"], by="side")
    north = roads[roads.side == "north"]
    alone = eb.fit_rates(north, "y", exposure="km", covariates="kind")
    pd.testing.assert_frame_equal(fit.estimates().loc[north.index], alone.estimates())
    pd.testing.assert_frame_equal(fit.coefficients.loc["north"], alone.coefficients)


def test_weights_ranges_and_truncation_reach_the_fit(roads):
    roads = roads[roads.y >= 3].assign(w=lambda t: np.resize([0.5, 1.5], len(t)))
    roads = roads.assign(most=roads.y.mask(roads.y < 8, 7), y=roads.y.mask(roads.y < 8, 0))
    options = {"frequency": "w", "at_most": "most", "truncated_below": 3}
    fit = eb.fit_rates(roads, "y", exposure="km", covariates="traffic", **options)
    given = {"exposure": roads.km, "frequencies": roads.w, "at_most": roads.most}
    wanted = fit_regression(roads.y.clip(3), Design(roads[["traffic"]]), truncated_below=3, **given)
    assert list(fit.coefficients.estimate) == pytest.approx(wanted.effects.coefficients, 1e-4)
    assert fit.estimates().notna().all(axis=None)


def test_a_column_with_the_very_name_wins_and_no_name_is_code(run, roads, tmp_path):
    table = roads.assign(**{"log(km)": roads.traffic})
    found = eb.fit_rates(table, "y", covariates="log(km)").coefficients.to_numpy()
    assert found == pytest.approx(
        eb.fit_rates(table, "y", covariates="traffic").coefficients.to_numpy()
    )
    for name in ("open('made', 'w')", "log(open('made', 'w'))", "sqrt(km)", "km+1"):
        with pytest.raises(ValueError, match="has no column"):
            eb.fit_rates(roads, "y", covariates=name)
        assert "has no column" in run([*LINE.split(), "--covariate", name], roads.to_csv())[2]
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("name", "cell", "cause"),
    [
        ("traffic", None, "column 'traffic': the covariate is missing"),
        ("kind", None, "column 'kind': the covariate is missing"),
        ("traffic", "closed", "column 'traffic': 'closed' is not a number"),
        ("log(traffic)", "closed", "column 'traffic': 'closed' is not a number"),
        ("log(traffic)", 0, "column 'traffic': log() needs a number above 0, not 0"),
        ("log1p(traffic)", -1, "column 'traffic': log1p() needs a number above -1, not -1"),
    ],
)
def test_a_bad_cell_is_named_and_can_be_skipped(run, roads, name, cell, cause):
    table = roads.astype({"traffic": object})
    table.loc["r5", "kind" if name == "kind" else "traffic"] = cell
    with pytest.raises(ValueError) as error:
        eb.fit_rates(table, "y", covariates=name)
    assert f"row 'r5', {cause}" in str(error.value) and "--" not in str(error.value)
    status, out, err = run(f"{LINE} --covariate {name}", table.to_csv())
    assert (status, out) == (2, "") and f"row 7, {cause}" in err
    _, out, err = run(f"{LINE} --covariate {name} --skip-invalid", table.to_csv())
    assert list(np.flatnonzero(frame(out).estimate.isna())) == [5] and "estimated: 7\n" in err


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([3], "covariate 'x' is constant, with 3 in every row"),
        (["a"], "covariate 'x' is constant, with 'a' in every row"),
        ([f"n{at}" for at in range(40)], "as many levels as there are rows"),
        (["12%", "15%"], "'12%' is not a number"),
        (["unknown"] * 37 + ["1.5", "2.5", "7"], "'unknown' is not a number"),
        ([1.0, np.inf], "'inf' is not finite"),
    ],
)
def test_a_column_that_is_no_covariate_is_refused(roads, values, cause):
    with pytest.raises(ValueError, match=cause):
        eb.fit_rates(roads.assign(x=np.resize(values, 40)), "y", covariates="x")


def test_too_many_terms_are_refused_before_any_fit(monkeypatch):
    monkeypatch.setattr("poisson_eb.rates.frame.fit_models", None)
    table = pd.DataFrame({"y": 1, "zip": np.arange(2000) % 501})
    with pytest.raises(ValueError, match=r"limit of 500 terms.*'zip' alone has 501"):
        eb.fit_rates(table, "y", factors="zip")


def test_names_that_differ_only_in_case_are_two_covariates(roads):
    table = roads.assign(x=roads.km, X=roads.traffic)
    found = eb.fit_rates(table, "y", covariates=["x", "X"]).estimates()
    assert found.equals(eb.fit_rates(table, "y", covariates=["km", "traffic"]).estimates())


def test_types_say_what_is_a_factor(roads):
    codes = np.resize([1, 2], 40)
    table = roads.assign(c=pd.Categorical(codes), b=roads.km > 5, t=np.resize(["3", "4", "5"], 40))
    with pytest.warns(RuntimeWarning, match="'t' holds numbers as text"):
        terms = eb.fit_rates(table, "y", covariates=["c", "b", "t"]).coefficients.index
    assert list(terms) == ["c=1", "c=2", "b=False", "b=True", "t=3", "t=4", "t=5"]


def test_collinear_columns_and_a_class_without_events_fit_and_say_so(run, roads):
    table = roads.assign(twice=2 * roads.traffic, y=roads.y.mask(roads.kind == "highway", 0))
    status, out, err = run(
        f"{LINE} --covariate traffic --covariate twice --covariate kind", table.to_csv()
    )
    assert status == 0 and (frame(out).estimate > 0).all()
    assert "'traffic', 'twice' are collinear" in err and "shrunk: 'kind=highway'" in err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--covariate years --method npmle", "leave out --method npmle"),
        ("--covariate years --upper 9", "has no --upper"),
        ("--covariate log1p(n)", "cannot be their own covariate"),
        ("--coefficients c.csv", "needs --covariate"),
        ("--covariate years --coefficients in.csv", "would overwrite the input"),
    ],
)
def test_options_that_do_not_go_with_covariates_are_refused(run, options, cause):
    status, out, err = run(f"fit in.csv --column n {options}")
    assert (status, out) == (2, "") and cause in err
