"""Posteriors under a smooth prior, given long or open ranges of counts.

Their moments have a closed form. Their tails are integrated in log θ by Gauss-Legendre quadrature.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from poisson_eb.model.distinct import Indices
from poisson_eb.model.inputs import Flags, Floats
from poisson_eb.model.likelihoods import Shape, log_range
from poisson_eb.model.poisson import deviance
from poisson_eb.model.posteriors.gamma import Moments, updated
from poisson_eb.model.posteriors.quantiles import (
    HUGE,
    NEGLIGIBLE,
    TINY,
    continuous_quantile,
    count_quantile,
    gamma_bound,
    gamma_guess,
)
from poisson_eb.model.tails import gamma_tail

_ORDER = 10  # the nodes of the Gauss-Legendre rule on each panel (interval of log θ)
#: Panels end at these normal scores of a Gamma, and at these standard deviations from a mean.
_SCORES = np.array([-10, -8.5, -7, -5.5, -4, -2.5, -1.2, 0, 1.2, 2.5, 4, 5.5, 7, 8.5, 10])
_SDS = np.array([1, 2.5, 5, 9, 15, 23, 33, 45, 60])
_NARROWEST = 1e24  # the largest shape of a Gamma that floats can still resolve
#: The most nodes that one component needs for one observation.
NODES = _ORDER * (3 * len(_SCORES) + 2 * len(_SDS))


@dataclass(frozen=True)
class PriorAndRanges:
    """A Gamma component's mean and shape for each term, and each observation's range."""

    means: Floats
    shapes: Floats
    low: Floats
    high: Floats
    exposure: Floats


@dataclass(frozen=True)
class IntegratedPosteriors(Moments):
    """Mixtures of terms, each a Gamma density times P(low ≤ Y ≤ high | θ).

    There is one term for each component and observation, and it is log-concave in log θ. Its
    panels follow all that can shape it: the component, the two ends of the range, and its own mean
    and standard deviation. Panels reach to tails of about 1e-20. To their left, the density is a
    power of θ.
    """

    given: PriorAndRanges

    def sf(self, t: Floats) -> Floats:
        return np.minimum(self._tail(t, np.arange(len(t)), np.full(len(t), True)), 1.0)

    def cdf(self, t: Floats) -> Floats:
        return np.minimum(self._tail(t, np.arange(len(t)), np.full(len(t), False)), 1.0)

    def quantile(self, q: Floats) -> Floats:
        high = np.zeros(len(q))
        np.maximum.at(high, self._terms[1], self._edges[:, -1])
        high[self.is_zero(q)] = 0.0
        start = gamma_guess(q, self.mean(), self.sd())
        return continuous_quantile(self._tail, self._slopes, q, start, np.zeros(len(q)), high)

    def predictive_quantile(self, q: Floats, exposure: Floats) -> Floats:
        def tail(z: Floats, columns: Indices, is_upper: Flags) -> Floats:
            terms, at = self._terms_of(columns)
            shapes, future = z[at, None] + 1, exposure[columns][at, None]
            own = self._edges[terms]
            more = np.clip(_panel_edges(shapes, future), own[:, :1], own[:, -1:])
            theta, masses = self._nodes(np.sort(np.hstack([own, more])), terms)
            arguments = shapes[..., None], theta * future[..., None], ~is_upper[at, None, None]
            tails = gamma_tail(*np.broadcast_arrays(*arguments))
            left = self._left_mass(own[:, 0], terms) * tails[:, 0, 0]
            return self._mix(
                left + np.sum(masses * tails, axis=(1, 2)), terms, at, columns, is_upper
            )

        return count_quantile(tail, q, self.mean() * exposure, self.sd() * exposure)

    def with_integrated_moments(self) -> "IntegratedPosteriors":
        """The same posteriors, with each term's mean and standard deviation found by quadrature.

        The closed form loses its digits for narrow terms, and for ranges far from a component.
        """
        theta, masses = self._nodes(self._edges, np.arange(len(self._edges)))
        left, totals = self._masses[:, 0], self._masses.sum(axis=1)
        ratios = theta / self.means[self._terms][:, None, None]
        mean = np.sum(masses * ratios, axis=(1, 2)) / totals
        squares = np.sum(masses * (ratios - mean[:, None, None]) ** 2, axis=(1, 2)) + left * mean**2
        means, sds = self.means.copy(), self.sds.copy()
        sds[self._terms] = means[self._terms] * np.sqrt(squares / totals)
        means[self._terms] *= mean
        return IntegratedPosteriors(self.weights, means, sds, self.given)

    @cached_property
    def _terms(self) -> tuple[Indices, ...]:
        """The row and the column of each term that has a density and a weight that matters."""
        return np.nonzero((self.weights > 1e-30) & (self.means > 0))

    @cached_property
    def _edges(self) -> Floats:
        """The ascending edges of the panels, in one row for each term."""
        given, (rows, columns) = self.given, self._terms
        shape = given.shapes[rows, columns, None]
        rate = shape / given.means[rows, columns, None]
        after = rate + given.exposure[columns, None]
        low, high = given.low[columns, None], given.high[columns, None]
        mean = self.means[self._terms][:, None]
        reach = np.maximum(self.sds[self._terms][:, None] / mean, 1e-12) * _SDS
        first = _panel_edges(shape + low, after)
        last = _panel_edges(shape + np.where(np.isinf(high), low, high), after)
        own = mean * np.hstack([np.exp(-np.minimum(reach, _SDS))[:, ::-1], 1 + reach])
        edges = np.hstack([first, last, own, _panel_edges(shape, rate)])
        start = np.where(shape + low < 2, first[:, :1], np.maximum(first[:, :1], own[:, :1]))
        end = np.maximum(own[:, -1:], 60 / rate * (shape + low < 1))
        end = np.minimum(end, np.where(np.isinf(high), HUGE, last[:, -1:]))
        return np.sort(np.clip(np.clip(edges, start, end), TINY, HUGE))

    @cached_property
    def _heights(self) -> Floats:
        """About the largest log-density of each term, which is subtracted to avoid underflow."""
        return self._log_density(self._edges, np.arange(len(self._edges))[:, None]).max(axis=1)

    @cached_property
    def _masses(self) -> Floats:
        """For each term, the scaled mass to the left of its panels, and then that on each panel."""
        terms = np.arange(len(self._edges))
        panels = self._nodes(self._edges, terms)[1].sum(axis=2)
        return np.column_stack([self._left_mass(self._edges[:, 0], terms), panels])

    def _log_density(self, theta: Floats, terms: Indices) -> Floats:
        """The log-density of log θ under these terms, up to a constant for each."""
        given, rows, columns = self.given, self._terms[0][terms], self._terms[1][terms]
        shape = np.minimum(given.shapes[rows, columns], _NARROWEST)
        seen = log_range(given.low[columns], given.high[columns], theta * given.exposure[columns])
        return np.maximum(seen - shape * deviance(1.0, theta / given.means[rows, columns]), -HUGE)

    def _density(self, theta: Floats, terms: Indices) -> Floats:
        return np.exp(np.minimum(self._log_density(theta, terms) - self._heights[terms], 50.0))

    def _nodes(self, edges: Floats, terms: Indices) -> tuple[Floats, Floats]:
        """The quadrature's values of θ and their masses, by term, panel and node."""
        points, rule = np.polynomial.legendre.leggauss(_ORDER)
        halves = np.log1p(np.diff(edges) / edges[:, :-1])[..., None] / 2
        theta = edges[:, :-1, None] * np.exp(halves * (points + 1))
        masses = np.zeros(theta.shape)
        used = np.nonzero(halves[..., 0] > 0)
        masses[used] = halves[used] * rule * self._density(theta[used], terms[used[0], None])
        return theta, masses

    def _left_mass(self, theta: Floats, terms: Indices) -> Floats:
        """The mass below a θ so small that the density is a power of θ."""
        power = (self.given.shapes + self.given.low)[self._terms][terms]
        return np.maximum(self._density(theta, terms) / power, TINY) * (theta > 0)

    def _tail(self, t: Floats, columns: Indices, is_upper: Flags) -> Floats:
        """P(θ > t) where `is_upper`, and else P(θ ≤ t): whole panels, and a part of t's own."""
        terms, at = self._terms_of(columns)
        edges, masses, t, up = self._edges[terms], self._masses[terms], t[at], is_upper[at]
        place = np.sum(edges <= t[:, None], axis=1)  # of t among the masses
        padded, each = np.column_stack([edges[:, 0], edges, edges[:, -1]]), np.arange(len(terms))
        before, after = padded[each, place], padded[each, place + 1]
        inside = np.clip(t, before, after)
        piece = np.column_stack([np.where(up, inside, before), np.where(up, after, inside)])
        mass = self._nodes(piece, terms)[1].sum(axis=(1, 2))
        left = self._left_mass(np.minimum(t, edges[:, 0]), terms)
        mass = np.where(place > 0, mass, np.where(up, np.maximum(masses[:, 0] - left, 0), left))
        offset = np.arange(masses.shape[1]) - place[:, None]
        mass += np.sum(masses * np.where(up[:, None], offset > 0, offset < 0), axis=1)
        return self._mix(mass, terms, at, columns, is_upper)

    def _slopes(self, t: Floats, columns: Indices) -> tuple[Floats, Floats]:
        """The density of log θ at log t, and its derivative by a finite difference."""
        terms, at = self._terms_of(columns)
        step = 1e-3 * np.clip(self.sds / self.means, 1e-10, 1.0)[self._terms][terms]
        here, beside = (self._density(t[at] * np.exp(shift), terms) for shift in (0.0, step))
        no_atom = np.full(len(t), True)
        return (
            self._mix(here, terms, at, columns, no_atom),
            self._mix((beside - here) / step, terms, at, columns, no_atom),
        )

    def _terms_of(self, columns: Indices) -> tuple[Indices, Indices]:
        """The terms in these ascending columns, and the index of each one's column among them."""
        (terms,) = np.nonzero(np.isin(self._terms[1], columns))
        return terms, np.searchsorted(columns, self._terms[1][terms])

    def _mix(
        self, masses: Floats, terms: Indices, at: Indices, columns: Indices, is_upper: Flags
    ) -> Floats:
        """Each column's weighted sum of `masses`. A lower tail includes the point mass at zero."""
        shares = self.weights[self._terms][terms] * masses / self._masses[terms].sum(axis=1)
        at_zero = np.sum(self.weights * (self.means == 0), axis=0)[columns]
        return np.where(is_upper, 0.0, at_zero) + np.bincount(at, shares, len(columns))


def given_long_ranges(
    weights: Floats, means: Floats, shape: Shape, low: Floats, high: Floats, exposure: Floats
) -> IntegratedPosteriors:
    """The posteriors given long or open ranges, from the components' responsibilities `weights`.

    Multiplying a Gamma density by θ raises its shape by one, which gives the moments.
    """
    plain, once, twice = (
        log_range(low, high, means * exposure * (1 + power / shape), shape + power)
        for power in range(3)
    )
    least = updated(means, shape, low, exposure)
    most = np.where(np.isinf(high), np.inf, updated(means, shape, high, exposure))
    after = np.fmin(np.fmax(means * np.exp(once - plain), least), most)
    after = np.where((weights > 0) & (means > 0), after, 0.0)
    relative_variance = np.expm1(np.log1p(1 / shape) + (twice - once) - (once - plain))
    rounding = 1e-15 * (np.abs(plain) + 10)
    all_means, shapes = (np.broadcast_to(each, weights.shape) for each in (means, shape))
    given = PriorAndRanges(all_means, shapes, low, high, exposure)
    relative_variance = np.fmin(
        np.fmax(relative_variance, 1 / (after * (shape / means + exposure))), 1 / shape
    )
    posteriors = IntegratedPosteriors(weights, after, after * np.sqrt(relative_variance), given)
    is_rough = np.any((after > 0) & (weights > NEGLIGIBLE) & ~(rounding < 1e-9 * relative_variance))
    return posteriors.with_integrated_moments() if is_rough else posteriors


def _panel_edges(shape: Floats, rate: Floats) -> Floats:
    """Edges of panels across a Gamma. One with a shape below 1 falls off where shape 1 does."""
    shape = np.maximum(shape, 1.0)
    return shape / rate * gamma_bound(np.minimum(shape, _NARROWEST), _SCORES)
