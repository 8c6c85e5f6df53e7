"""Read the tables in a ZIP archive."""

import re
import shutil
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath

from poisson_eb.io.source import BAD_ARCHIVE, archive_members
from poisson_eb.io.table import Layout, Row, Table, label, listed

_NO_TABLE = re.compile(
    r"(^|/)(__MACOSX/|\.[^./]|~\$|thumbs\.db$|desktop\.ini$|(read_?me|licen[cs]e)[^/]*$)"
    r"|\.(pdf|docx?|rtf|md|json|png|jpe?g|gif|svg|css|js)$|/$",
    re.IGNORECASE,
)
_MOST_SEARCHED = 20


def archive_tables(
    path: Path, layout: Layout, read: Callable[[Path, Layout], list[Table]]
) -> list[Table]:
    """The tables that `read` finds in the member that `layout` names, or else in every member."""
    members = [m for m in archive_members(path) or [] if not _NO_TABLE.search(m.filename)]
    if not members:
        raise ValueError("is a ZIP archive without a table")
    if named := [member for member in members if _is_called(member, layout.sheet)]:
        members, layout = named, replace(layout, sheet=None)
    if len(members) == 1:
        return _member_tables(path, members[0], layout, read)
    if (layout.sheet is not None) or len(members) > _MOST_SEARCHED:
        names = listed([member.filename for member in members])
        raise ValueError(f"has several files, {names}: choose one with --sheet")
    tables, failures = [], []
    for member in members:
        try:
            found = _member_tables(path, member, layout, read)
        except ValueError as error:
            failures.append(str(error))
            continue
        note = f"of the archive's {len(members)} files, {member.filename!r} is read (see --sheet)"
        tables += [replace(t, name=member.filename, notes=[*t.notes, note]) for t in found]
    if not tables:
        raise ValueError(failures[0])
    return [replace(table, notes=table.notes + failures) for table in tables]


def _is_called(member: zipfile.ZipInfo, name: str | None) -> bool:
    path = PurePosixPath(member.filename)
    return name is not None and label(name) in map(label, (member.filename, path.name, path.stem))


def _member_tables(
    path: Path, member: zipfile.ZipInfo, layout: Layout, read: Callable[[Path, Layout], list[Table]]
) -> list[Table]:
    copy = _Copy()
    try:
        _extract(path, member, copy.path)
        return [replace(table, rows=copy.kept_for(table)) for table in read(copy.path, layout)]
    except ValueError as error:
        raise ValueError(f"{member.filename!r} in the archive: {error}") from None


def _extract(path: Path, member: zipfile.ZipInfo, copy: Path) -> None:
    # With other methods, zipfile unpacks a whole block at once, however large it turns out.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("is packed by an unusual method: unpack it first")
    if member.flag_bits & 1:
        raise ValueError("is password-protected: unpack it first")
    try:
        with (
            zipfile.ZipFile(path) as archive,
            archive.open(member) as packed,
            copy.open("wb") as to,
        ):
            shutil.copyfileobj(packed, to)
    except BAD_ARCHIVE as error:
        raise ValueError(f"is damaged ({error})") from None


class _Copy:
    """A temporary file that lasts as long as a table can read it."""

    def __init__(self) -> None:
        folder = tempfile.mkdtemp(prefix="poisson-eb-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.path = Path(folder, "member")

    def kept_for(self, table: Table) -> Callable[[], Iterator[Row]]:
        """Return `table.rows` with a reference to this file, which keeps it from being removed."""
        return lambda copy=self: table.rows()  # type: ignore[misc]
