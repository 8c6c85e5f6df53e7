"""The rows below a header, a block at a time, all as wide as the header."""

from collections.abc import Callable, Iterator
from itertools import islice
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from poisson_eb.io.counts.header import Header
from poisson_eb.io.table import HELD_BYTES, Row, Table, is_blank
from poisson_eb.model.inputs import Integers

CHUNK_CELLS = 200_000
MAX_CHUNK_ROWS = 10_000
_FEW = 32


class Block(NamedTuple):
    """Rows, their numbers in the file, and by number the rows that had another width, as typed."""

    numbers: Integers
    rows: list[Row]
    uneven: dict[int, Row]


def blocks(table: Table, header: Header, note: Callable[[str], None]) -> Iterator[Block]:
    """Every row below the header that is not blank."""
    width, start, place = len(header.names), header.row + 1, header.places["count"]
    remaining = islice(table.rows(), header.row, None)
    most = min(MAX_CHUNK_ROWS, CHUNK_CELLS // width + 1)
    while rows := _next_rows(remaining, most):
        block = Block(np.arange(start, start + len(rows)), rows, {})
        start += len(rows)
        if set(map(len, rows)) != {width} or _has_blank(set(map(itemgetter(place), rows))):
            block = _regular(block, width, table.separator or " ", note)
        if block.rows:
            yield block


def _has_blank(cells: set[str]) -> bool:
    return any(is_blank([cell]) for cell in cells)


def _next_rows(remaining: Iterator[Row], most: int) -> list[Row]:
    rows: list[Row] = []
    held = 0
    while held < HELD_BYTES and (few := list(islice(remaining, min(_FEW, most - len(rows))))):
        rows += few
        held += 8 * sum(map(len, few)) + len("".join(map("".join, few)))
    return rows


def _regular(block: Block, width: int, separator: str, note: Callable[[str], None]) -> Block:
    """Without blank rows. Short rows are padded, and the surplus of long ones joins a cell."""
    numbers, rows, uneven = block
    kept = [at for at, row in enumerate(rows) if not is_blank(row) or (width == 1 and row == [""])]
    if width == 1 and kept and kept[-1] - kept[0] >= len(kept):
        note("blank lines between the counts were skipped")
    for at in kept:
        row = rows[at]
        if len(row) > width and not is_blank(row[width:]):
            uneven[int(numbers[at])] = row
            rows[at] = [*row[: width - 1], separator.join(row[width - 1 :])]
        elif len(row) != width:
            if len(row) < width:
                uneven[int(numbers[at])] = row
            rows[at] = row[:width] + [""] * (width - len(row))
    return Block(numbers[kept], [rows[at] for at in kept], uneven)
