"""The certificate, from its definition, in NumPy and SciPy. Shares no code with the solver."""

import numpy as np
from scipy.special import gammaln, logsumexp
from scipy.stats import nbinom, poisson

EXPONENT = {"hellinger": 0.5, "npmle": 1.0, "chi2": 2.0}


def log_poisson(y, mean):
    """log Poi(y; mean). Taken relative to Poi(y; y), since log y! has few digits for huge y."""
    safe = np.where(y > 0, y, 1.0)
    stirling = -0.5 * np.log(2 * np.pi * safe) - 1 / (12 * safe) + 1 / (360 * safe**3)
    at_mean = np.where(y < 200, y * np.log(safe) - y - gammaln(y + 1), stirling)
    x = (mean - safe) / safe
    with np.errstate(divide="ignore"):
        excess = np.where(abs(x) < 0.5, np.log1p(x), np.log(mean / safe)) - x
    z = np.minimum(x, 1.0)
    series = z * z * (-1 / 2 + z * (1 / 3 + z * (-1 / 4 + z * (1 / 5 - z / 6))))
    return np.where(y == 0, -mean, at_mean + safe * np.where(abs(x) < 1e-3, series, excess))


def log_sum(log_terms, outer, chunk=256):
    """logsumexp of `log_terms(part)` along its rows, a few entries of `outer` at a time."""
    parts = np.array_split(outer, -(-len(outer) // chunk))
    return np.concatenate([logsumexp(log_terms(part[:, None]), axis=1) for part in parts])


def gap(prior, counts, method="npmle", frequencies=None, exposure=None, upper=None):
    """max D - 1, from a grid even in √θ and golden-section search about each of its peaks."""
    counts = np.asarray(counts, float)
    pairs = np.c_[counts, np.ones(len(counts)) if exposure is None else exposure]
    pairs, index = np.unique(pairs, axis=0, return_inverse=True)
    share = np.bincount(index.ravel(), weights=frequencies)
    (y, e), share = pairs[share > 0].T, share[share > 0]

    log_f = log_sum(
        lambda i: np.log(prior.weights) + log_poisson(y[i], e[i] * prior.atoms), np.arange(len(y))
    )
    log_a = EXPONENT[method] * (np.log(share / share.sum()) - log_f)
    log_a -= logsumexp(log_a + log_f)
    top = np.inf if upper is None else upper

    def log_d(roots):
        return log_sum(lambda s: log_a + log_poisson(y, e * np.minimum(s * s, top)), roots)

    # Within 4 of a row's own √θ (in its unit); further out, its part of D has no peak.
    units = np.exp2(np.ceil(np.log2(e) / 2))
    centers = np.sqrt(np.minimum(y / e, top))
    grid = [np.sqrt([0.0, min(top, (y / e).max())])]
    for unit in np.unique(units):
        cells = np.unique(np.round(centers[units == unit] * unit)[:, None] + np.arange(-4, 4))
        grid.append((cells[:, None] + np.arange(32) / 32).ravel() / unit)
    grid = np.unique(np.clip(np.concatenate(grid), 0, grid[0][1]))
    if grid[-1] > 0:
        grid = np.union1d(grid, grid[-1] * (1 - np.logspace(-12, 0, 200)))

    values = log_d(grid)
    padded = np.r_[-np.inf, values, -np.inf]
    peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    peaks = peaks[values[peaks] > values.max() - 0.01]
    low, high = grid[np.maximum(peaks - 1, 0)], grid[np.minimum(peaks + 1, len(grid) - 1)]
    for _ in range(26):
        inner = 0.382 * (high - low)
        left, right = np.split(log_d(np.r_[low + inner, high - inner]), 2)
        low, high = (
            np.where(left < right, low + inner, low),
            np.where(left < right, high, high - inner),
        )
    return float(np.expm1(max(values.max(), left.max(), right.max())))


def log_recorded(low, high, mean, shape, truncated_below):
    """log P(low ≤ Y ≤ high | Y ≥ truncated_below), by SciPy's distributions and plain sums."""

    def log_pmf(y):
        if shape == np.inf:
            return log_poisson(y, mean)
        # Through the Poisson, since nbinom's parameter 1 - p loses a small mean.
        total = y + shape
        parts = log_poisson(y, total * mean / (mean + shape)) - log_poisson(total, total)
        rest = total * shape / (mean + shape)
        return parts + log_poisson(shape + 0 * y, rest) + np.log(shape / total)

    def log_range(low, high):
        law = poisson(mean) if shape == np.inf else nbinom(shape, shape / (shape + mean))
        above, below = law.sf(low - 1), law.cdf(high)
        mass = np.where(above < below, above - law.sf(high), below - law.cdf(low - 1))
        terms = [np.where(low + j <= high, log_pmf(low + j), -np.inf) for j in range(20)]
        is_summed = (high - low < 20) | (mean * (1 + 1 / shape) < 0.1)
        with np.errstate(divide="ignore"):
            return np.where(is_summed, np.logaddexp.reduce(terms), np.log(np.maximum(mass, 0)))

    logs = (
        log_pmf(low) if (low == high).all() else log_range(np.maximum(low, truncated_below), high)
    )
    return logs - log_range(truncated_below + 0 * low, np.inf) if truncated_below else logs


def likelihood_check(prior, counts, frequencies=None, exposure=None, at_most=None, upper=None):
    """max D - 1 and the log-likelihood, for a prior of any kind and counts that may be incomplete.

    The maximum is from a grid even in log μ, and golden-section search about each of its peaks.
    """
    low = np.asarray(counts, float)
    high = low if at_most is None else np.asarray(at_most, float)
    e = np.ones(len(low)) if exposure is None else np.asarray(exposure, float)
    rows, index = np.unique(np.c_[low, high, e], axis=0, return_inverse=True)
    times = np.bincount(index.ravel(), weights=frequencies)
    (low, high, e), times = rows[times > 0].T, times[times > 0]
    shape = getattr(prior, "shape", np.inf)

    def log_kernel(means):
        expected = np.clip(means[:, None] * e, 1e-30, 1e150)
        return log_recorded(low, high, expected, shape, prior.truncated_below)

    means = prior.atoms if shape == np.inf else prior.means
    log_f = logsumexp(np.log(prior.weights)[:, None] + log_kernel(means), axis=0)

    def log_d(logs):
        means = np.minimum(np.exp(logs), upper or np.inf)
        return log_sum(lambda m: np.log(times / times.sum()) - log_f + log_kernel(m[:, 0]), means)

    ends = np.r_[low, high[high < np.inf]] + 1
    centers = np.log(ends / np.r_[e, e[high < np.inf]])
    steps = np.exp2(np.floor(np.log2(np.minimum(np.sqrt(1 / ends + 1 / shape), 1) / 8)))
    near = (np.round(centers / steps)[:, None] + np.arange(-40, 41)) * steps[:, None]
    far = np.r_[centers.min() - np.geomspace(2, 70, 30), centers.max() + np.geomspace(2, 340, 30)]
    grid = np.unique(np.minimum(np.r_[near.ravel(), far], np.log(upper or np.inf)))
    values = log_d(grid)
    padded = np.r_[-np.inf, values, -np.inf]
    peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    peaks = peaks[values[peaks] > values.max() - 0.01]
    left, right = grid[np.maximum(peaks - 1, 0)], grid[np.minimum(peaks + 1, len(grid) - 1)]
    highest = values.max()
    for _ in range(5):
        points = np.linspace(left, right, 21)
        values = log_d(points.ravel()).reshape(points.shape)
        best, step = points[values.argmax(axis=0), np.arange(len(peaks))], (right - left) / 20
        left, right, highest = best - step, best + step, max(highest, values.max())
    return float(np.expm1(highest)), float(times @ log_f)
