"""Every row's kernel at the nodes of the panels that it reaches: the mixture and D come from it.

The table does not depend on the atoms, so a pass costs the same however many of them there are.
"""

import math
from collections.abc import Iterator

import numpy as np

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.solver.large.panels import (
    INTERPOLATION_ERROR,
    NODES,
    TERMS,
    TO_SERIES,
    WIDTH,
    panels_above,
)
from poisson_eb.solver.rows import Rows
from poisson_eb.solver.starts import reach

#: A kernel is left out where it is below exp(-NEGLIGIBLE) times the least share.
NEGLIGIBLE = 30.0

#: The most kernel values (8 bytes each) that are kept. The rest are computed anew in each pass.
MAX_KEPT = 140_000_000

#: An f below this share of the weight in its row's panels would lose digits, so it is summed.
TINY_MIXTURE = 1e-4

_GROUP = 8  # rows that share a panel; the last group of a panel is padded
_CHUNK = 1024  # groups


class KernelTable:
    """The kernels of the rows, tabulated for small groups of rows that share a panel."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        peaks = np.sqrt(rows.counts / rows.exposure)
        self.lowest, self.highest = float(peaks.min()), float(peaks.max())
        # A power of two, so that the panels' ends are exact.
        span = 2.0 ** math.ceil(math.log2(max(self.highest, 1.0)))
        row, keys = _pairs(rows, span, self.highest)
        self.panels = panels_above(keys, span)
        self._row, self._panel = _groups(row, np.searchsorted(self.panels.keys, keys))
        self._chunks = [slice(at, at + _CHUNK) for at in range(0, len(self._panel), _CHUNK)]
        kept = MAX_KEPT // (_CHUNK * _GROUP * TERMS)
        self._kept = [self._kernels(chunk) for chunk in self._chunks[:kept]]

    @property
    def error(self) -> float:
        """The most by which interpolating and leaving out can lower D, as a share of max D."""
        levels = len(self.panels.halved) + 1
        return math.exp(-NEGLIGIBLE) + INTERPOLATION_ERROR * (levels + 1 / TINY_MIXTURE)

    def mixture(self, roots: Floats, weights: Floats) -> Floats:
        """Return f = Σ w K for each row, with the atoms given as s = √θ."""
        moments = self.panels.moments(roots, weights)
        at_nodes = moments @ TO_SERIES.T
        parts = [
            np.einsum("brn,bn->br", kernels, at_nodes[self._panel[chunk]])
            for chunk, kernels in self._all_kernels()
        ]
        mixture = self._by_row(np.concatenate(parts))
        nearby = self._by_row(np.repeat(moments[self._panel, 0], _GROUP))
        tiny = np.flatnonzero(mixture < TINY_MIXTURE * nearby)
        for at in range(0, len(tiny), 256):
            some = tiny[at : at + 256]
            means = self.rows.exposure[some, None] * roots**2
            mixture[some] = np.exp(log_kernel(self.rows.counts[some, None], means)) @ weights
        return mixture

    def series(self, mixture: Floats) -> Floats:
        """Return D = Σ p K / f, as a Chebyshev series on each leaf of the tree of panels."""
        coefficients = np.append(self.rows.frequencies / mixture, 0.0)
        at_nodes = np.zeros((len(self.panels.keys), TERMS))
        for chunk, kernels in self._all_kernels():
            panel = self._panel[chunk]
            starts = np.flatnonzero(np.diff(panel, prepend=-1))
            parts = np.einsum("br,brn->bn", coefficients[self._row[chunk]], kernels)
            at_nodes[panel[starts]] += np.add.reduceat(parts, starts)
        return self.panels.push_down(at_nodes @ TO_SERIES)

    def _by_row(self, values: Floats) -> Floats:
        size = len(self.rows.counts)
        return np.asarray(np.bincount(self._row.ravel(), values.ravel(), size)[:size], np.float64)

    def _all_kernels(self) -> Iterator[tuple[slice, Floats]]:
        for index, chunk in enumerate(self._chunks):
            yield chunk, self._kept[index] if index < len(self._kept) else self._kernels(chunk)

    def _kernels(self, chunk: slice) -> Floats:
        """Return K by group, row and node. Each log K is expanded about its panel's centre."""
        count = self.rows.counts.take(self._row[chunk], mode="clip")
        exposure = self.rows.exposure.take(self._row[chunk], mode="clip")
        panel, which = np.unique(self._panel[chunk], return_inverse=True)
        center = self.panels.center[panel, None]
        offset = self.panels.radius[panel, None] / center * NODES
        rise, second = offset * (2 + offset), 2 * (np.log1p(offset) - offset) - offset**2
        mean = exposure * center[which] ** 2
        of_rows = np.stack([log_kernel(count, mean), count - mean, count], axis=2)
        of_rows[self._row[chunk] == len(self.rows.counts)] = 0.0
        logs = of_rows @ np.stack([np.ones_like(rise), rise, second], axis=1)[which]
        return np.asarray(np.exp(logs, out=logs))


def _pairs(rows: Rows, span: float, highest: float) -> tuple[Integers, Integers]:
    """Return each row once for every panel of its level that it reaches, and those panels' keys."""
    level = np.ceil(np.log2(np.maximum(span * np.sqrt(rows.exposure) / WIDTH, 1.0)))
    across = 2 ** level.astype(np.int64)
    first, last = (
        np.minimum((np.minimum(end, highest) / span * across).astype(np.int64), across - 1)
        for end in reach(rows, NEGLIGIBLE - math.log(rows.frequencies.min()))
    )
    number = last - first + 1
    row = np.repeat(np.arange(len(number)), number)
    return row, (across + first - (np.cumsum(number) - number))[row] + np.arange(len(row))


def _groups(row: Integers, panel: Integers) -> tuple[Integers, Integers]:
    """Return the rows of each group, padded with an index past the last row, and its panel."""
    order = np.argsort(panel, kind="stable")
    sizes = np.bincount(panel)
    groups = -(-sizes // _GROUP)
    padding = _GROUP * groups - sizes
    padded = np.full(_GROUP * groups.sum(), row[-1] + 1)
    padded[np.arange(len(row)) + np.repeat(np.cumsum(padding) - padding, sizes)] = row[order]
    return padded.reshape(-1, _GROUP), np.repeat(np.arange(len(sizes)), groups)


def log_kernel(count: Floats, mean: Floats) -> Floats:
    """Return log Poi(count; mean) - log Poi(count; count), without cancellation."""
    safe = np.maximum(count, 1.0)
    excess = (mean - safe) / safe
    with np.errstate(divide="ignore"):
        logs = np.where(excess > -0.5, np.log1p(excess), np.log(mean / safe))
    return np.where(count > 0, safe * (logs - excess), -mean)
