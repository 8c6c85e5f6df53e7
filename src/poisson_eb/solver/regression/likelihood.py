"""The rows of a regression, and their log-likelihood as a function of the linear predictor."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.design import Design
from poisson_eb.model.effects import MAX_LOG_RATIO
from poisson_eb.model.inputs import Floats
from poisson_eb.model.likelihoods import Kernel, kernel_kinds, kernel_of
from poisson_eb.solver.rows import Rows, checked_rows

_CELLS = 2**14  # components times rows in a block, which then stays in the processor's cache

#: log k, and its slope and minus its curvature in log μ, for each component and row.
Terms = tuple[Floats, Floats, Floats]


class Gammas(NamedTuple):
    """A mixture of Gamma distributions with one shape and positive, finite means."""

    shape: float
    means: Floats
    weights: Floats


class Slopes(NamedTuple):
    """A log-likelihood, and each row's part in its derivatives in the row's linear predictor."""

    log_likelihood: float
    scores: Floats
    information: Floats  # minus the second derivative
    complete_information: Floats  # the same if each row's component were known; never negative


@dataclass(frozen=True)
class Sample:
    """The rows that say something about β, with their numeric columns centred and scaled."""

    rows: Rows
    design: Design
    centre: Floats
    scale: Floats

    def slopes(self, gammas: Gammas, predictor: Floats) -> Slopes:
        """The log-likelihood and its derivatives, if row i's rate is exp(predictor[i]) u."""
        ratios = np.exp(predictor.clip(-MAX_LOG_RATIO, MAX_LOG_RATIO))
        parts = np.empty((4, len(ratios)))
        for derivatives, rows in self._blocks(gammas):
            logs, scores, information = derivatives(gammas.means[:, None] * ratios[rows])
            if len(logs) == 1:
                parts[0, rows], parts[1, rows], parts[2:, rows] = logs, scores, information
                continue
            logs += np.log(gammas.weights)[:, None]
            top = logs.max(axis=0)
            shares = np.exp(np.maximum(logs - top, -300.0))  # underflow would be slow
            shares /= (total := shares.sum(axis=0))
            score, complete = (np.einsum("ji,ji->i", shares, v) for v in (scores, information))
            spread = np.einsum("ji,ji->i", shares, np.square(scores - score))
            parts[:, rows] = top + np.log(total), score, complete - spread, complete
        parts *= self.rows.frequencies
        log_likelihood = parts[0].sum() + self._constant(gammas.shape)
        return Slopes(float(log_likelihood), parts[1], parts[2], np.maximum(parts[3], 0.0))

    def _blocks(self, gammas: Gammas) -> Iterator[tuple[Callable[[Floats], Terms], slice]]:
        """Blocks of rows of one kind, each with the function from their means to their terms."""
        rows, step = self.rows, max(_CELLS // len(gammas.means), 256)
        for first, end in pairwise(self._edges):
            for start in range(first, end, step):
                part = slice(start, min(start + step, end))
                low, high, exposure = rows.counts[part], rows.at_most[part], rows.exposure[part]
                if start < self._complete:
                    yield partial(_of_counts, low, exposure, gammas.shape), part
                else:
                    kernel = kernel_of(low, high, exposure, gammas.shape, rows.truncated_below)
                    yield partial(_of_kernel, kernel), part

    @cached_property
    def _edges(self) -> list[int]:
        """Where each kind of row starts, and where the last ends."""
        return [0, *np.cumsum(np.bincount(self.rows.kinds)).tolist()]

    @cached_property
    def _complete(self) -> int:
        """How many rows, which come first, are neither censored nor truncated."""
        return 0 if self.rows.truncated_below else self._edges[1]

    @cached_property
    def _histogram(self) -> tuple[Floats, Floats]:
        """The distinct positive counts of the complete rows, and their frequencies."""
        counts, ranks = np.unique(self.rows.counts[: self._complete], return_inverse=True)
        totals = np.bincount(ranks, self.rows.frequencies[: self._complete])
        return counts[counts > 0], totals[counts > 0].astype(np.float64)

    def _constant(self, shape: float) -> float:
        """What `_of_counts` leaves out of the log-likelihood, since it is free of the means."""
        from scipy.special import betaln

        counts, totals = self._histogram
        return -float(totals @ (betaln(counts, shape) + np.log(counts)))


def _of_counts(counts: Floats, exposure: Floats, shape: float, means: Floats) -> Terms:
    """The negative binomial's terms. Unlike a kernel, they need no set-up for each shape.

    Their rounding error, of about 1e-16 times the count or the shape, is too small to move β.
    """
    odds = means * (exposure / shape)
    rest = 1 / (1 + odds)
    chance = odds * rest
    logs = shape * np.log(rest) + counts * np.log(chance)
    return logs, counts * rest - shape * chance, (counts + shape) * chance * rest


def _of_kernel(kernel: Kernel, means: Floats) -> Terms:
    logs, first, second = kernel.derivatives(means)
    return logs, first, first * first - second


def sample_of(
    counts: ArrayLike,
    design: Design,
    exposure: ArrayLike | None = None,
    frequencies: ArrayLike | None = None,
    at_most: ArrayLike | None = None,
    truncated_below: int = 0,
) -> Sample:
    """Check the arguments of `fit_regression`, and standardise the numeric columns."""
    columns, is_kept, unit = checked_rows(counts, frequencies, exposure, at_most, truncated_below)
    if len(design) != len(is_kept):
        raise ValueError(f"the design has {len(design)} rows, but there are {len(is_kept)} counts")
    (kept,) = is_kept.nonzero()
    kept = kept[np.argsort(kernel_kinds(columns[0], columns[1])[kept], kind="stable")]
    low, high, sizes, times = (each[kept].astype(np.float64, copy=False) for each in columns)
    rows = Rows(low, high, sizes, times, unit, truncated_below)
    numbers, codes = design.numbers[kept], design.codes[kept]
    if (codes < 0).any():
        raise ValueError("every row that is fitted needs a level of each factor")
    shares = rows.frequencies / rows.frequencies.sum()
    first = numbers[0].copy()
    numbers -= first  # which makes a constant column exactly zero
    numbers -= (mean := shares @ numbers)
    scale = np.sqrt(np.einsum("i,ij,ij->j", shares, numbers, numbers))
    scale[scale == 0] = 1.0
    numbers /= scale
    return Sample(rows, Design(numbers, codes, design.levels), first + mean, scale)
