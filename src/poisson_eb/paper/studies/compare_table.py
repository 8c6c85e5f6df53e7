"""compare.csv: from the replications of the compare study, and back from the file."""

from collections.abc import Mapping, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

import pandas as pd

from poisson_eb.io.write import defused
from poisson_eb.model.inputs import Floats
from poisson_eb.paper.priors.described import described_prior
from poisson_eb.paper.runner.user_code import Entry, name_of
from poisson_eb.paper.studies.compare import field
from poisson_eb.paper.studies.records import FilePath, Records
from poisson_eb.paper.studies.summary import summarize

_NAMES = ["prior", "method", "reference"]


def compare_table(
    replications: FilePath, priors: Sequence[Mapping[str, Any]], estimators: Sequence[Entry]
) -> pd.DataFrame:
    """Each regret, and its paired difference from that of the first estimator."""
    names = [name_of(entry) for entry in estimators]

    def difference(name: str, records: Records) -> Floats:
        return records[field(name)] - records[field(names[0])]

    regrets = summarize(replications, {name: itemgetter(field(name)) for name in names})
    differences = summarize(replications, {name: partial(difference, name) for name in names})
    labels = {place: described_prior(entry).label for place, entry in enumerate(priors)}
    table = regrets.rename(columns={"statistic": "method", "mean": "regret"}).assign(
        prior=[priors[place]["name"] for place in regrets["prior"]],
        reference=names[0],
        difference=differences["mean"],
        difference_se=differences["se"],
        prior_label=regrets["prior"].map(labels),
    )
    table[_NAMES] = table[_NAMES].map(defused)
    return table
