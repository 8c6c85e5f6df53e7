"""From stored replications to the CSV files of the paper. The workflow and `verify` share these."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from poisson_eb.paper.studies.records import FilePath, read_records
from poisson_eb.paper.studies.stored_priors import read_priors
from poisson_eb.paper.studies.summary import summarize


def point_mass_errors(replications: FilePath) -> pd.DataFrame:
    """Table 2."""
    summary = summarize(replications).set_index("statistic")
    methods = [name.removesuffix("_rmse") for name in summary.index if name.endswith("_rmse")]
    table = pd.DataFrame({"method": methods})
    for error in ("rmse", "mad"):
        rows = summary.loc[[f"{method}_{error}" for method in methods]]
        table[[error, f"{error}_se"]] = rows[["mean", "se"]].to_numpy()
    return table.assign(replications=summary["replications"].iloc[0])


def filtering_errors(replications: FilePath) -> pd.DataFrame:
    """Table 3 and Figure 5."""
    names = {"statistic": "method", "mean": "rmse", "se": "rmse_se"}
    summary = summarize(replications).rename(columns=names)
    return summary[["covariates", "method", "rmse", "rmse_se", "rows", "replications"]]


def regrets(replications: FilePath) -> pd.DataFrame:
    """Figure 7."""
    return summarize(replications).rename(columns={"statistic": "method", "mean": "regret"})


def fit_counts(priors: Iterable[FilePath], replications: Iterable[FilePath]) -> pd.DataFrame:
    """How many fits each study made, and the worst of their optimality gaps."""
    rows = []
    for path in priors:
        gaps = [prior["gap"] for prior in read_priors(path) if prior["method"] != "minimax"]
        rows.append((Path(path).stem, len(gaps), max(gaps)))
    for path in replications:
        fits, worst = 0, 0.0
        for records in read_records(path):
            fits, worst = fits + int(records["fits"].sum()), max(worst, records["gap"].max())
        rows.append((Path(path).parent.name, fits, worst))
    rows.append(("all", sum(row[1] for row in rows), max(row[2] for row in rows)))
    return pd.DataFrame(rows, columns=["study", "fits", "worst_gap"])
