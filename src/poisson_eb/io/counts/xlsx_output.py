"""Write the rows of a table back as an Excel workbook: text as text, and numbers as numbers."""

import math
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from poisson_eb.io.atomic import atomic_path
from poisson_eb.io.counts.cells import decimal_mark
from poisson_eb.io.counts.output import Estimated
from poisson_eb.io.numbers import readings
from poisson_eb.io.table import Row, quoted

MAX_ROWS = 1_048_576
MAX_COLUMNS = 16_384
MAX_CHARACTERS = 32_767

#: Digits that a number would not give back: 007, 12E3, +4930123, and more than Excel's fifteen.
_IDENTIFIER = re.compile(r"\s*(?:0\d[\d.,]*|\d+[eE]\d+|\+\d{7,}|-?\d{16,})\s*")
_LIKE_NUMBER = re.compile(r"[-+\N{MINUS SIGN}0-9.,\s]+(?:[eE][-+]?[0-9]+)?")
_WHOLE = re.compile(r"-?[0-9]{1,15}")


class WorkbookOutput:
    """A table on its way to a workbook: `check` it before the fit, and `write` it after.

    The columns at the places `measured` hold counts or exposures, and never identifiers.
    `separator` and `decimal` are those of the file that the cells come from.
    """

    def __init__(
        self, header: Row, measured: set[int], separator: str | None, decimal: str | None
    ) -> None:
        self._header, self._measured = header, measured
        self._separator, self._decimal = separator, decimal
        self._marks: list[str | None] = []
        self._identifiers: set[int] = set()
        if len(self._header) > MAX_COLUMNS:
            raise _too_large(f"needs {len(self._header):,} columns", MAX_COLUMNS)
        _check_lengths(self._header, "the header")

    def check(self, blocks: Iterable[list[Row]]) -> None:
        """Find each column's kind, and refuse what Excel cannot hold."""
        rows = 1
        for block in blocks:
            if (rows := rows + len(block)) > MAX_ROWS:
                raise _too_large("has too many rows with its header", MAX_ROWS)
            for place, cells in enumerate(map(set, zip(*block, strict=True))):
                _check_lengths(cells, f"column {quoted(self._header[place])}")
                if place not in self._measured and any(map(_IDENTIFIER.fullmatch, cells)):
                    self._identifiers.add(place)
                if place == len(self._marks):
                    mark = decimal_mark(block[:1000], place, self._separator)
                    self._marks.append(self._decimal or mark)

    def write(self, path: Path, parts: Iterable[Estimated]) -> None:
        """One sheet, a row at a time, completely or not at all."""
        with _workbook(path) as book:
            sheet = book.add_worksheet("estimates")
            text = book.add_format({"num_format": "@"})  # so it stays text when it is edited
            bold = book.add_format({"num_format": "@", "bold": True})
            sheet.freeze_panes(1, 0)
            for place, name in enumerate(self._header):
                sheet.set_column(place, place, min(max(len(name) + 2, 12), 40))
                _write_text(sheet, 0, place, name, bold)
            for line, (cells, added) in enumerate(_rows(parts), 1):
                for place, cell in enumerate(cells):
                    if (number := self._number(cell, place)) is not None:
                        sheet.write_number(line, place, number)
                    elif cell:
                        _write_text(sheet, line, place, cell, text)
                for place, number in enumerate(added, len(cells)):
                    if math.isfinite(number):
                        sheet.write_number(line, place, number)
                    elif math.isinf(number):
                        sheet.write_string(line, place, "inf")

    def _number(self, cell: str, place: int) -> float | None:
        """The value of a cell that is beyond doubt a number."""
        if place in self._identifiers:
            return None
        if _WHOLE.fullmatch(cell):
            return int(cell)
        if not _LIKE_NUMBER.fullmatch(cell):
            return None
        if " " in cell.strip() and place not in self._measured:
            return None  # 123 456 789 is as likely a telephone number
        mark = self._marks[place]
        values = {value for found, value in readings(cell).items() if mark in (found, None)}
        return float(*values) if len(values) == 1 and _in_range(*values) else None


def _in_range(value: Decimal) -> bool:
    return abs(value.adjusted()) < 307


def _rows(parts: Iterable[Estimated]) -> Iterator[tuple[Row, list[float]]]:
    for block, values, choice in parts:
        yield from zip(block, values[choice].tolist(), strict=True)


def _write_text(sheet: Any, line: int, place: int, cell: str, style: Any) -> None:
    if cell.startswith("<r>") and cell.endswith("</r>"):  # write_string would take it for markup
        sheet.write_rich_string(line, place, cell[0], cell[1], cell[2:], style)
    else:
        sheet.write_string(line, place, cell, style)


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    with atomic_path(path) as temporary, tempfile.TemporaryDirectory(prefix="poisson-eb-") as work:
        options = {"constant_memory": True, "tmpdir": work, "use_zip64": True}
        book = xlsxwriter.Workbook(str(temporary), options)
        yield book
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None  # the OSError, which says why


def _check_lengths(cells: Iterable[str], where: str) -> None:
    longest = max(cells, key=len)
    if len(longest) > MAX_CHARACTERS:
        raise _too_large(f"{where} has a cell of {len(longest):,} characters", MAX_CHARACTERS)


def _too_large(fault: str, limit: int) -> ValueError:
    return ValueError(f"{fault}, and Excel holds at most {limit:,}: write CSV, with -o OUT.csv")
