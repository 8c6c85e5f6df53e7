"""The likelihoods: the probability of what a row records, given the mean μ of its unit's θ.

A row records that its count Y lies from `low` to `high`, at an exposure e. Given θ, Y is
Poisson(θ e). θ is Gamma with the mean μ and a `shape`, which makes Y negative binomial, or is μ
itself if the shape is infinite.

Each likelihood is one file, which holds two forms of it:

- A function gives the log-probability for any mean, zero and infinity included. Posteriors use it
  through `log_seen`, or its shortcut `relative_log_seen`.
- A `Kernel` gives it faster for fixed rows and positive, finite means, with the derivatives and
  bounds that a fit and its proof need. The plain solver gets it from `kernel_of`.

Arguments are not checked here.
"""

import math

import numpy as np

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.model.likelihoods.censored import SHORT, AtLeast, Censored, ShortRange, log_range
from poisson_eb.model.likelihoods.exact import Shape, exact_kernel, log_count
from poisson_eb.model.likelihoods.kernel import FLOOR, ORDER, Kernel
from poisson_eb.model.likelihoods.truncated import Truncated, log_seen, relative_log_seen

__all__ = [
    "FLOOR",
    "ORDER",
    "Kernel",
    "Shape",
    "kernel_kinds",
    "kernel_of",
    "log_count",
    "log_range",
    "log_seen",
    "relative_log_seen",
]


def kernel_kinds(low: Floats, high: Floats) -> Integers:
    """Each row's kind of kernel: 0 for an exact count, 1 for a short range and 2 for a long one."""
    return np.add(high > low, high - low >= SHORT, dtype=np.int64)


def kernel_of(
    low: Floats, high: Floats, exposure: Floats, shape: float, truncated_below: int = 0
) -> Kernel:
    """The kernel of these rows, which must all be of one kind in `kernel_kinds`."""
    kind = kernel_kinds(low[:1], high[:1])[0]
    kernel: Kernel
    if kind == 0:
        kernel = exact_kernel(low, exposure, shape)
    elif kind == 1:
        kernel = ShortRange(low, high, exposure, shape)
    else:
        is_top_class = np.isinf(high).all() and 0 < low.min() == low.max()
        kernel = (AtLeast if is_top_class else Censored)(low, high, exposure, shape)
    if not truncated_below:
        return kernel
    if exposure.min() == exposure.max():
        exposure = exposure[:1]  # all rows then share one probability of being seen
    threshold = np.full_like(exposure, truncated_below)
    seen = AtLeast(threshold, threshold + math.inf, exposure, shape)
    return Truncated(kernel, seen, truncated_below)
