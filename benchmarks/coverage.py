"""How often plug-in intervals from a fitted prior hold the truth. Prints docs/intervals.md's table.

Each replication draws θ, a count Y and a later count Z for n units, fits a prior to Y, and checks
the central intervals for θ and Z of those same units.
"""

import argparse
from itertools import product

import numpy as np

from poisson_eb import Prior, fit_prior
from poisson_eb.model.inputs import Floats
from poisson_eb.paper.priors import Exponential, Gamma, KnownPrior, Uniform
from poisson_eb.paper.studies.streams import stream
from poisson_eb.solver.distances import EXPONENTS

PRIORS: dict[str, KnownPrior] = {
    "Uniform on [0, 3]": Uniform(3),
    "Exponential, scale 2": Exponential(2),
    "Gamma, shape 4, scale 2": Gamma(4, 2),
    "Uniform on [0, 100]": Uniform(100),
}
SIZES = (100, 1000, 10_000)


def coverage(
    prior: Prior, theta: Floats, counts: np.ndarray, later: np.ndarray, level: float
) -> list[np.floating]:
    """The shares of θ and of later counts that lie in their intervals, ends included."""
    tail = (1 - level) / 2
    return [
        np.mean((quantile(counts, tail) <= truth) & (truth <= quantile(counts, 1 - tail)))
        for quantile, truth in [
            (prior.posterior_quantile, theta),
            (prior.predictive_quantile, later),
        ]
    ]


def measure(name: str, n: int, options: argparse.Namespace) -> Floats:
    """One row a replication."""
    rows = []
    for number in range(options.replications):
        rng = stream(options.seed, f"coverage: {name}", {"n": n}, number)
        theta = PRIORS[name].sample(rng, n)
        counts, later = rng.poisson(theta, (2, n))
        prior = fit_prior(counts, options.method).prior
        rows.append(coverage(prior, theta, counts, later, options.level))
    return np.array(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--level", type=float, default=0.95)
    parser.add_argument("--method", choices=EXPONENTS, default="npmle")
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not 0 < options.level < 1 or options.replications < 2:
        parser.error("--level must be between 0 and 1, and --replications at least 2")
    print("| true prior | n | θ covered | in the worst tenth of samples | next count covered |")
    print("|---|--:|--:|--:|--:|")
    for name, n in product(PRIORS, SIZES):
        percent = 100 * measure(name, n, options)
        errors = percent.std(axis=0, ddof=1) / np.sqrt(len(percent))
        theta, later = map("{:.2f} ± {:.2f}".format, percent.mean(axis=0), errors)
        print(f"| {name} | {n:,} | {theta} | ≤ {np.quantile(percent[:, 0], 0.1):.0f} | {later} |")


if __name__ == "__main__":
    main()
