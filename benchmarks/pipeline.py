"""The whole workflow: first compilation, the paper, the audit, and ten times the replications."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import yaml

from benchmarks.measure import duration, print_table
from benchmarks.workloads import ROOT

_LAST_LINE = re.compile(r"done in ([\d.]+) s of CPU time and (\d+) MB")
_REPLICATED = ("regret", "filtering")


def timed(*command: str | Path, **environment: str) -> tuple[float, float]:
    """The wall time and the CPU time of a Python command and its children."""
    before, start = os.times(), time.perf_counter()
    result = subprocess.run(
        [sys.executable, *map(str, command)], env=os.environ | environment, capture_output=True
    )
    if result.returncode != 0:
        raise RuntimeError(result.stderr.decode(errors="replace"))
    after = os.times()
    return time.perf_counter() - start, sum(after[2:4]) - sum(before[2:4])


def snakemake(folder: Path, settings: dict[str, object], target: str) -> tuple[float, float]:
    """Run the workflow in `folder`, as the README does."""
    folder.mkdir(exist_ok=True)
    overlay = folder / "overlay.yaml"
    overlay.write_text(json.dumps(settings), encoding="utf-8")
    where: list[str | Path] = ["--snakefile", ROOT / "Snakefile", "--directory", folder]
    return timed("-m", "snakemake", target, *where, "--cores", "8", "--configfile", overlay)


def jobs(folder: Path) -> pd.DataFrame:
    """The CPU seconds and megabytes with which each job's log ends, by log."""
    logs = folder / "results/logs"
    found = {
        str(log.relative_to(logs)): (float(match[1]), int(match[2]))
        for log in logs.rglob("*.log")
        if (match := _LAST_LINE.search(log.read_text(encoding="utf-8")))
    }
    return pd.DataFrame.from_dict(found, orient="index", columns=["seconds", "megabytes"])


def breakdown(done: pd.DataFrame, total: float) -> Iterator[list[object]]:
    """Where the CPU time of `paper` goes. What no job accounts for is Snakemake's."""
    kinds = {
        "simulate_regret": "Figure 7: sampling, fits, regret",
        "simulate_filtering": "Table 3: sampling, fits, least squares",
        "plot_": "plots",
        "": "other jobs",
    }
    kind = [next(text for key, text in kinds.items() if log.startswith(key)) for log in done.index]
    for text in kinds.values():
        part = done[[text == name for name in kind]]
        yield [text, len(part), duration(part["seconds"].sum()), f"{part['megabytes'].max()} MB"]
    yield ["Snakemake and the shell", "", duration(total - done["seconds"].sum()), ""]


def main(seed: int) -> None:
    """Two tables."""
    defaults = yaml.safe_load((ROOT / "config.yaml").read_text(encoding="utf-8"))
    tenfold = {key: {"replications": 10 * defaults[key]["replications"]} for key in _REPLICATED}
    with tempfile.TemporaryDirectory() as scratch:
        plain, large, empty = Path(scratch, "plain"), Path(scratch, "large"), f"{scratch}/cache"
        load = "from poisson_eb.solver import warm_up; warm_up()"
        cold, warm = (timed("-c", load, NUMBA_CACHE_DIR=empty, XDG_CACHE_HOME=empty) for _ in "12")
        paper, paper_jobs = snakemake(plain, {"seed": seed}, "paper"), jobs(plain)
        rest, rest_jobs = snakemake(plain, {"seed": seed}, "all"), jobs(plain)
        more, more_jobs = snakemake(large, {"seed": seed, **tenfold}, "paper"), jobs(large)
    steps = [
        ("first compilation", cold, None),
        ("starting Python and loading the compiled solver", warm, None),
        ("Figures 1-7 and Tables 1-4", paper, paper_jobs),
        ("audit, supplements and report", rest, rest_jobs.drop(paper_jobs.index)),
        ("Figures 1-7 and Tables 1-4, ten times the replications", more, more_jobs),
    ]
    rows = (
        [name, *map(duration, times), "" if done is None else f"{done['megabytes'].max()} MB"]
        for name, times, done in steps
    )
    print_table("**The workflow**", ["step", "wall time", "CPU time", "largest job"], rows)
    header = ["part", "jobs", "CPU time", "largest job"]
    print_table("**Where the time goes**", header, breakdown(paper_jobs, paper[1]))
