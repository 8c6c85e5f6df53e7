"""What a simulation needs of its true prior G, and the paper's priors with their exact rules."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.distinct import map_distinct
from poisson_eb.model.inputs import Floats, as_non_negative, as_positive, as_whole
from poisson_eb.model.poisson import log_poisson
from poisson_eb.model.prior import as_weights

Size = int | tuple[int, ...]

_NODES = 80  # on each side of a peak, a third to a sixth of its standard deviation apart


class KnownPrior(ABC):
    """A true prior G. `pmf` and `posterior_mean` take any whole y ≥ 0, as scalars or arrays."""

    @property
    @abstractmethod
    def label(self) -> str:
        """The family and its parameters as plain text, such as "Exponential(scale 2)"."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        """Return independent draws of θ."""

    @abstractmethod
    def pmf(self, y: ArrayLike) -> Floats:
        """The marginal probability f_G(y)."""

    @abstractmethod
    def posterior_mean(self, y: ArrayLike) -> Floats:
        """The Bayes rule, E[θ | y]."""


def weighted_sum(weights: Iterable[float], labels: Iterable[str]) -> str:
    """Return the label of a mixture."""
    return " + ".join(f"{weight:g} {label}" for weight, label in zip(weights, labels, strict=True))


@dataclass(frozen=True)
class Uniform(KnownPrior):
    """θ uniform on [0, high]."""

    high: float

    def __post_init__(self) -> None:
        as_positive(self.high, "high")

    @property
    def label(self) -> str:
        return f"Uniform[0, {self.high:g}]"

    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        return rng.uniform(0, self.high, size)

    def pmf(self, y: ArrayLike) -> Floats:
        """P(y + 1, high) / high, where P is the regularised incomplete gamma function."""
        from scipy.special import gammainc

        return gammainc(as_whole(y, "y") + 1, self.high) / self.high

    def posterior_mean(self, y: ArrayLike) -> Floats:
        """(y + 1) P(y + 2, high) / P(y + 1, high)."""
        return map_distinct(self._posterior_mean, as_whole(y, "y"))

    def _posterior_mean(self, y: Floats) -> Floats:
        from scipy.special import gammainc, hyp1f1

        high = float(self.high)
        near, far = y[y < high], np.minimum(y[y >= high], 1e17 * (high + 1))
        near_mean = (near + 1) * gammainc(near + 2, high) / gammainc(near + 1, high)
        # P underflows in the tail, but is a Poisson probability times Kummer's 1F1(1; y + 2; high).
        shortfall = hyp1f1(2, far + 3, high) / hyp1f1(1, far + 2, high) / (far + 2)
        return np.concatenate([near_mean, high * (1 - shortfall)])


@dataclass(frozen=True)
class Gamma(KnownPrior):
    """θ with density proportional to θ^(shape - 1) exp(-θ / scale)."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        as_positive(self.shape, "shape")
        as_positive(self.scale, "scale")

    @property
    def label(self) -> str:
        return f"Gamma(shape {self.shape:g}, scale {self.scale:g})"

    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        return rng.gamma(self.shape, self.scale, size)

    def pmf(self, y: ArrayLike) -> Floats:
        """The negative binomial probability."""
        from scipy.special import betaln

        y = as_whole(y, "y")
        log_choices = -betaln(self.shape, y + 1) - np.log(y + self.shape)
        decay = self.shape * math.log1p(self.scale) + y * math.log1p(1 / self.scale)
        return np.exp(log_choices - decay)

    def posterior_mean(self, y: ArrayLike) -> Floats:
        return (as_whole(y, "y") + self.shape) * (self.scale / (1 + self.scale))


@dataclass(frozen=True)
class Exponential(KnownPrior):
    """θ exponential with mean `scale`."""

    scale: float

    def __post_init__(self) -> None:
        as_positive(self.scale, "scale")

    @property
    def label(self) -> str:
        return f"Exponential(scale {self.scale:g})"

    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        return rng.exponential(self.scale, size)

    def pmf(self, y: ArrayLike) -> Floats:
        """The geometric probability."""
        return np.exp(-as_whole(y, "y") * math.log1p(1 / self.scale)) / (1 + self.scale)

    def posterior_mean(self, y: ArrayLike) -> Floats:
        return (as_whole(y, "y") + 1) * (self.scale / (1 + self.scale))


@dataclass(frozen=True)
class PoissonMixture(KnownPrior):
    """θ drawn from Σ weights[c] Poisson(means[c]), and so itself a whole number."""

    means: Sequence[float]
    weights: Sequence[float]

    def __post_init__(self) -> None:
        means = as_non_negative(self.means, "means", 1)
        weights = as_weights(self.weights, len(means), "means")
        if means @ weights == 0:
            raise ValueError("means must hold a positive mean that has positive weight")
        object.__setattr__(self, "means", tuple(means.tolist()))
        object.__setattr__(self, "weights", tuple(weights.tolist()))

    @property
    def label(self) -> str:
        return weighted_sum(self.weights, (f"Poisson({mean:g})" for mean in self.means))

    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        return np.asarray(rng.poisson(rng.choice(self.means, size, p=self.weights)), np.float64)

    def pmf(self, y: ArrayLike) -> Floats:
        return map_distinct(lambda values: self._sums(values)[0], as_whole(y, "y"))

    def posterior_mean(self, y: ArrayLike) -> Floats:
        return map_distinct(lambda values: self._sums(values)[1], as_whole(y, "y"))

    def _sums(self, y: Floats) -> Floats:
        """Return f_G(y) and E[θ | y] as two rows, by summing over θ and the components."""
        sums = np.empty((2, len(y)))
        for start in range(0, len(y), 256):
            rows = slice(start, start + 256)
            terms = [
                _component_terms(y[rows], mean, weight)
                for mean, weight in zip(self.means, self.weights, strict=True)
                if weight > 0
            ]
            theta, logs = np.concatenate(terms, axis=1)
            top = logs.max(axis=0)
            shares = np.exp(logs - top)
            total = shares.sum(axis=0)
            sums[:, rows] = np.exp(top) * total, np.sum(shares / total * theta, axis=0)
        return sums


def _component_terms(y: Floats, mean: float, weight: float) -> tuple[Floats, Floats]:
    """Return the θ that matter to Σ_θ weight Poi(θ; mean) Poi(y; θ), and the log of their terms.

    Each y has a column. The terms form one smooth peak, at θ log(eθ / mean) = y. Where it is wide,
    only every few θ are taken, with a larger weight: the trapezoidal rule is exact to rounding at
    such steps.
    """
    from scipy.special import wrightomega

    peak = np.zeros_like(y)
    if mean > 0:
        with np.errstate(divide="ignore"):
            peak = np.exp(wrightomega(np.log(y) + 1 - math.log(mean)) - 1 + math.log(mean))
    peak = np.maximum(np.round(peak), 1)
    step = np.maximum(np.floor(np.sqrt(peak / (1 + y / peak)) / 3), 1)
    theta = np.maximum(peak - _NODES * step, 0) + np.arange(2 * _NODES + 1)[:, None] * step
    return theta, np.log(weight * step) + log_poisson(theta, mean) + log_poisson(y, theta)
