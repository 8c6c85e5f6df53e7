"""What every prior of a simulation offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.inputs import Floats

Size = int | tuple[int, ...]


class KnownPrior(ABC):
    """A true prior G. `pmf` and `posterior_mean` take any whole y ≥ 0, as scalars or arrays."""

    @property
    @abstractmethod
    def label(self) -> str:
        """The family and its parameters as plain text, such as "Exponential(scale 2)"."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        """Draws of θ."""

    @abstractmethod
    def pmf(self, y: ArrayLike) -> Floats:
        """The marginal probability f_G(y)."""

    @abstractmethod
    def posterior_mean(self, y: ArrayLike) -> Floats:
        """The Bayes rule, E[θ | y]."""


def weighted_sum(weights: Iterable[float], labels: Iterable[str]) -> str:
    """The label of a mixture."""
    return " + ".join(f"{weight:g} {label}" for weight, label in zip(weights, labels, strict=True))
