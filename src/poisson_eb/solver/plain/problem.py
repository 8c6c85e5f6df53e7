"""The problem, a mixture, and the function D that shows where the mixture can be improved."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.model.likelihoods import Kernel
from poisson_eb.solver.distances import check_exponent

_CELLS = 2**14  # in one array of kernel values, which then stays in the processor's cache
_LADDER = np.exp([1.5, 3.5, 6.5, 11.0, 18.0, 30.0])
_AROUND = np.arange(-3.0, 4.0)[:, None]

#: Ratios and terms are cut at exp of this, so that their squares do not overflow.
LOG_HUGE = 200.0

#: They are also raised to exp of this. That changes no sum, and underflow is several times slower.
_LOG_TINY = -300.0

_MOST_TABULATED = 10_000_000  # rows times points of the grid, at 24 bytes each

#: D is taken as level where it changes by less than this, since rounding then decides its peaks.
LEVEL = 1e-11


class Problem:
    """Rows of data, in blocks that each have a kernel, and the distance to minimise.

    `exponent` names the distance, as in `distances.EXPONENTS`. Means lie in [low, high].
    """

    def __init__(
        self,
        blocks: Sequence[tuple[Kernel, slice]],
        frequencies: Floats,
        exponent: float = 1.0,
        upper: float = math.inf,
    ) -> None:
        check_exponent(exponent)
        self.blocks, self.frequencies, self.exponent = blocks, frequencies, exponent
        self._log_shares = np.log(frequencies / frequencies.sum())
        lows, highs = zip(*(kernel.search_range() for kernel, _ in blocks), strict=True)
        self.low, self.high = min(*lows, upper), min(max(highs), upper)

    @functools.cached_property
    def grid(self) -> Floats:
        """Where the search for peaks starts. Beyond the core, kernels are powers of the mean."""
        core = self.core
        ladders = [core[1] / _LADDER, core[-2] * _LADDER] if len(core) > 1 else []
        return np.unique(np.concatenate([core, *ladders]).clip(self.low, self.high))

    @functools.cached_property
    def core(self) -> Floats:
        """The ends of the range, and steps of at most a width around every landmark."""
        parts = []
        for kernel, _ in self.blocks:
            means, widths = kernel.turning_points()
            steps = np.exp2(np.floor(np.log2(0.99 * widths)))
            parts.append(np.unique((np.rint(np.log(means) / steps) + _AROUND) * steps))
        means = np.exp(np.concatenate(parts))
        means = np.concatenate([means, [self.low, self.high]])
        return np.unique(means.clip(self.low, self.high))

    @property
    def is_large(self) -> bool:
        """Whether the kernels on the grid are too many to keep."""
        return len(self.frequencies) * len(self.grid) > _MOST_TABULATED

    @functools.cached_property
    def table(self) -> tuple[Floats, Floats] | None:
        """Each row's largest log k on the grid; and k, k' and k'' there, divided by that k.

        None if it would be too large, or so small that one tile costs less than reading it.
        """
        size = len(self.grid), len(self.frequencies)
        if self.is_large or math.prod(size) <= _CELLS:
            return None
        table = np.empty((3, *size))
        for kernel, rows, part in self.tiles(len(self.grid)):
            table[:, part, rows] = kernel.derivatives(self.grid[part, None])
        tops = table[0].max(axis=0)
        table[0] = _bounded_exp(table[0] - tops)
        table[1:] *= table[0]
        return tops, table

    def tiles(self, points: int) -> Iterator[tuple[Kernel, slice, slice]]:
        """Each block's kernel and rows, with runs of the points that keep its arrays small."""
        for kernel, rows in self.blocks:
            length = max(_CELLS // (rows.stop - rows.start), 1)
            for start in range(0, points, length):
                yield kernel, rows, slice(start, start + length)

    def mixture(self, means: Floats, weights: Floats) -> "Mixture":
        """The mixture with these means, and with these positive weights once they sum to 1."""
        weights = weights / weights.sum()
        column, log_weights = means[:, None], np.log(weights)[:, None]
        log_f = np.empty(len(self.frequencies))
        for kernel, rows in self.blocks:
            terms = kernel.logs(column) + log_weights
            top = terms.max(axis=0)
            log_f[rows] = top + np.log(_bounded_exp(terms - top).sum(axis=0))
        log_pulls = self._log_shares
        if self.exponent != 1:
            log_pulls = self.exponent * log_pulls + (1 - self.exponent) * log_f
            log_pulls -= np.logaddexp.reduce(log_pulls)
        return Mixture(self, means, weights, log_f, np.exp(log_pulls), log_pulls - log_f)


@dataclass(frozen=True)
class Mixture:
    """Sorted means and their weights, with the probability f that they give to each row.

    `pulls` is a f / Σ a f, with a = (share / f)^exponent, so that D(μ) = Σ pulls k(μ) / f.
    """

    problem: Problem
    means: Floats
    weights: Floats
    log_f: Floats
    pulls: Floats
    log_factors: Floats  # of the kernels in D

    @property
    def log_likelihood(self) -> float:
        return float(self.problem.frequencies @ self.log_f)

    def ratios(self, logs: Floats, rows: slice) -> Floats:
        """k / f, from log k."""
        return _bounded_exp(logs - self.log_f[rows])

    def terms(self, logs: Floats, rows: slice) -> Floats:
        """Each row's part of D, from log k."""
        return _bounded_exp(logs + self.log_factors[rows])

    def profile(self, means: Floats) -> Floats:
        """D at these means and its first two derivatives in u = log μ, as three lines."""
        profile = np.zeros((3, len(means)))
        for kernel, rows, part in self.problem.tiles(len(means)):
            logs, first, second = kernel.derivatives(means[part, None])
            terms = self.terms(logs, rows)
            profile[0, part] += terms.sum(axis=1)
            profile[1, part] += np.vecdot(terms, first)
            profile[2, part] += np.vecdot(terms, second)
        return profile

    @functools.cached_property
    def survey(self) -> tuple[Floats, Floats]:
        """The grid and the mixture's means, in order, and the profile at them."""
        means = np.concatenate([self.problem.grid, self.means])
        if self.problem.table is not None:
            tops, table = self.problem.table
            if (log_factors := tops + self.log_factors).max() < LOG_HUGE:
                profile = np.hstack([table @ _bounded_exp(log_factors), self.profile(self.means)])
                order = means.argsort()
                return means[order], profile[:, order]
        means.sort()
        return means, self.profile(means)


def _bounded_exp(logs: Floats) -> Floats:
    """Overwrites its argument."""
    return np.exp(logs.clip(_LOG_TINY, LOG_HUGE, out=logs), out=logs)
