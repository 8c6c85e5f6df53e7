"""Submit a job to Grid Engine, PBS, LSF or Slurm, and print its id.

``python -m poisson_eb.paper.runner.submit THREADS MEGABYTES MINUTES SCRIPT``, as the generic
profile calls it. POISSON_EB_SCHEDULER names the scheduler; POISSON_EB_SUBMIT_OPTIONS adds options.
"""

import math
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

SCHEDULERS = ("sge", "pbs", "lsf", "slurm")
LOGS = Path(".snakemake/cluster-logs")


def find_scheduler() -> str:
    if chosen := os.environ.get("POISSON_EB_SCHEDULER"):
        if chosen not in SCHEDULERS:
            raise ValueError(
                f"POISSON_EB_SCHEDULER is {chosen!r}, not one of sge, pbs, lsf and slurm"
            )
        return chosen
    if shutil.which("qsub"):
        return "sge" if "SGE_ROOT" in os.environ else "pbs"
    if shutil.which("bsub"):
        return "lsf"
    if shutil.which("sbatch"):
        return "slurm"
    raise ValueError("found no qsub, bsub or sbatch; give your own --cluster-generic-submit-cmd")


def submit_command(scheduler: str, threads: int, megabytes: int, minutes: int) -> list[str]:
    """The command that takes a job's script on its standard input."""
    time = f"{minutes // 60}:{minutes % 60:02}"
    if scheduler == "slurm":
        limits = [f"--cpus-per-task={threads}", f"--mem={megabytes}M", f"--time={minutes}"]
        return ["sbatch", "--parsable", f"--output={LOGS}/%j.log", *limits]
    if scheduler == "lsf":
        memory = f"span[hosts=1] rusage[mem={megabytes}MB]"
        return ["bsub", "-n", str(threads), "-R", memory, "-W", time, "-o", f"{LOGS}/%J.log"]
    if scheduler == "pbs":
        limits = ["-l", f"select=1:ncpus={threads}:mem={megabytes}mb", "-l", f"walltime={time}:00"]
        return ["qsub", "-V", "-j", "oe", "-o", f"{LOGS}/", *limits]
    # Memory counts by the slot. The soft time limit warns the job before the hard one kills it.
    limits = ["-l", f"mem_free={math.ceil(megabytes / threads)}M,s_rt={time}:00,h_rt={time}:30"]
    slots = ["-pe", "smp", str(threads)] if threads > 1 else []
    output = ["-cwd", "-j", "y", "-o", f"{LOGS}/"]
    return ["qsub", "-terse", "-V", "-S", "/bin/sh", *output, *limits, *slots]


def submit(threads: str, megabytes: str, minutes: str, script: str) -> str:
    command = submit_command(find_scheduler(), int(threads), int(megabytes), int(minutes))
    command += shlex.split(os.environ.get("POISSON_EB_SUBMIT_OPTIONS", ""))
    LOGS.mkdir(parents=True, exist_ok=True)
    with Path(script).open() as text:
        answer = subprocess.check_output(command, stdin=text, text=True)
    if not (found := re.search(r"(?:^|Job <)(\d[^\s>;]*)", answer, re.MULTILINE)):
        raise ValueError(f"{command[0]} gave no job id: {answer!r}")
    return found[1]


if __name__ == "__main__":
    try:
        print(submit(*sys.argv[1:]))
    except (ValueError, OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"ERROR: cannot submit the job: {error}")
