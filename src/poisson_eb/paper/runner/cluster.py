"""What jobs ask a cluster's scheduler for, and a check that Slurm will report their end."""

import math
import re
import shutil
import subprocess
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
    """Return the `resources` of a job that holds `held` counts at once and draws `drawn` in all.

    Each new attempt doubles the memory and the time.
    """
    memory = WRAPPER_MB + JOB_MB + int(held * BYTES_PER_COUNT / 2**20)
    minutes = START_MINUTES + math.floor(drawn * SECONDS_PER_COUNT / 60)
    return {
        "mem_mb": lambda wildcards, attempt: memory * 2 ** (attempt - 1),
        "runtime": lambda wildcards, attempt: minutes * 2 ** (attempt - 1),
    }


def study_needs(
    sizes: list[int], replications: int, block: int, jobs: int = 1
) -> dict[str, Callable[..., int]]:
    """Return the `resources` of one job of a simulation whose samples have these `sizes`."""
    return needs(block * max(sizes), sum(sizes) * replications / jobs)


LONGEST_PAUSE_SECONDS = 180
#: The plugin turns from squeue to sacct if MinJobAge is below this many of its first pauses.
_FIRST_PAUSES = 3
_THROUGH_FILES = "set POISSON_EB_SCHEDULER=slurm and use `--profile cluster-generic`"


def check_polling(command: str, first_pause: int) -> str | None:
    """Return a warning if the run may wait for ever, and raise ValueError if it is sure to.

    Snakemake's Slurm plugin (2.8) counts a job that it cannot find as running. It asks `sacct`,
    which finds nothing without accounting, or `squeue`, which forgets a job `MinJobAge` after its
    end. While no job ends it asks ever more rarely, and no setting limits that.
    """
    site = _site_settings()
    if not site.get("MinJobAge", "").isdigit():
        return None  # no Slurm answers, as the plugin will say
    age = int(site["MinJobAge"])  # 0 means that jobs are never forgotten
    has_accounting = "slurmdbd" in site.get("AccountingStorageType", "")
    if shutil.which("sacct") and (command == "sacct" or age < _FIRST_PAUSES * first_pause):
        if has_accounting:
            return None
        remedy = "use `--slurm-status-command squeue`" if command == "sacct" else _THROUGH_FILES
        raise ValueError(
            f"this Slurm has no accounting and a MinJobAge of {age} s, so Snakemake would ask "
            f"sacct and wait for ever; {remedy}"
        )
    if not 0 < age <= LONGEST_PAUSE_SECONDS:
        return None
    remedy = "add `--slurm-status-command sacct`" if has_accounting else _THROUGH_FILES
    return (
        f"this Slurm forgets a job {age} s after its end (MinJobAge), and Snakemake pauses for up "
        f"to {LONGEST_PAUSE_SECONDS} s between checks, so a run with long jobs or a long queue may "
        f"wait for ever; {remedy}"
    )


def _site_settings() -> dict[str, str]:
    try:
        text = subprocess.check_output(
            ["scontrol", "show", "config"], text=True, stderr=subprocess.DEVNULL, timeout=10
        )
    except (OSError, subprocess.SubprocessError):
        return {}
    return dict(re.findall(r"^(\w+) *= *(\S+)", text, re.MULTILINE))
