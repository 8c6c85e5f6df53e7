"""The fit with covariates where the true rates are known: its squared error and its coverage."""

from collections.abc import Callable

import numpy as np

from benchmarks.errors import percent_with_error, ratio_with_error
from benchmarks.glm_nb import Table, glm_nb, is_installed
from benchmarks.measure import print_table
from poisson_eb.model.design import Design
from poisson_eb.model.inputs import Floats

LOSS_SAMPLES, COVERAGE_SAMPLES = 60, 100
ENDS = np.array([[0.025], [0.975]])

Sampler = Callable[[np.random.Generator, int], Floats]

#: The distributions of u.
PRIORS: dict[str, Sampler] = {
    "Gamma of shape 4": lambda rng, n: rng.gamma(4, 1 / 4, n),
    "5% hot spots at 5 times the rate": lambda rng, n: np.where(rng.random(n) < 0.05, 5.0, 1.0),
    "the same, times a Gamma of shape 25": lambda rng, n: (
        np.where(rng.random(n) < 0.05, 5.0, 1.0) * rng.gamma(25, 1 / 25, n)
    ),
    "Pareto of index 2.5": lambda rng, n: 0.6 * (1 + rng.pareto(2.5, n)),
    "one outlier at 20 times the rate": lambda rng, n: np.append(20, rng.gamma(25, 1 / 25, n - 1)),
}

#: Units, numeric covariates, levels of a factor, and the median exposure.
DESIGNS = {
    "30 units, 5 covariates": (30, 5, 0, 5.0),
    "60 units, 10 covariates": (60, 10, 0, 5.0),
    "200 units, 40 levels": (200, 0, 40, 5.0),
    "the same, with few events": (200, 0, 40, 0.5),
    "60 units, 10 covariates, large counts": (60, 10, 0, 1000.0),
}


def draw(
    rng: np.random.Generator, u: Floats, numbers: int, levels: int, median: float
) -> tuple[Table, Floats, Floats]:
    """A table, its θ and its β. Covariates are standard normal, and x′β has an sd of about 0.5."""
    size = len(u)
    codes = (np.arange(size) % levels)[:, None] if levels else None
    design = Design(rng.normal(size=(size, numbers)), codes, [levels] if levels else [])
    beta = rng.normal(0, 0.5 / np.sqrt(numbers or 1), design.terms)
    beta -= beta.mean() if levels else 0
    theta = u * np.exp(design.times(beta))
    exposure = median * rng.lognormal(0, 0.5, size)
    return Table(rng.poisson(theta * exposure), exposure, design), theta, beta


def loss_row(name: str, rng: np.random.Generator) -> list[str]:
    drawn = [draw(rng, PRIORS[name](rng, 500), 3, 0, 5.0) for _ in range(LOSS_SAMPLES)]
    tables, truths, _ = zip(*drawn, strict=True)
    ours, peer = (
        np.square(np.subtract(estimates, truths)).mean(axis=1)
        for estimates in (
            [table.estimates() for table in tables],
            [fit.estimates for fit in glm_nb(tables)],
        )
    )
    return [name, "{:.3f} ± {:.3f}".format(*ratio_with_error(ours, peer))]


def coverage_row(name: str, rng: np.random.Generator) -> list[str]:
    size, *rest = DESIGNS[name]
    drawn = [draw(rng, rng.lognormal(0, 0.3, size), *rest) for _ in range(COVERAGE_SAMPLES)]
    tables, truths, betas = zip(*drawn, strict=True)
    peer = [fit.quantiles(ENDS) for fit in glm_nb(tables)]
    priors = [table.priors() for table in tables]
    ours = [
        prior.posterior_quantile(table.counts, ENDS, exposure=table.exposure)
        for prior, table in zip(priors, tables, strict=True)
    ]
    is_covered = [
        (ends[:, 0] <= truths) & (truths <= ends[:, 1]) for ends in map(np.array, (peer, ours))
    ]
    misses = np.abs(np.subtract([prior.effects.coefficients for prior in priors], betas))
    is_covered.append(misses <= 1.96 * np.array([prior.effects.errors for prior in priors]))
    return [name, *(percent_with_error(each.mean(axis=1)) for each in is_covered)]


def main(seed: int) -> None:
    """Print the tables."""
    if not is_installed("Simulations with covariates"):
        return
    rng = np.random.default_rng(seed)
    rows = (loss_row(name, rng) for name in PRIORS)
    print_table("Squared error over glm.nb's, with 500 units", ["u", "ratio"], rows)
    rows = (coverage_row(name, rng) for name in DESIGNS)
    header = ["design", "θ by glm.nb", "θ", "coefficients"]
    print_table("Coverage of 95% intervals, in percent", header, rows)
