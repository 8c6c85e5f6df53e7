"""Rows of count and exposure, and their kernels in s = √θ, each divided by its peak."""

import math
from typing import NamedTuple

import numpy as np

from poisson_eb.model.inputs import Floats, Integers

_LOG_PEAKS = np.array([y * math.log(max(y, 1)) - y - math.lgamma(y + 1) for y in range(32)])


class Rows(NamedTuple):
    """Pairs of count and exposure, and the share of the sample that each has."""

    counts: Floats
    exposure: Floats
    share: Floats

    def reach(self, depth: float | Floats) -> tuple[Floats, Floats]:
        """For each row, the range of s outside which its kernel is below exp(-depth)."""
        low = np.maximum(np.sqrt(self.counts) - np.sqrt(depth / 2), 0.0)
        high = np.sqrt(self.counts + np.sqrt(2 * depth * self.counts) + depth)
        root = np.sqrt(self.exposure)
        return low / root, high / root

    def atoms_in_reach(self, roots: Floats, depth: float) -> Integers:
        """For each row, how many of the sorted `roots` are within its reach."""
        low, high = self.reach(depth)
        return np.asarray(np.searchsorted(roots, high) - np.searchsorted(roots, low), np.int64)


def log_kernel(count: Floats, mean: Floats) -> Floats:
    """log Poi(count; mean) - log Poi(count; count), without cancellation."""
    safe = np.maximum(count, 1.0)
    excess = (mean - safe) / safe
    with np.errstate(divide="ignore"):
        logs = np.where(excess > -0.5, np.log1p(excess), np.log(mean / safe))
    return np.where(count > 0, safe * (logs - excess), -mean)


def log_peak(count: Floats) -> Floats:
    """log Poi(count; count), by Stirling's series where log count! would cancel."""
    y = np.maximum(count, 1.0)
    u = 1 / (y * y)
    series = -0.5 * np.log(2 * np.pi * y) - (1 / 12 - u * (1 / 360 - u * (1 / 1260 - u / 1680))) / y
    return np.where(count < 32, _LOG_PEAKS.take(count.astype(np.int64), mode="clip"), series)
