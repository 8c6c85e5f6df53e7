"""Where the compiled solver is kept between runs.

Numba's own cache notices edits only to the file of the function it compiled, and its writers do not
coordinate. So each combination of solver source, numba, Python and processor has a folder of its
own, one process fills it under a lock, and a marker says that it is complete. After that it is only
read, with no lock.
"""

import hashlib
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

_SOURCE = Path(__file__).resolve().parent / "newton"
_MARKER = "complete"


@cache
def _name() -> str:
    """A digest of everything that the machine code, or numba's check of it, depends on."""
    import numba
    from llvmlite import binding

    processor = [binding.get_process_triple(), binding.get_host_cpu_name()]
    processor += [numba.core.codegen.get_host_cpu_features()]
    processor += [numba.config.CPU_NAME, numba.config.CPU_FEATURES]
    digest = hashlib.sha256(repr([processor, numba.__version__, sys.version, _SOURCE]).encode())
    for path in sorted(_SOURCE.glob("*.py")):
        digest.update(path.read_bytes())
    digest.update(repr((_SOURCE / "batch.py").stat().st_mtime).encode())
    return f"poisson-eb-{digest.hexdigest()[:20]}"


def _candidates() -> Iterator[Path]:
    """The folders to try: the user's choice, beside the package, and the user's cache folder."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen).absolute() / _name()
    else:
        yield _SOURCE / "__pycache__" / _name()
    from platformdirs import user_cache_path

    yield user_cache_path("poisson-eb") / _name()


def is_compiled() -> bool:
    """Whether the solver will load from the cache, rather than take a while to compile."""
    return any(_is_complete(folder) for folder in _candidates())


def _is_complete(folder: Path) -> bool:
    # Numba skips a cache folder that it cannot write to, even to read.
    return os.access(folder / _MARKER, os.R_OK) and os.access(folder, os.W_OK)


@contextmanager
def reserved() -> Iterator[str | None]:
    """A folder that is complete, or that only this process is filling; None if none is writable."""
    for folder in _candidates():
        if _is_complete(folder):
            yield str(folder)
            return
    from filelock import FileLock

    for folder in _candidates():
        with ExitStack() as stack:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(FileLock(folder / "lock"))
            except (OSError, NotImplementedError):
                continue
            yield str(folder)
            (folder / _MARKER).touch()
            return
    warnings.warn(
        "no writable folder for the compiled solver, so every run compiles it anew; "
        "set NUMBA_CACHE_DIR to one",
        stacklevel=3,
    )
    yield None
