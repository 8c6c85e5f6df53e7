"""Figure 5 and Table 3: least squares on Poisson covariates, filtered one column at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from poisson_eb.model.inputs import Floats
from poisson_eb.paper.estimators import compared_in, estimates
from poisson_eb.paper.samples import Samples
from poisson_eb.paper.studies.simulation import Draws, Simulation
from poisson_eb.paper.studies.streams import Cell


@dataclass(frozen=True, kw_only=True)
class Filtering(Simulation):
    """Measures the in-sample RMSE of regressing on the counts, or on a method's estimates."""

    name = "filtering"
    block = 50
    cell_fields: ClassVar = {"rows": int, "covariates": int}
    measures = compared_in("filtering")

    rows: int
    covariates: Sequence[int]
    means: Sequence[float]
    sd: float
    coefficient_bound: float

    def cells(self) -> list[Cell]:
        return [{"rows": self.rows, "covariates": d} for d in self.covariates]

    def draw(self, cell: Cell, rng: np.random.Generator) -> Draws:
        shape = (self.block, int(cell["covariates"]), int(cell["rows"]))
        theta = np.abs(rng.normal(rng.choice(self.means, shape), self.sd))
        beta = rng.uniform(-self.coefficient_bound, self.coefficient_bound, (*shape[:2], 1))
        return {"counts": rng.poisson(theta), "response": (theta * beta).sum(axis=1)}

    def measure(self, cell: Cell, draws: Draws, samples: Samples) -> dict[str, Floats]:
        return {
            name: least_squares_rmse(columns.reshape(draws["counts"].shape), draws["response"])
            for name, columns in estimates(self.measures, samples).items()
        }


def least_squares_rmse(covariates: NDArray[Any], response: Floats) -> Floats:
    """Return the in-sample RMSE of least squares with an intercept, for each regression.

    `covariates` has the shape (regressions, d, rows), and `response` (regressions, rows).

    The pseudo-inverse allows for a column that the filter has made constant.
    """
    x = covariates - covariates[..., :1]  # makes a constant column exactly zero
    x = x - x.mean(axis=2, keepdims=True)
    y = (response - response.mean(axis=1, keepdims=True))[..., None]
    beta = np.linalg.pinv(x @ x.mT, rtol=1e-12, hermitian=True) @ (x @ y)
    return np.sqrt(np.square(y - x.mT @ beta)[..., 0].mean(axis=1))
