"""The results of `make paper` against the reference: `pytest tests/full_run_checks.py`."""

import numpy as np
import pandas as pd
from workflow_runs import (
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
