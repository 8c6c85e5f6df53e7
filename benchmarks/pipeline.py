"""From a clone to the audit: `make paper` with nothing installed or compiled. Needs the network."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import duration, print_table
from benchmarks.workloads import ROOT

CORES = 2

_LAST_LINE = re.compile(r"done in ([\d.]+) s of CPU time and (\d+) MB")
#: What the surrounding make would pass on, and the caches that XDG_CACHE_HOME does not move.
_INHERITED = ("MAKEFLAGS", "PYTHONPATH", "MPLCONFIGDIR", "NUMBA_CACHE_DIR", "UV_CACHE_DIR")
#: The kinds of job, by how the name of the log starts.
_KINDS = {
    "compile_solver": "compiling the solver",
    "simulate_regret": "Figure 7",
    "simulate_as_published": "Figure 7 as published",
    "compare_algorithm1": "Algorithm 1 as printed, with its compilation",
    "simulate_": "the other simulations",
    "plot_": "plots",
    "": "other jobs",
}


def clone(folder: Path) -> None:
    """The checkout's tracked files, as they are now."""
    for name in subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True).split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)


def make(folder: Path, cache: Path, *arguments: str) -> tuple[float, float]:
    """The wall time and the CPU time of `make`."""
    environment = {name: value for name, value in os.environ.items() if name not in _INHERITED}
    before, start = os.times(), time.perf_counter()
    result = subprocess.run(
        ["make", f"PYTHON={os.path.realpath(sys.executable)}", *arguments],
        cwd=folder,
        env=environment | {"XDG_CACHE_HOME": str(cache)},
        capture_output=True,
    )
    if result.returncode != 0:
        raise RuntimeError(result.stderr.decode(errors="replace"))
    after = os.times()
    return time.perf_counter() - start, sum(after[2:4]) - sum(before[2:4])


def breakdown(logs: Path, total: float) -> Iterator[list[object]]:
    """Where the run's CPU time goes, by the jobs' logs. The rest is in other processes."""
    jobs: dict[str, list[tuple[float, int]]] = {kind: [] for kind in _KINDS}
    for log in logs.rglob("*.log"):
        if match := _LAST_LINE.search(log.read_text(encoding="utf-8")):
            kind = next(filter(str(log.relative_to(logs)).startswith, _KINDS))
            jobs[kind].append((float(match[1]), int(match[2])))
    for kind, done in jobs.items():
        seconds, megabytes = zip(*done, strict=True)
        total -= sum(seconds)
        yield [_KINDS[kind], len(done), duration(sum(seconds)), f"{max(megabytes)} MB"]
    yield ["Snakemake itself", "", duration(total), ""]


def main(seed: int) -> None:
    """Two tables."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, cache, overlay = (Path(scratch, name) for name in ("clone", "cache", "seed.json"))
        clone(folder)
        overlay.write_text(json.dumps({"seed": seed}), encoding="utf-8")
        install = make(folder, cache, "run-env")
        run = make(folder, cache, "paper", f"CORES={CORES}", f"CONFIG={overlay}")
        parts = list(breakdown(folder / "results/logs", run[1]))
    both = install[0] + run[0], install[1] + run[1]
    steps = {"install": install, "run": run, "in all": both}
    rows = ([name, *map(duration, times)] for name, times in steps.items())
    title = f"**`make paper` in a fresh clone, on {CORES} cores**"
    print_table(title, ["step", "wall time", "CPU time"], rows)
    print_table("**Where the run's time goes**", ["part", "jobs", "CPU time", "largest job"], parts)
