"""The results of `make paper` against the reference: `pytest tests/paper/full_run_checks.py`."""

import subprocess
import sys

import numpy as np
import pandas as pd
from support.workflow_runs import (
    ROOT,
    assert_hockey_matches_reference,
    assert_within_monte_carlo_error,
    reference,
)

RESULTS = ROOT / "results"


def test_every_fit_of_the_paper_was_made_and_converged():
    fits = pd.read_csv(RESULTS / "fits.csv", index_col="study")
    assert fits.fits["regret"] == 3 * 11 * 10_000 * 3
    assert fits.fits["filtering"] == (2 + 5 + 10 + 15) * 1200 * 3
    assert fits.worst_gap["all"] <= 1e-9


def test_tables_1_and_4():
    assert_hockey_matches_reference(RESULTS)


def test_table_2():
    # Means of 4,000 replications by a separate implementation, rounded to the digits shown.
    long_run = {
        "rmse": [43.0, 7.04, 0.94, 1.43, 2.33],
        "mad": [33.1, 5.63, 0.89, 1.11, 1.73],
    }
    table = pd.read_csv(RESULTS / "tables/table2.csv")
    assert list(table.method) == ["robbins", "naive", "hellinger", "npmle", "chi2"]
    for error, expected in long_run.items():
        assert (abs(table[error] - expected) < 4 * table[f"{error}_se"]).all(), table


def test_table_3():
    table = pd.read_csv(RESULTS / "tables/table3.csv").rename(columns={"rmse_se": "se"})
    expected = reference("filtering.csv").query("rows == 200")
    assert_within_monte_carlo_error(table, expected, "rmse")
    ratio = table.rmse / table.groupby("covariates").rmse.transform("first")
    np.testing.assert_allclose(
        ratio, expected.ratio, atol=0.004
    )  # its standard error is below 0.001


def test_figure_7():
    regret = pd.read_csv(RESULTS / "figures/figure7.csv")
    assert len(regret) == 3 * 11 * 3
    assert_within_monte_carlo_error(regret, reference("regret.csv"), "regret")


def test_the_audits_verdicts_on_the_values():
    audit = pd.read_csv(RESULTS / "audit/audit.csv")
    sizes = {"table1": 12, "table2": 10, "table3": 16, "table4": 36, "figure7": 99}
    assert audit.item.value_counts().to_dict() == sizes
    assert ((audit.verdict == "new") == (audit.item == "table4")).all()
    differs = audit[audit.verdict == "differs"]
    assert list(differs[differs.item != "figure7"].method) == ["minimax", "minimax"]
    plotted = differs[differs.item == "figure7"]
    assert len(plotted) > 99 / 2 and plotted.cause.str.contains("2021").all()
    assert len(plotted.query("scale == 0.3 and method == 'hellinger'")) == 11


def test_the_audits_verdicts_on_the_claims():
    claims = pd.read_csv(RESULTS / "audit/claims.csv", index_col="claim")
    assert claims.tests_paper.all()
    others = claims.verdict[claims.verdict != "holds"].to_dict()
    assert others == {"closer_than_minimax": "fails"}
    assert list(claims.index[claims.borderline]) == ["beats_naive"]
    borderline = pd.read_csv(RESULTS / "audit/comparisons.csv").query("borderline")
    assert list(borderline.claim + " " + borderline.method) == ["beats_naive hellinger"]


def test_the_evidence_behind_the_differences():
    readings = pd.read_csv(RESULTS / "audit/table3_readings.csv")
    assert set(readings.query("reading == 'inferred'").verdict) == {"reproduced"}
    assert set(readings.query("reading == 'literal' and quantity != 'rmse'").verdict) == {"differs"}
    literal = readings.query("reading == 'literal' and quantity == 'ratio'")
    expected = reference("filtering.csv").query("rows == 1200 and method != 'naive'")
    assert (abs(literal.reproduced - expected.ratio.to_numpy()) < 4.5 * literal.se).all()


def test_figure_7_as_published():
    ours = pd.read_csv(RESULTS / "figures/figure7_as_published.csv")
    assert list(ours) == list(pd.read_csv(RESULTS / "figures/figure7.csv"))
    both = ours.merge(reference("regret-published.csv"), on=["scale", "n", "method"])
    assert len(both) == 99 and (ours.replications == 10_000).all()
    z = (both.regret_x - both.regret_y) / (np.sqrt(2) * ours.se)
    # The methods share their samples, and the plots were read to a pixel, so z is not quite normal.
    assert (abs(z) <= 3).sum() >= 95 and (z**2).mean() < 2
    verdicts = pd.read_csv(RESULTS / "audit/solver2021_verdicts.csv")
    assert len(verdicts) == 24 and set(verdicts.verdict_2021) == {"reproduced"}


def test_the_printed_minimax_cells_are_consistent_with_the_ascent():
    ascents = pd.read_csv(RESULTS / "audit/minimax_ascent.csv")
    assert abs(ascents.rmse.median() - 7.54) < 0.1  # by a separate implementation
    assert np.ptp(ascents.rmse) > 1 and np.ptp(ascents.objective) < 0.03
    cells = pd.read_csv(RESULTS / "audit/audit.csv").query("item == 'table1' and cause.notna()")
    assert list(cells.method) == ["minimax"] * 2 and cells.as_published.isna().all()


def test_algorithm_1_does_not_explain_figure_7():
    levels = pd.read_csv(RESULTS / "audit/figure7_levels.csv").set_index(["scale", "n", "method"])
    assert levels.explanation[0.3, 50, "hellinger"] == "does not explain"


def test_the_run_verifies():
    command = [sys.executable, "-m", "poisson_eb.cli", "verify", RESULTS]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
