"""The quick run: what it writes, and what a change makes Snakemake run again."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson
from support.workflow_runs import (
    ROOT,
    assert_hockey_matches_reference,
    clone,
    planned_rules,
    snakemake,
)

from poisson_eb.paper.studies.stored_priors import read_priors

COLUMNS = {
    "tables/table1.csv": "method,rmse,mad",
    "tables/table2.csv": "method,rmse,rmse_se,mad,mad_se",
    "tables/table3.csv": "covariates,method,rmse,rmse_se",
    "tables/table4.csv": "position,players,method,rmse,mad",
    "figures/figure1.csv": "atom,weight",
    "figures/figure7.csv": "scale,n,method,regret,se,replications",
}
PLOTS = {f"plot_figure{n}" for n in range(1, 8)}


def test_every_figure_and_table_is_written_to_the_quick_folder(quick_run, quick_results):
    assert {path.name for path in quick_run.iterdir()} == {".snakemake", "results-quick"}
    for n in range(1, 8):
        assert (quick_results / f"figures/figure{n}.pdf").read_bytes().startswith(b"%PDF")
        assert (quick_results / f"figures/figure{n}.png").read_bytes().startswith(b"\x89PNG")
        assert pd.read_csv(quick_results / f"figures/figure{n}.csv").notna().all(axis=None)
    for n in range(1, 5):
        for kind in ("tex", "md"):
            assert "Quick run" in (quick_results / f"tables/table{n}.{kind}").read_text("utf-8")
    for name, columns in COLUMNS.items():
        assert (quick_results / name).read_text().startswith(columns)


def test_table_1_has_the_papers_digits_but_for_minimax(quick_results):
    text = (quick_results / "tables/table1.tex").read_text()
    assert "RMSE & 15.59 & 7.22 & 6.19 & 6.02 & 6.04 & 6.05" in text
    assert "MAD & 6.64 & 5.90 & 4.35 & 4.37 & 4.38 & 4.39" in text


def test_tables_1_and_4_match_the_reference(quick_results):
    assert_hockey_matches_reference(quick_results)


def test_the_plotted_points_give_the_errors_of_table_1(quick_results):
    points = pd.read_csv(quick_results / "figures/figure3.csv")
    pairs = points.query("series == 'truth'").merge(points.query("series == 'npmle'"), on="y")
    mad = np.average(abs(pairs.value_x - pairs.value_y), weights=pairs.frequency_x)
    table = pd.read_csv(quick_results / "tables/table1.csv", index_col="method")
    assert mad == pytest.approx(table.loc["npmle", "mad"])


def test_the_fits_are_counted(quick_results):
    fits = pd.read_csv(quick_results / "fits.csv", index_col="study")
    samples = {"hockey": 4, "uniform": 4, "unbounded": 2, "point_mass": 10}
    samples |= {"filtering": 32 * 40, "regret": 9 * 200}
    assert {study: fits.fits[study] / 3 for study in samples} == samples
    assert 0 < fits.worst_gap["all"] <= 1e-9


@pytest.mark.parametrize("study", ["hockey", "uniform", "unbounded", "point_mass"])
def test_a_stored_prior_holds_all_that_its_certificate_needs(study, quick_results):
    stored = [p for p in read_priors(quick_results / f"priors/{study}.jsonl") if "gap" in p]
    assert len(stored) == pd.read_csv(quick_results / "fits.csv", index_col="study").fits[study]
    for prior in stored:
        y = np.array(prior["counts"])[:, None]
        mixture = poisson.pmf(y, prior["atoms"]) @ prior["weights"]
        exponent = {"hellinger": 0.5, "npmle": 1, "chi2": 2}[prior["method"]]
        pull = (prior["frequencies"] / mixture) ** exponent
        theta = np.union1d(np.linspace(0, y.max(), 500), prior["atoms"])
        assert (pull @ poisson.pmf(y, theta)).max() / (pull @ mixture) - 1 < 1.01e-9


def test_a_second_run_has_nothing_to_do(quick_copy):
    assert planned_rules(quick_copy) == set()


def test_a_snakemake_without_our_libraries_reads_the_rules_and_offers_both_ways_on(tmp_path):
    (site := tmp_path / "site").mkdir()
    ours = ("numba", "numpy", "pandas", "matplotlib", "scipy", "typst", "pyarrow", "rich", "typer")
    for path in Path(np.__file__).parents[1].iterdir():
        if not path.name.startswith((*ours, "filelock", "poisson_eb", "snakemake_executor")):
            (site / path.name).symlink_to(path)
    command = [sys.executable, "-S", "-m", "snakemake", "--cores", "1", "-s", ROOT / "Snakefile"]
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode and "This Python lacks matplotlib, numba" in done.stderr, done.stderr
    assert "--sdm conda" in done.stderr and "make paper" in done.stderr


def test_the_report_has_the_verdict_and_no_path_of_this_machine(quick_run, quick_results):
    report = (quick_results / "report.html").read_text("utf-8")
    assert "published values that this run can test" in report
    assert not [path for path in (ROOT, quick_run.parent, sys.prefix) if f"{path}/" in report]


def test_a_report_of_stale_results_is_refused(quick_copy):
    done = snakemake(quick_copy, "--report", "r.html", overlay={"seed": 3}, check=False)
    assert done.returncode and "No report" in done.stdout and "seed 0, not 3" in done.stdout
    assert not (quick_copy / "r.html").exists()


@pytest.mark.parametrize(
    ("overlay", "rules"),
    [
        (
            {"regret": {"replications": 201}},
            {"simulate_regret", "join_parts", "summarize_regret", "plot_figure7", "summarize_fits"},
        ),
        (
            {"hockey": {"minimax_bound": 60}},
            {"solve_minimax", "fit_hockey", "summarize_fits", "format_table1", "format_table4"}
            | {"plot_figure1", "plot_figure3", "plot_figure4"},
        ),
    ],
)
def test_a_setting_reruns_what_depends_on_it(overlay, rules, quick_copy):
    assert planned_rules(quick_copy, "paper", overlay=overlay) == rules


@pytest.mark.parametrize(
    ("module", "rules"),
    [
        ("paper/figures/style.py", PLOTS),
        (
            "paper/studies/filtering.py",
            {"simulate_filtering", "join_parts", "summarize_filtering", "summarize_fits"}
            | {"plot_figure5", "format_table3"},
        ),
    ],
)
def test_an_edit_reruns_the_rules_that_import_the_module(module, rules, quick_copy, tmp_path):
    root = clone(tmp_path / "clone")
    with (root / "src/poisson_eb" / module).open("a") as file:
        file.write("EDITED = True\n")
    assert planned_rules(quick_copy, "paper", root=root) == rules


def test_swapping_two_inputs_reruns_the_rule(quick_copy, tmp_path):
    rules = clone(tmp_path / "clone") / "workflow/rules/as_published.smk"
    before = 'point_mass=replications_file("point_mass"),\n        filtering='
    after = 'filtering=replications_file("point_mass"),\n        point_mass='
    rules.write_text(rules.read_text().replace(before, after))
    target = "results-quick/audit/solver2021_tables.csv"
    assert planned_rules(quick_copy, target, root=tmp_path / "clone") == {"compare_solver_2021"}


def test_another_split_into_jobs_gives_the_same_csv(quick_copy, quick_results):
    target = "results-quick/figures/figure7.csv"
    snakemake(quick_copy, target, "--forcerun", "simulate_regret", overlay={"regret": {"jobs": 2}})
    assert (quick_copy / "results-quick/logs/simulate_regret/2-of-2.log").exists()
    assert (quick_copy / target).read_bytes() == (quick_results.parent / target).read_bytes()


def test_a_misspelt_key_stops_the_run_at_once(tmp_path):
    done = snakemake(tmp_path, overlay={"regret": {"scale": [1]}}, check=False)
    assert done.returncode != 0 and "regret.scale: unknown key; did you mean scales?" in done.stdout
    assert "Traceback" not in done.stdout and not (tmp_path / "results-quick").exists()
