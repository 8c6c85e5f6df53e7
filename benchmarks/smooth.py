"""The time and memory of smooth fits, the search for the shape included."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.measure import duration, print_table, seconds
from benchmarks.workloads import ROOT
from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.paper.hockey.tally import read_tally
from poisson_eb.solver.fit import fit_prior

#: A name, counts, their exposures and, if some are censored, their upper ends.
Case = tuple[str, Integers, Floats | None, Integers | None]


def cases(seed: int) -> Iterator[Case]:
    """Hockey; counties of lognormal size and rate; and clicks, whose exposures span ten decades."""
    tally = read_tally(ROOT / "workflow/resources/hockey_tally.csv")
    goals = np.repeat(tally["past"].to_numpy(np.int64), tally["players"].to_numpy(np.int64))
    yield "hockey", goals, None, None
    rng = np.random.default_rng(seed)
    for size in (3_000, 10_000, 30_000, 100_000):
        people = rng.lognormal(10, 1.4, size)
        deaths = rng.poisson(people * rng.lognormal(-8, 0.4, size))
        yield "counties", deaths, people, None
        if size == 3_000:
            yield "counties, 0-9 suppressed", deaths * (deaths > 9), people, np.maximum(deaths, 9)
    views = rng.lognormal(7, 3, 100_000)
    yield "clicks", rng.poisson(views * rng.beta(2, 40, len(views))), views, None


def measure(case: Case) -> list[str]:
    """A row of the table."""
    name, counts, exposure, at_most = case
    fitting = partial(fit_prior, counts, "smooth", exposure=exposure, at_most=at_most)
    tracemalloc.start()
    fit = fitting()
    quantiles = partial(fit.prior.posterior_quantile, counts, exposure=exposure, at_most=at_most)
    quantiles([[0.025], [0.975]])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    times = map(duration, [seconds(fitting), seconds(lambda: quantiles([[0.025], [0.975]]))])
    return [name, f"{len(counts):,}", *times, f"{peak / 1e6:.1f} MB", f"{fit.gap:.0e}"]


def main(seed: int) -> None:
    """Print the table."""
    header = ["data", "rows", "fit", "95% intervals", "memory allocated", "gap"]
    print_table("Smooth fits", header, map(measure, cases(seed)))
