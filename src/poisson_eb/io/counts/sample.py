"""Reduce the rows of a table to its distinct observations and their frequencies."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from poisson_eb.io.counts.reader import Chunk
from poisson_eb.model.distinct import distinct_rows
from poisson_eb.model.inputs import Floats, Integers


class Sample(NamedTuple):
    """What a fit needs of a table, and what the user should know about the rest."""

    counts: Integers
    exposure: Floats | None
    frequencies: Integers
    notes: list[str]


def collect(chunks: Iterable[Chunk]) -> Sample:
    """Pool the complete rows. Memory grows with the distinct observations only."""
    parts: list[Floats] = []  # each has the rows counts, exposures if any, and frequencies
    examples: list[int] = []
    pooled_size = incomplete = 0
    for chunk in chunks:
        frequencies = np.ones(len(chunk.rows)) if chunk.frequencies is None else chunk.frequencies
        columns = np.stack(
            [c for c in (chunk.counts, chunk.exposure, frequencies) if c is not None]
        )
        empty = np.isnan(columns).any(axis=0)
        incomplete += int(empty.sum())
        examples = [*examples, *chunk.numbers[empty][:5]][:5]
        parts.append(_pooled([columns[:, ~empty & (frequencies > 0)]]))
        if sum(part.shape[1] for part in parts) > 4 * pooled_size + 100_000:
            parts = [_pooled(parts)]
            pooled_size = parts[0].shape[1]
    if not parts:
        raise ValueError("has no rows below its header")
    counts, *exposure, frequencies = _pooled(parts)
    if not counts.size:
        raise ValueError("has no observations: every row has an empty cell or a frequency of zero")
    if frequencies.sum() > 2**53:
        raise ValueError("has frequencies that add up to more than 9e15")
    rows = ", ".join(map(str, examples)) + (", ..." if incomplete > len(examples) else "")
    note = f"{incomplete:,} row(s) with an empty cell are kept, but not fitted or estimated: {rows}"
    return Sample(
        counts.astype(np.int64),
        exposure[0] if exposure else None,
        frequencies.astype(np.int64),
        [note] if incomplete else [],
    )


def _pooled(parts: list[Floats]) -> Floats:
    columns = np.concatenate(parts, axis=1)
    if not columns.size:
        return columns
    first, ranks = distinct_rows(columns[:-1])
    return np.vstack([columns[:-1, first], np.bincount(ranks, columns[-1])])
