"""Means over replications with their standard errors, in one pass and constant memory."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
import pandas as pd

from poisson_eb.model.inputs import Floats
from poisson_eb.paper.studies.records import FilePath, Records, cell_fields, read_records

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
        """The mean, its standard error and the count. Too few values give NaN."""
        if self.count < 2:
            return self.mean if self.count else math.nan, math.nan, self.count
        return self.mean, math.sqrt(self.squares / (self.count - 1) / self.count), self.count


def summarize(path: FilePath, statistics: Statistics | None = None) -> pd.DataFrame:
    """For each cell and statistic: the cell's settings, statistic, mean, se and replications.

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
