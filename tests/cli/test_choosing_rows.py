"""Tables that mix units with other rows: what the summary shows, `--where`, and safe advice."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.command import frame
from support.shared_files import ROOT

FOLDER = ROOT / "tests/data/inputs/tables"
QUICK = "--intervals plug-in"
RATES = "--column cases --exposure pop"


@pytest.fixture
def fit(run):
    """Fit a file of the folder, or a text, and return the rows that have estimates and stderr."""

    def fit(table, options, status=0):
        path = FOLDER / table
        if "\n" in table:
            path = Path("table.txt")
            path.write_text(table, encoding="utf-8")
        found, out, err = run(f"fit {shlex.quote(str(path))} {options} {QUICK}")
        assert found == status, err
        return (frame(out).dropna(subset="estimate"), err) if status == 0 else err

    return fit


def advised(err, *options):
    """The options of these names in a message, as a user would paste them."""
    value = r"(?:'[^']*'|\"[^\"]*\"|[^\s;,)'\"])+"
    return " ".join(re.findall(rf"(?:{'|'.join(options)})[ =]{value}", err))


def test_the_summary_accounts_for_every_row(fit):
    table = "g,a,n\nA,p,10\nA,q,30\nA,r,\nA,s,-1\nA,t,60\nB,u,900\nC,v,5\n\nSource: an office\n"
    _, err = fit(table, "--column n --by g --where g!=C --skip-invalid")
    assert (
        "rows: 8 read, 3 fitted, 5 left out (1 not chosen by --where, 1 below the table as notes, "
        "1 invalid, 1 with an empty cell, 1 in groups without a fit)"
    ) in err
    assert "row 6 ('A t') 60.0%, row 3 ('A q') 30.0%, row 2 ('A p') 10.0%" in err


def test_the_summary_names_the_largest_units(fit):
    _, err = fit("u,n\nA,1\nA,5\nB,3\nC,1\nD,\nD,7\n,2\n", "--column n --unit u")
    assert "7 read, 4 fitted, 3 left out (2 with an empty cell, 1 in units that are inc" in err
    assert "'A' 60.0%, 'B' 30.0%, 'C' 10.0%" in err


def test_rates_among_counts_are_chosen_away_and_not_skipped(fit):
    err = fit("mixed-measures.csv", "--column value", status=2)
    assert "go with 'Per 100000' in column 'unit'" in err and "--skip-invalid" not in err
    assert advised(err, "--where") == "--where unit=Number"
    rows, err = fit("mixed-measures.csv", "--column value --where unit=Number")
    assert len(rows) == 16 and set(rows.unit) == {"Number"} and "--where unit" not in err
    assert "--where unit=Number" in fit("mixed-measures.csv", "--column value --skip-invalid")[1]


def test_a_state_and_a_nation_are_named_and_can_be_left_out(fit):
    options = "--column 'Average yearly cases'"
    _, err = fit("area-totals.csv", options)
    warning = next(line for line in err.splitlines() if "may be totals" in line)
    assert "Vestmark" in warning and "Federation" in warning and "(1)') 99.4%" in err
    rows, err = fit("area-totals.csv", f"{options} {advised(warning, '--where')}")
    assert len(rows) == 30 and rows.District.str.contains("District").all() and "may be" not in err


def test_labels_of_inexact_totals_are_named_and_can_be_left_out(fit):
    _, err = fit("sex-totals.csv", "--column Admissions")
    rows, err = fit("sex-totals.csv", f"--column Admissions {advised(err, '--where')}")
    assert len(rows) == 28 and set(rows.Sex) == {"Males", "Females"} and "may be" not in err


def test_a_clinic_called_total_is_fitted(fit):
    rows, err = fit("false-total.csv", "--column Score --missing n/a")
    assert len(rows) == 48 and "different measures" in err


def test_two_columns_of_groups_and_an_option_given_twice(fit):
    options = "--column Population --column Deaths --exposure Population --by Sex --by Age"
    rows, err = fit("repeated-option.csv", options)
    assert len(rows) == 56 and err.count(", 14 observation(s)") == 4
    assert "--column takes one value, but is given 2 times: only the last, 'Deaths'" in err
    assert "--by takes" not in err


@pytest.mark.parametrize("method", ["npmle", "smooth"])
def test_a_likely_threshold_suggests_truncation(fit, method):
    options = f"--column Deaths --exposure Population --method {method}"
    whole, err = fit("hidden-small.txt", options)
    assert advised(err, "--truncated-below") == "--truncated-below 10"
    rows, err = fit("hidden-small.txt", f"{options} --truncated-below 10")
    assert len(rows) == 34 and rows.estimate.mean() < whole.estimate.mean()
    assert "--truncated-below" not in err


def test_a_complete_table_that_starts_at_a_threshold_gets_no_such_advice(fit):
    assert "truncated" not in fit("n\n10\n14\n17\n18\n19\n20\n21\n22\n24\n27\n", "")[1]


@pytest.mark.parametrize("first_try", ["", "--censored Suppressed=0-9 --missing Suppressed"])
def test_a_withheld_exposure_leads_to_truncation(fit, first_try):
    lines = (FOLDER / "hidden-small.txt").read_text().splitlines()[:-2]
    table = "\n".join([*lines, *[f"\tSmall {at}\tSuppressed\tSuppressed" for at in range(9)], ""])
    options = f"--column Deaths --exposure Population {first_try}"
    err = fit(table, options)[1] if first_try else fit(table, options, status=2)
    rows, err = fit(table, f"{options} {advised(err, '--missing', '--truncated-below')}")
    assert len(rows) == 34 and "counts from 10 up" in err


def test_a_name_over_two_columns_is_refused_and_either_can_be_chosen(fit):
    err = fit("subheader-count.csv", "--column Men", status=2)
    assert "'Men 0-64' or 'Men 65+'" in err
    for name in ("Men 0-64", "Men 65+"):
        rows, err = fit("subheader-count.csv", f"--column '{name}'")
        assert len(rows) == 20 and name in rows and "censored" not in err


def test_a_row_of_units_is_part_of_the_header(fit):
    assert len(fit("subheader-advice.csv", "--column Brände")[0]) == 18


def test_a_list_of_events_is_counted(fit):
    err = fit("line-list.csv", "--column Airfield", status=2)
    assert "--count-rows --unit Airfield" in err and "--censored" not in err and "--skip" not in err
    rows, _ = fit("line-list.csv", "--count-rows --unit Airfield")
    events = pd.read_csv(FOLDER / "line-list.csv").Airfield.value_counts()
    assert dict(zip(rows.Airfield, rows["count"], strict=True)) == dict(events)
    assert events.sum() == 55


def test_packed_keys_are_columns_and_the_wrong_name_is_blamed(fit):
    err = fit("wrong-column-blamed.tsv", "--column 2031 --by offense", status=2)
    assert "no column 'offense'; its columns are 'unit', 'offence', 'region', '2029'" in err
    rows, err = fit("wrong-column-blamed.tsv", "--column 2031 --by offence")
    assert len(rows) == 24 and err.count(", 12 observation(s)") == 2


def test_rows_without_exposure_are_named(fit):
    assert (
        "6 ('Elswick'), 21 ('Tolby') have an exposure of zero" in fit("zero-exposure.csv", RATES)[1]
    )


def test_stata_gives_what_its_csv_does(fit):
    rows, _ = fit("stats-format.dta", RATES)
    text = pd.read_stata(FOLDER / "stats-format.dta").to_csv(index=False)
    assert len(rows) == 30 and np.array_equal(rows.estimate, fit(text, RATES)[0].estimate)


def test_an_index_without_a_name(fit):
    assert list(fit("unnamed-index.csv", "--column cases")[0].cases) == [3, 9, 0, 14]


def test_a_product_is_the_exposure_that_it_multiplies_to(fit):
    table = pd.read_csv(FOLDER / "library-exposure.csv").assign(years=[1, 2.5, 4] * 10)
    text = table.assign(both=table["pop"] * table.years).to_csv(index=False)
    options = "--column cases --exposure '{0}' --covariate 'log({0})'"
    product, column = (fit(text, options.format(name))[0] for name in ("pop*years", "both"))
    assert list(product.estimate) == pytest.approx(list(column.estimate))


def table_with(*cells, header="a,n", separator=","):
    return "\n".join([header, *(f"r{at}{separator}{cell}" for at, cell in enumerate(cells)), ""])


@pytest.mark.parametrize(
    ("table", "options", "option", "counts"),
    [
        (table_with(4, "NA", 0), "", "--missing", [4, 0]),
        (table_with(4, "it's $gone", 0), "", "--missing", [4, 0]),
        (table_with(4, "-", 2), "", "--censored", [4, 0, 2]),
        (table_with(0, 5, "*", 5, 9), "", "--censored", [0, 5, (1, 4), 5, 9]),
        (table_with(12, "Suppressed", 31), "", "--censored", [12, (0, 9), 31]),
        (table_with(4, "1.234", 2), "", "--decimal", [4, 1234, 2]),
        (table_with(4, "1,000", header="a\tn", separator="\t"), "", "--decimal", [4, 1000]),
        (table_with(4, -1, 2), "", "--skip-invalid", [4, 2]),
        ("Survey\nn\n3\n5\n", None, "--header-row", [3, 5]),
        ("3,0\n1,0\n", None, "--separator", [3, 1]),
        ("m,n\nnet,-1\nnet,-4\nin,3\nin,0\nin,8\n", "", "--where", [3, 0, 8]),
        ("m,n\nA,1\nA,2\nB,.5\nB,.7\nC,9\n", "--where m=A --where m=B", "--where", [1, 2]),
    ],
)
def test_following_the_advice_gives_the_right_table(fit, table, options, option, counts):
    options = "" if options is None else f"--column n {options}"
    err = fit(table, options, status=2)
    advice = option if option == "--skip-invalid" else advised(err, option).split(f" {option}")[0]
    assert advice in err and advice
    fit(table, f"{options} {advice} --json advised.json")
    # The same fit must come from the counts typed plainly.
    cells = ["{}-{}".format(*y) if isinstance(y, tuple) else y for y in counts]
    fit(table_with(*cells), "--column n --json plain.json")
    assert Path("advised.json").read_text() == Path("plain.json").read_text()


@pytest.mark.parametrize(
    ("table", "unsafe"),
    [
        (table_with("Kelby", "Lorne", "Marlick"), "--censored --missing --skip-invalid"),
        (table_with(3, "Anzahl", 5), "--censored"),
        (table_with(3, "Kelby", 5), "--censored"),
        (table_with(3, "Not applicable", 5), "--censored"),
        (table_with(2.5, 3, 7.25, 0.4), "--skip-invalid --decimal"),
        (table_with(3, "1,200", 5), "--skip-invalid"),
        (table_with(3, "4-Jan", 5), "--skip-invalid --missing"),
    ],
)
def test_advice_that_would_give_a_wrong_table_is_not_given(fit, table, unsafe):
    err = fit(table, "--column n", status=2)
    assert not [option for option in unsafe.split() if option in err]


def test_a_range_without_zero_and_a_prefix_can_be_pasted(fit):
    table = table_with(0, "<5", 7, 12, header="estimate,n")
    options = "--column n " + advised(fit(table, "--column n", status=2), "--prefix")
    advice = advised(fit(table, options)[1], "--censored")
    fit(table, f"{options} {advice} --json advised.json")
    fit(table_with(0, "1-4", 7, 12), "--column n --json plain.json")
    assert Path("advised.json").read_text() == Path("plain.json").read_text()


def test_a_season_saved_with_an_unnamed_index(run):
    season = pd.DataFrame({"Player": ["A. One", "B. Two"], "Pos": ["C", "D"], "G": [30, 5]})
    season.to_csv("season.csv", index_label=False)
    status, out, err = run("season season.csv")
    assert status == 0 and frame(out).goals.sum() == 35, err


def by_sex(labels, step=1):
    """Counts of two sexes and their sum, each rounded to `step`, in twelve towns."""
    parts = np.random.default_rng(0).poisson(np.outer(np.arange(20, 80, 5), [1, 1.2]))
    counts = step * np.round(np.c_[parts.sum(axis=1), parts] / step).astype(int)
    towns = [f"town {letter}" for letter in "abcdefghijkl"]
    return pd.DataFrame(counts, pd.Index(towns, name="town"), pd.Index(labels, name="sex"))


def as_text(wide):
    return wide.melt(value_name="n", ignore_index=False).to_csv()


@pytest.mark.parametrize("both", ["Ambos sexos", "Mannen en vrouwen", "0"])
def test_a_class_that_sums_the_others_is_named_in_any_language(fit, both):
    table = as_text(by_sex([both, "1", "2"], step=5))
    _, err = fit(table, "--column n")
    rows, err = fit(table, f"--column n {advised(err, '--where')}")
    assert len(rows) == 24 and set(rows.sex) == {1, 2} and "may be" not in err


def test_a_total_whose_sum_fails_once_is_named(fit):
    counts = np.random.default_rng(1).poisson(np.arange(30, 150, 10), (4, 12)).reshape(4, 3, 4)
    lines = ["year,area,n"]
    for year, regions in enumerate(counts, 2020):
        for region, towns in zip(["North", "Mid", "South"], regions, strict=True):
            unplaced = 37 * (year == 2023 and region == "South")
            lines += [f"{year},{region} {at},{n}" for at, n in zip("abcd", towns, strict=True)]
            lines.append(f"{year},{region},{towns.sum() + unplaced}")
    rows, err = fit("\n".join(lines), "--column n")
    assert len(rows) == 49 and advised(err, "--where") == "--where 'area!=South'"


def test_a_state_dwarfs_its_counties_though_it_is_less_than_their_sum(fit):
    table = "area,n\nState,700\n" + "".join(f"c{at}x,{20 + at * 7 % 19}\n" for at in range(36))
    assert advised(fit(table, "--column n")[1], "--where") == "--where 'area!=State'"


def test_a_clinic_called_total_is_no_suspect_for_being_above_the_median(fit):
    table = "clinic,n\n" + "".join(f"c{at}x,{at * 7 % 31}\n" for at in range(30))
    assert "may be" not in fit(table + "Total Care,25\nlast,3\n", "--column n")[1]


def measures(header, **values):
    rows = [f"t{at}x,{name},{value(at)}" for at in range(12) for name, value in values.items()]
    return "\n".join([header, *rows])


def test_two_measures_with_one_unit_are_told_apart(fit):
    table = measures(
        "town,Statistic,UOM,n",
        Incidents=lambda at: f"Number,{at * 7 % 13 + 9}",
        Charged=lambda at: f"Number,{at * 5 % 11}",
        Rate=lambda at: f"Rate,{at}.5",
    )
    err = fit(table, "--column n", status=2)
    assert "--where Statistic=Incidents" in err and "UOM" not in err
    assert "different measures" in fit(table, "--column n --where UOM=Number")[1]


def test_denominators_and_percentages_are_chosen_away_under_any_heading(fit):
    table = measures(
        "town,Type,n",
        Deaths=lambda at: at * 7 % 13,
        Population=lambda at: 9000 + 137 * at**2,
        Share=lambda at: f"{at}.5%",
    )
    err = fit(table, "--column n", status=2)
    assert "--skip-invalid" not in err and "--missing" not in err
    _, err = fit(table, f"--column n {advised(err, '--where')}")
    assert advised(err, "--where") == "--where Type=Deaths"


@pytest.mark.parametrize(("least", "hidden"), [(10, "0-9"), (12, "0-10"), (16, "0-15")])
def test_the_advised_range_reaches_the_publishers_threshold(fit, least, hidden):
    table = "a,n\nx,*\n" + "".join(f"c{at}x,{least + at * 7 % 31}\n" for at in range(30))
    assert f"--censored '*={hidden}'" in fit(table, "--column n", status=2)


def test_events_with_their_unit_in_the_first_column_are_no_notes(fit):
    table = "site,what\n" + "".join(f"Ward {w},fell out of a bed\n" for w in "ABACBAAD")
    assert "--count-rows --unit site" in fit(table, "--column site", status=2)


def test_chosen_rows_keep_the_labels_of_merged_cells(fit):
    table = "town,sex,n\nAsh,F,3\n,M,5\nElm,F,9\n,M,1\nOak,F,4\n,M,12\n"
    rows, err = fit(table, "--column n --where sex=M")
    assert list(rows.town) == ["Ash", "Elm", "Oak"] and "group above" in err
