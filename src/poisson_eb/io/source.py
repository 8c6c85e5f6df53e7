"""A user's file or standard input, as a regular file of bounded size that can be read twice."""

import bz2
import gzip
import lzma
import os
import re
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any

STDIN = "-"
MEGABYTE = 10**6
MAX_TEXT_BYTES = 4_000 * MEGABYTE
BAD_ARCHIVE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)

_PACKERS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_MOST_LAYERS = 2  # a server may pack a packed file again
_WORKBOOK_PART = re.compile(r"xl/.*|content\.xml|\[Content_Types\]\.xml")


@contextmanager
def opened(path: str | os.PathLike[str], max_bytes: int) -> Iterator[Path]:
    """Yield a regular file with the content of `path`, unpacked; errors get the file's name."""
    from_stdin = str(path) == STDIN
    try:
        with ExitStack() as stack:

            def new_file() -> Path:
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="poisson-eb-"))
                return Path(folder, "input")

            file = Path(path)
            if from_stdin or not file.is_file():
                file = _spool(None if from_stdin else file, new_file(), max_bytes)
            _check_size(file.stat().st_size, max_bytes)
            for _ in range(_MOST_LAYERS):
                if unpack := _packer(file):
                    file = _unpacked(unpack(file), new_file(), max_bytes)
            _check_size(sum(member.file_size for member in archive_members(file) or []), max_bytes)
            yield file
    except ValueError as error:
        raise ValueError(f"{'standard input' if from_stdin else path}: {error}") from None


def archive_members(path: Path) -> list[zipfile.ZipInfo] | None:
    """The members of a ZIP archive; None for a workbook, which is one too, or any other file."""
    with path.open("rb") as file:
        if file.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
            return None
    try:
        with zipfile.ZipFile(path) as archive:
            is_workbook = any(map(_WORKBOOK_PART.fullmatch, archive.namelist()))
            return None if is_workbook else archive.infolist()
    except BAD_ARCHIVE as error:
        raise ValueError(f"is damaged, or not a spreadsheet or ZIP archive ({error})") from None


def _packer(path: Path) -> Callable[[Path], Any] | None:
    with path.open("rb") as file:
        head = file.read(10)
    return next((unpack for start, unpack in _PACKERS.items() if re.match(start, head)), None)


def _unpacked(stream: IO[bytes], copy: Path, max_bytes: int) -> Path:
    try:
        with stream:
            return _copied(stream, copy, max_bytes)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, MemoryError) as error:
        if getattr(error, "errno", None):  # of the disk, not of the content
            raise
        raise ValueError(f"is compressed, but damaged or cut off ({error})") from None


def _spool(pipe: Path | None, copy: Path, max_bytes: int) -> Path:
    if pipe and not pipe.exists():
        raise ValueError("no such file")
    if pipe and pipe.is_dir():
        raise ValueError("is a folder, not a file")
    with pipe.open("rb") if pipe else nullcontext(sys.stdin.buffer) as stream:
        return _copied(stream, copy, max_bytes)


def _copied(stream: IO[bytes], copy: Path, max_bytes: int) -> Path:
    with copy.open("wb") as to:
        while block := stream.read(MEGABYTE):
            _check_size(to.tell() + len(block), max_bytes)
            to.write(block)
    return copy


def _check_size(size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise ValueError(f"is too large: the limit is {max_bytes / MEGABYTE:,.0f} MB, unpacked")
