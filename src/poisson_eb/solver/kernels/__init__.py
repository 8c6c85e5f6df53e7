"""The likelihoods that the plain solver takes: one file each, all with the interface `Kernel`."""

from typing import NamedTuple, Protocol

from poisson_eb.model.inputs import Floats

#: Stands for a mean of zero, which has no logarithm. The largest exposure is 1.
FLOOR = 1e-40

#: The derivative that the certificate needs a bound on.
ORDER = 6


class Derivatives(NamedTuple):
    """log k, and the first two derivatives of k in u = log μ, each divided by k."""

    logs: Floats
    first: Floats
    second: Floats


class Majorant(NamedTuple):
    """On a cell, |dʲk / duʲ| ≤ j! exp(log_size) / radiusʲ for j from 1 to `ORDER`."""

    log_size: Floats
    radius: Floats


class Kernel(Protocol):
    """k_i(μ), the probability of what row i records, if its unit has the mean μ.

    Means come as a column, and each result has one line a mean and one column a row.
    """

    def logs(self, means: Floats) -> Floats:
        """log k."""

    def derivatives(self, means: Floats) -> Derivatives:
        """log k with its derivatives."""

    def landmarks(self) -> tuple[Floats, Floats]:
        """The means around which some k turns, and the width of each turn in u."""

    def span(self) -> tuple[float, float]:
        """Means outside which every k only falls, or is level to within rounding."""

    def bend(self) -> float:
        """A number c such that d² log k / du² ≥ -c μ, for all rows and means."""

    def majorant(self, low: Floats, high: Floats, radius: float) -> Majorant:
        """Bounds on k's derivatives from `low` to `high`, with a radius of at most `radius` ≤ 1."""
