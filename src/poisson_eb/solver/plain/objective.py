"""The loss as the plain solver evaluates it, and its directional derivative D at a mixture."""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from poisson_eb.model.inputs import Floats
from poisson_eb.model.likelihoods import Kernel, kernel_of
from poisson_eb.solver.problem import Problem

_BLOCK_ROWS = 2048
_CELLS = 2**14  # in one array of kernel values, which then stays in the processor's cache
#: Factors by which the grid extends beyond its inner part, on both sides.
_TAIL_STEPS = np.exp([1.5, 3.5, 6.5, 11.0, 18.0, 30.0])
_AROUND = np.arange(-3.0, 4.0)[:, None]

#: Ratios and terms are cut at exp of this, so that their squares do not overflow.
LOG_HUGE = 200.0

#: They are also raised to exp of this. That changes no sum, and underflow is several times slower.
_LOG_TINY = -300.0

_MOST_TABULATED = 10_000_000  # rows times points of the grid, at 24 bytes each

#: D is taken as level where it changes by less than this, since rounding then decides its peaks.
LEVEL = 1e-11


class Objective:
    """A problem's rows in blocks that each have a kernel, and the means' range [low, high]."""

    def __init__(self, problem: Problem) -> None:
        rows, upper, frequencies = problem.rows, problem.upper, problem.rows.frequencies
        edges = rows.kinds.searchsorted([0, 1, 2, 3]).tolist()
        starts = [start for ends in pairwise(edges) for start in range(*ends, _BLOCK_ROWS)]
        self.blocks: list[tuple[Kernel, slice]] = []
        for part in itertools.starmap(slice, pairwise([*starts, edges[-1]])):
            columns = rows.counts[part], rows.at_most[part], rows.exposure[part]
            self.blocks.append((kernel_of(*columns, problem.shape, rows.truncated_below), part))
        self.frequencies, self.exponent = frequencies, problem.exponent
        self._log_shares = np.log(frequencies / frequencies.sum())
        lows, highs = zip(*(kernel.search_range() for kernel, _ in self.blocks), strict=True)
        self.low, self.high = min(*lows, upper), min(max(highs), upper)

    @functools.cached_property
    def grid(self) -> Floats:
        """The means at which D is searched for peaks. In the tails, kernels are powers of μ."""
        inner = self.inner_grid
        tails = [inner[1] / _TAIL_STEPS, inner[-2] * _TAIL_STEPS] if len(inner) > 1 else []
        return np.unique(np.concatenate([inner, *tails]).clip(self.low, self.high))

    @functools.cached_property
    def inner_grid(self) -> Floats:
        """The ends of the range, and steps of at most a width around each turning point."""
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

        None if it would be too large, or so small that computing it costs less than reading it.
        """
        size = len(self.grid), len(self.frequencies)
        if self.is_large or math.prod(size) <= _CELLS:
            return None
        table = np.empty((3, *size))
        for kernel, rows, part in self.chunks(len(self.grid)):
            table[:, part, rows] = kernel.derivatives(self.grid[part, None])
        tops = table[0].max(axis=0)
        table[0] = _bounded_exp(table[0] - tops)
        table[1:] *= table[0]
        return tops, table

    def chunks(self, points: int) -> Iterator[tuple[Kernel, slice, slice]]:
        """Yield each block's kernel and rows, with slices of the points that keep arrays small."""
        for kernel, rows in self.blocks:
            length = max(_CELLS // (rows.stop - rows.start), 1)
            for start in range(0, points, length):
                yield kernel, rows, slice(start, start + length)

    def at(self, means: Floats, weights: Floats) -> "Iterate":
        """Evaluate the mixture with these means and positive weights, which are normalised."""
        weights = weights / weights.sum()
        column, log_weights = means[:, None], np.log(weights)[:, None]
        log_f = np.empty(len(self.frequencies))
        for kernel, rows in self.blocks:
            terms = kernel.logs(column) + log_weights
            top = terms.max(axis=0)
            log_f[rows] = top + np.log(_bounded_exp(terms - top).sum(axis=0))
        log_row_weights = self._log_shares
        if self.exponent != 1:
            log_row_weights = self.exponent * log_row_weights + (1 - self.exponent) * log_f
            log_row_weights -= np.logaddexp.reduce(log_row_weights)
        return Iterate(
            self, means, weights, log_f, np.exp(log_row_weights), log_row_weights - log_f
        )


@dataclass(frozen=True)
class Iterate:
    """Sorted means and their weights, with the probability f that they give to each row.

    `row_weights` is a f / Σ a f, with a = (share / f)^exponent, so D(μ) = Σ row_weights k(μ) / f.
    For the likelihood, they are just the rows' shares of the sample.
    """

    objective: Objective
    means: Floats
    weights: Floats
    log_f: Floats
    row_weights: Floats
    log_factors: Floats  # log(row_weights / f), the coefficients of the kernels in D

    @property
    def log_likelihood(self) -> float:
        return float(self.objective.frequencies @ self.log_f)

    def ratios(self, logs: Floats, rows: slice) -> Floats:
        """Return k / f, given log k for these rows."""
        return _bounded_exp(logs - self.log_f[rows])

    def terms(self, logs: Floats, rows: slice) -> Floats:
        """Return each row's term of D, given log k for these rows."""
        return _bounded_exp(logs + self.log_factors[rows])

    def derivatives(self, means: Floats) -> Floats:
        """Return D at these means and its first two derivatives in u = log μ, as three lines."""
        derivatives = np.zeros((3, len(means)))
        for kernel, rows, part in self.objective.chunks(len(means)):
            logs, first, second = kernel.derivatives(means[part, None])
            terms = self.terms(logs, rows)
            derivatives[0, part] += terms.sum(axis=1)
            derivatives[1, part] += np.vecdot(terms, first)
            derivatives[2, part] += np.vecdot(terms, second)
        return derivatives

    @functools.cached_property
    def on_grid(self) -> tuple[Floats, Floats]:
        """The grid and the mixture's own means, sorted together, and `derivatives` at them."""
        means = np.concatenate([self.objective.grid, self.means])
        if self.objective.table is not None:
            tops, table = self.objective.table
            if (log_factors := tops + self.log_factors).max() < LOG_HUGE:
                derivatives = np.hstack(
                    [table @ _bounded_exp(log_factors), self.derivatives(self.means)]
                )
                order = means.argsort()
                return means[order], derivatives[:, order]
        means.sort()
        return means, self.derivatives(means)


def _bounded_exp(logs: Floats) -> Floats:
    """Return exp of the clipped logs, in their own memory."""
    return np.exp(logs.clip(_LOG_TINY, LOG_HUGE, out=logs), out=logs)
