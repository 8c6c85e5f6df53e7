"""Each small file that is shaped like a published table, from the file to its right result."""

import zipfile

import numpy as np
import pytest
from scipy import stats
from support.command import frame
from support.shared_files import ROOT

import poisson_eb as eb

FOLDER = ROOT / "tests/data/inputs/counts"
RATES = "--column deaths --exposure population"
HISTOGRAM = "--column claims --frequency policies --json f.json"
ADDED = ["estimate", "sd", "lower", "upper"]


@pytest.fixture
def fit(run):
    def fit(name, options=RATES):
        status, out, err = run(f"fit '{FOLDER / name}' {options}")
        assert status == 0, err
        return frame(out), err

    return fit


@pytest.fixture
def refused(run):
    def refused(name, options=RATES):
        status, out, err = run(f"fit '{FOLDER / name}' {options}")
        assert (status, out) == (2, "")
        return err

    return refused


def test_the_clean_table(fit):
    rows, err = fit("clean.csv")
    assert list(rows) == ["county", "deaths", "population", *ADDED] and "warning" not in err
    assert rows.estimate[1] == pytest.approx(0.00068927, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "options", "unfitted", "said"),
    [
        ("total_then_footer.txt", "", 1, "total"),
        ("subtotals.csv", "", 3, "total"),
        ("total_other_label.csv", "", 1, "total"),
        ("total_suppressed.csv", "--missing Suppressed", 2, "total"),
        ("suppressed.csv", "--missing Suppressed", 1, "1 row(s)"),
        ("zero_exposure.csv", "--skip-invalid", 1, "warning"),
        ("negative.csv", "--skip-invalid", 1, "warning"),
        ("r_write_table.txt", "", 0, ""),
        ("clean.csv.gz", "", 0, ""),
    ],
)
def test_the_six_units_are_as_in_the_clean_table(fit, name, options, unfitted, said):
    rows, err = fit(name, f"{RATES} {options}")
    counts = rows.rename(columns=str.lower).deaths
    assert (counts.notna() & rows.estimate.isna()).sum() == unfitted and said in err.lower()
    assert np.array_equal(rows[ADDED].dropna(), fit("clean.csv")[0][ADDED])


def test_a_zip_of_one_table_is_as_the_clean_one(fit, tmp_path):
    with zipfile.ZipFile(tmp_path / "one.zip", "w") as archive:
        archive.write(FOLDER / "clean.csv", "clean.csv")
    assert fit(tmp_path / "one.zip")[0].equals(fit("clean.csv")[0])


def test_totals_can_be_kept_as_units(fit):
    assert fit("subtotals.csv", f"{RATES} --keep-totals")[0].estimate.count() == 9


@pytest.mark.parametrize("name", ["zero_exposure.csv", "negative.csv"])
def test_a_bad_row_names_the_option_that_helps(refused, name):
    assert "--skip-invalid" in refused(name)


@pytest.mark.parametrize("method", ["npmle", "smooth"])
def test_a_suppressed_count_is_estimated_from_its_range(fit, refused, method):
    advice = refused("suppressed.csv")
    assert "--censored" in advice and "--missing" in advice and "--header-row" not in advice
    options = f"{RATES} --censored Suppressed=0-9 --method {method} --json f.json --per 1"
    rows, err = fit("suppressed.csv", options)
    prior, y = eb.load_fit("f.json").prior, np.arange(10)
    means, chances = prior.posterior_mean(y, exposure=4000), prior.pmf(y, exposure=4000)
    gorse = rows.iloc[0]
    assert gorse.estimate == pytest.approx(np.average(means, weights=chances))
    assert gorse.lower < gorse.estimate < gorse.upper and np.isnan(gorse.crude)
    assert "7 observation(s)" in err and "1 of them are censored" in err


def test_a_frequency_table_with_a_total(fit):
    rows, err = fit("hist_total.csv", HISTOGRAM)
    assert "1,000 observation(s)" in err and rows.estimate.count() == 4


def test_an_open_last_class_is_censored_and_what_it_leaves_open_is_said(fit, refused):
    rows, err = fit("hist_open.csv", HISTOGRAM)
    assert eb.load_fit("f.json").log_likelihood == pytest.approx(-386.3699, abs=1e-4)
    assert list(rows.estimate[:2]) == pytest.approx([80 / 900, 2 * 15 / 80], rel=1e-4)  # Robbins'
    assert rows[ADDED][2:].isna().all(axis=None) and "2 row(s) get no estimate" in err
    assert "npmle or smooth" in refused("hist_open.csv", f"{HISTOGRAM} --method chi2")


def test_a_web_page_named_xls(fit):
    assert fit("html_table.xls", "--column Gls")[0].estimate.count() == 2


def test_flags_are_set_aside_and_announced(fit):
    rows, err = fit("flags.tsv", "--column 2022 --missing :")
    wanted = eb.fit_prior([41, 17, 5]).prior.posterior_mean([41, 17, 5])
    assert list(rows.estimate[[0, 1, 3]]) == pytest.approx(wanted) and np.isnan(rows.estimate[2])
    assert "flag" in err


def test_a_table_without_zeros_is_noticed_and_fits_as_truncated(fit):
    options = "--column '#1' --frequency '#2'"
    assert "--truncated-below 1" in fit("no_zeros.tsv", options)[1]
    rows, err = fit("no_zeros.tsv", f"{options} --truncated-below 1 --json f.json")
    assert list(rows.estimate[:3]) == pytest.approx([0.597, 1.268, 1.476], abs=1e-3)
    assert eb.load_fit("f.json").log_likelihood == pytest.approx(-721.8398, abs=1e-4)
    assert "warning" not in err


@pytest.mark.parametrize("counts", [[1, 1, 2, 3, 5], [1, 1, 1, *range(2, 300)], [0, *[1] * 50]])
def test_an_ordinary_table_is_not_taken_for_a_truncated_one(run, counts):
    status, _, err = run("fit --intervals plug-in", "\n".join(map(str, counts)))
    assert status == 0 and "truncated" not in err


def test_survey_weights(fit):
    rows, err = fit("weights.csv", "--column visits --frequency weight")
    whole = eb.fit_prior(rows.visits, frequencies=(20 * rows.weight).round().astype(int)).prior
    assert list(rows.estimate) == pytest.approx(whole.posterior_mean(rows.visits), rel=1e-5)
    assert "2,442.9 observations" in err and "survey weights" in err


@pytest.mark.parametrize("name", ["formula.csv", "formula.xlsx"])
def test_formulas_stay_text(fit, name):
    rows, err = fit(name, "--column deaths")
    typed, quiet = fit(name, "--column deaths --as-typed")
    assert list(typed.name[:2]) == ["=1+1", "@SUM(A1)"]
    assert list(rows.name[:2]) == ["'=1+1", "'@SUM(A1)"]
    assert err.count("apostrophe") == 1 and "apostrophe" not in quiet


def test_a_city_among_villages_gets_about_its_exact_interval(fit):
    rows, _ = fit("point_interval.csv")
    exact = stats.gamma.ppf([0.025, 0.975], [400, 401]) / 200_000
    assert list(rows.iloc[-1][["lower", "upper"]]) == pytest.approx(exact, rel=0.03)
    assert ((rows.lower <= rows.estimate) & (rows.estimate <= rows.upper)).all()
    assert (rows.upper > 1.1 * rows.lower).all()
