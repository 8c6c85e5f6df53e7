"""From a prior's components and some observations to summaries of their posteriors.

This finds each component's responsibility for each observation (its posterior weight), and picks
the class of posterior that suits them. It serves every case; `discrete.summarise` is a faster way
for exact counts under an untruncated discrete prior. Arguments are not checked here.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from poisson_eb.model.distinct import Indices
from poisson_eb.model.inputs import Flags, Floats
from poisson_eb.model.likelihoods import Shape, log_range, log_seen, relative_log_seen
from poisson_eb.model.posteriors.discrete import DiscretePosteriors
from poisson_eb.model.posteriors.gamma import Moments, given_counts, given_short_ranges
from poisson_eb.model.posteriors.integrated import NODES, given_long_ranges
from poisson_eb.model.tails import log_gamma_slope

_CELLS = 2**14  # components times observations in a block, whose arrays then stay in the cache
_SHORT = 64  # the most counts in a range for which a sum is cheaper than an integral
_POINT = 1e34  # a Gamma with a larger shape is narrower than the spacing of floats


@dataclass(frozen=True)
class Components:
    """Gamma distributions with ascending means and one shape, or atoms if that is infinite.

    `summarise` and `responsibilities` use `widened_shapes`, one for each mean, if there are any.
    """

    means: Floats
    weights: Floats
    shape: float
    truncated_below: int
    widened_shapes: Floats | None = None

    @property
    def has_quick_means(self) -> bool:
        """Whether a posterior mean given an exact count takes about as long as sorting its row."""
        return self.shape < math.inf and len(self.means) <= 8 and not self.truncated_below

    def summarise(
        self,
        summary: str,
        low: Floats,
        high: Floats,
        exposure: Floats,
        *arguments: Floats,
        scales: Floats | None = None,
        scale_weights: Floats | None = None,
    ) -> Floats:
        """The `summary` of the posterior for each entry of the flat arrays.

        It is "log_pmf" or the name of a method of the posteriors, such as "mean" or "quantile".
        `arguments` are that method's.

        With `scales`, observation i has the prior multiplied by `scales[k, i]` with probability
        `scale_weights[k]`, and the summary is that of the average of those posteriors.
        """
        low = np.maximum(low, self.truncated_below)
        result = np.empty(len(low))
        with np.errstate(all="ignore"):
            for rows in self._blocks(low, high, 1 if scales is None else len(scales)):
                observed = low[rows], high[rows], exposure[rows]
                if summary == "log_pmf":
                    result[rows] = self.responsibilities(*observed)[1]
                    continue
                if scales is None or scale_weights is None:
                    terms = self._weights(*observed), self.means[:, None], self._shapes
                else:
                    terms = self._scaled(*observed, scales[:, rows], scale_weights)
                further = (each[rows] for each in arguments)
                result[rows] = _summary(summary, *terms, *observed, *further)
        return result

    def responsibilities(
        self, low: Floats, high: Floats, exposure: Floats
    ) -> tuple[Floats, Floats]:
        """The components' posterior weights, a column for each observation, and its `log_pmf`."""
        return self._bayes_rule(log_seen, low, high, exposure)

    def _weights(self, low: Floats, high: Floats, exposure: Floats) -> Floats:
        """The responsibilities alone, which are quicker to find."""
        return self._bayes_rule(relative_log_seen, low, high, exposure)[0]

    def _bayes_rule(
        self, log_likelihood: Callable[..., Floats], low: Floats, high: Floats, exposure: Floats
    ) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            means = np.where(exposure > 0, self.means[:, None] * exposure, 0.0)
            logs = log_likelihood(low, high, means, self._shapes, self.truncated_below)
            logs += np.log(self.weights)[:, None]
            top = logs.max(axis=0)
            weights = np.exp(logs - top)
        if np.any(impossible := np.isneginf(top)):  # the nearest finite mean gets all weight
            last = max(int(np.isfinite(self.means).sum()) - 1, 0)
            nearest = np.minimum(np.sum(means < low, axis=0), last)[impossible]
            weights[:, impossible] = np.arange(len(means))[:, None] == nearest
        total = weights.sum(axis=0)
        return weights / total, np.minimum(top + np.log(total), 0.0)

    def density(self, theta: Floats, exposure: float) -> Floats:
        """The density of θ among seen units, without the point masses at zero and infinity."""
        shape, threshold = self.shape, self.truncated_below
        total = np.zeros(theta.shape)
        with np.errstate(all="ignore"):
            log_seen_at = log_range(threshold, math.inf, theta * exposure) - np.log(theta)
            for mean, weight in zip(self.means, self.weights, strict=True):
                if 0 < mean < math.inf:
                    logs = log_gamma_slope(shape, shape * (theta / mean)) + log_seen_at
                    logs = np.where(theta > 0, logs, self._log_density_at_zero(mean))
                    logs -= log_range(threshold, math.inf, mean * exposure, shape)
                    total += weight * np.exp(logs)
        return total

    def sample(
        self, rng: np.random.Generator, size: int | tuple[int, ...] | None, exposure: float
    ) -> Floats:
        """Draws of θ among seen units."""
        means = np.asarray(rng.choice(self.means, size, p=self.weights))
        shape, threshold = self.shape, self.truncated_below
        if shape > _POINT:
            return means[()]
        draws = rng.standard_gamma(shape + threshold, size) / shape
        with np.errstate(all="ignore"):
            if threshold:
                draws *= self._seen_factor(means * exposure, rng.random(size))
            return np.where(np.isinf(means), np.inf, means * draws)[()]

    def _seen_factor(self, means: Floats, levels: Floats | float) -> Floats:
        """The random factor that turns a Gamma(shape + t) draw into one of a seen unit's θ.

        A unit is seen if its t-th event comes within its exposure, where t is the threshold. Given
        the time of that event, θ is Gamma(shape + t), with a scale that is lowered by the factor
        1 - B. B is Beta(t, shape), cut off above at mean / (mean + shape).
        """
        from scipy.special import betainccinv

        shape, threshold = self.shape, self.truncated_below
        chances = levels * np.exp(log_range(threshold, math.inf, means, shape))
        return np.fmax(
            betainccinv(shape, threshold, chances) * (chances > 0), shape / (shape + means)
        )

    def _log_density_at_zero(self, mean: float) -> float:
        if self.shape > 1 or self.truncated_below:
            return -math.inf
        return -math.log(mean) if self.shape == 1 else math.inf

    @property
    def _shapes(self) -> Shape:
        """The one shape, or a column of them."""
        if self.widened_shapes is None:
            return self.shape
        return np.minimum(self.widened_shapes, _POINT)[:, None]

    def _blocks(self, low: Floats, high: Floats, scales: int) -> Iterator[Indices]:
        """The indices of the observations, in blocks whose ranges are of similar length."""
        lengths = np.where(_says_nothing(low, high) | _are_atoms(self._shapes), 0, high - low + 1)
        costs = np.where(lengths > _SHORT, NODES // 8, 2 ** np.ceil(np.log2(lengths.clip(0.5))))
        for cost in np.unique(costs):
            (rows,) = np.nonzero(costs == cost)
            step = max(int(_CELLS / (max(cost, 1) * len(self.means) * scales)), 1)
            yield from np.split(rows, range(step, len(rows), step))

    def _scaled(
        self, low: Floats, high: Floats, exposure: Floats, scales: Floats, scale_weights: Floats
    ) -> tuple[Floats, Floats, Shape]:
        """The posterior weight, prior mean and shape of each component at each scale."""
        weights = [
            weight * self._weights(low, high, exposure * scale)
            for scale, weight in zip(scales, scale_weights, strict=True)
        ]
        means = (scales[:, None] * self.means[:, None]).reshape(-1, len(low))
        shapes = np.tile(self._shapes, (len(scales), 1)) if np.ndim(self._shapes) else self.shape
        return np.concatenate(weights), means, shapes


def _summary(
    summary: str,
    weights: Floats,
    means: Floats,
    shape: Shape,
    low: Floats,
    high: Floats,
    exposure: Floats,
    *arguments: Floats,
) -> Floats:
    """The `summary` of the posteriors in which these components have these weights."""
    is_infinite = np.isinf(means[:, 0])
    if not is_infinite.any():
        return getattr(_posteriors(weights, means, shape, low, high, exposure), summary)(*arguments)
    finite, infinite = weights[~is_infinite].sum(axis=0), weights[is_infinite].sum(axis=0)
    # A mean at infinity is moved to zero, and has weight only where no other mean has any.
    weights[is_infinite] = finite == 0
    weights /= weights.sum(axis=0)
    means = np.where(is_infinite[:, None], 0.0, means)
    posteriors = _posteriors(weights, means, shape, low, high, exposure)
    return _with_infinity(posteriors, summary, finite, infinite, *arguments)


def _posteriors(
    weights: Floats, means: Floats, shape: Shape, low: Floats, high: Floats, exposure: Floats
) -> DiscretePosteriors | Moments:
    """The class of posterior that suits these finite components and these ranges."""
    if _are_atoms(shape):
        atoms = np.broadcast_to(means, weights.shape)
        if means.shape[1] > 1 or np.any(means[1:] < means[:-1]):
            order = atoms.argsort(axis=0)
            atoms, weights = (np.take_along_axis(each, order, axis=0) for each in (atoms, weights))
        mode = np.take_along_axis(atoms, weights.argmax(axis=0)[None], axis=0)[0]
        return DiscretePosteriors(atoms, weights, mode)
    if np.all(_says_nothing(low, high)):
        return given_counts(weights, means, shape, low, np.zeros(len(low)))
    if np.all(low == high):
        return given_counts(weights, means, shape, low, exposure)
    given = given_short_ranges if np.all(high - low < _SHORT) else given_long_ranges
    return given(weights, means, shape, low, high, exposure)


def _are_atoms(shape: Shape) -> bool:
    return bool(np.all(shape > _POINT))


def _says_nothing(low: Floats, high: Floats) -> Flags:
    """Whether each range holds every possible count."""
    return (low == 0) & np.isinf(high)


def _with_infinity(
    posteriors: DiscretePosteriors | Moments,
    summary: str,
    finite: Floats,
    infinite: Floats,
    *arguments: Floats,
) -> Floats:
    """A summary of posteriors with a point mass at infinity.

    `posteriors` are those given that θ is finite. `finite` and `infinite` are the probabilities
    of the two cases.
    """
    method = getattr(posteriors, summary)
    if summary in ("mean", "sd"):
        return np.where(infinite > 0, np.inf, method())
    if summary == "sf":
        return np.minimum(finite * method(*arguments) + infinite * np.isfinite(arguments[0]), 1.0)
    if summary == "cdf":
        return np.minimum(finite * method(*arguments) + infinite * np.isinf(arguments[0]), 1.0)
    q, *future = arguments
    level = np.where(infinite > 0, q / finite, q)
    is_beyond = (level > 1) & (future[0] > 0 if future else True)
    return np.where(is_beyond, np.inf, method(np.minimum(level, 1 - 2**-53), *future))
