"""Where compiled code is kept between runs.

Numba's own cache notices edits only to the file of the function it compiled, trusts what it reads,
and needs to write even to read. Here the code is in a ZIP archive: one for each combination of
source, libraries and processor, renamed into place when complete, and with a checksum. A lock only
spares duplicate work.
"""

import hashlib
import os
import sys
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

_SOURCE = Path(__file__).resolve().parent / "newton"
_COMPILER = _SOURCE.with_name("compiler.py")
_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "OPT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "DISABLE_JIT")
_MEMBER = "code"

#: After this long a process stops waiting for another, which may be suspended, and compiles too.
_PATIENCE_SECONDS = 180


def is_compiled(source: Path = _SOURCE) -> bool:
    """Whether the solver will load from the cache, rather than take a while to compile."""
    return bool(_load(source, archive_name(source)))


def kept(source: Path, build: Callable[[], bytes]) -> bytes:
    """The compiled code of the folder `source`: from its archive, or else built and archived."""
    name = archive_name(source)
    if code := _load(source, name):
        return code
    with ExitStack() as stack:
        _take_turn(stack, source, name)
        if code := _load(source, name):
            return code
        code = build()
        is_current = archive_name(source) == name  # or else the source was edited meanwhile
        if is_current and not _save(code, source, name):
            warnings.warn(
                "no writable folder for the compiled solver, so every run compiles it anew; "
                "set NUMBA_CACHE_DIR to one",
                stacklevel=2,
            )
        return code


def archive_name(source: Path) -> str:
    """A digest of everything that the machine code depends on."""
    import llvmlite
    import numba
    import numpy
    from llvmlite import binding

    processor = [binding.get_process_triple(), binding.get_host_cpu_name()]
    with suppress(RuntimeError):  # LLVM cannot tell on every system
        processor += [binding.get_host_cpu_features().flatten()]
    versions = [library.__version__ for library in (llvmlite, numba, numpy)]
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    digest = hashlib.sha256(repr([processor, versions, settings, sys.version, source]).encode())
    for path in sorted({*source.glob("*.py"), *_SOURCE.glob("*.py"), _COMPILER}):  # all use lanes
        digest.update(path.read_bytes())
    return f"solver-{digest.hexdigest()[:20]}.zip"


def _folders(source: Path) -> Iterator[Path]:
    """The places to try: the user's choice or beside the package, then the user's cache folder."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    yield Path(chosen).absolute() if chosen else source / "__pycache__"
    from platformdirs import user_cache_path

    yield user_cache_path("poisson-eb")


def _load(source: Path, name: str) -> bytes:
    return next(filter(None, (_read(folder / name) for folder in _folders(source))), b"")


def _read(archive: Path) -> bytes:
    """The code in an archive; none if that is missing or damaged, which shows in many ways."""
    with suppress(Exception), zipfile.ZipFile(archive) as opened:
        return opened.read(_MEMBER)
    return b""


def _take_turn(stack: ExitStack, source: Path, name: str) -> None:
    """Wait for a process that is compiling already, and make later ones wait for this one."""
    from filelock import FileLock, Timeout

    for folder in _folders(source):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = (folder / name).with_suffix(".lock")
            stack.enter_context(FileLock(lock, timeout=_PATIENCE_SECONDS))
        except Timeout:
            return
        except (OSError, NotImplementedError):
            continue
        return


def _save(code: bytes, source: Path, name: str) -> bool:
    """Write the archive in the first place that takes it."""
    for folder in _folders(source):
        temporary = (folder / name).with_suffix(f".{os.urandom(4).hex()}.tmp")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with zipfile.ZipFile(temporary, "w") as opened:
                opened.writestr(_MEMBER, code)
            temporary.replace(folder / name)
        except OSError:
            with suppress(OSError):
                temporary.unlink()
        else:
            return True
    return False
