"""The loss of a mixture in d dimensions, and its gradient function D.

Let p be the share of the sample at a distinct row y of counts, k(θ) = Π_c Poi(y_c; θ_c) the row's
kernel, f its probability under the mixture, and a = (p / f) ** exponent. Then

    D(θ) = Σ a k(θ) / Σ a f

Moving weight to θ lowers the loss if D(θ) > 1, so a mixture is optimal if D is nowhere above 1.

The solver works with *points* s = √θ, because on that scale every kernel has width 1/2 in every
direction. A kernel is also an even function of each coordinate of s, so a step past zero is simply
reflected. Probabilities are kept as logarithms.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.model.joint_prior import log_kernel, log_sum_exp
from poisson_eb.model.poisson import log_poisson
from poisson_eb.solver.distances import check_exponent

#: Stands for s = 0, so that logarithms and their derivatives stay finite.
ZERO = 1e-30

_SMALL_COUNT = 1000  # up to this count, y log θ - θ is accurate to about 1e-12
_LOG_FLOOR = -150.0


class JointProblem:
    """The data and the distance of a joint fit, and the box in which its atoms lie.

    The box is the one that the counts span, cut off at `upper`. Every kernel falls with the
    distance from it, so it holds both the optimal atoms and the maximum of D.

    Attributes
    ----------
    rows, shares
        The distinct rows of counts, and the share of the sample at each.
    theta_low, theta_high
        The corners of the box.
    low, high
        The same corners as points.
    modes
        For each row, the point of the box at which its kernel is highest.
    log_scale
        The logarithm of that height. Kernels and probabilities here are divided by it.
    noise
        The rounding error of the loss.
    """

    def __init__(self, rows: Floats, shares: Floats, exponent: float, upper: Floats) -> None:
        check_exponent(exponent)
        self.rows, self.shares, self.exponent = rows, shares, exponent
        self.theta_low = np.minimum(rows.min(axis=0), upper)
        self.theta_high = np.minimum(rows.max(axis=0), upper)
        self.low = np.maximum(np.sqrt(self.theta_low), ZERO)
        self.high = np.maximum(np.sqrt(self.theta_high), ZERO)
        self.modes = self.clip(np.sqrt(rows))
        best = self.modes**2
        self.log_scale = log_poisson(rows, best).sum(axis=1)
        self.noise = 1e-14 * (10 + min(rows.max(), _SMALL_COUNT))
        # With these two tables, `log_kernel` and the moments in `derivatives` are matrix products.
        offset = np.sum(rows * np.log(best) - best, axis=1)
        self._design = np.column_stack([rows, np.ones(len(rows)), offset])
        self._pairs = np.triu_indices(rows.shape[1])
        products = rows[:, self._pairs[0]] * rows[:, self._pairs[1]]
        self._powers = np.column_stack([rows, products])

    def clip(self, points: Floats) -> Floats:
        """Reflect negative coordinates, and move each point to the nearest one in the box."""
        return np.clip(np.abs(points), self.low, self.high)

    def atoms(self, points: Floats) -> Floats:
        """Return θ at each point. A point on a side of the box gets that side's θ exactly."""
        inside = np.clip(points**2, self.theta_low, self.theta_high)
        on_sides = [points <= self.low, points >= self.high]
        return np.select(on_sides, [self.theta_low, self.theta_high], inside)

    def log_kernel(self, points: Floats) -> Floats:
        """Return log k less `log_scale`, indexed by point and then by row of counts."""
        theta = points**2
        if self.rows.max() > _SMALL_COUNT:
            return log_kernel(self.rows, theta).T - self.log_scale
        factors = np.column_stack([np.log(theta), -theta.sum(axis=1), -np.ones(len(theta))])
        return factors @ self._design.T

    def derivatives(self, points: Floats, log_terms: Floats) -> tuple[Floats, Floats, Floats]:
        """Return log D, and the gradient and Hessian of D in s divided by D, at each point.

        `log_terms` has the logarithm of each row's term of D at each point. The derivatives follow
        from the mean and covariance of the counts, weighted by those terms. They are set to zero
        along a coordinate that is held at zero, or at the top of the box.
        """
        size, theta = points.shape[1], points**2
        top = log_terms.max(axis=1)
        terms = floored_exp(log_terms - top[:, None])
        total = terms.sum(axis=1)
        moments = terms @ self._powers / total[:, None]
        mean = moments[:, :size]
        second = np.empty((len(points), size, size))
        second[:, self._pairs[0], self._pairs[1]] = moments[:, size:]
        second[:, self._pairs[1], self._pairs[0]] = moments[:, size:]
        covariance = second - _outer(mean)
        gradient = 2 * (mean - theta) / points
        hessian = covariance * _outer(2 / points) + _outer(gradient)
        hessian[:, range(size), range(size)] -= 2 * mean / theta + 2
        is_held = ((points >= self.high) & (gradient >= 0)) | (points <= ZERO)
        return top + np.log(total), gradient * ~is_held, hessian * _outer(~is_held)


@dataclass(frozen=True)
class JointIterate:
    """One iterate of the solver: atoms at `points`, with weights that sum to 1.

    An atom that has just been added has a weight of zero.
    """

    problem: JointProblem
    points: Floats
    weights: Floats

    @cached_property
    def log_kernel(self) -> Floats:
        """The problem's `log_kernel` at the atoms."""
        return self.problem.log_kernel(self.points)

    @cached_property
    def log_marginal(self) -> Floats:
        """log f at each row, less the row's `log_scale`."""
        with np.errstate(divide="ignore"):
            return log_sum_exp(self.log_kernel.T + np.log(self.weights))

    @cached_property
    def loss(self) -> float:
        """An increasing function of the distance, whose derivative towards θ is 1 - D(θ)."""
        if self.problem.exponent == 1:
            return -float(self.problem.shares @ self.log_marginal)
        return float(log_sum_exp(self._log_af)) / (self.problem.exponent - 1)

    @cached_property
    def log_influence(self) -> Floats:
        """log(a f / Σ a f) at each row. For the NPMLE this is log p."""
        return self._log_af - log_sum_exp(self._log_af)

    @cached_property
    def log_coefficients(self) -> Floats:
        """The logarithm of each row's coefficient in D = Σ exp(log_coefficients + log_kernel)."""
        return self.log_influence - self.log_marginal

    @cached_property
    def _log_af(self) -> Floats:
        """log(a f) at each row, up to a constant."""
        problem, rest = self.problem, 1 - self.problem.exponent
        scale = rest * problem.log_scale
        fixed = problem.exponent * np.log(problem.shares) + (scale - scale.max())
        return fixed + rest * self.log_marginal


def floored_exp(logs: Floats) -> Floats:
    """Exponentiate terms that will be added to one of about 1.

    Negligible terms are raised to a floor, because arithmetic on subnormal numbers is very slow.
    """
    return np.exp(np.maximum(logs, _LOG_FLOOR))


def _outer(vectors: np.ndarray) -> Floats:
    return vectors[:, :, None] * vectors[:, None, :]
