"""What every solver takes and returns: `solve(problem, tol, start) -> Solution`."""

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from poisson_eb.model.inputs import Floats
from poisson_eb.solver.rows import Rows
from poisson_eb.solver.starts import covering_atoms, pooled_rows


@dataclass
class Problem:
    """Find the mixing distribution on [0, upper] whose mixture is closest to the rows.

    The components are Gammas of this `shape`, or point masses if it is infinite. `exponent` names
    the distance, as in `distances.EXPONENTS`. Means, like `upper`, are per `rows.unit` of exposure.
    """

    rows: Rows
    shape: float = math.inf
    exponent: float = 1.0
    upper: float = math.inf

    def __post_init__(self) -> None:
        #: Whether every kernel is the Poisson probability of one count.
        self.is_poisson = self.shape == math.inf and self.rows.is_complete

    @property
    def is_upper_binding(self) -> bool:
        """Whether some row's kernel has its peak above `upper`."""
        rows = self.rows
        return self.upper < math.inf and bool((rows.counts / rows.exposure > self.upper).any())

    @functools.cached_property
    def covering_atoms(self) -> Floats:
        """A few atoms to start from, such that every row's kernel is large at one of them."""
        return covering_atoms(self.rows, self.shape, self.upper)

    @functools.cached_property
    def pooled(self) -> "Problem | None":
        """A far smaller problem with nearly the same NPMLE, if the exposures allow one.

        At a binding bound, kernels can be arbitrarily steep, so no two rows are alike.
        """
        rows = None if self.is_upper_binding else pooled_rows(self.rows)
        return None if rows is None else replace(self, rows=rows)


class Solution(NamedTuple):
    """A mixing distribution, and how good it is. The gap is infinite if nothing was proved."""

    means: Floats  # the atoms, if the components are point masses
    weights: Floats
    log_likelihood: float
    gap: float
    iterations: int
    solver: str = "plain"


class Solver(Protocol):
    """The function `solve` of a solver."""

    def __call__(self, problem: Problem, tol: float, start: Solution | None, /) -> Solution:
        """Return a solution with a proved gap, which is at most `tol` unless the steps ran out."""
