"""Run the benchmarks of docs/performance.md and print its tables. Use an idle machine."""

import argparse
import os
import platform
from importlib import import_module

PARTS = (
    "race",
    "first_answer",
    "scaling",
    "smooth",
    "outliers",
    "joint",
    "cells",
    "seasons",
    "held_out",
    "covariate_study",
    "exposure_check",
    "covariate_speed",
    "pipeline",
)


def main() -> None:
    """The command line."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="run these parts")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--baseline", metavar="PYTHON", help="another checkout's Python, for the part `smooth`"
    )
    arguments = parser.parse_args()

    # Before NumPy loads, and inherited by R: every solver gets one core.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    from poisson_eb.solver import warm_up

    warm_up()
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in arguments.only:
        options = {"baseline": arguments.baseline} if part == "smooth" else {}
        import_module(f"benchmarks.{part}").main(arguments.seed, **options)


if __name__ == "__main__":
    main()
