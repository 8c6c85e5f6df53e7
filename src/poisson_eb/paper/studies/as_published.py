"""Figure 7 as it was published: the same samples, fitted by the authors' solver of 2021."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from poisson_eb.model.inputs import Floats
from poisson_eb.paper.studies.records import FilePath, Records
from poisson_eb.paper.studies.regret import Regret
from poisson_eb.paper.studies.simulation import Draws
from poisson_eb.paper.studies.solver_2021 import SIGNS, Histograms
from poisson_eb.paper.studies.streams import Cell
from poisson_eb.paper.studies.summary import summarize


@dataclass(frozen=True, kw_only=True)
class RegretAsPublished(Regret):
    """It keeps the name, and so the streams, of `Regret`.

    A regret is NaN where the solver broke down. No fit is certified, so `fits` and `gap` are 0.
    """

    measures = tuple(SIGNS)

    def measure(self, cell: Cell, draws: Draws, samples: Any) -> dict[str, Floats]:
        histograms = Histograms.of(draws["counts"])
        bayes = self.prior(cell).posterior_mean(histograms.counts)
        return {method: histograms.fit(method).regrets(bayes) for method in self.measures}


def published_regrets(replications: FilePath) -> pd.DataFrame:
    """The columns of figure7.csv. `replications` counts the samples that the solver could fit."""

    def fitted(method: str) -> Any:
        def regrets(records: Records) -> Floats:
            return records[method][~np.isnan(records[method])]

        return regrets

    table = summarize(replications, {method: fitted(method) for method in SIGNS})
    return table.rename(columns={"statistic": "method", "mean": "regret"})
