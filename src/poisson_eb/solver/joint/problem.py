"""The loss of a mixture in d dimensions, and its directional derivative D(θ).

Places are points u = √θ, where the Poisson kernel has width 1/2 in every direction. It is even in
u, so the edge θ = 0 needs no special handling. Probabilities are kept as logarithms.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.model.joint_prior import log_kernel, log_sum_exp
from poisson_eb.model.poisson import log_poisson
from poisson_eb.solver.distances import check_exponent

#: Stands for u = 0, so that logarithms and scores stay finite.
ZERO = 1e-30

_SMALL_COUNT = 1000  # up to here, y log θ - θ is good to about 1e-12
_NEGLIGIBLE = -150.0  # terms are raised to this logarithm: subnormal products are very slow


class Problem:
    """Distinct rows of counts, their shares of the sample, a distance and the box for the atoms.

    Outside the box that the counts span, every kernel falls with the distance from it; so the
    optimum and the highest D both lie inside.
    """

    def __init__(self, rows: Floats, shares: Floats, exponent: float, upper: Floats) -> None:
        check_exponent(exponent)
        self.rows, self.shares, self.exponent = rows, shares, exponent
        self.least = np.minimum(rows.min(axis=0), upper)
        self.most = np.minimum(rows.max(axis=0), upper)
        self.low, self.high = (np.maximum(np.sqrt(end), ZERO) for end in (self.least, self.most))
        self.own_places = self.clip(np.sqrt(rows))
        best = self.own_places**2
        #: Each row's highest log-kernel in the box. Kernels here are relative to it.
        self.log_scale = log_poisson(rows, best).sum(axis=1)
        self._offset = np.sum(rows * np.log(best) - best, axis=1)
        self._design = np.column_stack([rows, np.ones(len(rows)), self._offset])
        self._pairs = np.triu_indices(rows.shape[1])
        products = rows[:, self._pairs[0]] * rows[:, self._pairs[1]]
        self._powers = np.column_stack([rows, products])
        #: The rounding error of the loss.
        self.noise = 1e-14 * (10 + min(rows.max(), _SMALL_COUNT))

    def clip(self, places: Floats) -> Floats:
        return np.clip(np.abs(places), self.low, self.high)

    def atoms(self, places: Floats) -> Floats:
        """θ at each place, exactly on a side of the box where the place is."""
        inside = np.clip(places**2, self.least, self.most)
        on_sides = [places <= self.low, places >= self.high]
        return np.select(on_sides, [self.least, self.most], inside)

    def log_kernel(self, places: Floats) -> Floats:
        """One row a place, one column a row of counts."""
        theta = places**2
        if self.rows.max() > _SMALL_COUNT:
            return log_kernel(self.rows, theta).T - self.log_scale
        factors = np.column_stack([np.log(theta), -theta.sum(axis=1), -np.ones(len(theta))])
        return factors @ self._design.T

    def derivatives(self, places: Floats, log_terms: Floats) -> tuple[Floats, Floats, Floats]:
        """log D, D'/D and D''/D at each place, from the logarithms of the terms of D there.

        The derivatives are zero along a coordinate that is held at a side of the box.
        """
        size, theta = places.shape[1], places**2
        top = log_terms.max(axis=1)
        terms = exp(log_terms - top[:, None])
        total = terms.sum(axis=1)
        moments = terms @ self._powers / total[:, None]
        mean = moments[:, :size]
        second = np.empty((len(places), size, size))
        second[:, self._pairs[0], self._pairs[1]] = moments[:, size:]
        second[:, self._pairs[1], self._pairs[0]] = moments[:, size:]
        covariance = second - _outer(mean)
        gradient = 2 * (mean - theta) / places
        hessian = covariance * _outer(2 / places) + _outer(gradient)
        hessian[:, range(size), range(size)] -= 2 * mean / theta + 2
        is_held = ((places >= self.high) & (gradient >= 0)) | (places <= ZERO)
        return top + np.log(total), gradient * ~is_held, hessian * _outer(~is_held)


@dataclass(frozen=True)
class Mixture:
    """A prior under trial. Its weights sum to 1, and those of new atoms are zero."""

    problem: Problem
    places: Floats
    weights: Floats

    @cached_property
    def log_kernel(self) -> Floats:
        return self.problem.log_kernel(self.places)

    @cached_property
    def log_marginal(self) -> Floats:
        """log f at each row, less the row's `log_scale`."""
        with np.errstate(divide="ignore"):
            return log_sum_exp(self.log_kernel.T + np.log(self.weights))

    @cached_property
    def loss(self) -> float:
        """An increasing function of the distance, whose slope towards θ is 1 - D(θ)."""
        if self.problem.exponent == 1:
            return -float(self.problem.shares @ self.log_marginal)
        return float(log_sum_exp(self._log_parts)) / (self.problem.exponent - 1)

    @cached_property
    def log_influence(self) -> Floats:
        """log(a f / Σ a f) at each row, where a = (p / f) ** exponent."""
        return self._log_parts - log_sum_exp(self._log_parts)

    @cached_property
    def log_slopes(self) -> Floats:
        """D(θ) is the sum over the rows of exp(log_slopes + log_kernel)."""
        return self.log_influence - self.log_marginal

    @cached_property
    def _log_parts(self) -> Floats:
        problem, rest = self.problem, 1 - self.problem.exponent
        scale = rest * problem.log_scale
        fixed = problem.exponent * np.log(problem.shares) + (scale - scale.max())
        return fixed + rest * self.log_marginal


def exp(logs: Floats) -> Floats:
    """The exponential of terms that will be summed with one of about 1."""
    return np.exp(np.maximum(logs, _NEGLIGIBLE))


def _outer(vectors: np.ndarray) -> Floats:
    return vectors[:, :, None] * vectors[:, None, :]
