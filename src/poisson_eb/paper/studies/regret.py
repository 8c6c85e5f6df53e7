"""Figure 7: the training regret of the three fitted rules under exponential priors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.paper.priors import Exponential
from poisson_eb.paper.studies.fitting import METHODS, posterior_means
from poisson_eb.paper.studies.simulation import Draws, Simulation
from poisson_eb.paper.studies.streams import Cell
from poisson_eb.solver.result import Fits


@dataclass(frozen=True, kw_only=True)
class Regret(Simulation):
    """Measures each method's mean squared distance from the Bayes rule over its own sample."""

    name = "regret"
    block = 500
    cell_fields: ClassVar = {"scale": float, "n": int}
    measures = METHODS

    scales: Sequence[float]
    sizes: Sequence[int]

    def cells(self) -> list[Cell]:
        return [{"scale": scale, "n": n} for scale in self.scales for n in self.sizes]

    def draw(self, cell: Cell, rng: np.random.Generator) -> Draws:
        theta = Exponential(cell["scale"]).sample(rng, (self.block, int(cell["n"])))
        return {"counts": rng.poisson(theta)}

    def measure(self, cell: Cell, draws: Draws, fits: dict[str, Fits]) -> dict[str, Floats]:
        counts = draws["counts"]
        bayes = Exponential(cell["scale"]).posterior_mean(counts)
        return {
            method: np.square(posterior_means(fits[method], counts) - bayes).mean(axis=1)
            for method in METHODS
        }
