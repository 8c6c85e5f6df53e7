"""A user's file or standard input, as a regular file of bounded size that can be read twice."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

STDIN = "-"
MEGABYTE = 10**6


@contextmanager
def opened(path: str | os.PathLike[str], max_bytes: int) -> Iterator[Path]:
    """Yield a regular file with the content of `path`; errors within get the file's name."""
    from_stdin = str(path) == STDIN
    try:
        if not from_stdin and Path(path).is_file():
            _check_size(Path(path).stat().st_size, max_bytes)
            yield Path(path)
        else:
            with tempfile.TemporaryDirectory(prefix="poisson-eb-") as folder:
                yield _spool(None if from_stdin else Path(path), Path(folder, "input"), max_bytes)
    except ValueError as error:
        raise ValueError(f"{'standard input' if from_stdin else path}: {error}") from None


def _spool(pipe: Path | None, copy: Path, max_bytes: int) -> Path:
    if pipe and not pipe.exists():
        raise ValueError("no such file")
    if pipe and pipe.is_dir():
        raise ValueError("is a folder, not a file")
    with (
        pipe.open("rb") if pipe else nullcontext(sys.stdin.buffer) as stream,
        copy.open("wb") as to,
    ):
        while block := stream.read(MEGABYTE):
            _check_size(to.tell() + len(block), max_bytes)
            to.write(block)
    return copy


def _check_size(size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise ValueError(f"is too large: the limit is {max_bytes / MEGABYTE:,.0f} MB")
