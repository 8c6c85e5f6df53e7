"""Write CSV whose text stays text when a spreadsheet opens it."""

import csv
import os
from collections.abc import Iterable, Sequence
from typing import TextIO

from poisson_eb.io.atomic import atomic_path

Rows = Iterable[Sequence[object]]


def write_rows(stream: TextIO, header: Sequence[str], rows: Rows) -> None:
    """Write CSV, with an apostrophe before any text that a spreadsheet would run as a formula."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(map(defused, row) for row in rows)


def save_rows(path: str | os.PathLike[str], header: Sequence[str], rows: Rows) -> None:
    """`write_rows` to a file, completely or not at all."""
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        write_rows(file, header, rows)


def defused(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if is_formula else cell


def as_typed(cell: str) -> str:
    """The text that `defused` was given."""
    return cell[1:] if defused(cell[1:]) == cell else cell
