"""Read the sheets of an .xlsx, .xls or .ods workbook as text."""

import datetime
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from poisson_eb.io.source import BAD_ARCHIVE, MEGABYTE
from poisson_eb.io.table import Layout, Row, Table, label, listed

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

#: A workbook is held in memory, so its limits are below those of text.
MAX_UNPACKED_BYTES = 500 * MEGABYTE
MAX_CELLS = 50_000_000

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DIMENSION = re.compile(rb'<dimension ref="(?:\w+:)?([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>/]*>')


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
    size = path.stat().st_size
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            if size <= MAX_UNPACKED_BYTES:
                for name in archive.namelist():
                    if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                        _check_area(archive, name)
    if size > MAX_UNPACKED_BYTES:
        limit = MAX_UNPACKED_BYTES // MEGABYTE
        raise ValueError(f"is too large: a workbook may unpack to {limit} MB; save it as CSV")


def _check_area(archive: zipfile.ZipFile, name: str) -> None:
    """Refuse a sheet with a stray far-off cell, for which calamine would exhaust the memory."""
    with archive.open(name) as sheet:
        declared = _DIMENSION.search(sheet.read(4096))
    if declared is None or _column_number(declared[1]) * int(declared[2]) <= MAX_CELLS:
        return
    columns, last_row = {b"A"}, 0
    for cell in _FILLED_CELL.finditer(archive.read(name)):  # formatting inflates the dimension
        columns.add(cell[1])
        last_row = int(cell[2])
    last_column = max(columns, key=_column_number)
    if _column_number(last_column) * last_row > MAX_CELLS:
        corner = f"{last_column.decode()}{last_row}"
        raise ValueError(f"is too large: a sheet reaches {corner}, over {MAX_CELLS:,} cells")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters)))
