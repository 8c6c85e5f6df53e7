"""Recovery from a run that was killed: its locks are cleared and its jobs are stopped.

Snakemake's lock is a file, which outlives a killed process. These are the kernel's locks, which do
not:

- Every Snakemake that has read this workflow shares `readers.lock`. One that can have it to itself
  knows that any lock files of this workflow are those of a dead run.
- A run holds `run.lock`, and writes a new token. Its jobs inherit the token, share `jobs.lock`, and
  stop when the token changes. So a run that has had `jobs.lock` to itself is the only writer.

On a file system without such locks nothing is cleared, and a killed run needs `--unlock`.
"""

import fcntl
import os
import secrets
import sys
import threading
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from poisson_eb.io.atomic import remove_leftovers

TOKEN_VARIABLE = "POISSON_EB_RUN"
STATE = Path(".snakemake/poisson-eb")
SECONDS_BETWEEN_CHECKS = 1.0

_SNAKEMAKE_LOCKS = Path(".snakemake/locks")
_SECONDS_IN_A_PAIR = 2
_TOKEN = STATE / "token"
_NO_TOKEN = "none"
_SUPERSEDED = "a newer run has taken over this folder, so this job of an earlier run stops"


@cache
def is_a_job() -> bool:
    """Return whether a run started this process. What this one starts later counts as its jobs."""
    inherited = TOKEN_VARIABLE in os.environ
    os.environ.setdefault(TOKEN_VARIABLE, _NO_TOKEN)
    return inherited


def clear_dead_locks() -> None:
    """Remove the lock files of a killed run of this workflow, and no others.

    Call this while the workflow is read, which is before Snakemake looks at its locks.
    """
    with suppress(OSError):
        readers = _open("readers.lock")
        with suppress(OSError):
            fcntl.flock(readers, fcntl.LOCK_EX | fcntl.LOCK_NB)
            for path in _own_lock_files():
                path.unlink()
        fcntl.flock(readers, fcntl.LOCK_SH)


def _own_lock_files() -> list[Path]:
    """Return the pairs of lock files in which runs of this workflow list their inputs and outputs.

    Our inputs include a flag file in `STATE`. Our outputs may be any files, as in a workflow that
    imports this one, but Snakemake lists them straight afterwards. If two lists of outputs are as
    close in time, neither is taken.
    """
    outputs = {path: path.stat().st_mtime for path in _SNAKEMAKE_LOCKS.glob("*.output.lock")}
    own = []
    for inputs in _SNAKEMAKE_LOCKS.glob("*.input.lock"):
        if os.fsencode(f"{STATE}/") in inputs.read_bytes():
            start = inputs.stat().st_mtime
            later = [t for t in outputs.values() if start <= t <= start + _SECONDS_IN_A_PAIR]
            first = [path for path in outputs if later and outputs[path] == min(later)]
            own += [*first, inputs] if len(first) == 1 else []
    return own


def start_run(results: Path) -> None:
    """Make this run the only writer, until its process ends, and remove half-written files.

    Snakemake's lock has already refused a run that shares files with another in this folder. One
    that shares none can wait without its plan going out of date.
    """
    if not _wait_for_lock(_open("run.lock"), f"another run in {Path.cwd()}"):
        return
    _lock_results(results.resolve())
    token = os.environ[TOKEN_VARIABLE] = secrets.token_hex(8)
    _TOKEN.write_text(token)  # in place, since a network file system may hide a rename for a while
    _wait_for_lock(_open("jobs.lock"), "the jobs of an interrupted run")
    fcntl.flock(_open("jobs.lock"), fcntl.LOCK_UN)
    remove_leftovers(results)


@cache
def _lock_results(results: Path) -> None:
    """Refuse a run from another working folder, whose locks Snakemake does not see."""
    results.mkdir(parents=True, exist_ok=True)
    try:
        fcntl.flock(os.open(results, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise OSError(f"a run in another folder is writing to {results}") from None
    except OSError:
        pass  # some network file systems cannot lock a folder


def join_run() -> None:
    """Count this process among its run's jobs, and end it once a newer run has the folder."""
    if (token := os.environ.get(TOKEN_VARIABLE, _NO_TOKEN)) == _NO_TOKEN or not STATE.is_dir():
        return
    with suppress(OSError):
        fcntl.flock(_open("jobs.lock"), fcntl.LOCK_SH)
    _stop_if_superseded(token)
    threading.Thread(target=_watch, args=(token,), daemon=True).start()


@cache  # a workflow may import this one twice, and must not wait for itself
def _open(name: str) -> int:
    STATE.mkdir(parents=True, exist_ok=True)
    return os.open(STATE / name, os.O_RDWR | os.O_CREAT, 0o666)


def _wait_for_lock(descriptor: int, holder: str) -> bool:
    """Take an exclusive lock. Return False where the file system has no locks."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        print(f"Waiting for {holder} to end (Ctrl-C gives up).", file=sys.stderr, flush=True)
        fcntl.flock(descriptor, fcntl.LOCK_EX)
    except OSError:
        return False
    return True


def _watch(token: str) -> None:
    while True:
        time.sleep(SECONDS_BETWEEN_CHECKS)
        _stop_if_superseded(token)


def _stop_if_superseded(token: str) -> None:
    with suppress(OSError):
        if _TOKEN.read_text() not in (token, ""):
            with suppress(OSError):  # the earlier run's terminal may be gone
                print(f"ERROR: {_SUPERSEDED}", file=sys.stderr, flush=True)
            os._exit(1)
