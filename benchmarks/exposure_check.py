"""The check that the rate depends on the exposure: its false alarms, its power and its sizes."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from benchmarks.covariate_study import PRIORS
from benchmarks.errors import percent_with_error
from benchmarks.measure import print_table
from poisson_eb import fit_prior
from poisson_eb.model.inputs import Floats
from poisson_eb.solver.exposure_check import check_exposure

METHODS = ("npmle", "smooth")
NULL_SAMPLES, POWER_SAMPLES = 30, 300

#: The standard deviations of log u at which the power is measured.
SPREADS = (0.3, 0.5)


def trial(rng: np.random.Generator, u: Floats, median: float, slope: float) -> Floats:
    """For each method: whether it warns, the bias that it reports, and the true bias.

    log e has a standard deviation of 1, and θ grows as the exposure to the power `slope`.
    """
    relative = rng.lognormal(0, 1, len(u))
    exposure, theta = median * relative, u * relative**slope
    counts, is_small = rng.poisson(exposure * theta), relative <= np.quantile(relative, 0.2)
    results = []
    for method in METHODS:
        prior = fit_prior(counts, method, exposure=exposure).prior
        check = check_exposure(prior, counts, exposure)
        estimates = prior.posterior_mean(counts[is_small], exposure=exposure[is_small])
        bias = estimates.sum() / theta[is_small].sum() - 1
        results.append(
            [check.is_significant, check.bias_smallest, bias] if check else [0, np.nan, bias]
        )
    return np.array(results)


def false_alarms(rng: np.random.Generator) -> Iterator[list[str]]:
    cells = list(product(PRIORS.values(), (30, 100, 1000), (1.0, 10.0))) * NULL_SAMPLES
    results = np.array([trial(rng, draw(rng, size), median, 0) for draw, size, median in cells])
    for method, has_warned in zip(METHODS, results[:, :, 0].T, strict=True):
        yield [method, f"{len(cells):,}", percent_with_error(has_warned)]


def power(rng: np.random.Generator) -> Iterator[list[object]]:
    for spread in SPREADS:
        samples = rng.lognormal(0, spread, (POWER_SAMPLES, 100))
        results = np.array([trial(rng, u, 3.0, 0.3) for u in samples]).transpose(1, 2, 0)
        for method, (has_warned, *biases) in zip(METHODS, results, strict=True):
            means = (f"{100 * each[has_warned > 0].mean():+.0f}" for each in biases)
            yield [spread, method, percent_with_error(has_warned), *means]


def main(seed: int) -> None:
    """Print the tables."""
    rng = np.random.default_rng(seed)
    header = ["prior", "tables", "false alarms"]
    print_table("The check of the exposure, in percent", header, false_alarms(rng))
    header = ["sd of log u", "prior", "power", "reported bias of the smallest fifth", "true bias"]
    print_table("With 100 units and a slope of 0.3, in percent", header, power(rng))
