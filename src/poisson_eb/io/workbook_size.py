"""Refuse a workbook for which calamine would exhaust the memory, which ends the process."""

import re
import zipfile
from itertools import pairwise
from pathlib import Path

from poisson_eb.io.source import MEGABYTE

#: A workbook is held in memory, so its limits are below those of text.
MAX_UNPACKED_BYTES = 500 * MEGABYTE
MAX_CELLS = 50_000_000

_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,9})(\d{1,12})"[^>/]*>')
_FAR_CELL = re.compile(rb'<c r="(?:[A-Z]{2,9}\d{1,12}|[A-Z]\d{7,12})"[^>/]*>')
_SHARED_CELL = re.compile(rb't="s"[^<>]*>\s*<v>(\d{1,12})<')
_ODS_TAG = re.compile(rb"<table:(?:covered-)?table(-row|-cell|)([ />][^<>]*)")
_ODS_REPEAT = re.compile(rb"-repeated=.(\d{1,12})")
_SHARED_TEXT = re.compile(rb"<si[ />]")


def check_size(path: Path) -> None:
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
    """A text is stored once, but copied into every cell that shows it."""
    places = (int(cell[1]) for cell in _SHARED_CELL.finditer(sheet))
    return sum(lengths[place] for place in places if place < len(lengths))


def _check_area(sheet: bytes) -> None:
    """A stray far-off cell makes a sheet as large as the rectangle up to it."""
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
    """An .ods stores equal neighbours, filled or empty, as one cell or row and their number."""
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
