"""The memory and time that a job first asks a scheduler for. Each new attempt doubles both."""

import math
from collections.abc import Callable

#: On a cluster, up to two Snakemake processes run beside the job, within its allowance.
WRAPPER_MB = 300
#: Enough for any job at the paper's settings, also one that compiles the solver.
JOB_MB = 500
#: For a cold file system, and for compiling the solver on a new type of processor.
START_MINUTES = 10
#: A generous cost of drawing, fitting and scoring one count of a sample.
BYTES_PER_COUNT, SECONDS_PER_COUNT = 64, 4e-6


def needs(held: float = 0, drawn: float = 0) -> dict[str, Callable[..., int]]:
    """A rule's `resources`, for a job that holds `held` counts at once and draws `drawn` in all."""
    memory = WRAPPER_MB + JOB_MB + int(held * BYTES_PER_COUNT / 2**20)
    minutes = START_MINUTES + math.floor(drawn * SECONDS_PER_COUNT / 60)
    return {
        "mem_mb": lambda wildcards, attempt: memory * 2 ** (attempt - 1),
        "runtime": lambda wildcards, attempt: minutes * 2 ** (attempt - 1),
    }


def study_needs(
    sizes: list[int], replications: int, block: int, jobs: int = 1
) -> dict[str, Callable[..., int]]:
    """For a share of a simulation whose cells have `sizes` counts a replication."""
    return needs(block * max(sizes), sum(sizes) * replications / jobs)
