"""Read the sheets of an .xlsx, .xls or .ods workbook as text.

calamine ends the process if it runs out of memory, so a workbook's size is checked beforehand.
"""

import datetime
import re
import zipfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from poisson_eb.io.source import BAD_ARCHIVE, MEGABYTE
from poisson_eb.io.table import Layout, Row, Table, label, listed

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


#: A workbook is held in memory, so its limits are below those of text.
MAX_UNPACKED_BYTES = 500 * MEGABYTE
MAX_CELLS = 50_000_000

_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,9})(\d{1,12})"[^>/]*>')
_FAR_CELL = re.compile(rb'<c r="(?:[A-Z]{2,9}\d{1,12}|[A-Z]\d{7,12})"[^>/]*>')
_SHARED_CELL = re.compile(rb't="s"[^<>]*>\s*<v>(\d{1,12})<')
_ODS_TAG = re.compile(rb"<table:(?:covered-)?table(-row|-cell|)([ />][^<>]*)")
_ODS_REPEAT = re.compile(rb"-repeated=.(\d{1,12})")
_SHARED_TEXT = re.compile(rb"<si[ />]")


def is_spreadsheet(path: Path) -> bool:
    """Whether the content, whatever the name, is that of a workbook."""
    with path.open("rb") as file:
        return file.read(4) in (_ZIP, _OLD_EXCEL)


def sheet_tables(path: Path, layout: Layout) -> list[Table]:
    """The sheet that `layout` names, or else every visible sheet that has cells."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        _check_size(path)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if layout.sheet is not None:
            names = [name for name in book.sheet_names if label(name) == label(layout.sheet)]
            if not names:
                sheets = listed(book.sheet_names)
                raise ValueError(f"has no sheet {layout.sheet!r}; its sheets are {sheets}")
        found = [book.get_sheet_by_name(name) for name in names]
    except (CalamineError, *BAD_ARCHIVE) as error:
        raise ValueError(f"is damaged, password-protected or not a spreadsheet ({error})") from None
    return [_table(sheet, layout.decimal or ".") for sheet in found if sheet.start is not None]


def _table(sheet: "CalamineSheet", decimal: str) -> Table:
    done = 0

    def rows() -> Iterator[Row]:
        nonlocal done
        for done, cells in enumerate(sheet.iter_rows(), 1):  # noqa: B007
            yield [as_text(cell, decimal) for cell in cells]

    return Table(rows, sheet.name, progress=lambda: done / (sheet.total_height + 1))


def as_text(cell: object, decimal: str) -> str:
    """A stored value as a person would type it."""
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float):
        whole = cell.is_integer() and abs(cell) < 1e16
        return str(int(cell)) if whole else repr(cell).replace(".", decimal)
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ")
    return str(cell)


def _check_size(path: Path) -> None:
    """Raise if the workbook unpacks to too many bytes or cells."""
    if not zipfile.is_zipfile(path):
        _check_bytes(path.stat().st_size)
        return
    with zipfile.ZipFile(path) as archive:
        _check_bytes(sum(member.file_size for member in archive.infolist()))
        names = archive.namelist()
        shared = [name for name in names if name.lower() == "xl/sharedstrings.xml"]
        lengths = _text_lengths(archive.read(shared[0])) if shared else []
        copied = 0
        for name in names:
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                sheet = archive.read(name)
                _check_area(sheet)
                copied += _copied_bytes(sheet, lengths)
                _check_bytes(copied)
        if "content.xml" in names:
            _check_repeats(archive.read("content.xml"))


def _check_bytes(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        limit = MAX_UNPACKED_BYTES // MEGABYTE
        raise ValueError(f"is too large: a workbook may unpack to {limit} MB; save it as CSV")


def _text_lengths(shared: bytes) -> list[int]:
    starts = [text.start() for text in _SHARED_TEXT.finditer(shared)] + [len(shared)]
    return [end - start for start, end in pairwise(starts)]


def _copied_bytes(sheet: bytes, lengths: list[int]) -> int:
    """Return the size of a sheet's shared strings, once copied into each cell that shows one."""
    places = (int(cell[1]) for cell in _SHARED_CELL.finditer(sheet))
    return sum(lengths[place] for place in places if place < len(lengths))


def _check_area(sheet: bytes) -> None:
    """Refuse a sheet with a far-off cell, since the whole rectangle up to it would be allocated."""
    if not _FAR_CELL.search(sheet):
        return
    columns, last_row = {b"A"}, 0
    for cell in _FILLED_CELL.finditer(sheet):
        columns.add(cell[1])
        last_row = max(last_row, int(cell[2]))
    last_column = max(columns, key=_column_number)
    if _column_number(last_column) * last_row > MAX_CELLS:
        corner = f"{last_column.decode()}{last_row}"
        raise ValueError(f"is too large: a sheet reaches {corner}, over {MAX_CELLS:,} cells")


def _check_repeats(content: bytes) -> None:
    """Refuse an .ods with too many cells. It stores equal cells or rows once, with a count."""
    rows = columns = width = 0
    for tag in _ODS_TAG.finditer(content):
        repeats = int(found[1]) if (found := _ODS_REPEAT.search(tag[2])) else 1
        if not tag[1]:
            rows = columns = width = 0
        elif tag[1] == b"-row":
            rows, columns = rows + repeats, 0
        else:
            columns += repeats
            if b"office:" in tag[2]:  # it has a value
                width = max(width, columns)
                if rows * width > MAX_CELLS:
                    raise ValueError(f"is too large: a sheet has over {MAX_CELLS:,} cells")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters)))
