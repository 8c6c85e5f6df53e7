"""Table 2: errors against θ when all means are equal and as large as the sample."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.paper.estimators import compared_in, estimates
from poisson_eb.paper.samples import Samples
from poisson_eb.paper.studies.errors import prediction_errors
from poisson_eb.paper.studies.simulation import Draws, Simulation
from poisson_eb.paper.studies.stored_priors import StoredPrior, stored_fit
from poisson_eb.paper.studies.streams import Cell

COMPARED = compared_in("point_mass")


@dataclass(frozen=True, kw_only=True)
class PointMass(Simulation):
    """Measures each method's errors against θ, as `<method>_rmse` and `<method>_mad`."""

    name = "point_mass"
    block = 25
    cell_fields: ClassVar = {"theta": float, "n": int}
    measures = tuple(f"{method}_{error}" for method in COMPARED for error in ("rmse", "mad"))

    theta: float
    n: int

    def cells(self) -> list[Cell]:
        return [{"theta": self.theta, "n": self.n}]

    def draw(self, cell: Cell, rng: np.random.Generator) -> Draws:
        return {"counts": rng.poisson(cell["theta"], (self.block, int(cell["n"])))}

    def measure(self, cell: Cell, draws: Draws, samples: Samples) -> dict[str, Floats]:
        return {
            f"{name}_{error}": values
            for name, found in estimates(COMPARED, samples).items()
            for error, values in prediction_errors(found, cell["theta"]).items()
        }

    def priors(self) -> Iterator[StoredPrior]:
        """Yield every fitted prior of the study."""
        for cell, numbers in self.blocks():
            draws, fits = self.fit(cell, numbers)
            for row, number in enumerate(numbers):
                for each in fits.values():
                    yield stored_fit(each[row], draws["counts"][row], {"replication": number})
