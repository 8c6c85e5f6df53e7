"""What jobs need where the home folder is read-only or the path of Python holds a space."""

import hashlib
import os
import shlex
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile

from poisson_eb.io.atomic import atomic_path
from poisson_eb.paper.runner.locks import STATE


def fall_back_from_home() -> None:
    """Move the jobs' caches (solver, fonts, Snakemake's) out of a home that cannot be written."""
    cache = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    if not _is_writable(cache):
        os.environ["XDG_CACHE_HOME"] = str(STATE.absolute() / "cache")
    settings = os.environ.get("XDG_CONFIG_HOME") or "~/.config"
    if not _is_writable(os.environ.get("MPLCONFIGDIR") or f"{settings}/matplotlib"):
        os.environ["MPLCONFIGDIR"] = str(STATE.absolute() / "matplotlib")


def write_launchers() -> None:
    """Write shell scripts that start this Python by a path that needs no quotes.

    The generic cluster profile starts `runner/submit.py` with the first. The second takes the place
    of `sys.executable`, which Snakemake puts into the command of every job without quotes.
    """
    python = shlex.quote(sys.executable)
    library = Path(__file__).parents[3]
    checkout = f"PYTHONPATH={shlex.quote(str(library))} " if library.name == "src" else ""
    with suppress(OSError):  # a listing may be made in a read-only folder
        _write_script(STATE / "python", f'{checkout}exec {python} "$@"')
        if python != sys.executable:
            # One for each Python, so that a listing cannot change that of a run.
            launcher = STATE / f"python-{hashlib.sha256(os.fsencode(python)).hexdigest()[:8]}"
            _write_script(launcher, f'exec {python} "$@"')
            sys.executable = str(launcher)


def _write_script(path: Path, command: str) -> None:
    text = os.fsencode(f"#!/bin/sh\n{command}\n")
    if not path.exists() or path.read_bytes() != text:
        with atomic_path(path) as temporary:
            temporary.write_bytes(text)
            temporary.chmod(0o755)


def _is_writable(folder: str) -> bool:
    try:
        (path := Path(folder).expanduser()).mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=path).close()
    except (OSError, RuntimeError):  # the second if the user has no home at all
        return False
    return True
