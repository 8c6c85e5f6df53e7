"""Whole processes on six rows, as on a new install, against one of R that loads nspmix."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import poisson_eb
from benchmarks.measure import duration, print_table

_RUNS = 5
_DEATHS, _PEOPLE = (12, 31, 3, 58, 7, 19), (41000, 52000, 9000, 77000, 30000, 26000)
_R = ["Rscript", "-e", f"library(nspmix); cnm(nppois(c{_DEATHS}), plot = 'null')"]
_FIT = ["-m", "poisson_eb.cli", "fit", "six.csv", "--column", "deaths"]
_README = """
import poisson_eb as eb
fit = eb.fit_prior([0, 0, 1, 1, 2, 3, 7, 9, 12], "smooth")
fit.prior.posterior_mean([0, 5, 20]), fit.prior.posterior_quantile(5, [0.025, 0.975])
"""
_OPTIONS = [
    *(f"--method {method}" for method in ("npmle", "smooth", "hellinger", "chi2")),
    *(f"--method {method} --exposure people" for method in ("npmle", "smooth")),
]


def first_and_second(command: list[str]) -> tuple[float, float]:
    """The wall times of two runs, on a new copy of the package: no bytecode, no compiled solver."""
    with tempfile.TemporaryDirectory() as scratch:
        source, no_caches = Path(poisson_eb.__file__).parent, shutil.ignore_patterns("__pycache__")
        shutil.copytree(source, Path(scratch, source.name), ignore=no_caches)
        rows = "".join(f"{y},{e}\n" for y, e in zip(_DEATHS, _PEOPLE, strict=True))
        Path(scratch, "six.csv").write_text(f"deaths,people\n{rows}", encoding="utf-8")
        places = dict.fromkeys(["PYTHONPATH", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"], scratch)
        environment = os.environ | places | {"PYTHONDONTWRITEBYTECODE": ""}

        def run() -> float:
            start = time.perf_counter()
            subprocess.run(command, cwd=scratch, env=environment, capture_output=True, check=True)
            return time.perf_counter() - start

        return run(), run()


def medians(command: list[str]) -> list[float]:
    """Of the first runs, and of the second."""
    runs = [first_and_second(command) for _ in range(_RUNS)]
    return [median(times) for times in zip(*runs, strict=True)]


def main(seed: int) -> None:
    """Print the table. Nothing in it is random."""
    try:
        r = medians(_R)[1]
    except (FileNotFoundError, subprocess.CalledProcessError):
        print("\nThe first answer: skipped, since R or nspmix is not installed.")
        return
    ours = {f"`poisson-eb fit {options}`": [*_FIT, *options.split()] for options in _OPTIONS}
    ours["the README's Python example"] = ["-c", _README]
    rows = (
        [name, *(f"{duration(t)} ({t / r:.1f} × R)" for t in medians([sys.executable, *arguments]))]
        for name, arguments in ours.items()
    )
    title = f"**The first answer.** A whole R process with nspmix takes {duration(r)}."
    print_table(title, ["process", "first run", "later runs"], rows)
