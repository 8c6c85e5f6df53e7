"""The settings of Figures 2 and 6, replicated: how far each rule is from the Bayes rule."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.model.prior import Prior
from poisson_eb.paper.estimators import compared_in, estimates
from poisson_eb.paper.priors import KnownPrior
from poisson_eb.paper.samples import Samples
from poisson_eb.paper.studies.errors import training_regret
from poisson_eb.paper.studies.one_sample import unbounded_priors, uniform_prior
from poisson_eb.paper.studies.simulation import Draws, Simulation
from poisson_eb.paper.studies.streams import Cell


@dataclass(frozen=True, kw_only=True)
class Closeness(Simulation):
    """Measures the training regret, as Figure 7 does.

    Prior 0 is that of Figure 2, and those of Figure 6 follow.
    """

    name = "closeness"
    block = 25
    cell_fields: ClassVar = {"prior": int, "n": int}
    measures = tuple(name for name in compared_in("uniform", "unbounded") if name != "bayes")

    uniform: Mapping[str, Any]
    unbounded: Mapping[str, Any]
    minimax: Prior

    def priors(self) -> list[KnownPrior]:
        return [uniform_prior(self.uniform), *unbounded_priors(self.unbounded).values()]

    def prior(self, cell: Cell) -> KnownPrior:
        return self.priors()[int(cell["prior"])]

    def cells(self) -> list[Cell]:
        bounded: list[Cell] = [{"prior": 0, "n": n} for n in self.uniform["sizes"]]
        others = range(1, len(self.priors()))
        return bounded + [{"prior": number, "n": self.unbounded["n"]} for number in others]

    def draw(self, cell: Cell, rng: np.random.Generator) -> Draws:
        theta = self.prior(cell).sample(rng, (self.block, int(cell["n"])))
        return {"counts": rng.poisson(theta)}

    def measure(self, cell: Cell, draws: Draws, samples: Samples) -> dict[str, Floats]:
        """Return the regrets, with NaN for an estimator that the cell's figure does not show."""
        samples = replace(samples, minimax=self.minimax)
        found = estimates(compared_in("unbounded" if cell["prior"] else "uniform"), samples)
        return {
            name: training_regret(found.get(name, np.array(np.nan)), found["bayes"])
            for name in self.measures
        }
