"""Units, strata and lists of events, against pandas and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support.command import frame
from support.shared_files import shared_file

import poisson_eb as eb

ADDED = ["estimate", "sd", "lower", "upper"]
STANDARD = {"exposure": "people", "unit": "area", "standardize": ["age", "sex"]}
OPTIONS = "--column y --exposure people --unit area --standardize age --standardize sex"
pytestmark = pytest.mark.filterwarnings("ignore:.*are small")


def expected(table, strata, size="people"):
    sums = table.groupby(strata)[["y", size]].transform("sum")
    return table[size] * sums.y / sums[size]


def test_a_standardised_fit_is_the_fit_of_the_expected_counts_of_pandas(cells):
    sums = cells.assign(expected=expected(cells, ["age", "sex"]))
    sums = sums.groupby("area", sort=False)[["y", "people", "expected"]].sum()
    found = eb.fit_rates(cells, "y", **STANDARD).estimates()
    pd.testing.assert_frame_equal(found[list(sums)], sums, check_dtype=False)
    wanted = eb.fit_rates(sums, "y", exposure="expected").estimates()
    pd.testing.assert_frame_equal(found[ADDED], wanted, rtol=1e-5)


def test_the_command_gives_the_same_units_from_many_chunks(run, cells, monkeypatch):
    monkeypatch.setattr("poisson_eb.io.counts.rows.MAX_CHUNK_ROWS", 7)
    covariates = ["smoking", "log(people)"]
    line = f"fit {OPTIONS} --covariate smoking --covariate log(people) -o out.xlsx"
    status, _, err = run(line, cells.to_csv(index=False))
    assert status == 0 and "summed to 12 unit(s)" in err and "6 stratum(s)" in err
    found = pd.read_excel("out.xlsx", engine="calamine", index_col="area")
    wanted = eb.fit_rates(cells, "y", covariates=covariates, **STANDARD).estimates()
    pd.testing.assert_frame_equal(found, wanted, check_dtype=False, rtol=1e-5)


def test_a_covariate_that_names_the_exposure_is_the_units_sum(cells):
    sums = cells.groupby("area")[["y", "people"]].sum()
    options = {"exposure": "people", "covariates": "log(people)"}
    found = eb.fit_rates(cells, "y", unit="area", **options).coefficients
    pd.testing.assert_frame_equal(found, eb.fit_rates(sums, "y", **options).coefficients)


def test_each_group_has_its_own_rates_and_rows_may_be_their_own_units(cells):
    found = eb.fit_rates(cells, "y", exposure="people", standardize="age", by="sex").estimates()
    pd.testing.assert_series_equal(
        found.expected, expected(cells, ["age", "sex"]), check_names=False
    )
    found = eb.fit_rates(cells, "y", unit="area", standardize="age", by="sex").estimates()
    wanted = (
        expected(cells.assign(one=1), ["age", "sex"], "one").groupby([cells.sex, cells.area]).sum()
    )
    pd.testing.assert_series_equal(found.expected.sort_index(), wanted, check_names=False)


def test_pennsylvania_expects_the_published_counts():
    table = pd.read_csv(shared_file("counts/penn_strata.csv"))
    options = {"exposure": "population", "unit": "county", "standardize": ["race", "gender", "age"]}
    found = eb.fit_rates(table, "cases", **options).estimates().loc[["adams", "allegheny"]]
    assert list(found.cases) == [55, 1275]
    assert list(found.expected) == pytest.approx([69.6273, 1182.4280], abs=1e-4)


@pytest.mark.filterwarnings("ignore:.*(undetermined|could add)")
@pytest.mark.parametrize("top", [np.inf, 25])
def test_censored_cells_enter_a_stratum_by_maximum_likelihood(cells, top):
    is_hidden, is_open = cells.y < 5, cells.y >= top
    table = cells.assign(
        y=cells.y.mask(is_hidden, 0).clip(upper=top),
        most=cells.y.mask(is_hidden, 4).astype(float).mask(is_open, np.inf),
    )
    rates = {}
    for age, rows in table[table.people > 0].groupby("age"):

        def loss(log_rate, rows=rows):
            counts = stats.poisson(np.exp(log_rate) * rows.people)
            return -np.log(counts.cdf(rows.most) - counts.cdf(rows.y - 1)).sum()

        middle = np.log((rows.y + 1).sum() / rows.people.sum())
        rates[age] = np.exp(optimize.minimize_scalar(loss, (middle - 0.1, middle), tol=1e-12).x)
    sums = table.assign(expected=table.people * table.age.map(rates))
    sums = sums.groupby("area", sort=False)[["y", "most", "expected"]].sum()
    options = {"exposure": "people", "unit": "area", "standardize": "age", "at_most": "most"}
    found = eb.fit_rates(table, "y", **options).estimates()
    pd.testing.assert_frame_equal(found[list(sums)], sums, check_dtype=False, rtol=1e-6)
    if top == np.inf:  # every unit is a range, but a narrow one
        assert (found.most > found.y).all() and found.estimate.between(0.7, 1.3).all()


def test_ranges_add_up_and_can_be_read_again(run):
    rows = "u,y\na,12\na,x\nb,x\nb,x\nc,3\nc,4\nd,9+\nd,2\ne,20\nf,1\n"
    status, out, err = run("fit --column y --unit u --censored x=0-9 --method smooth", rows)
    assert status == 0 and list(frame(out).y) == [
        "12 to 21",
        "0 to 18",
        "7",
        "11 or more",
        "20",
        "1",
    ]
    assert "could add 18% to the units' known counts" in err  # 9 in 51
    again = run("fit --column y --method smooth", frame(out)[["u", "y"]].to_csv(index=False))[1]
    assert again == out


def test_a_row_with_an_empty_cell_leaves_a_rate_but_no_count(run):
    rows = "u,y,e\na,2,1\na,,5\nb,3,2\nb,4,2\nc,9,1\n,7,1\nd,,1\n"
    _, out, err = run("fit --column y --exposure e --unit u", rows)
    assert frame(out)[["y", "e"]].fillna(-1).to_numpy().tolist() == [
        [2, 1],
        [7, 4],
        [9, 1],
        [-1, -1],
    ]
    assert (
        "left out of their unit's sums: 3, 8" in err and "name no unit, and are left out: 7" in err
    )
    _, out, err = run("fit --column y --unit u", rows)
    assert list(frame(out).estimate.isna()) == [True, False, False, True]
    assert "without a count: 3, 8" in err


def test_a_row_is_added_as_often_as_it_was_seen(cells):
    table = cells.assign(times=np.resize([0, 1, 3], len(cells)))
    repeated = table.loc[table.index.repeat(table.times)]
    found = eb.fit_rates(table, "y", frequency="times", **STANDARD).estimates().sort_index()
    wanted = eb.fit_rates(repeated, "y", **STANDARD).estimates().sort_index()
    pd.testing.assert_frame_equal(found, wanted, rtol=1e-5)


def test_a_list_of_events_is_counted_and_its_exposure_is_used_once(run):
    counts = {"a": 1, "b": 5, "c": 2, "d": 1}
    rows = "site,cars\n" + "".join(f"{site},{10 + n}\n" * n for site, n in counts.items())
    status, out, err = run("fit --count-rows --unit site --exposure cars", rows)
    assert status == 0 and "without events are unseen" in err and "--truncated-below 1" in err
    assert frame(out).iloc[:, :3].to_numpy().tolist() == [[s, n, 10 + n] for s, n in counts.items()]
    _, out, err = run("fit --count-rows --unit site --truncated-below 1 --method smooth", rows)
    prior = eb.fit_prior([1, 5, 2, 1], "smooth", truncated_below=1).prior
    assert "warning" not in err
    assert list(frame(out).estimate) == pytest.approx(prior.posterior_mean([1, 5, 2, 1]))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (
            "--column y --unit u --covariate x",
            "row 3, column 'x': the covariate is '2', but '1' in row 2",
        ),
        ("--column y --unit u --factor s", "row 3, column 's': the covariate is 'old', but 'new'"),
        ("--column y --unit u --frequency w", "row 3, column 'w': a row is added"),
        ("--column y --unit u --truncated-below 4", "the unit of row 2 has a count below"),
        ("--count-rows --unit u --exposure x", "row 3, column 'x': the exposure is '2', but '1'"),
        ("--count-rows", "name those with --unit"),
        ("--count-rows --unit u --column y", "leave out --column"),
        ("--count-rows --unit u --standardize s", "a list of events does not have that"),
        ("--column y --standardize s --method chi2", "--standardize needs --method npmle"),
    ],
)
def test_what_cannot_be_summed_is_refused(run, options, cause):
    status, out, err = run(f"fit {options}", "u,y,x,s,w\na,1,1,new,1\na,2,2,old,0.5\nb,8,3,old,1\n")
    assert (status, out) == (2, "") and cause in err


def test_strata_that_only_censored_cells_inform_are_named(run):
    rows = "u,s,y\na,young,{0}\nb,young,{0}\na,old,30\nb,old,41\n"
    line = "fit --column y --unit u --standardize s"
    assert (
        "get a rate of 0, which may be too low; merge them with others: 'young'"
        in run(line, rows.format("<5"))[2]
    )
    assert "stratum 'young' has only counts without an upper end" in run(line, rows.format("5+"))[2]
