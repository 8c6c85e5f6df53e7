"""The kernel of counts that were recorded only because they reached a threshold."""

import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.solver.kernels import FLOOR, ORDER, Derivatives, Kernel, Majorant


class Truncated:
    """k(μ) = N(μ) / S(μ), with N the kernel `recorded` and S = P(Y ≥ threshold) that of `seen`."""

    def __init__(self, recorded: Kernel, seen: Kernel, threshold: int) -> None:
        self.recorded, self.seen, self.threshold = recorded, seen, threshold

    def logs(self, means: Floats) -> Floats:
        return self.recorded.logs(means) - self.seen.logs(means)

    def derivatives(self, means: Floats) -> Derivatives:
        top, bottom = self.recorded.derivatives(means), self.seen.derivatives(means)
        first = top.first - bottom.first
        second = top.second - bottom.second - 2 * first * bottom.first
        return Derivatives(top.logs - bottom.logs, first, second)

    def landmarks(self) -> tuple[Floats, Floats]:
        means, widths = zip(self.recorded.landmarks(), self.seen.landmarks(), strict=True)
        return np.concatenate(means), np.concatenate(widths)

    def span(self) -> tuple[float, float]:
        return FLOOR, self.recorded.span()[1]  # S rises, which moves every peak down

    def bend(self) -> float:
        return self.recorded.bend()  # log S is concave

    def majorant(self, low: Floats, high: Floats, radius: float) -> Majorant:
        """By Leibniz's rule for k S = N, with k ≤ 1 and S at least its value at `low`.

        In units of a common radius, let n and s bound the Taylor coefficients of N / S(low) and
        S / S(low). Those of k are then at most (n + s k) (1 + s)^(j - 1).
        """
        radius = min(radius, 0.5 / self.threshold)  # S may grow as fast as μ^threshold
        top, bottom = (part.majorant(low, high, radius) for part in (self.recorded, self.seen))
        log_seen = self.seen.logs(low)
        log_n, log_s = top.log_size - log_seen, bottom.log_size - log_seen
        # k at `low`, plus the most that the slope of N can add within the cell.
        rise = log_n + np.log((np.log(high / low) + 1e-15) / top.radius)
        log_k = np.minimum(np.logaddexp(self.recorded.logs(low) - log_seen, rise), 0.0)
        log_size = np.logaddexp(log_n, log_s + log_k) + (ORDER - 1) * np.logaddexp(0.0, log_s)
        return Majorant(log_size, np.minimum(top.radius, bottom.radius))
