"""One run at a time in a folder, and recovery from a run that was killed.

Snakemake's lock is a file, which outlives a killed process. These are the kernel's locks, which do
not. A run holds `run.lock` and writes a new token to it. Its jobs inherit the token, share
`jobs.lock`, and stop when the token changes. So a run that gets `run.lock`, and then `jobs.lock` to
itself, knows that nothing else is writing and may clear away what was left.
"""

import fcntl
import os
import secrets
import shlex
import shutil
import sys
import threading
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from poisson_eb.io.atomic import atomic_path, remove_leftovers

TOKEN_VARIABLE = "POISSON_EB_RUN"
STATE = Path(".snakemake/poisson-eb")
#: Starts this environment's Python, by a path that needs no quotes.
LAUNCHER = STATE / "python"
SECONDS_BETWEEN_CHECKS = 1.0

_RUN_LOCK, _JOBS_LOCK, _TOKEN = STATE / "run.lock", STATE / "jobs.lock", STATE / "token"
_NO_TOKEN = "none"
_SUPERSEDED = "a newer run has taken over this folder, so this job of an earlier run stops"


@cache
def is_a_job() -> bool:
    """Whether a run started this process. From now on, what this one starts counts as its jobs."""
    inherited = TOKEN_VARIABLE in os.environ
    os.environ.setdefault(TOKEN_VARIABLE, _NO_TOKEN)
    return inherited


def claim_folder(results: Path) -> None:
    """Wait for any other run here, then recover from a killed one. Holds until the process ends."""
    locked = _claim_state(Path.cwd())
    _claim_results(results.resolve())
    if locked:
        remove_leftovers(results)


@cache  # a workflow may import this one twice, and must not wait for itself
def _claim_state(folder: Path) -> bool:
    STATE.mkdir(parents=True, exist_ok=True)
    locked = _lock(_open(_RUN_LOCK), f"another run in {folder}")
    os.environ[TOKEN_VARIABLE] = _take_over() if locked else _NO_TOKEN
    if locked:  # without the kernel's locks, Snakemake's own stay in charge
        shutil.rmtree(".snakemake/locks", ignore_errors=True)
    with atomic_path(LAUNCHER) as temporary:
        temporary.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} "$@"\n')
        temporary.chmod(0o755)
    return locked


@cache
def _claim_results(results: Path) -> None:
    results.mkdir(parents=True, exist_ok=True)
    _lock(os.open(results, os.O_RDONLY), f"another run that writes to {results}")


def join_run() -> None:
    """Count this process among its run's jobs, and end it once a newer run has the folder."""
    if (token := os.environ.get(TOKEN_VARIABLE, _NO_TOKEN)) == _NO_TOKEN or not STATE.is_dir():
        return
    with suppress(OSError):
        fcntl.flock(_open(_JOBS_LOCK), fcntl.LOCK_SH)
    _stop_if_superseded(token)
    threading.Thread(target=_watch, args=(token,), daemon=True).start()


def _take_over() -> str:
    """A new token, once the jobs that outlived an earlier run have seen it and stopped."""
    token = secrets.token_hex(8)
    _TOKEN.write_text(token)  # in place, since a network file system may hide a rename for a while
    jobs = _open(_JOBS_LOCK)
    _lock(jobs, "the jobs of an interrupted run")
    os.close(jobs)
    return token


def _open(path: Path) -> int:
    return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)


def _lock(descriptor: int, holder: str) -> bool:
    """Wait for an exclusive lock. False where the file system has no locks."""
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
