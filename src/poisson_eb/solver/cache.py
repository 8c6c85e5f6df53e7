"""Where the compiled solver is kept between runs.

Numba's own cache notices edits only to the file of the function it compiled, trusts what it reads,
and needs to write even to read. So numba gets a private folder in each process, and what is shared
is a ZIP archive of that folder: one for each combination of solver source, libraries and processor,
renamed into place when complete, and with checksums. A lock only spares duplicate work.
"""

import hashlib
import os
import sys
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

_SOURCE = Path(__file__).resolve().parent / "newton"
_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "OPT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "DISABLE_JIT")

#: After this long a process stops waiting for another, which may be suspended, and compiles too.
_PATIENCE_SECONDS = 180


@cache
def _name(source: Path) -> str:
    """A digest of everything that the machine code, or numba's check of it, depends on."""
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
    for path in sorted({*source.glob("*.py"), *_SOURCE.glob("*.py")}):  # all use its lanes
        digest.update(path.read_bytes())
    return f"solver-{digest.hexdigest()[:20]}.zip"


def _archives(source: Path = _SOURCE) -> Iterator[Path]:
    """The places to try: the user's choice or beside the package, then the user's cache folder."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    yield (Path(chosen).absolute() if chosen else source / "__pycache__") / _name(source)
    from platformdirs import user_cache_path

    yield user_cache_path("poisson-eb") / _name(source)


def is_compiled(source: Path = _SOURCE) -> bool:
    """Whether the solver will load from the cache, rather than take a while to compile."""
    return any(_read(archive) for archive in _archives(source))


@contextmanager
def reserved(source: Path = _SOURCE) -> Iterator[str | None]:
    """A folder for numba's cache, filled from the archive if there is one, and archived if not.

    `source` is the folder of the code to compile.
    """
    with ExitStack() as stack:
        files = _load(source)
        if not files:
            _take_turn(stack, source)
            files = _load(source)
        try:
            folder = stack.enter_context(TemporaryDirectory(prefix="poisson-eb-"))
            _unpack(files, Path(folder))
        except OSError:
            _warn("no writable temporary folder", "TMPDIR")
            yield None
            return
        yield folder
        if (compiled := _contents(Path(folder))) != files and not _save(compiled, source):
            _warn("no writable folder for the compiled solver", "NUMBA_CACHE_DIR")


def _load(source: Path) -> dict[str, bytes]:
    return next(filter(None, map(_read, _archives(source))), {})


def _read(archive: Path) -> dict[str, bytes]:
    """The files in an archive; none if it is missing or damaged, which shows in many ways."""
    with suppress(Exception), zipfile.ZipFile(archive) as opened:
        return {name: opened.read(name) for name in opened.namelist()}
    return {}


def _take_turn(stack: ExitStack, source: Path) -> None:
    """Wait for a process that is compiling already, and make later ones wait for this one."""
    from filelock import FileLock, Timeout

    for archive in _archives(source):
        try:
            archive.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(archive.with_suffix(".lock"), timeout=_PATIENCE_SECONDS))
        except Timeout:
            return
        except (OSError, NotImplementedError):
            continue
        return


def _unpack(files: dict[str, bytes], folder: Path) -> None:
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def _contents(folder: Path) -> dict[str, bytes]:
    paths = filter(Path.is_file, folder.rglob("*"))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def _save(files: dict[str, bytes], source: Path) -> bool:
    """Write the archive in the first place that takes it."""
    for archive in _archives(source):
        temporary = archive.with_suffix(f".{os.urandom(4).hex()}.tmp")
        try:
            archive.parent.mkdir(parents=True, exist_ok=True)
            with zipfile.ZipFile(temporary, "w") as opened:
                for name, data in files.items():
                    opened.writestr(name, data)
            temporary.replace(archive)
        except OSError:
            with suppress(OSError):
                temporary.unlink()
        else:
            return True
    return False


def _warn(cause: str, variable: str) -> None:
    message = f"{cause}, so every run compiles the solver anew; set {variable} to one"
    warnings.warn(message, stacklevel=2)
