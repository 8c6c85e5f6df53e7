"""Figure 7: the training regret of each rule, by the scale of the prior and the sample size."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.paper.estimators import compared_in, estimates
from poisson_eb.paper.priors import Exponential, KnownPrior
from poisson_eb.paper.samples import Samples
from poisson_eb.paper.studies.errors import training_regret
from poisson_eb.paper.studies.simulation import Draws, Simulation
from poisson_eb.paper.studies.streams import Cell

if TYPE_CHECKING:
    from poisson_eb.solver.result import Fits


@dataclass(frozen=True, kw_only=True)
class Regret(Simulation):
    """Measures each method's mean squared distance from the Bayes rule over its own sample."""

    name = "regret"
    block = 500
    cell_fields: ClassVar = {"scale": float, "n": int}
    measures = compared_in("regret")

    scales: Sequence[float]
    sizes: Sequence[int]

    def prior(self, cell: Cell) -> KnownPrior:
        """Return the true prior.

        The samples, the Bayes rule, the panels' titles and the audit all follow from it.
        """
        return Exponential(cell["scale"])

    def cells(self) -> list[Cell]:
        return [{"scale": scale, "n": n} for scale in self.scales for n in self.sizes]

    def some_cells(self, sizes: int) -> list[Cell]:
        """Return the cells of every scale, at this many sizes spread from least to greatest."""
        ordered = sorted(self.sizes)
        chosen = {ordered[round(place)] for place in np.linspace(0, len(ordered) - 1, sizes)}
        return [cell for cell in self.cells() if cell["n"] in chosen]

    def draw(self, cell: Cell, rng: np.random.Generator) -> Draws:
        theta = self.prior(cell).sample(rng, (self.block, int(cell["n"])))
        return {"counts": rng.poisson(theta)}

    def measure(
        self, cell: Cell, draws: Draws, samples: "Samples | dict[str, Fits]"
    ) -> dict[str, Floats]:
        if isinstance(samples, dict):  # what `fit` returns
            samples = Samples(draws["counts"], self.tol, prior=self.prior(cell), fits=samples)
        bayes = self.prior(cell).posterior_mean(samples.counts)
        found = estimates(self.measures, samples)
        return {name: training_regret(values, bayes) for name, values in found.items()}

    def labels(self) -> dict[float, str]:
        """Return the label of the prior at each scale."""
        return {float(cell["scale"]): self.prior(cell).label for cell in self.cells()}
