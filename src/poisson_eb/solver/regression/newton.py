"""Newton steps in the coefficients, the choice of the ridge, and the start with one Gamma.

A vector of coefficients begins with the logarithm of the prior's scale, which has no penalty.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.solver.regression.likelihood import Gammas, Sample, Slopes
from poisson_eb.solver.smooth import penalty

#: A gain in the penalised log-likelihood that no longer matters: a 20th of a standard error.
SMALL_GAIN = 1e-3

_MAX_STEPS = 100
_LONGEST_MOVE = 5.0  # of a standardised coefficient in one step
_LEAST_RIDGE, _MOST_RIDGE = 1e-4, 1e8
_LOG_SHAPES = math.log(1 / 8), math.log(1e9)


@dataclass(frozen=True)
class Point:
    """Coefficients and a prior of u, with the log-likelihood there to second order."""

    sample: Sample
    gammas: Gammas
    coefficients: Floats

    @cached_property
    def predictor(self) -> Floats:
        return self.coefficients[0] + self.sample.design.times(self.coefficients[1:])

    @cached_property
    def slopes(self) -> Slopes:
        return self.sample.slopes(self.gammas, self.predictor)

    @cached_property
    def gradient(self) -> Floats:
        return self.sample.design.totals(self.slopes.scores)

    @cached_property
    def curvature(self) -> "Curvature":
        """From the observed information, or from the complete one if that is not positive."""
        observed = Curvature(self.sample.design.gram(self.slopes.information))
        if observed.is_positive:
            return observed
        return Curvature(self.sample.design.gram(self.slopes.complete_information))

    def objective(self, ridge: float) -> float:
        """ℓ - λ‖β‖² / 2."""
        beta = self.coefficients[1:]
        return self.slopes.log_likelihood - ridge * float(beta @ beta) / 2

    def direction(self, ridge: float) -> tuple[Floats, float]:
        """Newton's step, and the gain that it promises."""
        gradient = self.gradient - ridge * np.append(0.0, self.coefficients[1:])
        step = self.curvature.covariance(ridge) @ gradient
        return step, float(gradient @ step) / 2

    def stepped(self, ridge: float) -> "Point":
        """The point after Newton's step, which is shortened until it gains."""
        step, _ = self.direction(ridge)
        step /= max(np.abs(step).max() / _LONGEST_MOVE, 1.0)
        for _ in range(15):
            trial = Point(self.sample, self.gammas, self.coefficients + step)
            if trial.objective(ridge) >= self.objective(ridge):
                return trial
            step /= 3
        return self


class Curvature:
    """An information matrix, diagonalised once the scale is profiled out, to serve any ridge."""

    def __init__(self, information: Floats) -> None:
        self.information = information
        self._of_scale = max(information[0, 0], 1e-10)
        self._means = information[0, 1:] / self._of_scale
        profiled = information[1:, 1:] - np.outer(self._means, information[0, 1:])
        values, self._vectors = np.linalg.eigh(profiled)
        #: Less than this is rounding, as along collinear columns.
        self._noise = 1e-12 * max(np.trace(np.abs(information)), 1e-10)
        self.is_positive = information[0, 0] > 0 and values.min(initial=0) > -self._noise
        self._values = np.maximum(values, 0.0)

    def covariance(self, ridge: float) -> Floats:
        """The inverse of the information with the ridge added for β."""
        roots = np.vstack([-self._means @ self._vectors, self._vectors])
        roots /= np.sqrt(np.maximum(self._values + ridge, self._noise))
        covariance = roots @ roots.T
        covariance[0, 0] += 1 / self._of_scale
        return covariance

    def absorbed(self, ridge: float) -> float:
        """The variance of log u that goes into the fitted x′β, on average over the rows.

        It is the effective number of terms, p - λ tr V, over the information on the scale.
        """
        values = self._values[self._values > self._noise]
        return float(np.sum(values / (values + ridge)) / self._of_scale)

    def best_ridge(self, coefficients: Floats, gradient: Floats) -> float:
        """The λ of the highest marginal likelihood, if the log-likelihood were quadratic in β.

        There λ‖β‖² = p - λ tr V. A search finds it sooner than iterating that equation does.
        """
        slopes = gradient[1:] - self._means * gradient[0]
        at_zero = slopes @ self._vectors + self._values * (coefficients[1:] @ self._vectors)
        is_informed = self._values > self._noise
        values, squares = self._values[is_informed], at_zero[is_informed] ** 2
        if not len(values):
            return _MOST_RIDGE
        low, high = math.log(max(_LEAST_RIDGE, 1e3 * self._noise)), math.log(_MOST_RIDGE)
        for _ in range(2):
            logs = np.linspace(min(low, high), high, 80)
            ridges = np.exp(logs)[:, None]
            # Each term is taken from its value with no ridge, so that nothing large cancels.
            losses = np.log1p(values / ridges) + squares / values * ridges / (values + ridges)
            best = int(losses.sum(axis=1).argmin())
            low, high = logs[max(best - 1, 0)], logs[min(best + 1, len(logs) - 1)]
        return float(ridges[best, 0])


def fit_one_gamma(
    sample: Sample,
    ridge: float | None = None,
    is_shape_penalised: bool = True,
    tol: float = 10 * SMALL_GAIN,
) -> tuple[Point, float]:
    """Negative binomial regression and its ridge, which is chosen from the data unless given."""
    rows, coefficients = sample.rows, np.zeros(sample.design.terms + 1)
    guesses = np.where(np.isinf(rows.at_most), rows.counts, (rows.counts + rows.at_most) / 2)
    events = max(rows.frequencies @ guesses, 0.1 * rows.frequencies.min())
    coefficients[0] = math.log(events / (rows.frequencies @ rows.exposure))
    point = Point(sample, Gammas(2.0, np.ones(1), np.ones(1)), coefficients)
    for _ in range(_MAX_STEPS):
        chosen = (
            point.curvature.best_ridge(point.coefficients, point.gradient)
            if ridge is None
            else ridge
        )
        before, point = point, point.stepped(chosen)
        gain = point.objective(chosen) - before.objective(chosen)
        point, shape_gain = _reshaped(point, is_shape_penalised)
        if gain + shape_gain < tol:
            break
    return point, chosen


def _reshaped(point: Point, is_penalised: bool) -> tuple[Point, float]:
    """A Newton step in the logarithm of the shape, by differences; and its gain."""

    def at(log_shape: float) -> Point:
        gammas = point.gammas._replace(shape=math.exp(log_shape))
        return Point(point.sample, gammas, point.coefficients)

    def height(trial: Point) -> float:
        return trial.slopes.log_likelihood - is_penalised * penalty(trial.gammas.shape)

    start, width, here = math.log(point.gammas.shape), 0.01, height(point)
    below, above = height(at(start - width)), height(at(start + width))
    slope, bend = (above - below) / (2 * width), (2 * here - above - below) / width**2
    step = slope / max(bend, abs(slope) / 2, 1e-300)
    for length in (1, 1 / 3, 1 / 9):
        trial = at(min(max(start + length * step, _LOG_SHAPES[0]), _LOG_SHAPES[1]))
        if height(trial) >= here:
            return trial, height(trial) - here
    return point, 0.0
