"""Our solver alone: the three distances, threads, and growth with the size of the problem."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measure import duration, print_table, seconds
from benchmarks.workloads import draw, figure7_cells, workloads
from poisson_eb import fit_prior, fit_priors
from poisson_eb.paper.priors import Gamma, Uniform
from poisson_eb.paper.runner.job import peak_megabytes
from poisson_eb.paper.studies.streams import stream

SAMPLES_A_SIZE = 5


def distances(seed: int) -> Iterator[list[object]]:
    """Each distance's time over the NPMLE's, taking turns so that drift cancels."""
    for workload in workloads(seed):
        calls = [partial(workload.fit, method) for method in ("npmle", "hellinger", "chi2")]
        turns = np.array([[seconds(call, spend=0.1) for call in calls] for _ in range(7)])
        ratios = np.median(turns[:, 1:] / turns[:, :1], axis=0)
        yield [workload.name, *(f"{ratio:.2f}" for ratio in ratios)]


def threads(seed: int) -> Iterator[list[object]]:
    """Wall time of `fit_priors` on Figure 7's cells, with one thread over that with two.

    Two one-thread runs side by side share no work, and show what the machine's two cores can give.
    """
    cells = figure7_cells(seed, 10_000)[::4]

    def fit_all(threads: int) -> None:
        for cell in cells:
            fit_priors(cell, threads=threads)

    def side_by_side() -> None:
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(fit_all, (1, 1)))

    calls: list[Callable[[], None]] = [partial(fit_all, 1), partial(fit_all, 2), side_by_side]
    turns = np.array([[seconds(c, time.perf_counter, 0.1) for c in calls] for _ in range(25)])
    one, two, _ = np.median(turns, axis=0) / sum(map(len, cells))
    speed_ups = np.median(turns[:, :1] / turns[:, 1:], axis=0) * (1, 2)
    yield [duration(one), duration(two), *(f"{ratio:.2f}" for ratio in speed_ups)]


def problems(seed: int, index: int) -> Iterator[tuple[str, np.ndarray, np.ndarray | None]]:
    """Series of problems, each ten times the one before. Each `index` gives other samples."""
    for n in (10**4, 10**5, 10**6, 10**7):
        yield "Gamma(4, 2), raw counts", draw(Gamma(4, 2), n, seed, index), None
    for top in (10**3, 10**4, 10**5):
        yield "Uniform(0, n / 20)", draw(Uniform(top * 0.95), 19 * top, seed, index), None
    for n in (10**3, 10**4, 10**5):
        yield "Uniform(0, 10⁹)", draw(Uniform(1e9), n, seed, index), None
    for name, low, high, sizes in [
        ("exposures from 0.3 to 3", -0.5, 0.5, (10**4, 10**5, 10**6)),
        ("exposures from 10⁻³ to 10³", -3, 3, (10**3, 10**4, 10**5)),
        ("exposures from 1 to 10⁶", 0, 6, (10**3, 10**4, 10**5)),
    ]:
        for n in sizes:
            rng = stream(seed, f"benchmark {name}", {"n": n}, index)
            exposure = 10 ** rng.uniform(low, high, n)
            yield f"Gamma(2, 1), {name}", rng.poisson(exposure * rng.gamma(2, 1, n)), exposure
    for n in (10**3, 10**4, 10**5, 10**6):
        rng = stream(seed, "benchmark clicks", {"n": n}, index)
        exposure = np.ceil(rng.lognormal(7, 3, n))
        name = "Clicks: Beta(2, 40), exposures ⌈Lognormal(7, 3)⌉"
        yield name, rng.poisson(exposure * rng.beta(2, 40, n)), exposure


def measured(name: str, counts: np.ndarray, exposure: np.ndarray | None) -> dict[str, Any]:
    """One NPMLE's size and time. A fit of over five seconds is timed once."""
    call = partial(fit_prior, counts, exposure=exposure)
    start = time.process_time()
    fit = call()
    first = time.process_time() - start
    if not fit.converged:
        raise RuntimeError(f"a fit of {len(counts):,} counts stopped at a gap of {fit.gap:.1e}")
    spent = first if first > 5 else seconds(call, spend=0.1)
    rows = len(np.unique(counts if exposure is None else counts + 1j * exposure))
    return {
        "name": name,
        "n": len(counts),
        "rows": rows,
        "atoms": len(fit.prior.atoms),
        "time": spent,
    }


def growth(seed: int) -> Iterator[list[object]]:
    """Medians over the samples. A growth is from neighbouring runs, so that drift cancels."""
    runs = []
    for index in range(SAMPLES_A_SIZE):
        run = pd.DataFrame(measured(*problem) for problem in problems(seed, index))
        runs.append(run.assign(growth=run["time"] / run.groupby("name")["time"].shift()))
    for (name, n), each in pd.concat(runs).groupby(["name", "n"], sort=False):
        rows, atoms, spent, ratio = each[["rows", "atoms", "time", "growth"]].median()
        sizes = [f"{n:,}", f"{rows:,.0f}", f"{atoms:,.0f}", duration(spent)]
        if np.isnan(ratio):
            yield [name, *sizes, "", ""]
        else:
            spread = f"{each['growth'].min():.1f} to {each['growth'].max():.1f}"
            yield ["", *sizes, f"{ratio:.1f}", spread]


def main(seed: int) -> None:
    """Three tables."""
    print_table("**Time over the NPMLE's**", ["workload", "Hellinger", "χ²"], distances(seed))
    header = ["a fit, one thread", "two threads", "speed-up", "of two separate runs"]
    print_table("**Threads**", header, threads(seed))
    header = ["problem", "n", "distinct", "atoms", "time", "growth", "its range"]
    print_table("**Growth**", header, growth(seed))
    print(f"\nThe process that made all these fits peaked at {peak_megabytes() / 1000:.1f} GB.")
