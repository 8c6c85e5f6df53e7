"""How well the central intervals of a fitted prior do on the sample that it was fitted to."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from poisson_eb.model.distinct import distinct_rows
from poisson_eb.model.inputs import Floats, Integers

if TYPE_CHECKING:
    from poisson_eb.paper.samples import FittedPrior

#: All but the first two are of 95% intervals. docs/compare.md defines them.
INTERVAL_MEASURES = (
    "coverage_50",
    "coverage_80",
    "coverage_95",
    "coverage_largest",
    "length",
    "coverage_next",
)
_LOWER = np.array([0.25, 0.1, 0.025])


def interval_measures(
    prior: "FittedPrior", theta: Floats, counts: Integers, later: Integers, exposure: Floats | None
) -> list[float]:
    """`INTERVAL_MEASURES` for one sample, whose units have the next counts `later`."""
    sizes = np.ones(len(counts)) if exposure is None else exposure
    first, ranks = distinct_rows([counts, sizes])

    def ends(quantile: Callable[..., Floats], lower: Floats) -> Floats:
        """Lower and upper ends, by level and unit."""
        levels = np.array([lower, 1 - lower])[..., None]
        return quantile(counts[first], levels, exposure=sizes[first])[..., ranks]

    low, high = ends(prior.posterior_quantile, _LOWER)
    covered = (low <= theta) & (theta <= high)
    order = np.argsort(counts if exposure is None else exposure, kind="stable")
    largest = order[-math.ceil(len(order) / 10) :]
    exact = (exact_length(counts[first]) / sizes[first])[ranks]
    least, most = ends(prior.predictive_quantile, _LOWER[-1:])
    return [
        *covered.mean(axis=1),
        covered[-1, largest].mean(),
        (high[-1] - low[-1]).sum() / exact.sum(),
        np.mean((least <= later) & (later <= most)),
    ]


def exact_length(counts: Integers) -> Floats:
    """Of Garwood's 95% interval for a Poisson mean, which uses no other unit."""
    from scipy.special import gammaincinv

    lower = np.where(counts > 0, gammaincinv(np.maximum(counts, 1), _LOWER[-1]), 0)
    return np.asarray(gammaincinv(counts + 1, 1 - _LOWER[-1]) - lower)
