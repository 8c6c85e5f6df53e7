"""Read the sheets of an .xlsx, .xls or .ods workbook as text."""

import datetime
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from poisson_eb.io.source import BAD_ARCHIVE
from poisson_eb.io.table import Layout, Row, Table, label, listed
from poisson_eb.io.workbook_size import check_size

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_spreadsheet(path: Path) -> bool:
    """Whether the content, whatever the name, is that of a workbook."""
    with path.open("rb") as file:
        return file.read(4) in (_ZIP, _OLD_EXCEL)


def sheet_tables(path: Path, layout: Layout) -> list[Table]:
    """The sheet that `layout` names, or else every visible sheet that has cells."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        check_size(path)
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
