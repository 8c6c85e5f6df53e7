"""Widen each component of a fitted smooth prior by the error of its mean.

An outlier gets a component of its own, centred on its own rate, with the shape κ that the other
units chose. Its posterior then counts its data twice, and its interval is too short. So intervals
use a shape κⱼ for each component, with

    1 / κⱼ = 1 / κ + 1 / Iⱼ

Here 1 / κ is about the variance of log θ within a component, and 1 / Iⱼ is that of the fitted log
mean. Iⱼ is its observed information, less that of one typical member, since a unit's own count is
no evidence for its prior. docs/intervals.md has the measured effect.
"""

from collections.abc import Iterable

import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.model.likelihoods import FLOOR, Kernel


def widened_shapes(
    means: Floats,
    weights: Floats,
    shape: float,
    blocks: Iterable[tuple[Kernel, slice]],
    frequencies: Floats,
) -> Floats:
    """The shape of each component, from the rows that the mixture was fitted to.

    `blocks` has the kernel of each slice of the rows. The means are finite, and in its unit.
    """
    column, log_weights = np.maximum(means, FLOOR)[:, None], np.log(weights)[:, None]
    members, information, own = np.zeros((3, len(means)))
    for kernel, rows in blocks:
        logs, first, second = kernel.derivatives(column)
        logs += log_weights
        responsibilities = np.exp(np.maximum(logs - logs.max(axis=0), -300.0))
        responsibilities /= responsibilities.sum(axis=0)
        # In u = log mean: -d² log k / du², and -d² log f / du² for the mixture's probability f.
        as_member = responsibilities * np.maximum(first * first - second, 0.0)
        in_mixture = (responsibilities * first) ** 2 - responsibilities * second
        members += responsibilities @ frequencies[rows]
        information += in_mixture @ frequencies[rows]
        own += (responsibilities * as_member) @ frequencies[rows]
    of_others = np.maximum(information - own / members, 0.0)
    # With no other member, a shape of 1 leaves a unit nearly the exact interval of its own count.
    return np.maximum(shape * of_others / (shape + of_others), min(shape, 1.0))
