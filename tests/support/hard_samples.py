"""Seeded samples of many kinds, for property tests of the plain solver."""

import numpy as np


def draw_means(rng, size):
    """θ from a prior of a random family and scale."""
    families = [
        lambda: rng.gamma(shape := 10 ** rng.uniform(-1, 2), 1 / shape, size),
        lambda: rng.uniform(0, 2, size),
        lambda: rng.lognormal(0, rng.uniform(0.1, 2), size),
        lambda: rng.choice(rng.uniform(0, 2, rng.integers(1, 4)), size),
        lambda: rng.exponential(2, size) * (rng.random(size) < 0.5),
        lambda: np.where(rng.random(size) < 0.03, 1000.0, 1.0),
    ]
    return 10 ** rng.uniform(-1.5, 2.5) * families[rng.integers(len(families))]()


def draw_sample(seed, exposure=False, censored=False, truncated=False):
    """Counts, and the other arguments of `fit_prior` that go with them."""
    rng = np.random.default_rng(seed)
    size = int(10 ** rng.uniform(0, 2.3 if exposure else 4))
    sizes = rng.lognormal(0, rng.uniform(0.1, 2), size) if exposure else np.ones(size)
    counts = rng.poisson(draw_means(rng, size) * sizes)
    threshold = int(rng.choice([1, 1, 2, 5])) if truncated else 0
    counts[0] = max(counts[0], threshold)
    sizes, counts = sizes[counts >= threshold], counts[counts >= threshold]
    options = {"exposure": sizes} if exposure else {}
    if truncated:
        options["truncated_below"] = threshold
    if censored:
        low, high = np.sort(rng.choice(counts, 2))
        is_low = (counts <= low) & (rng.random() < 0.7)
        is_high = (counts > high) & (rng.random() < 0.7)
        options["at_most"] = np.where(is_low, low, np.where(is_high, np.inf, counts))
        counts = np.where(is_low, 0, np.where(is_high, high + 1, counts))
    if rng.random() < 0.3:
        options["frequencies"] = rng.lognormal(0, 1.5, len(counts))
    return counts, options
