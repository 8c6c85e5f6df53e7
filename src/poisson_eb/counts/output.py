"""Write the rows of a table back, each with its estimate."""

import csv
from collections.abc import Iterable
from types import SimpleNamespace
from typing import TYPE_CHECKING, TextIO

import numpy as np

from poisson_eb.counts.reader import Chunk
from poisson_eb.files.table import Row, label, listed
from poisson_eb.model.distinct import distinct_rows

if TYPE_CHECKING:
    from poisson_eb.model.prior import Prior

ADDED = ("estimate", "sd", "lower", "upper")


def added_columns(names: Row, prefix: str) -> Row:
    """The names of the new columns, none of which the table may have already."""
    added = [prefix + name for name in ADDED]
    if taken := [name for name in names if label(name) in map(label, added)]:
        raise ValueError(
            f"already has the column(s) {listed(taken)}: "
            f"name the new ones apart, such as with --prefix {prefix}eb_"
        )
    return added


def write_estimates(
    out: TextIO, header: Row, chunks: Iterable[Chunk], prior: "Prior", level: float, tabs: bool
) -> None:
    """Add the posterior mean, sd and central interval of probability `level` to every row."""
    separator = "\t" if tabs else ","
    out.write(_as_text([header], separator))
    for chunk in chunks:
        rows = list(map(list.__add__, chunk.rows, _estimates(chunk, prior, level)))
        out.write(_as_text(rows, separator))


def _estimates(chunk: Chunk, prior: "Prior", level: float) -> list[Row]:
    """The four new cells of each row, computed once for each distinct observation."""
    observed = np.stack([c for c in (chunk.counts, chunk.exposure) if c is not None])
    complete = ~np.isnan(observed).any(axis=0)
    if chunk.frequencies is not None:
        complete &= ~np.isnan(chunk.frequencies)
    cells, choice = [[""] * len(ADDED)], np.zeros(len(chunk.rows), np.intp)
    if complete.any():
        first, ranks = distinct_rows(observed[:, complete])
        y, *rest = observed[:, complete][:, first]
        exposure = rest[0] if rest else None
        columns = (
            prior.posterior_mean(y, exposure=exposure),
            prior.posterior_sd(y, exposure=exposure),
            prior.posterior_quantile(y, (1 - level) / 2, exposure=exposure),
            prior.posterior_quantile(y, (1 + level) / 2, exposure=exposure),
        )
        cells += map(list, zip(*(map(repr, column.tolist()) for column in columns), strict=True))
        choice[complete] = ranks + 1
    return list(map(cells.__getitem__, choice.tolist()))


def _as_text(rows: list[Row], separator: str) -> str:
    """CSV with Unix line ends. Joining is much faster, and right if no cell needs quotes."""
    text = "\n".join(map(separator.join, rows)) + "\n"
    as_expected = text.count("\n") + text.count(separator) == len(rows) * len(rows[0])
    if as_expected and '"' not in text and "\r" not in text:
        return text
    # The writer quotes a carriage return in a cell only if its own lines end in one.
    lines: list[str] = []
    csv.writer(SimpleNamespace(write=lines.append), delimiter=separator).writerows(rows)
    return "".join(line.removesuffix("\r\n") + "\n" for line in lines)
