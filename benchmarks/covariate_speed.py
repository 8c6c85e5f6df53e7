"""The CPU time of the fit with covariates, against negative binomial regression.

The peers fit one Gamma, and we a mixture with a proved gap. statsmodels and glum join the race if
they are installed. glum does not estimate the shape, so it is given the one that glm.nb found.
"""

import resource
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from multiprocessing import get_context

import numpy as np

from benchmarks.glm_nb import Table, glm_nb, is_installed
from benchmarks.measure import duration, print_table, seconds
from poisson_eb.model.design import Design
from poisson_eb.solver.regression import fit_regression

COVARIATES = 10


def table_of(size: int, seed: int) -> Table:
    """Lognormal rates and exposures, with standard normal covariates."""
    rng = np.random.default_rng(seed)
    beta = rng.normal(0, 0.15, COVARIATES)
    numbers, exposure = rng.normal(size=(size, COVARIATES)), rng.lognormal(1, 1, size)
    theta = np.exp(numbers @ beta) * rng.lognormal(0, 0.5, size)
    return Table(rng.poisson(exposure * theta), exposure, Design(numbers))


def by_statsmodels(table: Table, shape: float) -> None:
    columns = np.column_stack([np.ones(len(table.counts)), table.design.numbers])
    model = import_module("statsmodels.discrete.discrete_model").NegativeBinomial
    model(table.counts, columns, exposure=table.exposure).fit(disp=False, maxiter=200)


def by_glum(table: Table, shape: float) -> None:
    glum = import_module("glum")
    model = glum.GeneralizedLinearRegressor(family=glum.NegativeBinomialDistribution(1 / shape))
    model.fit(table.design.numbers, table.counts, offset=np.log(table.exposure))


PEERS = {"statsmodels": by_statsmodels, "glum": by_glum}


def ours(table: Table) -> partial:
    return partial(fit_regression, table.counts, table.design, exposure=table.exposure)


def race(size: int, seed: int) -> Iterator[list[str]]:
    table = table_of(size, seed)
    result = ours(table)()
    (peer,), time = glm_nb([table], spend=2.0), seconds(ours(table), spend=2.0)
    times = {f"ours, gap {result.fit.gap:.0e}": time, "glm.nb": peer.seconds}
    for name, fit in PEERS.items():
        if find_spec(name):
            with warnings.catch_warnings(action="ignore"):
                fit(table, shape := float(peer.shapes[0] - table.counts[0]))  # the imports
                times[name] = seconds(partial(fit, table, shape))
    for name, each in times.items():
        yield [f"{size:,}", name, duration(each), f"{each / time:.2f}"]


def time_and_memory(size: int, seed: int) -> tuple[float, float, float]:
    """A fit's time and gap, and the most bytes that this whole process has held."""
    ours(table_of(1000, seed))()  # loads the solver
    fit, gaps = ours(table_of(size, seed)), []
    time = seconds(lambda: gaps.append(fit().fit.gap), spend=8.0)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time, gaps[0], peak * (1 if sys.platform == "darwin" else 1024)


def growth(seed: int) -> Iterator[list[str]]:
    """Each size runs in a process of its own, whose memory no earlier fit has raised."""
    first = 0.0
    for size in (100_000, 1_000_000):
        with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
            time, gap, peak = pool.submit(time_and_memory, size, seed).result()
        first = first or time
        yield [
            f"{size:,}",
            duration(time),
            f"{time / first:.1f}",
            f"{peak / 1e6:.0f} MB",
            f"{gap:.0e}",
        ]


def main(seed: int) -> None:
    """Print the tables."""
    title = f"Fits with {COVARIATES} covariates"
    if is_installed(title):
        rows = (row for size in (1_000, 100_000) for row in race(size, seed))
        print_table(title, ["rows", "fit", "time", "over ours"], rows)
    if missing := [name for name in PEERS if not find_spec(name)]:
        print(f"\nNot raced, since not installed: {', '.join(missing)}.")
    header = ["rows", "time", "over the first", "peak memory", "gap"]
    print_table(f"Large fits with {COVARIATES} covariates", header, growth(seed))
