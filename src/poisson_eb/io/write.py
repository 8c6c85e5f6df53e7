"""Write CSV whose text stays text when a spreadsheet opens it."""

import csv
import os
import re
import sys
from collections.abc import Iterable, Sequence
from itertools import chain
from types import SimpleNamespace
from typing import TextIO

from poisson_eb.io.atomic import atomic_path
from poisson_eb.io.numbers import readings
from poisson_eb.io.table import Row, quoted, tidy

#: Spreadsheets may trim these before they look at a cell.
_PADDING = r"[\s\x00-\x1f\u200b-\u200f\u202a-\u202e\u2060\ufeff]*+"
#: In East Asian locales the full-width signs start a formula too.
_SIGN = r"[=+\-@\uff1d\uff0b\uff0d\uff20]"
_STARTS_LIKE_FORMULA = re.compile(_PADDING + _SIGN)
_HARMLESS = re.compile(r"[=+\-@]+|@\w[\w.]*(?:@\w[\w.]*)?|[+-](?:inf|infinity|nan)", re.IGNORECASE)
_SUSPECT_CELL = re.compile(rf"\x00(?!-[0-9]++(?:\.[0-9]++)?\x00){_PADDING}{_SIGN}")


def is_formula(cell: str) -> bool:
    """Whether a spreadsheet would compute the cell. A number, a dash and `@handle` are safe."""
    if not _STARTS_LIKE_FORMULA.match(cell):
        return False
    text = tidy(cell)
    return not (_HARMLESS.fullmatch(text) or readings(text.removesuffix("%")))


def defused(cell: object) -> object:
    """The cell, after an apostrophe if it is text that a spreadsheet would compute."""
    return f"'{cell}" if isinstance(cell, str) and is_formula(cell) else cell


def as_typed(cell: str) -> str:
    """Undo `defused`: remove the apostrophe that stands before a formula."""
    return cell[1:] if cell.startswith("'") and _STARTS_LIKE_FORMULA.match(cell, 1) else cell


class FormulaGuard:
    """Puts an apostrophe before each formula in a table, and counts them for one warning."""

    def __init__(self, active: bool = True) -> None:
        self._active = active
        self._changed = 0
        self._example = ""

    def cell(self, cell: object) -> object:
        """Return the cell, with an apostrophe if it is a formula and the guard is active."""
        safe = defused(cell) if self._active else cell
        if safe is not cell:
            self._changed += 1
            self._example = self._example or str(cell)
        return safe

    def rows(self, rows: list[Row]) -> list[Row]:
        """Apply `cell` to all cells. One search of the joined text shows that most need nothing."""
        if not self._active or not _SUSPECT_CELL.search("\0".join(chain([""], *rows, [""]))):
            return rows
        formulas = set(filter(is_formula, set(chain(*rows))))
        return [[str(self.cell(c)) if c in formulas else c for c in row] for row in rows]

    def notes(self, advice: str = "") -> list[str]:
        """The warning, if any cell was changed."""
        note = (
            f"{self._changed:,} cell(s) that a spreadsheet would run as a formula, such as "
            f"{quoted(self._example)}, are written with an apostrophe in front{advice}"
        )
        return [note] if self._changed else []

    def warn(self, path: str | os.PathLike[str]) -> None:
        """Print the warning about a file, for the log of the job that wrote it."""
        for note in self.notes():
            print(f"warning: {path}: {note}", file=sys.stderr)


def as_lines(rows: list[Row], separator: str = ",") -> list[str]:
    """Rows as CSV without line ends. Joining is much faster, and right if no cell needs quotes."""
    lines = list(map(separator.join, rows))
    text = "".join(lines)
    only_between_cells = text.count(separator) == sum(map(len, rows)) - len(rows)
    if only_between_cells and not any(special in text for special in '"\r\n'):
        return lines
    lines.clear()
    csv.writer(SimpleNamespace(write=lines.append), delimiter=separator).writerows(rows)
    return [line.removesuffix("\r\n") for line in lines]


def write_rows(
    stream: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]], as_typed: bool = False
) -> FormulaGuard:
    """Write CSV, with an apostrophe before any text that a spreadsheet would run as a formula."""
    guard = FormulaGuard(active=not as_typed)
    cells = [["" if cell is None else str(cell) for cell in row] for row in chain([header], rows)]
    stream.writelines(f"{line}\n" for line in as_lines(guard.rows(cells)))
    return guard


def save_rows(
    path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """`write_rows` to a file, completely or not at all."""
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        write_rows(file, header, rows).warn(path)
