"""The priors and samples of the study in rates.py. The audit redraws one, and fits nothing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import ClassVar

import numpy as np

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.paper.priors import Exponential, KnownPrior, Uniform
from poisson_eb.paper.studies.streams import Cell, stream

PRIORS = ("uniform", "exponential")
_TAIL = 1e-18


@dataclass(frozen=True, kw_only=True)
class RateSamples:
    """θ is uniform on [0, upper] under prior 0, and exponential with mean `scale` under prior 1."""

    name: ClassVar = "rates"

    seed: int
    upper: float
    scale: float
    sizes: Sequence[int]
    replications: int

    def cells(self) -> list[Cell]:
        return [{"prior": prior, "n": n} for prior, n in product(range(len(PRIORS)), self.sizes)]

    def prior(self, cell: Cell) -> KnownPrior:
        """Return the true prior.

        `bound` and `rate` take prior 0 to be bounded, and prior 1 to be subexponential.
        """
        return Exponential(self.scale) if cell["prior"] else Uniform(self.upper)

    def labels(self) -> dict[str, str]:
        return {name: self.prior({"prior": number}).label for number, name in enumerate(PRIORS)}

    def bound(self, cell: Cell) -> float:
        """Return the upper bound of a constrained fit.

        It is the true bound if the prior has one, and else the level that one θ in n exceeds on
        average.
        """
        return self.scale * math.log(cell["n"]) if cell["prior"] else self.upper

    def largest_count(self, cell: Cell, number: int) -> int:
        oracle = self.prior(cell)
        pmf = oracle.pmf(np.arange(support_size(oracle)))
        return int(np.flatnonzero(self.histogram(cell, number, pmf))[-1])

    def histogram(self, cell: Cell, number: int, pmf: Floats) -> Integers:
        # A draw can turn on a probability's last bit, which differs between processors.
        rounded = pmf.astype(np.float32).astype(np.float64)
        rng = stream(self.seed, self.name, cell, number)
        return rng.multinomial(int(cell["n"]), rounded / rounded.sum())


def support_size(oracle: KnownPrior) -> int:
    """Return how many counts, from 0 up, hold all but a negligible tail of the marginal."""
    size = 8
    while oracle.pmf(size) > _TAIL or oracle.pmf(np.arange(size)).sum() < 1 - 1e-9:
        size += 8
    return size
