"""Write a file completely or not at all."""

import errno
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_TEMPORARY = re.compile(r"\..+\.[0-9a-f]{8}\.tmp(\.[^.]*)?")
_NO_ROOM = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk quota is used up",
    errno.EFBIG: "it would exceed the limit on file size",
}


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a hidden sibling of `path` with the same suffix, and rename it into place on success.

    Missing folders are made. On any failure `path` stays as it was and the sibling is removed; a
    failed write is raised as an `OSError` that names `path`. A device or pipe, which cannot be
    replaced, is yielded as it is.
    """
    if Path(path).is_dir():
        raise OSError(errno.EISDIR, f"cannot write {path}: it is a folder")
    if Path(path).exists() and not Path(path).is_file():
        yield Path(path)
        return
    target = Path(os.path.realpath(path))  # write through a link, and keep the link
    temporary = target.with_name(f".{target.stem[:40]}.{secrets.token_hex(4)}.tmp{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())  # network file systems report a full disk only now
        with suppress(FileNotFoundError):
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        if error.errno in _NO_ROOM and not str(error.strerror).startswith("cannot write"):
            raise OSError(error.errno, f"cannot write {path}: {_NO_ROOM[error.errno]}") from error
        if str(error.filename) in (str(temporary), str(target.parent)):
            raise OSError(error.errno, f"cannot write {path}: {error.strerror}") from error
        raise
    finally:
        with suppress(OSError):
            temporary.unlink()


def remove_leftovers(folder: Path) -> None:
    """Remove the hidden siblings that killed writers left under `folder`. None may be at work."""
    for path in folder.rglob(".*.tmp*"):
        if _TEMPORARY.fullmatch(path.name):
            with suppress(OSError):
                path.unlink()
