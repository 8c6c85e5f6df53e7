"""The settings of Figures 2 and 6, replicated: how far each rule is from the Bayes rule."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.model.prior import Prior
from poisson_eb.model.robbins import robbins
from poisson_eb.paper.priors import Gamma, Oracle, PoissonMixture, Uniform
from poisson_eb.paper.studies.fitting import METHODS, posterior_means
from poisson_eb.paper.studies.simulation import Draws, Simulation
from poisson_eb.paper.studies.streams import Cell
from poisson_eb.solver.result import Fits

UNIFORM, POISSON_MIXTURE, GAMMA = range(3)


@dataclass(frozen=True, kw_only=True)
class Closeness(Simulation):
    """Measures the training regret, as in Figure 7. Only the uniform prior has a minimax rule."""

    name = "closeness"
    block = 25
    cell_fields: ClassVar = {"prior": int, "n": int}
    measures = ("robbins", "minimax", *METHODS)

    uniform: Mapping[str, Any]
    unbounded: Mapping[str, Any]
    minimax: Prior

    def cells(self) -> list[Cell]:
        bounded: list[Cell] = [{"prior": UNIFORM, "n": n} for n in self.uniform["sizes"]]
        return bounded + [{"prior": i, "n": self.unbounded["n"]} for i in (POISSON_MIXTURE, GAMMA)]

    def oracle(self, cell: Cell) -> Oracle:
        if cell["prior"] == UNIFORM:
            return Uniform(self.uniform["upper"])
        if cell["prior"] == POISSON_MIXTURE:
            return PoissonMixture(**self.unbounded["poisson_mixture"])
        return Gamma(**self.unbounded["gamma"])

    def draw(self, cell: Cell, rng: np.random.Generator) -> Draws:
        return {"counts": rng.poisson(self.oracle(cell).sample(rng, (self.block, int(cell["n"]))))}

    def measure(self, cell: Cell, draws: Draws, fits: dict[str, Fits]) -> dict[str, Floats]:
        counts, bounded = draws["counts"], cell["prior"] == UNIFORM
        estimates: dict[str, Any] = {
            "robbins": np.array([robbins(sample) for sample in counts]),
            "minimax": self.minimax.posterior_mean(counts) if bounded else np.nan,
            **{method: posterior_means(fits[method], counts) for method in METHODS},
        }
        bayes = self.oracle(cell).posterior_mean(counts)
        return {name: np.square(each - bayes).mean(axis=1) for name, each in estimates.items()}
