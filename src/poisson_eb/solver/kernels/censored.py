"""The kernel of counts that are only known to lie in a range."""

import math

import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.model.likelihood import log_range
from poisson_eb.solver.kernels import FLOOR, Derivatives, Majorant
from poisson_eb.solver.kernels.exact import exact_kernel

SHORT = 20

_FAR = np.exp2(np.exp2(np.arange(-16, 19) / 2))[:, None]  # factors from 1.003 to 1e154
_LOG_ROUNDING = -37.0


class Censored:
    """k(μ) = P(low ≤ Y ≤ high), for a Poisson or negative binomial Y. `high` may be infinite.

    In u = log μ, P(Y ≥ a) has the derivative a P(Y = a). So probability flows into the range
    through `low` and out through `high + 1`, and all derivatives come from those two counts.
    """

    def __init__(self, low: Floats, high: Floats, exposure: Floats, shape: float) -> None:
        self.low, self.high, self.exposure, self.shape = low, high, exposure, shape
        self._is_open = np.isinf(high)
        past = np.where(self._is_open, 0.0, high + 1)  # nothing flows through a count of 0
        self._inlet, self._outlet = (exact_kernel(end, exposure, shape) for end in (low, past))
        with np.errstate(divide="ignore"):
            self._log_low, self._log_past = np.log(low), np.log(past)

    def logs(self, means: Floats) -> Floats:
        return log_range(self.low, self.high, means * self.exposure, self.shape)

    def derivatives(self, means: Floats) -> Derivatives:
        logs = self.logs(means)
        inlet, outlet = self._inlet.derivatives(means), self._outlet.derivatives(means)
        inflow = _flow(self._log_low + inlet.logs, logs)
        outflow = _flow(self._log_past + outlet.logs, logs)
        return Derivatives(logs, inflow - outflow, inflow * inlet.first - outflow * outlet.first)

    def landmarks(self) -> tuple[Floats, Floats]:
        means, widths = zip(self._inlet.landmarks(), self._outlet.landmarks(), strict=True)
        return np.concatenate(means), np.concatenate(widths)

    def span(self) -> tuple[float, float]:
        highest = self._outlet.span()[1]
        if self._is_open.any():
            highest = max(highest, self._saturation())
        return max(self._inlet.span()[0], FLOOR), highest

    def bend(self) -> float:
        return max(self._inlet.bend(), self._outlet.bend())

    def majorant(self, low: Floats, high: Floats, radius: float) -> Majorant:
        """The j-th derivative of k is the (j - 1)-th of the two flows."""
        inlet, outlet = (end.majorant(low, high, radius) for end in (self._inlet, self._outlet))
        radii = np.minimum(inlet.radius, outlet.radius)
        flows = np.logaddexp(self._log_low + inlet.log_size, self._log_past + outlet.log_size)
        return Majorant(flows + np.log(radii), radii)

    def _saturation(self) -> float:
        """A mean from which every open range has probability 1 to within rounding.

        By Chernoff's bound, P(Y ≤ a) is at most P(Y = a) over the peak of that probability.
        """
        low, exposure = np.maximum(self.low[self._is_open], 1.0), self.exposure[self._is_open]
        inlet, peaks = exact_kernel(low, exposure, self.shape), low / exposure
        means = peaks.max() * _FAR
        is_short = (inlet.logs(means) - inlet.logs(peaks)).max(axis=1) > _LOG_ROUNDING
        return float(means[min(int(is_short.sum()), len(means) - 1), 0])


class ShortRange(Censored):
    """The same for at most `SHORT` counts, whose sum is quicker than a difference of tails."""

    def logs(self, means: Floats) -> Floats:
        expected = means * self.exposure
        odds = np.minimum(expected / (1 + expected / self.shape), 1e15)
        total = np.ones(odds.shape)
        for step in range(int((self.high - self.low).max()), 0, -1):
            count = self.low + step  # P(count) / P(count - 1) is the odds times this factor
            total *= odds * ((count <= self.high) * (1 + (count - 1) / self.shape) / count)
            total += 1
        return self._inlet.logs(means) + np.log(total)


class Positive(Censored):
    """The same for the range from 1 up, which is 1 - P(Y = 0)."""

    def logs(self, means: Floats) -> Floats:
        expected = means * self.exposure
        if self.shape < math.inf:
            expected = self.shape * np.log1p(expected / self.shape)
        return np.log(-np.expm1(-expected))


def _flow(log_flow: Floats, logs: Floats) -> Floats:
    """A flow over k. Far in a tail, where k is negligible, the logs have too few digits for it."""
    return np.exp(np.minimum(log_flow - logs, 100.0))
