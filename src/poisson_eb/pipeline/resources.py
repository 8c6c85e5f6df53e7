"""The memory and time that a job asks a scheduler for, from what it was measured to use.

Each job's log ends with its CPU time and peak memory, which is where the figures come from.
"""

import math
from collections.abc import Callable

#: On a cluster, up to two Snakemake processes run beside the job, within its allowance.
WRAPPER_MB = 300
MEMORY_MARGIN = 1.25
#: For older processors and busy nodes.
TIME_MARGIN = 4
#: For a cold file system, and for compiling the solver on a new type of processor.
START_MINUTES = 5

#: What a job that fits needs before any data, if it has to compile the solver.
SOLVER_MB = 400

Resources = dict[str, Callable[..., int]]


def needs(megabytes: float, seconds: float) -> Resources:
    """A rule's `resources`, with margins. Each new attempt asks for twice as much."""
    memory = math.ceil((megabytes * MEMORY_MARGIN + WRAPPER_MB) / 50) * 50
    minutes = START_MINUTES + math.ceil(seconds * TIME_MARGIN / 60)
    return {
        "mem_mb": lambda wildcards, attempt: memory * 2 ** (attempt - 1),
        "runtime": lambda wildcards, attempt: minutes * 2 ** (attempt - 1),
    }
