"""compare.csv: from the replications of the compare study, and back from the file."""

from collections.abc import Mapping, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from poisson_eb.io.write import defused
from poisson_eb.model.inputs import Floats
from poisson_eb.paper.priors.described import described_prior
from poisson_eb.paper.runner.user_code import Entry, name_of
from poisson_eb.paper.studies.compare import INTERVAL_MEASURES, field, with_intervals
from poisson_eb.paper.studies.records import FilePath, Records
from poisson_eb.paper.studies.summary import summarize

_NAMES = ["prior", "method", "reference"]


def compare_table(
    replications: FilePath, priors: Sequence[Mapping[str, Any]], estimators: Sequence[Entry]
) -> pd.DataFrame:
    """Return each regret, its paired comparison with the first estimator's, and the coverages."""
    names = [name_of(entry) for entry in estimators]

    def difference(name: str, records: Records) -> Floats:
        return records[field(name)] - records[field(names[0])]

    regrets = summarize(replications, {name: itemgetter(field(name)) for name in names})
    differences = summarize(replications, {name: partial(difference, name) for name in names})
    labels = {place: _label(entry) for place, entry in enumerate(priors)}
    table = regrets.rename(columns={"statistic": "method", "mean": "regret"}).assign(
        prior=[priors[place]["name"] for place in regrets["prior"]],
        reference=names[0],
        difference=differences["mean"],
        difference_se=differences["se"],
        prior_label=regrets["prior"].map(labels),
    )
    table["ratio"], table["ratio_se"] = _ratios(table, len(names))
    for measure in INTERVAL_MEASURES:
        statistics = {name: itemgetter(field(name, measure)) for name in with_intervals(estimators)}
        columns, rows = [measure, f"{measure}_se"], table["method"].isin(statistics)
        table[columns] = np.nan
        if statistics:
            table.loc[rows, columns] = summarize(replications, statistics)[
                ["mean", "se"]
            ].to_numpy()
    table[_NAMES] = table[_NAMES].map(defused)
    return table


def _label(prior: Mapping[str, Any]) -> str:
    label = described_prior(prior).label
    return f"{label}; exposure {_label(prior['exposure'])}" if "exposure" in prior else label


def _ratios(table: pd.DataFrame, estimators: int) -> tuple[pd.Series, pd.Series]:
    """Return the ratios to the reference's regret, with standard errors by the delta method.

    Each cell has a row for each estimator, and the reference's comes first.
    """
    first = table.iloc[table.index // estimators * estimators].set_index(table.index)
    reference = first["regret"].where(first["regret"] > 0)
    ratio = table["regret"] / reference
    covariance = (table["se"] ** 2 + first["se"] ** 2 - table["difference_se"] ** 2) / 2
    variance = table["se"] ** 2 - 2 * ratio * covariance + (ratio * first["se"]) ** 2
    return ratio, variance.clip(lower=0) ** 0.5 / reference
