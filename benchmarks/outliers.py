"""The smooth prior beside a lone outlier, and in its two weak cases. See docs/intervals.md."""

import math
from collections.abc import Iterator

import numpy as np

from benchmarks.measure import print_table
from poisson_eb.model.inputs import Floats
from poisson_eb.model.prior import Prior
from poisson_eb.paper.estimators import gamma_prior
from poisson_eb.solver.fit import fit_prior

#: The outlier's θ, and that of 1,000 other units.
CASES = ((30, 100), (35, 10), (200, 100), (20, 2), (10, 0.5))
SAMPLES, FEWER_SAMPLES = 300, 100
ENDS = [[0.025], [0.975]]


def beside_outlier(rng: np.random.Generator, outlier: float, others: Floats) -> list[float]:
    """Whether the outlier is covered, and the others' squared error with it and without it."""
    counts, far = rng.poisson(others), rng.poisson(outlier)
    priors = [fit_prior(each, "smooth").prior for each in (np.append(counts, far), counts)]
    low, high = priors[0].posterior_quantile([far], ENDS)[:, 0]
    errors = (float(np.mean((prior.posterior_mean(counts) - others) ** 2)) for prior in priors)
    return [low <= outlier <= high, *errors]


def bayes_cost(outlier: float, other: float) -> float:
    """The squared error that the outlier adds for the others even if the true prior is known."""
    y, truth = np.arange(1000), Prior([outlier, other], [1 / 1001, 1000 / 1001])
    return float(Prior([other], [1]).pmf(y) @ (truth.posterior_mean(y) - other) ** 2)


def outlier_rows(seed: int) -> Iterator[list[str]]:
    """The five cases, their samples pooled, and a crowd that is only nearly equal."""
    rng, covered = np.random.default_rng(seed), []
    for outlier, other in CASES:
        others = np.full(1000, other)
        found = np.array([beside_outlier(rng, outlier, others) for _ in range(SAMPLES)])
        covered.append(found[:, 0])
        errors = ratio(*found.T[1:]), f"{1 + bayes_cost(outlier, other) / found[:, 2].mean():.2f}"
        yield [f"{outlier}", f"1,000 at {other}", percent(found[:, 0]), *errors]
    yield ["all five", "", percent(np.concatenate(covered)), "", ""]
    crowds = rng.lognormal(math.log(20), 0.05, (FEWER_SAMPLES, 300))
    found = np.array([beside_outlier(rng, 200, others) for others in crowds])
    yield ["200", "300 within about 5% of 20", percent(found[:, 0]), ratio(*found.T[1:]), ""]


def zero_rows(seed: int) -> Iterator[list[str]]:
    """A share of 1,000 units has θ = 0, and the others' θ is Gamma with mean 8 and shape 4."""
    rng = np.random.default_rng(seed)
    for share in (0.3, 0.7):
        found = []
        for _ in range(FEWER_SAMPLES):
            theta = rng.gamma(4, 2, 1000) * (rng.random(1000) > share)
            counts = rng.poisson(theta)
            prior = fit_prior(counts, "smooth").prior
            low, high = prior.posterior_quantile(counts, ENDS)
            is_covered, is_nearly = ((low <= theta + by) & (theta <= high) for by in (0, 0.01))
            found.append([prior.posterior_sf(0, 0) > 0.975, is_covered.mean(), is_nearly.mean()])
        yield [f"{share:.0%}", *map(percent, np.transpose(found))]


def small_rows(seed: int) -> Iterator[list[str]]:
    """Units with about 20 events each, whose θ differ by about 5%."""
    rng = np.random.default_rng(seed)
    for size in (50, 300):
        errors = []
        for theta in rng.lognormal(math.log(20), 0.05, (FEWER_SAMPLES, size)):
            counts = rng.poisson(theta)
            priors = fit_prior(counts, "smooth").prior, gamma_prior(counts)
            estimates = [*(prior.posterior_mean(counts) for prior in priors), counts]
            errors.append(np.mean((estimates - theta) ** 2, axis=1))
        smooth, gamma, crude = np.transpose(errors)
        yield [str(size), ratio(smooth, gamma), ratio(smooth, crude)]


def percent(values: Floats) -> str:
    """The mean and its standard error."""
    return f"{100 * values.mean():.1f} ± {100 * values.std(ddof=1) / math.sqrt(len(values)):.1f}%"


def ratio(top: Floats, bottom: Floats) -> str:
    """The ratio of the means of paired values, and its standard error by the delta method."""
    value = top.mean() / bottom.mean()
    error = np.std(top - value * bottom, ddof=1) / math.sqrt(len(top)) / bottom.mean()
    return f"{value:.2f} ± {error:.2f}"


def main(seed: int) -> None:
    """Print the tables."""
    header = ["outlier's θ", "the others' θ", "outlier covered", "their error", "by true Bayes"]
    print_table(
        "A lone outlier, and the factor by which the others' squared error grows",
        header,
        outlier_rows(seed),
    )
    header = ["θ = 0", "fits that miss the point mass", "coverage", "coverage to within 0.01"]
    print_table("A point mass at zero", header, zero_rows(seed))
    header = ["units", "squared error over one Gamma's", "over the counts' own"]
    print_table("Nearly equal units", header, small_rows(seed))
