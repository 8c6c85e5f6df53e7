"""How well the fit with covariates predicts real counts that it has not seen.

The tables are other people's. They are read from ../shared, and skipped where that is absent.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import kl_div

from benchmarks.errors import ratio_with_error
from benchmarks.glm_nb import Table, glm_nb, is_installed
from benchmarks.measure import print_table
from benchmarks.workloads import ROOT
from poisson_eb import fit_prior
from poisson_eb.model.design import Design
from poisson_eb.model.inputs import Floats, Integers

SHARED = ROOT.parent / "shared"

#: A table of one period is split until this many counts are predicted, and at least ten times.
PREDICTIONS = 10_000

#: Each table's file, numeric covariates and factors.
TABLES = {
    "Glasgow": ("glasgow", ["pm10", "jsa", "price"], []),
    "home runs": ("mlb_hr", ["weight", "height", "age"], ["pos"]),
    "roads": ("wa_roads", ["lnaadt", "speed50", "narrow_shoulder"], []),
    "Scotland": ("scotland", ["aff"], []),
    "Singapore": ("singapore", ["ncd", "vage", "female", "private"], []),
    "Pennsylvania": ("penn_strata", ["smoking"], []),
}


class Trial(NamedTuple):
    """A table to fit, and the counts to predict for some of its rows."""

    table: Table
    rows: Integers
    held_out: pd.DataFrame  # indexed by unit, with the columns y and e

    def deviances(self, estimates: Floats) -> pd.Series:
        """Each unit's Poisson deviance. Every method is given the total of the held-out counts."""
        means = estimates[self.rows] * self.held_out["e"]
        return 2 * kl_div(self.held_out["y"], means * self.held_out["y"].sum() / means.sum())


def read(name: str) -> pd.DataFrame:
    """A table by unit. Pennsylvania's strata become expected counts for each county."""
    rows = pd.read_csv(SHARED / "counts" / f"{name}.csv")
    if "county" not in rows:
        return rows.set_index("unit")
    strata = rows.groupby(["race", "gender", "age"])[["cases", "population"]].transform("sum")
    rows["e"] = rows["population"] * strata["cases"] / strata["population"]
    sums = {"y": ("cases", "sum"), "e": ("e", "sum"), "smoking": ("smoking", "first")}
    return rows.groupby("county").agg(**sums).assign(period=1)


def trials(file: str, numbers: list[str], factors: list[str], seed: int) -> Iterator[Trial]:
    """Each period predicts the next. With one period, fair coins split the events in two."""

    def table_of(rows: pd.DataFrame) -> Table:
        codes = rows[factors].apply(lambda column: pd.factorize(column)[0]) if factors else None
        design = Design(rows[numbers], codes, [rows[name].nunique() for name in factors])
        return Table(rows["y"].to_numpy(), rows["e"].to_numpy(float), design)

    periods = [rows for _, rows in read(file).groupby("period")]
    for past, future in pairwise(periods):
        both = past.index.intersection(future.index)
        yield Trial(table_of(past), past.index.get_indexer(both), future.loc[both])
    if len(periods) == 1:
        rows, rng = periods[0], np.random.default_rng(seed)
        splits = max(PREDICTIONS // len(rows), 10)
        for heads in rng.binomial(rows["y"], 0.5, (splits, len(rows))):
            seen, rest = (rows.assign(y=y, e=rows["e"] / 2) for y in (heads, rows["y"] - heads))
            yield Trial(table_of(seen), np.arange(len(rows)), rest)


def without_covariates(table: Table) -> Floats:
    prior = fit_prior(table.counts, "smooth", exposure=table.exposure).prior
    return prior.posterior_mean(table.counts, exposure=table.exposure)


def deviance_row(name: str, seed: int) -> list[str]:
    """Errors are across units, each with the sum of its deviances."""
    cases = list(trials(*TABLES[name], seed))
    tables = [case.table for case in cases]

    def by_unit(estimates: Sequence[Floats]) -> Floats:
        each = pd.concat(map(Trial.deviances, cases, estimates))
        return each.groupby(level=0).sum().to_numpy()

    plain = by_unit([without_covariates(table) for table in tables])
    peer = by_unit([fit.estimates for fit in glm_nb(tables)])
    ours = by_unit([table.estimates() for table in tables])
    ratios = (ratio_with_error(*pair) for pair in [(peer, plain), (ours, plain), (ours, peer)])
    return [name, *(f"{100 * (ratio - 1):+.1f} ± {100 * error:.1f}" for ratio, error in ratios)]


def hockey_rows() -> Iterator[list[str]]:
    """The paper's prediction of 2018-19 goals, for the skaters who played in both seasons.

    These covariates were the best of five sets that were tried on this same pair of seasons.
    """
    past, future = (
        pd.read_csv(SHARED / "hockey" / f"{year}.csv", header=1) for year in (2018, 2019)
    )
    for season in (past, future):
        season.index = season["Player"].str.partition("\\")[2]
        season.columns = season.columns.str.rstrip("▼")
    past = past[past.index.isin(future.index)]
    goals, truth = past["G"].to_numpy(), future.loc[past.index, "G"].to_numpy()
    numbers = np.column_stack([past["Pos"] == "D", np.log1p(past[["S", "A", "TOI"]]), past["Age"]])
    estimates = {
        name: fit_prior(goals, name).prior.posterior_mean(goals) for name in ("hellinger", "npmle")
    }
    estimates["covariates"] = Table(goals, np.ones(len(goals)), Design(numbers)).estimates()
    baseline = np.square(estimates["hellinger"] - truth)
    for name, estimate in estimates.items():
        squares, root = np.square(estimate - truth), np.sqrt(len(truth))
        rmse = np.sqrt(squares.mean())
        change, error = ratio_with_error(squares, baseline)
        scale = np.sqrt(baseline.mean())
        yield [
            name,
            str(len(truth)),
            f"{rmse:.2f} ± {squares.std(ddof=1) / root / (2 * rmse):.2f}",
            f"{rmse - scale:+.2f} ± {scale * error / (2 * np.sqrt(change)):.2f}",
            f"{np.abs(estimate - truth).mean():.2f}",
        ]


def main(seed: int) -> None:
    """Print the tables."""
    if not SHARED.is_dir():
        print("\nHeld-out counts: skipped, since the folder ../shared with the data is not here.")
        return
    if is_installed("Held-out deviance"):
        header = [
            "data",
            "glm.nb over no covariates",
            "ours over no covariates",
            "ours over glm.nb",
        ]
        rows = (deviance_row(name, seed) for name in TABLES)
        print_table("Held-out Poisson deviance, in percent more", header, rows)
    header = ["method", "skaters", "RMSE", "less that of hellinger", "MAD"]
    print_table("Hockey goals of 2018-19, from 2017-18", header, hockey_rows())
