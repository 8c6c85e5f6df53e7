"""Priors whose Bayes rule is a sum of terms with known errors: atoms, and mixtures."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.distinct import map_distinct
from poisson_eb.model.inputs import Floats, as_non_negative, as_whole
from poisson_eb.model.poisson import log_poisson
from poisson_eb.model.prior import as_weights
from poisson_eb.paper.priors.known import KnownPrior, Size, weighted_sum

#: Pieces of ∫ Poi(y; θe) dG(θ), a column each. The rows are the piece's mean θ, and the logarithms
#: of its mass, of the error of that mass, and of the error of its first moment about that θ.
Terms = Floats

#: The largest relative error of a Bayes rule.
ACCURACY = 1e-8


class InexactRule(ValueError):
    """A Bayes rule that cannot be computed to ACCURACY."""


def exact_terms(theta: Floats, log_mass: Floats) -> Terms:
    none = np.full_like(theta, -math.inf)
    return np.array([theta, log_mass, none, none])


def add_up(terms: Terms) -> tuple[float, float, Floats, Floats]:
    """log f_G(y), E[θ | y], and what each term adds to the relative errors of f_G(y) and E."""
    theta, top = terms[0], terms[1].max()
    with np.errstate(all="ignore"):
        mass, mass_error, moment_error = np.exp(terms[1:] - top)
        total, moment = mass.sum(), mass @ theta
        shift = mass_error * np.abs(theta - moment / total) + moment_error
        mean_error = np.where(shift == 0, 0, shift / moment)
        return top + np.log(total), moment / total, mass_error / total, mean_error


class SummedPrior(KnownPrior):
    """A prior that gives the terms at one count and exposure e. Each sum is checked, and kept."""

    @abstractmethod
    def terms(self, y: float, e: float = 1) -> Terms: ...

    def pmf(self, y: ArrayLike) -> Floats:
        return map_distinct(lambda values: np.exp(self._sums(values)[0]), as_whole(y, "y"))

    def posterior_mean(self, y: ArrayLike, *, exposure: Floats | None = None) -> Floats:
        counts = as_whole(y, "y")
        if exposure is None:
            return map_distinct(lambda values: self._sums(values)[1], counts)
        pairs, places = np.unique(counts + 1j * exposure, return_inverse=True)
        means = np.array([self._sum(pair.real, pair.imag)[1] for pair in pairs.tolist()])
        return means[places].reshape(counts.shape)

    @cached_property
    def _known(self) -> dict[tuple[float, float], tuple[float, float]]:
        return {}

    def _sums(self, counts: Floats) -> Floats:
        return np.array([self._sum(y, 1) for y in counts.tolist()]).T

    def _sum(self, y: float, e: float) -> tuple[float, float]:
        if (y, e) not in self._known:
            log_pmf, mean, _, errors = add_up(self.terms(y, e))
            if not (math.isfinite(mean) and errors.sum() <= ACCURACY / 2):
                place = f"the count {y:.0f}" + f" and the exposure {e:g}" * (e != 1)
                raise InexactRule(
                    f"the Bayes rule of {self.label} at {place} cannot be computed to {ACCURACY:g}"
                )
            self._known[y, e] = log_pmf, mean
        return self._known[y, e]


class Atoms(SummedPrior):
    """θ = atoms[j] with probability weights[j]."""

    def __init__(self, atoms: ArrayLike, weights: ArrayLike) -> None:
        self.atoms = as_non_negative(atoms, "atoms", 1)
        self.weights = as_weights(weights, len(self.atoms), "atoms")

    @property
    def label(self) -> str:
        if len(self.atoms) == 1:
            return f"δ({self.atoms[0]:g})"
        if len(self.atoms) > 4:
            return f"{len(self.atoms)} atoms in [{self.atoms.min():g}, {self.atoms.max():g}]"
        return weighted_sum(self.weights, (f"δ({atom:g})" for atom in self.atoms))

    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        return rng.choice(self.atoms, size, p=self.weights)

    def terms(self, y: float, e: float = 1) -> Terms:
        with np.errstate(divide="ignore"):
            return exact_terms(self.atoms, np.log(self.weights) + log_poisson(y, self.atoms * e))


class Mixture(SummedPrior):
    """θ drawn from components[c] with probability weights[c]."""

    def __init__(self, components: Sequence[SummedPrior], weights: ArrayLike) -> None:
        self.components = components
        self.weights = as_weights(weights, len(components), "components")

    @property
    def label(self) -> str:
        labels = [each.label for each in self.components]
        bracketed = (f"({label})" if label[0].isdigit() else label for label in labels)
        return weighted_sum(self.weights, bracketed)

    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        chosen = rng.choice(len(self.weights), size, p=self.weights)
        theta = np.empty(chosen.shape)
        for index, component in enumerate(self.components):
            theta[chosen == index] = component.sample(rng, int(np.sum(chosen == index)))
        return theta

    def terms(self, y: float, e: float = 1) -> Terms:
        parts = [
            component.terms(y, e) + math.log(weight) * np.array([[0], [1], [1], [1]])
            for component, weight in zip(self.components, self.weights, strict=True)
            if weight > 0
        ]
        return np.hstack(parts)
