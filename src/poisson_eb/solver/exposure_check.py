"""The check that θ does not depend on the exposure, as every prior here assumes.

It is a score test of log e as a further covariate. docs/covariates.md gives the method.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.design import Design
from poisson_eb.model.distinct import Indices
from poisson_eb.model.effects import Effects
from poisson_eb.model.inputs import Floats
from poisson_eb.model.prior import Prior
from poisson_eb.model.smooth_prior import SmoothPrior

#: A larger |z| is significant: the two-sided 1% point of the normal distribution.
THRESHOLD = 2.58

_MOST_ROWS = 20_000  # a larger table is sampled
_STEP = 1e-5  # in log e, of the difference that gives a score


class ExposureCheck(NamedTuple):
    """The statistic, and the size of the effect, which is NaN unless that is significant."""

    z: float
    slope: float = math.nan  # θ grows as the exposure to this power
    bias_smallest: float = math.nan  # 0.7: the smallest fifth's estimates are 70% too high

    @property
    def is_significant(self) -> bool:
        return abs(self.z) > THRESHOLD

    @property
    def per_doubling(self) -> float:
        """The factor by which the rate changes when the exposure doubles."""
        return 2**self.slope


def check_exposure(
    prior: Prior | SmoothPrior,
    counts: ArrayLike,
    exposure: ArrayLike,
    *,
    frequencies: ArrayLike | None = None,
    at_most: ArrayLike | None = None,
    effects: Effects | None = None,
    design: Design | None = None,
) -> ExposureCheck | None:
    """Test the rows that a prior was fitted to, given with `effects` and `design` if it has any.

    Returns None if there is nothing to test: the exposures are equal, the covariates already hold
    their logarithm, or the prior allows no events.
    """
    low, sizes = np.asarray(counts, np.float64), np.asarray(exposure, np.float64)
    high = low if at_most is None else np.asarray(at_most, np.float64)
    times = np.ones(len(low)) if frequencies is None else np.asarray(frequencies, np.float64)
    design = Design(np.empty((len(low), 0))) if design is None else design
    effective = sizes if effects is None else sizes * effects.ratios(design)
    mean, variation = _moments(prior)
    if mean == 0:
        return None

    expected = mean * effective
    damping = (times > 0) * (sizes > 0) / (1 + expected * variation)
    rows, chances = _sampled(times * damping * np.minimum(expected + low, 2 * expected + 1))
    low, high, sizes, effective = (each[rows] for each in (low, high, sizes, effective))
    times, design = times[rows], design.take(rows)
    if len(rows) < 3 or sizes.max() < 1.001 * sizes.min():
        return None
    contrast = _unexplained(np.log(sizes), design, times * (expected * damping)[rows] / chances)
    if contrast is None:
        return None

    if isinstance(prior, Prior) and not prior.truncated_below and np.array_equal(low, high):
        # Between atoms a large count's score is mostly noise. That of one Gamma is as valid.
        scores = (low - expected[rows]) * damping[rows]
    else:
        scores = _scores(prior, low, high, effective)
    terms = scores * contrast / chances
    variance = times @ terms**2
    check = ExposureCheck(float(times @ terms / math.sqrt(variance)) if variance > 0 else 0.0)
    if not check.is_significant:
        return check
    return ExposureCheck(
        check.z, *_size(prior, low, high, sizes, effective, times / chances, design)
    )


def _scores(prior: Prior | SmoothPrior, low: Floats, high: Floats, exposure: Floats) -> Floats:
    """Each row's derivative of log f in log e. For a complete count that is y - e E[θ | y]."""
    above, below = (
        prior.log_pmf(low, exposure=exposure * math.exp(step), at_most=high)
        for step in (_STEP, -_STEP)
    )
    with np.errstate(invalid="ignore"):
        return np.nan_to_num((above - below) / (2 * _STEP), posinf=0, neginf=0)


def _moments(prior: Prior | SmoothPrior) -> tuple[float, float]:
    """The mean and the squared coefficient of variation of the prior's finite part."""
    means = prior.means if isinstance(prior, SmoothPrior) else prior.atoms
    weights, means = prior.weights[np.isfinite(means)], means[np.isfinite(means)]
    if not means.any():
        return 0.0, 0.0
    mean = float(np.average(means, weights=weights))
    square = float(np.average((means / mean) ** 2, weights=weights))
    return mean, max(square * (1 + 1 / getattr(prior, "shape", math.inf)) - 1, 0.0)


def _sampled(importance: Floats) -> tuple[Indices, Floats]:
    """The rows of any importance, or a sample in proportion to it; and each one's chance."""
    (rows,) = importance.nonzero()
    if len(rows) <= _MOST_ROWS:
        return rows, np.ones(len(rows))
    chances = np.minimum(importance * (_MOST_ROWS / importance.sum()), 1.0)
    (rows,) = (np.random.default_rng(0).random(len(chances)) < chances).nonzero()
    return rows, chances[rows]


def _unexplained(values: Floats, design: Design, weights: Floats) -> Floats | None:
    """The residuals of weighted least squares on a constant and the design, if any are left."""
    weights = weights / weights.sum()
    values = values - weights @ values
    design = design.with_numbers(design.numbers - weights @ design.numbers)
    gram = design.gram(weights)
    scale = 1 / np.sqrt(gram.diagonal() + 1e-300)
    inverse = np.linalg.pinv(gram * scale * scale[:, None], 1e-10, hermitian=True)
    fitted = scale * (inverse @ (scale * design.totals(weights * values)))
    residuals = values - fitted[0] - design.times(fitted[1:])
    return residuals if weights @ residuals**2 > 1e-3 * (weights @ values**2) else None


def _size(
    prior: Prior | SmoothPrior,
    low: Floats,
    high: Floats,
    sizes: Floats,
    effective: Floats,
    times: Floats,
    design: Design,
) -> tuple[float, float]:
    """The slope and the bias, from a negative binomial regression with log e as a covariate."""
    from poisson_eb.solver.regression.likelihood import sample_of
    from poisson_eb.solver.regression.newton import fit_one_gamma

    threshold, logs = prior.truncated_below, np.log(sizes)
    design = design.with_numbers(np.column_stack([logs, design.numbers]))
    sample = sample_of(low, design, sizes, times, high, threshold)
    point, _ = fit_one_gamma(sample, ridge=1e-2)
    numbers = (design.numbers - sample.centre) / sample.scale
    predictor = point.coefficients[0] + design.with_numbers(numbers).times(point.coefficients[1:])
    small = logs <= np.quantile(logs, 0.2, weights=times, method="inverted_cdf")
    gamma = SmoothPrior([1.0], [1.0], point.gammas.shape, truncated_below=threshold)

    def estimates(under: Prior | SmoothPrior, ratios: Floats) -> Floats:
        at = (ratios * sizes)[small]
        return ratios[small] * under.posterior_mean(low[small], exposure=at, at_most=high[small])

    now = estimates(prior, effective / sizes)
    better = estimates(gamma, np.exp(predictor) / sample.rows.unit)
    weights = times[small] * np.isfinite(now)
    bias = weights @ np.nan_to_num(now, posinf=0) / (weights @ better) - 1
    return float(point.coefficients[1] / sample.scale[0]), float(bias)
