"""From stored replications to tables of means and standard errors.

The replications are read in one pass and in constant memory. The workflow and `verify` share these
functions. They are apart from simulation.py, so that changing a table does not refit Figure 7.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path

import numpy as np
import pandas as pd

from poisson_eb.model.inputs import Floats
from poisson_eb.paper.studies.records import FilePath, Records, cell_fields, read_records
from poisson_eb.paper.studies.stored_priors import read_priors

Statistics = Mapping[str, Callable[[Records], Floats]]


@dataclass
class _Moments:
    """A running mean and sum of squared deviations (Chan, Golub and LeVeque's update)."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0

    def add(self, values: Floats) -> None:
        if not len(values):
            return
        mean, share = values.mean(), len(values) / (self.count + len(values))
        self.squares += (
            np.square(values - mean).sum() + (mean - self.mean) ** 2 * self.count * share
        )
        self.mean += (mean - self.mean) * share
        self.count += len(values)

    def summary(self) -> tuple[float, float, int]:
        """Return the mean, its standard error and the count. Too few values give NaN."""
        if self.count < 2:
            return self.mean if self.count else math.nan, math.nan, self.count
        return self.mean, math.sqrt(self.squares / (self.count - 1) / self.count), self.count


def summarize(path: FilePath, statistics: Statistics | None = None) -> pd.DataFrame:
    """Return the mean, its standard error and the count, for each cell and statistic.

    By default the statistics are the stored measures. A difference of two of them, such as
    ``{"gain": lambda records: records["naive"] - records["npmle"]}``, gets its paired error.
    """
    moments: dict[tuple[object, ...], _Moments] = defaultdict(_Moments)
    for chunk in read_records(path):
        fields = cell_fields(chunk)
        for run in _runs_of_one_cell(chunk, fields):
            cell = run[0].item()[: len(fields)]
            for name, statistic in (statistics or _measures(chunk)).items():
                moments[(*cell, name)].add(statistic(run))
    rows = [(*key, *each.summary()) for key, each in moments.items()]
    return pd.DataFrame(rows, columns=[*fields, "statistic", "mean", "se", "replications"])


def _measures(records: Records) -> Statistics:
    names = list(records.dtype.names or ())
    measures = names[names.index("replication") + 1 : names.index("fits")]
    return {name: itemgetter(name) for name in measures}


def _runs_of_one_cell(records: Records, fields: list[str]) -> Iterator[Records]:
    changes = np.any([np.diff(records[field]) != 0 for field in fields], axis=0)
    return iter(np.split(records, np.flatnonzero(changes) + 1))


def point_mass_errors(replications: FilePath) -> pd.DataFrame:
    """Return the data of Table 2."""
    summary = summarize(replications).set_index("statistic")
    methods = [name.removesuffix("_rmse") for name in summary.index if name.endswith("_rmse")]
    table = pd.DataFrame({"method": methods})
    for error in ("rmse", "mad"):
        rows = summary.loc[[f"{method}_{error}" for method in methods]]
        table[[error, f"{error}_se"]] = rows[["mean", "se"]].to_numpy()
    return table.assign(replications=summary["replications"].iloc[0])


def filtering_errors(replications: FilePath) -> pd.DataFrame:
    """Return the data of Table 3 and Figure 5."""
    names = {"statistic": "method", "mean": "rmse", "se": "rmse_se"}
    summary = summarize(replications).rename(columns=names)
    return summary[["covariates", "method", "rmse", "rmse_se", "rows", "replications"]]


def regrets(replications: FilePath) -> pd.DataFrame:
    """Return the mean regret of each method in each cell, as in Figure 7."""
    return summarize(replications).rename(columns={"statistic": "method", "mean": "regret"})


def fit_counts(priors: Iterable[FilePath], replications: Iterable[FilePath]) -> pd.DataFrame:
    """Return how many fits each study made, and the worst of their optimality gaps."""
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
