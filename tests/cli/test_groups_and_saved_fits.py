"""`--by` fits each group alone, and `--prior` repeats a fit on new rows."""

import pytest
from scipy import stats
from support.command import COUNTS, frame
from support.shared_files import ROOT

import poisson_eb as eb

ADDED = ["estimate", "sd", "lower", "upper"]
LARGE = [3 * y + 5 for y in COUNTS] * 3


def table(*rows):
    return "team,n\n" + "".join(f"{team},{y}\n" for team, y in rows)


def mixed():
    rows = [*(("a", y) for y in COUNTS), *(("b", y) for y in LARGE), ("tiny", 4), ("", 2)]
    return table(*sorted(rows, key=lambda row: row[1]))


def test_each_group_gets_what_its_rows_alone_would_and_small_ones_are_named(run, monkeypatch):
    monkeypatch.setattr("poisson_eb.io.counts.rows.MAX_CHUNK_ROWS", 7)
    status, out, err = run("fit --column n --by team", mixed())
    rows = frame(out)
    for team, counts in (("a", COUNTS), ("b", LARGE)):
        alone = frame(run("fit --column n", table(*((team, y) for y in sorted(counts))))[1])
        assert rows[rows.team == team][ADDED].to_numpy() == pytest.approx(alone[ADDED].to_numpy())
    assert status == 0 and rows[~rows.team.isin(["a", "b"])][ADDED].isna().to_numpy().sum() == 8
    assert "get no estimates: 'tiny'\n" in err and "may be too narrow: 'a'\n" in err
    assert "1 row(s) with an empty cell" in err


def test_a_group_without_exposure_does_not_stop_the_others(run):
    rows = "y,e,g\n" + "0,0,idle\n" * 3 + "1,1,b\n2,1,b\n5,1,b\n"
    status, out, err = run("fit --column y --exposure e --by g", rows)
    assert status == 0 and frame(out).estimate.count() == 3 and "no estimates: 'idle'" in err


@pytest.mark.parametrize("method", ["npmle", "smooth"])
def test_a_saved_fit_gives_a_new_row_what_the_fit_gave(run, method):
    line = "--column n --exposure years --per 10 --above 20"
    first = run(f"fit in.csv {line} --method {method} --json f.json")[1].splitlines()
    status, out, err = run(f"fit {line} --prior f.json", "id,n,years\n005,9,2.25\n")
    assert status == 0 and "warning" not in err
    expected = frame(f"{first[0]}\n{first[6]}")
    assert frame(out).iloc[0].tolist() == pytest.approx(expected.iloc[0].tolist())


def test_saved_groups_are_applied_by_name(run):
    first = frame(run("fit --column n --by team --json f.json", mixed())[1]).set_index("team")
    new = table(("b", 8), ("new", 8), ("a", 8))
    status, out, err = run("fit --column n --by team --prior f.json", new)
    rows = frame(out).set_index("team")
    for team in "ab":
        wanted = first[(first.index == team) & (first.n == 8)].iloc[0]
        assert list(rows.loc[team]) == pytest.approx(list(wanted))
    assert status == 0 and rows.loc["new", ADDED].isna().all() and "no estimates: 'new'" in err
    assert "pass --by" in run("fit --column n --prior f.json", new)[2]
    assert "none of the groups" in run("fit --column n --by team --prior f.json", table("c1"))[2]


@pytest.mark.parametrize(
    ("saved", "applied", "cause"),
    [
        ("--exposure years", "", "pass --exposure"),
        ("", "--exposure years", "leave out --exposure"),
        ("", "--by id", "leave out --by"),
        ("", "--truncated-below 1", "leave out --truncated-below"),
    ],
)
def test_a_saved_fit_of_another_kind_is_refused(run, saved, applied, cause):
    run(f"fit in.csv --column n {saved} --json f.json")
    status, out, err = run(f"fit in.csv --column n {applied} --prior f.json")
    assert (status, out) == (2, "") and cause in err


def test_another_unit_of_exposure_is_noticed(run):
    run("fit in.csv --column n --exposure years --json f.json")
    err = run("fit --column n --exposure days --prior f.json", "n,days\n1,365\n3,730\n")[2]
    assert "unit of exposure" in err


def test_a_truncated_fit_is_applied_as_truncated(run):
    line, words = "fit --column y --frequency f", "y,f\n1,50\n2,15\n3,6\n7,2\n"
    first = run(f"{line} --truncated-below 1 --json f.json", words)[1]
    assert run(f"{line} --prior f.json", words)[1] == first
    assert run(f"{line} --prior f.json", "y,f\n0,1\n")[0] == 2


def test_a_fit_of_version_1_gives_its_estimates_with_exact_intervals(run):
    path = ROOT / "tests/data/released-0.1.0/fit.json"
    status, out, err = run(f"fit in.csv --column n --prior {path}")
    rows = frame(out)
    assert status == 0 and "does not say whether θ is per unit" in err and "exact Poisson" in err
    assert list(rows.estimate) == pytest.approx(eb.load_fit(path).prior.posterior_mean(COUNTS))
    exact = stats.chi2.ppf(0.975, 2 * rows.n + 2) / 2
    assert list(rows.upper) == pytest.approx(exact.clip(max=eb.load_fit(path).upper))
    seen = rows[(rows.n > 0) & (rows.lower < rows.estimate)]
    assert len(seen) > 5 and stats.poisson.sf(seen.n - 1, seen.lower) == pytest.approx(0.025)


def test_fits_by_group_of_format_1_give_what_they_gave(run):
    path = ROOT / "tests/data/groups-format-1.json"
    status, out, _ = run(f"fit --column n --by team --prior {path}", table(("b", 30), ("a", 1)))
    gave = [[29.001599, 5.174386, 19.760517, 39.987455], [1.199996, 0.979793, 0.086318, 3.739349]]
    assert status == 0 and frame(out)[ADDED].to_numpy().round(6).tolist() == gave
