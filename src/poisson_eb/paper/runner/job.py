"""What surrounds the work of every script: its log, and the stamps of its outputs.

A script defines `main(job)` and ends with `run(main, snakemake)`. Everything that it logs goes to
the rule's log file. Warnings and the cause of a failure also go to the terminal.
"""

import faulthandler
import gc
import logging
import os
import resource
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from poisson_eb.paper.runner.code import describe_code
from poisson_eb.paper.runner.locks import join_run
from poisson_eb.paper.runner.stamps import (
    FLAG,
    OWN_FILES,
    PARTS,
    Files,
    Recipe,
    Stale,
    Stamps,
    as_lists,
    recipe_of,
)
from poisson_eb.paper.verify.source import code_digest

logger = logging.getLogger("poisson_eb")

#: Holds the digest of all the code as the Snakefile found it. While that digest is the same, a job
#: need not follow its imports to know that its own code is.
DIGEST_VARIABLE = "POISSON_EB_CODE"

_BLAS_THREADS = (
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


@dataclass(frozen=True)
class Job:
    """Snakemake's `input`, `output`, `wildcards` and `threads`, and a little more."""

    input: Any
    output: Any
    wildcards: Any
    threads: int
    #: The rule's `params`, without `code`.
    params: dict[str, Any]
    #: The rule's parameter `code`, as `describe_code` returns it.
    code: dict[str, Any]
    #: The results folder.
    results: Path
    #: The folder of the Snakefile.
    root: Path

    def call(self, *arguments: Any, **keywords: Any) -> Any:
        """In a script that serves several rules, call the function or class that the rule names."""
        (name,) = self.code["calls"]
        return resolve_name(f"poisson_eb.paper.{name}")(*arguments, **keywords)


def run(main: Callable[[Job], None], snakemake: Any) -> None:
    """Run `main` and stamp its outputs. If it fails, log the cause and exit with status 1."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # llvmlite can swallow a KeyboardInterrupt
    join_run()
    # For the libraries that `Job.call` loads: add up in one order, whatever the rule's threads.
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    _start_log(Path(snakemake.log[0]))

    script = Path(main.__globals__["__file__"])
    params = dict(snakemake.params.items())
    code = params.pop("code")
    job = Job(
        input=snakemake.input,
        output=snakemake.output,
        wildcards=snakemake.wildcards,
        threads=snakemake.threads,
        params=params,
        code=code,
        results=Path(snakemake.config["results"]),
        root=script.parents[1],
    )
    logger.info("rule %s runs scripts/%s", snakemake.rule, script.name)
    try:
        if code["script"] != script.name:
            raise ValueError(f"the rule's `code` names {code['script']}, and not {script.name}")
        with stamping(job):
            main(job)
    except Exception as error:
        logger.info("failed", exc_info=True)
        logger.error("%s: %s", snakemake.rule, str(error) or repr(error))
        sys.exit(1)
    seconds = sum(os.times()[:4])  # with the processes that it started
    logger.info("done in %.2f s of CPU time and %.0f MB", seconds, peak_megabytes())
    gc.freeze()  # spares the collection at exit


@contextmanager
def stamping(job: Job) -> Iterator[None]:
    """Refuse a stale input, and stamp the outputs if nothing changed while they were made."""
    stamps, inputs, outputs = Stamps(job.results), as_lists(job.input), as_lists(job.output)
    names = [stamps.name_of(file) for files in outputs.values() for file in files]

    def provenance() -> tuple[Recipe, dict[str, str]]:
        hashes, parts = _checked_inputs(stamps, inputs)
        recipe = recipe_of(stamps, job.params | {"code": job.code}, inputs, outputs)
        return recipe | ({PARTS: parts} if parts else {}), hashes

    for name in names:
        stamps.path(name).unlink(missing_ok=True)
    at_start = provenance()
    yield
    if provenance() != at_start:
        raise Stale("an input changed while the job ran; run again")
    if _code_has_changed(job):
        raise Stale("the code or a library changed during the run; run again")
    for name in names:
        stamps.write(name, *at_start)
    for part in inputs.get(PARTS, []):  # Snakemake deletes the parts themselves
        stamps.path(stamps.name_of(part)).unlink()


def _checked_inputs(stamps: Stamps, inputs: Files) -> tuple[dict[str, str], Recipe | None]:
    """Return the hash of each result that the job reads, and the recipe of the parts it joins.

    Parts are temporary, so the results that they were made from stand in for them.
    """
    hashes: dict[str, str] = {}
    parts = None
    for key in inputs.keys() - {FLAG, OWN_FILES}:
        for file in inputs[key]:
            try:
                stamp = stamps.read_matching(stamps.name_of(file))
                stamps.require_inputs(stamp)
                if key == PARTS and (parts := parts or stamp["recipe"]) != stamp["recipe"]:
                    raise Stale("was made with other settings or code than the first part")
            except Stale as stale:
                raise Stale(f"{file} {stale}; run again to remake it") from None
            hashes |= stamp["inputs"] if key == PARTS else {stamp["result"]: stamp["sha256"]}
    return hashes, parts


def _code_has_changed(job: Job) -> bool:
    code = job.code
    if any(metadata.version(name) != version for name, version in code["packages"].items()):
        return True
    if os.environ.get(DIGEST_VARIABLE) == code_digest(job.root):
        return False
    now = describe_code(job.root, code["script"], code["calls"], code["reads"])
    return bool(now["digest"] != code["digest"])


def _start_log(path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = logging.FileHandler(path, mode="w", encoding="utf-8")
    except OSError as error:
        sys.exit(f"ERROR: cannot write {path}: {error.strerror}")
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
    """Return this process's peak memory. On Linux, `ru_maxrss` would count its parent's too."""
    with suppress(OSError, IndexError):
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
