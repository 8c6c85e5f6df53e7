"""Whole processes on six rows, as on a new install, against one of R that loads nspmix."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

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


def against_r(arguments: list[str]) -> list[str]:
    """R's median time, then our first and second runs'. Taking turns cancels drift."""
    ours = [sys.executable, *arguments]
    turns = np.array([[first_and_second(_R)[1], *first_and_second(ours)] for _ in range(_RUNS)])
    r, *times = map(duration, np.median(turns, axis=0))
    ratios = np.median(turns[:, 1:] / turns[:, :1], axis=0)
    return [r, *map("{} ({:.1f} × R)".format, times, ratios)]


def main(seed: int) -> None:
    """Print the table. Nothing in it is random."""
    try:
        first_and_second(_R)
    except (FileNotFoundError, subprocess.CalledProcessError):
        print("\nThe first answer: skipped, since R or nspmix is not installed.")
        return
    ours = {f"`poisson-eb fit {options}`": [*_FIT, *options.split()] for options in _OPTIONS}
    ours["the README's Python example"] = ["-c", _README]
    rows = ([name, *against_r(arguments)] for name, arguments in ours.items())
    print_table("**The first answer**", ["process", "R", "first run", "later runs"], rows)
