"""Tell the user which rows are totals."""

from collections.abc import Iterator

import numpy as np

from poisson_eb.io.counts.blocks import Block
from poisson_eb.io.counts.header import Header
from poisson_eb.io.counts.totals.search import Totals
from poisson_eb.io.table import Row, quoted, tidy

_MOST_NAMED = 12


def totals_notes(totals: Totals, blocks: Iterator[Block], header: Header) -> list[str]:
    """A note on the totals and one on the doubtful rows. `blocks` is read as far as they reach."""
    sure, doubtful = (numbers[:_MOST_NAMED].tolist() for numbers in totals)
    names: dict[int, str] = {}
    while len(names) < len(sure + doubtful):
        block = next(blocks)
        for at in np.flatnonzero(np.isin(block.numbers, sure + doubtful)):
            names[block.numbers[at]] = _name(block.rows[at], header)

    def listed(numbers: list[int], count: int) -> str:
        more = f" and {count - len(numbers):,} more" if count > len(numbers) else ""
        return ", ".join(f"{number}{names[number]}" for number in numbers) + more

    notes = []
    if sure:
        rows = listed(sure, len(totals.sure))
        subject = f"rows {rows} are totals" if len(sure) > 1 else f"row {rows} is the total"
        notes.append(f"{subject} of other rows: kept without an estimate (see --keep-totals)")
    if doubtful:
        notes.append(
            f"row(s) {listed(doubtful, len(totals.doubtful))} may be totals or averages, which the "
            "sums do not settle: they are fitted, so delete any that is not a unit"
        )
    return notes


def _name(row: Row, header: Header) -> str:
    numeric = {place for role, place in header.places.items() if role != "by"}
    texts = [tidy(cell) for cell in row if any(map(str.isalpha, cell))]
    texts = texts or [tidy(cell) for at, cell in enumerate(row) if at not in numeric][:1]
    name = " ".join(texts[:3])
    return f" ({quoted(name)})" if name else ""
