"""The kernel of counts that are only known to lie in a range."""

import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.model.likelihood import log_range
from poisson_eb.solver.kernels import FLOOR, Derivatives, Majorant
from poisson_eb.solver.kernels.exact import exact_kernel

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

    def majorant(self, low: Floats, high: Floats) -> Majorant:
        """The j-th derivative of k is the (j - 1)-th of the two flows."""
        inlet, outlet = self._inlet.majorant(low, high), self._outlet.majorant(low, high)
        radius = np.minimum(inlet.radius, outlet.radius)
        flows = np.logaddexp(self._log_low + inlet.log_size, self._log_past + outlet.log_size)
        return Majorant(flows + np.log(radius), radius)

    def _saturation(self) -> float:
        """A mean from which every open range has probability 1 to within rounding.

        By Chernoff's bound, P(Y ≤ a) is at most P(Y = a) over the peak of that probability.
        """
        low, exposure = np.maximum(self.low[self._is_open], 1.0), self.exposure[self._is_open]
        inlet, peaks = exact_kernel(low, exposure, self.shape), low / exposure
        means = peaks.max() * _FAR
        is_short = (inlet.logs(means) - inlet.logs(peaks)).max(axis=1) > _LOG_ROUNDING
        return float(means[min(int(is_short.sum()), len(means) - 1), 0])


def _flow(log_flow: Floats, logs: Floats) -> Floats:
    """A flow over k. Far in a tail, where k is negligible, the logs have too few digits for it."""
    return np.exp(np.minimum(log_flow - logs, 100.0))
