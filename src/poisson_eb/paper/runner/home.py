"""Other places for caches where the home folder cannot be written, as in many containers."""

import os
from pathlib import Path
from tempfile import TemporaryFile


def fall_back_from_home(state: Path) -> None:
    """Send the caches of the jobs to come (solver, fonts, Snakemake's) to `state` if need be."""
    cache = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    if not _is_writable(cache):
        os.environ["XDG_CACHE_HOME"] = str(state.absolute() / "cache")
    settings = os.environ.get("XDG_CONFIG_HOME") or "~/.config"
    if not _is_writable(os.environ.get("MPLCONFIGDIR") or f"{settings}/matplotlib"):
        os.environ["MPLCONFIGDIR"] = str(state.absolute() / "matplotlib")


def _is_writable(folder: str) -> bool:
    try:
        (path := Path(folder).expanduser()).mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=path).close()
    except (OSError, RuntimeError):  # the second if the user has no home at all
        return False
    return True
