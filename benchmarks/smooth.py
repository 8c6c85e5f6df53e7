"""The time of smooth fits, as ratios: to R's glm.nb, to complete counts and to another checkout.

Run as a script, this file prints the time of one workload. That is how another checkout is timed,
so the workloads use only the package's public interface.
"""

import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

import poisson_eb as eb
from benchmarks.cells import made_up_cells
from benchmarks.measure import duration, print_table, seconds
from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.sklearn import PoissonDenoiser

ROOT = Path(__file__).resolve().parents[1]

#: The time of a fit depends on the shape that it ends at, and so on the sample.
SAMPLES = 3


def counties(size: int, seed: int) -> tuple[Integers, Floats]:
    """Deaths and populations, with lognormal rates and populations. Over half are below 10."""
    rng = np.random.default_rng(seed)
    people = rng.lognormal(10, 1.4, size)
    return rng.poisson(people * rng.lognormal(-8, 0.4, size)), people


def samples(size: int, seed: int) -> list[tuple[Integers, Floats]]:
    return [counties(size, SAMPLES * seed + index) for index in range(SAMPLES)]


def timed(fit: Callable[[], eb.Fit]) -> tuple[float, float]:
    """The CPU time of a fit, and its gap."""
    gap = fit().gap
    return seconds(fit, spend=0.3), gap


def row(name: str, turns: list[tuple[float, float, float]]) -> list[str]:
    """From the time, the gap and the other side's time on each sample."""
    ours, gaps, theirs = np.array(turns).T
    times = duration(median(ours)), duration(median(theirs))
    return [name, *times, f"{median(ours / theirs):.2f}", f"{gaps.max():.0e}"]


def against_glm_nb(seed: int) -> Iterator[list[str]]:
    from benchmarks.glm_nb import Table, glm_nb
    from poisson_eb.model.design import Design

    for size, solver in ((1000, "auto"), (1000, "plain"), (100_000, "auto")):
        turns = []
        for y, e in samples(size, seed):
            (peer,) = glm_nb([Table(y, e, Design(np.empty((size, 0))))], spend=0.3)
            fit = partial(eb.fit_prior, y, "smooth", exposure=e, solver=solver)
            turns.append((*timed(fit), peer.seconds))
        yield row(f"{size:,} rows" + (", plain solver" if solver == "plain" else ""), turns)


def against_complete(seed: int) -> Iterator[list[str]]:
    """The same counties whole, with counts under 10 suppressed, and with those rows left out."""
    for size, solver in ((3000, "auto"), (3000, "plain"), (100_000, "auto")):
        fit = partial(eb.fit_prior, method="smooth", solver=solver)
        turns: dict[str, list[tuple[float, float, float]]] = {"censored": [], "truncated": []}
        for y, e in samples(size, seed):
            whole, is_seen = timed(partial(fit, y, exposure=e))[0], y >= 10
            censored = partial(fit, y * is_seen, exposure=e, at_most=np.maximum(y, 9))
            truncated = partial(fit, y[is_seen], exposure=e[is_seen], truncated_below=10)
            turns["censored"].append((*timed(censored), whole))
            turns["truncated"].append((*timed(truncated), whole))
        for kind, each in turns.items():
            yield row(f"{size:,} rows, {kind}" + (", plain solver" * (solver == "plain")), each)


def batch(seed: int) -> float:
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rng.exponential(2, (100, 500)))
    eb.fit_priors(counts[:30], "smooth")  # which loads the solver
    return seconds(partial(eb.fit_priors, counts, "smooth"))


def denoiser(seed: int) -> float:
    counts, sizes = made_up_cells(seed, 50)
    denoise = partial(PoissonDenoiser("smooth").fit_transform, exposure=sizes)
    denoise(counts[:, :6])  # which loads the solver
    return seconds(partial(denoise, counts))


def command(seed: int) -> float:
    """The CPU time of a whole process, on clicks whose exposures span ten decades."""
    rng = np.random.default_rng(seed)
    views = np.ceil(rng.lognormal(7, 3, 100_000))
    table = np.c_[rng.poisson(views * rng.beta(2, 40, len(views))), views]
    eb.fit_prior([1])  # so that the process finds the solver compiled
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "in.csv"), table, "%d", ",", header="clicks,views", comments="")
        fit = ["fit", "in.csv", "--column", "clicks", "--exposure", "views", "-o", "out.csv"]
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        python = [sys.executable, "-m", "poisson_eb.cli"]
        subprocess.run([*python, *fit], cwd=folder, capture_output=True, check=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


WORKLOADS = {
    "`fit_priors`, 100 samples of 500": batch,
    "the denoiser, 50 genes of 5,000 cells": denoiser,
    "the command, 100,000 clicks with intervals": command,
}


def against_checkout(seed: int, python: str | None) -> Iterator[list[str]]:
    for name, workload in WORKLOADS.items():
        ours = workload(seed)
        if python is None:
            yield [name, duration(ours), "skipped: no --baseline", ""]
            continue
        arguments = [python, "-m", "benchmarks.smooth", name, str(seed)]
        theirs = float(subprocess.check_output(arguments, cwd=ROOT))
        yield [name, duration(ours), duration(theirs), f"{ours / theirs:.3f}"]


def main(seed: int, baseline: str | None = None) -> None:
    """Print the tables. `baseline` is the Python of another checkout."""
    from benchmarks.glm_nb import is_installed  # here, since an older checkout cannot import it

    if is_installed("Smooth fits against glm.nb"):
        header = ["data", "ours", "glm.nb", "ours over glm.nb", "worst gap"]
        print_table("**Smooth fits against glm.nb**", header, against_glm_nb(seed))
    header = ["data", "time", "complete", "over complete", "worst gap"]
    print_table("**Incomplete counts**", header, against_complete(seed))
    header = ["workload", "ours", "baseline", "ours over baseline"]
    print_table("**Many smooth fits, and the command**", header, against_checkout(seed, baseline))


if __name__ == "__main__":
    print(WORKLOADS[sys.argv[1]](int(sys.argv[2])))
