"""What a likelihood must provide to be fitted. docs/solver.md says how the proof uses it."""

from typing import NamedTuple, Protocol

from poisson_eb.model.inputs import Floats

#: The mean that stands for zero in a fit, which works with log μ and exposures of at most 1.
FLOOR = 1e-40

#: The order of the highest derivative of a kernel that the proof of the gap must bound.
ORDER = 6


class Derivatives(NamedTuple):
    """log k, and the first two derivatives of k in u = log μ, each divided by k."""

    logs: Floats
    first: Floats
    second: Floats


class Majorant(NamedTuple):
    """Bounds on the derivatives of k over an interval of means.

    There, |dʲk / duʲ| ≤ j! exp(log_size) / radiusʲ for j from 1 to `ORDER`, with u = log μ.
    """

    log_size: Floats
    radius: Floats


class Kernel(Protocol):
    """The likelihood kᵢ(μ) of each of a fixed set of rows, as a function of the mean μ.

    Means are passed as an m by 1 array. For n rows, each result is then m by n.
    """

    def logs(self, means: Floats) -> Floats:
        """The log-likelihood log k of each row at each mean."""

    def derivatives(self, means: Floats) -> Derivatives:
        """The same, with the first two derivatives of k in u = log μ, divided by k."""

    def turning_points(self) -> tuple[Floats, Floats]:
        """The means at which some row's k peaks or levels off, and the width in u of each turn.

        The solver lays its search grid around them.
        """

    def search_range(self) -> tuple[float, float]:
        """The least and the greatest mean that a fit needs.

        Beyond them every row's k falls, or is constant to within rounding.
        """

    def curvature_bound(self) -> float:
        """A number c such that d² log k / du² ≥ -c μ, for all rows and means."""

    def majorant(self, low: Floats, high: Floats, radius: float) -> Majorant:
        """Bounds on k's derivatives from `low` to `high`, with a radius of at most `radius` ≤ 1."""
