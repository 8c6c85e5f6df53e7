"""The certificate, from its definition, in NumPy and SciPy. Shares no code with the solver."""

import numpy as np
from scipy.special import gammaln, logsumexp

EXPONENT = {"hellinger": 0.5, "npmle": 1.0, "chi2": 2.0}


def log_poisson(y, mean):
    """log Poi(y; mean). Taken relative to Poi(y; y), since log y! has few digits for huge y."""
    safe = np.maximum(y, 1.0)
    stirling = -0.5 * np.log(2 * np.pi * safe) - 1 / (12 * safe) + 1 / (360 * safe**3)
    at_mean = np.where(y < 200, y * np.log(safe) - y - gammaln(y + 1), stirling)
    x = (mean - safe) / safe
    with np.errstate(divide="ignore"):
        excess = np.where(abs(x) < 0.5, np.log1p(x), np.log(mean / safe)) - x
    series = x * x * (-1 / 2 + x * (1 / 3 + x * (-1 / 4 + x * (1 / 5 - x / 6))))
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
