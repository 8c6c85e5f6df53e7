"""A job's work. All goes to its log; warnings and the cause of a failure also to the terminal."""

import faulthandler
import gc
import json
import logging
import os
import resource
import runpy
import shlex
import sys
from contextlib import nullcontext, suppress
from pathlib import Path
from types import SimpleNamespace

from poisson_eb.paper.runner.job import Job
from poisson_eb.paper.runner.locks import join_run
from poisson_eb.paper.runner.stamping import stamping

logger = logging.getLogger("poisson_eb")

BLAS_THREADS = [
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
]


def start_log(path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    file = logging.FileHandler(path, mode="w", encoding="utf-8")
    file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    terminal = logging.StreamHandler()
    terminal.setLevel(logging.WARNING)
    terminal.setFormatter(logging.Formatter("%(levelname)s: %(message)s"))
    logging.basicConfig(handlers=[file, terminal])
    logging.captureWarnings(True)
    logging.raiseExceptions = False  # on a full disk the cause must not drown in the log's errors
    logger.setLevel(logging.INFO)
    faulthandler.enable(file.stream or sys.stderr)


def peak_megabytes() -> float:
    """This process's largest resident size. Linux's `ru_maxrss` would count its parent's too."""
    with suppress(OSError, IndexError):
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def prepare() -> None:
    """What must come before the libraries load."""
    os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))  # sums in one order, whatever the cores
    gc.set_threshold(100_000)  # imports make many objects and no garbage


def run(script: str, request: str, threads: str, log: str, is_fork: bool) -> int:
    join_run()
    try:
        start_log(Path(log))
    except OSError as error:
        print(f"ERROR: cannot write {log}: {error.strerror}", file=sys.stderr)
        return 1
    logger.info("%s", shlex.join(sys.orig_argv))
    if is_fork:
        logger.info("forked from the process that holds the run's libraries")
    given = json.loads(request)
    named = {kind: SimpleNamespace(**given[kind]) for kind in ("input", "output", "wildcards")}
    job = Job(**named, params=given["params"], threads=int(threads), calls=given.get("calls"))
    try:
        with stamping(Path(script), job, given["stamps"]) if "stamps" in given else nullcontext():
            runpy.run_path(script)["main"](job)
    except Exception as error:
        logger.info("failed", exc_info=True)
        logger.error("%s: %s", (job.calls or Path(script).stem), str(error) or repr(error))
        return 1
    seconds = sum(os.times()[:4])  # with the processes that it started
    logger.info("done in %.2f s of CPU time and %.0f MB", seconds, peak_megabytes())
    return 0


def main(is_fork: bool = False) -> int:
    """The exit status of the job in `sys.argv`."""
    prepare()
    status = run(sys.argv[1], "".join(sys.argv[2:-2]), sys.argv[-2], sys.argv[-1], is_fork)
    gc.freeze()  # spares the collection at exit
    return status
