"""Posteriors under a smooth prior given long or open ranges of counts, integrated in log θ."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from poisson_eb.model.distinct import Indices
from poisson_eb.model.gamma_posterior import Moments
from poisson_eb.model.inputs import Flags, Floats
from poisson_eb.model.likelihood import log_range
from poisson_eb.model.poisson import deviance
from poisson_eb.model.quantiles import (
    HUGE,
    TINY,
    continuous_quantile,
    count_quantile,
    gamma_bound,
    gamma_guess,
)
from poisson_eb.model.tails import gamma_tail

_ORDER = 10  # of the Gauss-Legendre rule on a panel
_SCORES = np.array([-10, -8.5, -7, -5.5, -4, -2.5, -1.2, 0, 1.2, 2.5, 4, 5.5, 7, 8.5, 10])
_SDS = np.array([1, 2.5, 5, 9, 15, 23, 33, 45, 60])
_NARROWEST = 1e24  # the shape of a Gamma that floats can still resolve
NODES = _ORDER * (3 * len(_SCORES) + 2 * len(_SDS))


@dataclass(frozen=True)
class Parts:
    """The components of the prior, in rows, and the observations, in columns."""

    means: Floats
    shape: float
    low: Floats
    high: Floats
    exposure: Floats


@dataclass(frozen=True)
class IntegratedPosteriors(Moments):
    """Each part is a Gamma density times P(low ≤ Y ≤ high | θ), integrated on panels.

    A part is log-concave in log θ. Its panels follow all that can shape it: the component, the
    two ends of the range, and its own mean and standard deviation. Panels reach to tails of
    about 1e-20. To their left, the density is a power of θ.
    """

    parts: Parts

    def sf(self, t: Floats) -> Floats:
        return np.minimum(self._tail(t, np.arange(len(t)), np.full(len(t), True)), 1.0)

    def cdf(self, t: Floats) -> Floats:
        return np.minimum(self._tail(t, np.arange(len(t)), np.full(len(t), False)), 1.0)

    def quantile(self, q: Floats) -> Floats:
        high = np.zeros(len(q))
        np.maximum.at(high, self._cells[1], self._edges[:, -1])
        high[self.is_zero(q)] = 0.0
        start = gamma_guess(q, self.mean(), self.sd())
        return continuous_quantile(self._tail, self._slopes, q, start, np.zeros(len(q)), high)

    def predictive_quantile(self, q: Floats, exposure: Floats) -> Floats:
        def tail(z: Floats, columns: Indices, is_upper: Flags) -> Floats:
            cells, at = self._cells_of(columns)
            shapes, future = z[at, None] + 1, exposure[columns][at, None]
            own = self._edges[cells]
            more = np.clip(_ladder(shapes, future), own[:, :1], own[:, -1:])
            theta, masses = self._nodes(np.sort(np.hstack([own, more])), cells)
            arguments = shapes[..., None], theta * future[..., None], ~is_upper[at, None, None]
            tails = gamma_tail(*np.broadcast_arrays(*arguments))
            left = self._left_mass(own[:, 0], cells) * tails[:, 0, 0]
            return self._mix(
                left + np.sum(masses * tails, axis=(1, 2)), cells, at, columns, is_upper
            )

        return count_quantile(tail, q, self.mean() * exposure, self.sd() * exposure)

    def with_integrated_moments(self) -> "IntegratedPosteriors":
        """For where the closed form cancels: narrow parts, and ranges far from a component."""
        theta, masses = self._nodes(self._edges, np.arange(len(self._edges)))
        left, totals = self._masses[:, 0], self._masses.sum(axis=1)
        ratios = theta / self.means[self._cells][:, None, None]
        mean = np.sum(masses * ratios, axis=(1, 2)) / totals
        squares = np.sum(masses * (ratios - mean[:, None, None]) ** 2, axis=(1, 2)) + left * mean**2
        means, sds = self.means.copy(), self.sds.copy()
        sds[self._cells] = means[self._cells] * np.sqrt(squares / totals)
        means[self._cells] *= mean
        return IntegratedPosteriors(self.weights, means, sds, self.parts)

    @cached_property
    def _cells(self) -> tuple[Indices, ...]:
        """The row and the column of each part that has a density."""
        return np.nonzero((self.weights > 1e-30) & (self.means > 0))

    @cached_property
    def _edges(self) -> Floats:
        parts, (rows, columns) = self.parts, self._cells
        rate = parts.shape / parts.means[rows]
        after = rate + parts.exposure[columns, None]
        low, high = parts.low[columns, None], parts.high[columns, None]
        mean = self.means[self._cells][:, None]
        reach = np.maximum(self.sds[self._cells][:, None] / mean, 1e-12) * _SDS
        first = _ladder(parts.shape + low, after)
        last = _ladder(parts.shape + np.where(np.isinf(high), low, high), after)
        own = mean * np.hstack([np.exp(-np.minimum(reach, _SDS))[:, ::-1], 1 + reach])
        edges = np.hstack([first, last, own, _ladder(np.array(parts.shape), rate)])
        start = np.where(parts.shape + low < 2, first[:, :1], np.maximum(first[:, :1], own[:, :1]))
        end = np.maximum(own[:, -1:], 60 / rate * (parts.shape + low < 1))
        end = np.minimum(end, np.where(np.isinf(high), HUGE, last[:, -1:]))
        return np.sort(np.clip(np.clip(edges, start, end), TINY, HUGE))

    @cached_property
    def _heights(self) -> Floats:
        """About the largest log-density of each part, by which it is scaled."""
        return self._log_density(self._edges, np.arange(len(self._edges))[:, None]).max(axis=1)

    @cached_property
    def _masses(self) -> Floats:
        """Of each part: what lies left of its panels, and then on each."""
        cells = np.arange(len(self._edges))
        panels = self._nodes(self._edges, cells)[1].sum(axis=2)
        return np.column_stack([self._left_mass(self._edges[:, 0], cells), panels])

    def _log_density(self, theta: Floats, cells: Indices) -> Floats:
        parts, rows, columns = self.parts, self._cells[0][cells], self._cells[1][cells]
        shape = min(parts.shape, _NARROWEST)
        seen = log_range(parts.low[columns], parts.high[columns], theta * parts.exposure[columns])
        return np.maximum(seen - shape * deviance(1.0, theta / parts.means[rows, 0]), -HUGE)

    def _density(self, theta: Floats, cells: Indices) -> Floats:
        return np.exp(np.minimum(self._log_density(theta, cells) - self._heights[cells], 50.0))

    def _nodes(self, edges: Floats, cells: Indices) -> tuple[Floats, Floats]:
        """θ and its mass, by part, panel and node."""
        points, rule = np.polynomial.legendre.leggauss(_ORDER)
        halves = np.log1p(np.diff(edges) / edges[:, :-1])[..., None] / 2
        theta = edges[:, :-1, None] * np.exp(halves * (points + 1))
        masses = np.zeros(theta.shape)
        used = np.nonzero(halves[..., 0] > 0)
        masses[used] = halves[used] * rule * self._density(theta[used], cells[used[0], None])
        return theta, masses

    def _left_mass(self, theta: Floats, cells: Indices) -> Floats:
        power = self.parts.shape + self.parts.low[self._cells[1][cells]]
        return np.maximum(self._density(theta, cells) / power, TINY) * (theta > 0)

    def _tail(self, t: Floats, columns: Indices, is_upper: Flags) -> Floats:
        cells, at = self._cells_of(columns)
        edges, masses, t, up = self._edges[cells], self._masses[cells], t[at], is_upper[at]
        place = np.sum(edges <= t[:, None], axis=1)  # of t among the masses
        padded, each = np.column_stack([edges[:, 0], edges, edges[:, -1]]), np.arange(len(cells))
        before, after = padded[each, place], padded[each, place + 1]
        inside = np.clip(t, before, after)
        piece = np.column_stack([np.where(up, inside, before), np.where(up, after, inside)])
        mass = self._nodes(piece, cells)[1].sum(axis=(1, 2))
        left = self._left_mass(np.minimum(t, edges[:, 0]), cells)
        mass = np.where(place > 0, mass, np.where(up, np.maximum(masses[:, 0] - left, 0), left))
        offset = np.arange(masses.shape[1]) - place[:, None]
        mass += np.sum(masses * np.where(up[:, None], offset > 0, offset < 0), axis=1)
        return self._mix(mass, cells, at, columns, is_upper)

    def _slopes(self, t: Floats, columns: Indices) -> tuple[Floats, Floats]:
        cells, at = self._cells_of(columns)
        step = 1e-3 * np.clip(self.sds / self.means, 1e-10, 1.0)[self._cells][cells]
        here, beside = (self._density(t[at] * np.exp(shift), cells) for shift in (0.0, step))
        no_atom = np.full(len(t), True)
        return (
            self._mix(here, cells, at, columns, no_atom),
            self._mix((beside - here) / step, cells, at, columns, no_atom),
        )

    def _cells_of(self, columns: Indices) -> tuple[Indices, Indices]:
        """The parts in these ascending columns, and the place of each one's column among them."""
        (cells,) = np.nonzero(np.isin(self._cells[1], columns))
        return cells, np.searchsorted(columns, self._cells[1][cells])

    def _mix(
        self, masses: Floats, cells: Indices, at: Indices, columns: Indices, is_upper: Flags
    ) -> Floats:
        """Each column's total, with the point mass at zero in a lower tail."""
        shares = self.weights[self._cells][cells] * masses / self._masses[cells].sum(axis=1)
        at_zero = np.sum(self.weights * (self.means == 0), axis=0)[columns]
        return np.where(is_upper, 0.0, at_zero) + np.bincount(at, shares, len(columns))


def _ladder(shape: Floats, rate: Floats) -> Floats:
    """Edges of panels across a Gamma distribution. A shape below 1 bends where 1 does."""
    shape = np.maximum(shape, 1.0)
    return shape / rate * gamma_bound(np.minimum(shape, _NARROWEST), _SCORES)
