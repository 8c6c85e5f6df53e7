"""Run one job: ``python -m poisson_eb.pipeline SCRIPT REQUEST THREADS LOG``.

REQUEST is the JSON that the rule builds. The log starts with this command, so a job can be repeated
alone, in a debugger too. Everything goes to the log; warnings and the cause of a failure also go to
the terminal.
"""

import faulthandler
import gc
import json
import logging
import os
import runpy
import shlex
import sys
import time
from pathlib import Path
from types import SimpleNamespace

from poisson_eb.pipeline.job import Job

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
    logger.setLevel(logging.INFO)
    faulthandler.enable(file.stream or sys.stderr)


def run(script: str, request: str, threads: str, log: str) -> int:
    os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))  # sums in one order, whatever the cores
    start_log(Path(log))
    logger.info("%s", shlex.join(sys.orig_argv))
    given = json.loads(request)
    named = {kind: SimpleNamespace(**given[kind]) for kind in ("input", "output", "wildcards")}
    try:
        runpy.run_path(script)["main"](Job(**named, params=given["params"], threads=int(threads)))
    except Exception as error:
        logger.info("failed", exc_info=True)
        logger.error("%s: %s", Path(script).stem, str(error) or repr(error))
        return 1
    logger.info("done in %.2f s of CPU time", time.process_time())
    return 0


if __name__ == "__main__":
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    status = run(*sys.argv[1:])
    gc.freeze()  # spares the collection at exit
    sys.exit(status)
