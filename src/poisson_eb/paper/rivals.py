"""Two rules from outside the paper. Each takes one sample of counts and estimates its means."""

import math

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.inputs import Floats, as_whole
from poisson_eb.model.prior import Prior
from poisson_eb.model.smooth_prior import SmoothPrior

_LEAST_SHAPE = 1e-15
_LEAST_SLOPE = 1e-9  # of the Gamma rule in y; a smaller one is taken for none


def gamma_rule(counts: ArrayLike) -> Floats:
    """The Bayes rule of the one Gamma prior under which the counts are most likely.

    Where their variance does not exceed their mean, the likelihood rises with the shape for ever.
    The prior is then the limit, a point mass at the mean.
    """
    y = as_whole(counts, "counts")
    mean = float(y.mean())
    return mean + mean / (mean + _likeliest_shape(y, mean)) * (y - mean)


def gamma_prior(counts: ArrayLike) -> Prior | SmoothPrior:
    """The prior of `gamma_rule`."""
    y = as_whole(counts, "counts")
    mean = float(y.mean())
    shape = _likeliest_shape(y, mean)
    return Prior([mean], [1]) if shape == math.inf else SmoothPrior([mean], [1], shape)


def _likeliest_shape(y: Floats, mean: float) -> float:
    """The only root of the negative binomial's score. The likeliest mean is the sample's."""
    from scipy.optimize import brentq

    if y.var() <= mean:
        return math.inf
    values, frequencies = np.unique(y, return_counts=True)
    zero_and_values = np.append(0, values)

    def score(log_shape: float) -> float:
        """Σ ψ(y + shape) - ψ(shape) - log(1 + mean / shape), with the logarithms cancelled."""
        shape = math.exp(log_shape)
        ratios = (values + shape) / (mean + shape)
        changes = np.maximum((values - mean) / (mean + shape), -0.5)
        logs = np.where(ratios < 0.5, np.log(ratios), np.log1p(changes))
        rests = _digamma_less_log(zero_and_values + shape)
        return float(frequencies @ (logs + (rests[1:] - rests[0])))

    largest = math.log(mean / _LEAST_SLOPE)
    if score(largest) >= 0:
        return math.inf
    return math.exp(brentq(score, math.log(_LEAST_SHAPE), largest))


def _digamma_less_log(x: Floats) -> Floats:
    """ψ(x) - log x, by its series where the difference would lose its digits."""
    from scipy.special import digamma

    square = 1 / (x * x)
    series = -0.5 / x - square * (1 / 12 - square * (1 / 120 - square / 252))
    return np.where(x > 100, series, digamma(x) - np.log(x))


def erm_rule(counts: ArrayLike) -> Floats:
    """The non-decreasing g that minimises Σ g(Y_i)² - 2 Y_i g(Y_i - 1).

    This is the rule of Jana, Polyanskiy, Teh and Wu (arXiv:2307.02070), an isotonic regression of
    Robbins' rule. If y is seen and y - 1 is not, nothing but g(y) holds g(y - 1) down. The two are
    then equal, and the term of y - 1 counts towards y.
    """
    from scipy.optimize import isotonic_regression

    y = as_whole(counts, "counts")
    values, places, frequencies = np.unique(y, return_inverse=True, return_counts=True)
    follows_seen = np.diff(values, prepend=-math.inf) == 1
    totals = np.bincount(np.arange(len(values)) - follows_seen, values * frequencies, len(values))
    rule: Floats = isotonic_regression(totals / frequencies, weights=frequencies).x
    return rule[places].reshape(y.shape)
