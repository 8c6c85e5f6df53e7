"""The authors' solver of 2021 as an estimator, and Figure 7 as published, which it fitted.

The solver itself is compiled code, in authors/. Its input is prepared here.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import factorial

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.paper.studies.records import FilePath, Records
from poisson_eb.paper.studies.regret import Regret
from poisson_eb.paper.studies.simulation import Draws
from poisson_eb.paper.studies.streams import Cell
from poisson_eb.paper.studies.summary import summarize
from poisson_eb.solver.distances import EXPONENTS

#: σ, the sign of the atoms' steps: with -1 they go uphill. The authors later made it +1 throughout.
SIGNS = {"hellinger": -1.0, "npmle": 1.0, "chi2": -1.0}
#: The solver's polynomial divides by y!, and 171! overflows.
MAX_COUNT = 170
BREAKDOWN = f"a count above {MAX_COUNT}, or a probability that underflows"


@dataclass(frozen=True)
class Histograms:
    """The distinct histograms of some samples, so that each is fitted once.

    Sample i has row `rows[i]` of `shares`, which is all zero if it has a count above `MAX_COUNT`.
    """

    shares: Floats
    rows: Integers

    @classmethod
    def of(cls, counts: Integers) -> Self:
        """Tally the samples, which are the rows of `counts`."""
        usable = counts.max(axis=1) <= MAX_COUNT
        counts = counts if usable.all() else counts * usable[:, None]
        samples, width = len(counts), int(counts.max()) + 1
        places = counts + width * np.arange(samples)[:, None]
        tallies = np.bincount(places.ravel(), minlength=samples * width).reshape(samples, width)
        tallies[~usable] = 0
        whole_rows = tallies.view(f"V{tallies.itemsize * width}").ravel()
        _, first, rows = np.unique(whole_rows, return_index=True, return_inverse=True)
        return cls(tallies[first] / counts.shape[1], rows)

    @property
    def counts(self) -> Integers:
        """Return the count of each column of `shares`."""
        return np.arange(self.shares.shape[1])

    def fit(self, method: str, corrected: bool = False, gaps: bool = False) -> "Fits2021":
        """Fit each histogram with the sign of 2021, or with the `corrected` one.

        The true gaps take longer, so they are computed only on request.
        """
        from poisson_eb.paper.studies.authors import entry, rounds, weights
        from poisson_eb.solver.newton.jit import load

        rules = np.full(self.shares.shape, np.nan)
        found = np.full(len(rules) if gaps else 0, np.nan)
        width = self.shares.shape[1]
        room = 2 * width + 8  # for an atom a count, 0 and every root, and for padding
        floats = np.zeros((rounds.VECTORS + room + weights.FACTOR + room, room))
        space = 1 / factorial(self.counts), floats, np.zeros((2, room), np.int64)
        sign = 1.0 if corrected else SIGNS[method]
        load(entry).fit_histograms(self.shares, EXPONENTS[method], sign, rules, found, *space)
        return Fits2021(self, rules, found[self.rows] if gaps else found)


@dataclass(frozen=True)
class Fits2021:
    """The fits of the solver of 2021.

    `table` has each histogram's posterior mean at the counts that it has, and `gaps` each sample's
    true gap.

    All that concerns a sample is NaN if the solver broke down on it: see `BREAKDOWN`.
    """

    histograms: Histograms
    table: Floats
    gaps: Floats

    def estimates(self, counts: Integers) -> Floats:
        """Return the estimates for the samples that were fitted, in their shape."""
        return self.table[self.histograms.rows[:, None], counts.clip(max=self.table.shape[1] - 1)]

    def regrets(self, bayes: Floats) -> Floats:
        """Return each sample's training regret.

        `bayes` is the Bayes rule at `histograms.counts`.
        """
        sums = np.nansum(self.histograms.shares * np.square(self.table - bayes), axis=1)
        return np.where(np.isnan(self.table).all(axis=1), np.nan, sums)[self.histograms.rows]


@dataclass(frozen=True, kw_only=True)
class RegretAsPublished(Regret):
    """Figure 7's study, fitted by the solver of 2021.

    It keeps the name of `Regret`, and so draws the same samples.

    A regret is NaN where the solver broke down. No fit is certified, so `fits` and `gap` are 0.
    """

    measures = tuple(SIGNS)

    def measure(self, cell: Cell, draws: Draws, samples: Any) -> dict[str, Floats]:
        histograms = Histograms.of(draws["counts"])
        bayes = self.prior(cell).posterior_mean(histograms.counts)
        return {method: histograms.fit(method).regrets(bayes) for method in self.measures}


def published_regrets(replications: FilePath) -> pd.DataFrame:
    """Return figure7_as_published.csv, which has the columns of figure7.csv.

    `replications` counts the samples that the solver could fit.
    """

    def fitted(method: str) -> Any:
        def regrets(records: Records) -> Floats:
            return records[method][~np.isnan(records[method])]

        return regrets

    table = summarize(replications, {method: fitted(method) for method in SIGNS})
    return table.rename(columns={"statistic": "method", "mean": "regret"})
