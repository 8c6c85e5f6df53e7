"""Table 1's minimax cells by the paper's gradient ascent, from seeded starts."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from poisson_eb.model.inputs import Floats
from poisson_eb.model.poisson import log_poisson
from poisson_eb.model.prior import Prior
from poisson_eb.paper.studies.errors import prediction_errors
from poisson_eb.paper.studies.streams import stream

GRID = 1000
#: The authors cut the counts off at 80, for the bound 50.
CUT_OFF, BOUND = 80, 50


@dataclass(frozen=True, kw_only=True)
class MinimaxAscent:
    """The ascent on an even grid on [0, minimax_bound], from uniform random weights."""

    seed: int
    minimax_bound: float

    @property
    def cut_off(self) -> int:
        """Return the count at which the sums stop.

        For a bound above the authors', it is as many standard deviations above the bound as theirs
        is.
        """
        bound = max(self.minimax_bound, BOUND)
        return math.ceil(bound + (CUT_OFF - BOUND) * math.sqrt(bound / BOUND))

    def run(self, start: int) -> tuple[Prior, float]:
        """Return the prior at which the ascent ends from this start, and its objective."""
        from poisson_eb.paper.studies.authors import entry
        from poisson_eb.solver.newton.jit import load

        atoms, kernel = (each.copy() for each in self._grid)
        weights = stream(self.seed, "minimax ascent", {}, start).random(GRID)
        weights /= weights.sum()
        scratch = np.zeros(sum(kernel.shape))
        size, objective = load(entry).ascend(atoms, weights, kernel, self.cut_off, scratch)
        return Prior(atoms[:size], weights[:size]), objective

    def table(self, tally: pd.DataFrame, starts: Iterable[int]) -> pd.DataFrame:
        """Return a row for each start, with its rule's errors on all players."""
        players = tally.loc[tally.index.repeat(tally["players"])]
        goals, places = np.unique(players["past"], return_inverse=True)
        future, rows = players["future"].to_numpy(), []
        for start in starts:
            prior, objective = self.run(start)
            errors = prediction_errors(prior.posterior_mean(goals)[places], future)
            lowest = {"lowest_atom": prior.atoms.min()}
            rows.append({"start": start, "objective": objective, **lowest, **errors})
        return pd.DataFrame(rows)

    @cached_property
    def _grid(self) -> tuple[Floats, Floats]:
        atoms = np.linspace(0, self.minimax_bound, GRID)
        logs = log_poisson(np.arange(self.cut_off // 4 * 4 + 4), atoms[:, None])
        return atoms, np.where(logs > -600, np.exp(logs), 0.0)  # subnormal numbers are slow
