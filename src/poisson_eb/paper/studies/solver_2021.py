"""The authors' solver of 2021 as a rule: from samples of counts to estimates of θ."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import factorial

from poisson_eb.model.inputs import Floats, Integers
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
        """`counts` has one sample a row."""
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
        """The count of each column of `shares`."""
        return np.arange(self.shares.shape[1])

    def fit(self, method: str, corrected: bool = False, gaps: bool = False) -> "Rules":
        """With the sign of 2021, or the `corrected` one. Gaps take longer, so only on request."""
        from poisson_eb.paper.studies.authors import batch, entry, weights
        from poisson_eb.solver.compiler import load

        rules = np.full(self.shares.shape, np.nan)
        found = np.full(len(rules) if gaps else 0, np.nan)
        width = self.shares.shape[1]
        room = 2 * width + 8  # for an atom a count, 0 and every root, and for padding
        floats = np.zeros((batch.VECTORS + room + weights.FACTOR + room, room))
        space = 1 / factorial(self.counts), floats, np.zeros((2, room), np.int64)
        sign = 1.0 if corrected else SIGNS[method]
        load(entry).fit_histograms(self.shares, EXPONENTS[method], sign, rules, found, *space)
        return Rules(self, rules, found[self.rows] if gaps else found)


@dataclass(frozen=True)
class Rules:
    """Each histogram's posterior mean at the counts that it has, and each sample's true gap.

    All that concerns a sample is NaN if the solver broke down on it: see `BREAKDOWN`.
    """

    histograms: Histograms
    table: Floats
    gaps: Floats

    def estimates(self, counts: Integers) -> Floats:
        """For the samples that were fitted, in their shape."""
        return self.table[self.histograms.rows[:, None], counts.clip(max=self.table.shape[1] - 1)]

    def regrets(self, bayes: Floats) -> Floats:
        """Each sample's training regret. `bayes` is the Bayes rule at `histograms.counts`."""
        sums = np.nansum(self.histograms.shares * np.square(self.table - bayes), axis=1)
        return np.where(np.isnan(self.table).all(axis=1), np.nan, sums)[self.histograms.rows]
