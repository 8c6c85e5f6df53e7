"""The posterior under a smooth prior when a count is only known to lie in a range.

A short range gives a finite mixture of Gammas, one for each component and count. For a long or
open one the moments have a closed form, and tails are integrated in log θ.
"""

import numpy as np

from poisson_eb.model.gamma_posterior import GammaPosteriors, given_counts, updated
from poisson_eb.model.inputs import Floats
from poisson_eb.model.integrated_posterior import IntegratedPosteriors, Parts
from poisson_eb.model.likelihood import log_count, log_range
from poisson_eb.model.quantiles import HUGE, NEGLIGIBLE


def given_short_ranges(
    weights: Floats, means: Floats, shape: float, low: Floats, high: Floats, exposure: Floats
) -> GammaPosteriors:
    counts = (low + np.arange(np.max(high - low) + 1)[:, None])[:, None]
    logs = np.maximum(log_count(counts, means * exposure, shape), -HUGE)
    logs = np.where(counts <= high, logs, -np.inf)
    shares = np.exp(logs - logs.max(axis=0))
    weights = weights * shares / shares.sum(axis=0)
    counts, means = (np.broadcast_to(each, weights.shape) for each in (counts, means))
    weights, means, counts = (each.reshape(-1, len(low)) for each in (weights, means, counts))
    return given_counts(weights, means, shape, counts, exposure)


def given_long_ranges(
    weights: Floats, means: Floats, shape: float, low: Floats, high: Floats, exposure: Floats
) -> IntegratedPosteriors:
    """Multiplying a Gamma density by θ raises its shape by one, which gives the moments."""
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
    parts = Parts(means, shape, low, high, exposure)
    relative_variance = np.fmin(
        np.fmax(relative_variance, 1 / (after * (shape / means + exposure))), 1 / shape
    )
    posteriors = IntegratedPosteriors(weights, after, after * np.sqrt(relative_variance), parts)
    is_rough = np.any((after > 0) & (weights > NEGLIGIBLE) & ~(rounding < 1e-9 * relative_variance))
    return posteriors.with_integrated_moments() if is_rough else posteriors
