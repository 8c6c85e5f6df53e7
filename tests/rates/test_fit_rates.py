"""`fit_rates`: its index, its checks, its warnings and its saved file."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from support.command import frame

import poisson_eb as eb

pytestmark = pytest.mark.filterwarnings("ignore:.*are small")


def test_the_estimates_are_those_of_the_prior_under_the_tables_index(roads):
    table = roads.set_index("kind", append=True).iloc[[*range(40), 0]].astype({"y": "Int64"})
    table.iloc[3, table.columns.get_loc("y")] = pd.NA
    before = table.copy()
    with pytest.warns(RuntimeWarning, match=r"not fitted or estimated: \('r3', 'lane'\)"):
        fit = eb.fit_rates(table, "y", exposure="km")
    found, whole = fit.estimates(level=0.8), table.dropna()
    y, km = whole.y.to_numpy(int), whole.km.to_numpy()
    prior = eb.fit_prior(y, "smooth", exposure=km).prior
    assert found.index.equals(table.index) and table.equals(before) and fit.coefficients.empty
    assert list(found.estimate.dropna()) == pytest.approx(prior.posterior_mean(y, exposure=km))
    assert list(found.upper.dropna()) == pytest.approx(
        prior.posterior_quantile(y, 0.9, exposure=km)
    )
    assert "40 observation(s) of 'y'" in str(fit)
    assert pickle.loads(pickle.dumps(fit)).estimates(level=0.8).equals(found)


def test_an_exposure_may_be_a_product_and_a_name_a_level_of_the_index(roads):
    wanted = eb.fit_rates(roads.assign(e=roads.km * roads.traffic), "y", exposure="e", by="side")
    found = eb.fit_rates(roads.set_index("side"), "y", exposure="km*traffic", by="side")
    assert found.fits == wanted.fits


def test_groups_are_combinations_of_labels_that_cannot_be_confused(run):
    pairs = [("a, b", "c"), ("a", "b, c"), ("a", "c")]
    rows = [(*pair, y + 20 * at) for at, pair in enumerate(pairs) for y in (1, 2, 3)]
    table = pd.DataFrame(rows, columns=["g", "h", "y"])
    line = "fit --column y --by g --by h"
    out = run(f"{line} --json f.json", table.to_csv(index=False))[1]
    assert list(frame(out).estimate) == pytest.approx(np.repeat([2, 22, 42], 3), 1e-4)
    assert run("fit --column y --by h --by g --prior f.json", table.to_csv(index=False))[1] == out


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("y", -1, "column 'y': '-1' is negative"),
        ("y", 2.5, "column 'y': '2.5' is fractional"),
        ("y", "Suppressed", "column 'y': 'Suppressed' is not a number; give a range"),
        ("y", None, "column 'y': 'None' must be the range's low end"),
        ("km", 0, "column 'y': .* but the exposure is zero"),
        ("km", np.inf, "column 'km': 'inf' is infinite"),
        ("most", 0, "column 'most': '0' is below the count"),
    ],
)
def test_a_bad_cell_is_named_by_its_column_and_index(roads, column, cell, cause):
    table = roads.assign(most=roads.y).astype(object)
    table.loc["r5", column] = cell
    with pytest.raises(ValueError, match=f"row 'r5', {cause}"):
        eb.fit_rates(table, "y", exposure="km", at_most="most")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"exposure": "miles"}, "no column 'miles'; its columns are 'km'"),
        ({"exposure": [1, 2]}, "exposure must be the name of a column"),
        ({"exposure": "y"}, "one column cannot be two"),
        ({"method": "best"}, "unknown method 'best'"),
        ({"method": "chi2", "exposure": "km"}, "exposure needs method='npmle'"),
        ({"method": "npmle", "covariates": "km"}, "leave out method='npmle'"),
        ({"truncated_below": 50}, "is below truncated_below=50"),
        ({"by": "road"}, "every group is too small"),
    ],
)
def test_a_bad_argument_is_refused_in_pythons_words(roads, options, cause):
    with pytest.raises(ValueError, match=cause):
        eb.fit_rates(roads, "y", **options)


@pytest.mark.parametrize("slope", [0, 0.4])
def test_a_rate_that_depends_on_the_exposure_is_warned_of_with_its_cure(run, slope):
    rng = np.random.default_rng(3)
    size = np.exp(rng.normal(2, 1, 150))
    table = pd.DataFrame(
        {"y": rng.poisson(size ** (1 + slope) * rng.gamma(9, 1 / 9, 150)), "e": size}
    )
    _, out, err = run("fit --column y --exposure e", table.to_csv(index=False))
    with warnings.catch_warnings(record=True, action="always") as caught:
        eb.fit_rates(table, "y", exposure="e")
    assert ("depends on the exposure" in err) == bool(caught) == bool(slope)
    if slope:
        percent = float(err.partition("it is ")[2].partition("% higher")[0])
        assert percent == pytest.approx(100 * (2**slope - 1), abs=6) and "baseline" not in out
        assert "too high" in err and "covariates=['log(e)']" in str(caught[0].message)
        cure = err.partition("To allow for it, add ")[2].strip()
        status, _, err = run(f"fit --column y --exposure e {cure}", table.to_csv(index=False))
        assert status == 0 and "warning" not in err


@pytest.mark.parametrize(
    ("options", "line"),
    [
        ({"method": "npmle"}, ""),
        (
            {"unit": "area", "standardize": "age", "covariates": ["smoking"], "by": "sex"},
            "--unit area --standardize age --covariate smoking --by sex",
        ),
    ],
)
def test_a_saved_fit_serves_the_function_and_the_command_alike(run, cells, options, line):
    fit = eb.fit_rates(cells, "y", exposure="people", **options)
    eb.save_fit(fit, "f.json")
    loaded, few = eb.load_fit("f.json"), cells[cells.area == 104]
    assert loaded.fits == fit.fits and loaded.coefficients.equals(fit.coefficients)
    found = loaded.estimates(few)
    pd.testing.assert_frame_equal(found, fit.estimates().loc[found.index])
    status, out, _ = run(f"fit --column y --exposure people {line} --prior f.json", few.to_csv())
    assert status == 0 and frame(out)[list(found)].to_numpy() == pytest.approx(found.to_numpy())
    with pytest.raises(ValueError, match="holds no rows"):
        loaded.estimates()


@pytest.fixture
def saved(run, roads):
    table = roads.assign(code=np.resize([7, 10], 40))
    options = "--covariate log(traffic) --factor code --standardize side"
    assert run(f"fit --column y --exposure km {options} --json f.json", table.to_csv())[0] == 0
    return table


def test_an_unseen_level_gets_the_average_effect_and_an_unseen_stratum_nothing(saved):
    fit, new = eb.load_fit("f.json"), saved.iloc[[0, 0]].assign(code=[7.0, 8.0])
    with pytest.warns(RuntimeWarning, match=r"1 row.* average effect of 'code'.*\('8'\)"):
        seen, unseen = fit.estimates(new).baseline
    assert seen / unseen == pytest.approx(fit.coefficients.ratio["code=7"])
    with pytest.raises(ValueError, match="row 'r0': the fit has no rate for the stratum 'east'"):
        fit.estimates(new.assign(side="east"))


def test_a_saved_fit_needs_its_options_again(run, saved):
    for options, cause in {
        "--covariate log(traffic) --factor code": "pass --standardize side",
        "--standardize side": "pass --covariate 'log(traffic)' --factor code",
        "--standardize side --covariate traffic --factor code": "pass --covariate 'log(traffic)'",
    }.items():
        status, out, err = run(
            f"fit --column y --exposure km {options} --prior f.json", saved.to_csv()
        )
        assert (status, out) == (2, "") and cause in err


def test_a_damaged_file_is_refused(saved):
    text = Path("f.json").read_text()
    for damage in (
        lambda record: record.pop("effects"),
        lambda record: record.pop("columns"),
        lambda record: record.pop("strata"),
        lambda record: record["covariates"].reverse(),
        lambda record: record["covariates"][1]["levels"].pop(),
        lambda record: record["effects"]["coefficients"].append(1),
        lambda record: record["strata"][0].update(rate="1+1"),
        lambda record: record["columns"].update(by=["side"]),
        lambda record: record.update(columns=[]),
    ):
        damage(record := json.loads(text))
        Path("bad.json").write_text(json.dumps(record))
        with pytest.raises(ValueError, match=r"bad\.json is damaged"):
            eb.load_fit("bad.json")


@pytest.mark.parametrize("name", [("deaths", 2020), 2020.5, pd.Timestamp("2020-03-01")])
def test_a_column_may_have_any_name_that_pandas_allows(name):
    table = pd.DataFrame({name: [0, 2, 9, 4]})
    plain = eb.fit_rates(table.set_axis(["n"], axis=1), "n").estimates()
    pd.testing.assert_frame_equal(eb.fit_rates(table, name).estimates(), plain)


def test_numbers_with_commas_are_no_factor_and_rates_are_no_counts():
    table = pd.DataFrame({"n": [0, 2, 9, 4], "x": ["1,5", "2,5"] * 2, "rate": [0.5, 1, 2, 3]})
    with pytest.raises(ValueError, match="row 0, column 'x': '1,5' is not a number"):
        eb.fit_rates(table, "n", covariates="x")
    with pytest.raises(ValueError, match="denominator as the exposure"):
        eb.fit_rates(table, "rate")


def test_an_arrow_dictionary_of_numbers_is_a_factor():
    codes = pd.arrays.ArrowExtensionArray(pa.array([1, 2, 1, 2]).dictionary_encode())
    fit = eb.fit_rates(pd.DataFrame({"n": [0, 7, 2, 9], "g": codes}), "n", covariates="g")
    assert list(fit.coefficients.index) == ["g=1", "g=2"]
