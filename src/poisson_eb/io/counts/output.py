"""Write the rows of a table back, each with its estimate."""

import csv
from collections.abc import Iterable
from operator import add
from types import SimpleNamespace
from typing import TYPE_CHECKING, TextIO

import numpy as np

from poisson_eb.io.counts.reader import Chunk
from poisson_eb.io.table import Row, label, listed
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
    out.write(_as_lines([header], separator)[0] + "\n")
    for chunk in chunks:
        lines = _as_lines(chunk.rows, separator)
        out.write("".join(map(add, lines, _line_ends(chunk, prior, level, separator))))


def _line_ends(chunk: Chunk, prior: "Prior", level: float, separator: str) -> list[str]:
    """The four new cells of each row, computed once for each distinct observation."""
    observed = np.stack([c for c in (chunk.counts, chunk.exposure) if c is not None])
    complete = ~np.isnan(observed).any(axis=0)
    if chunk.frequencies is not None:
        complete &= ~np.isnan(chunk.frequencies)
    template = f"{separator}{{}}" * len(ADDED) + "\n"
    ends, choice = [template.replace("{}", "")], np.zeros(len(chunk.rows), np.intp)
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
        ends += map(template.format, *(column.tolist() for column in columns))
        choice[complete] = ranks + 1
    return list(map(ends.__getitem__, choice.tolist()))


def _as_lines(rows: list[Row], separator: str) -> list[str]:
    """Rows as CSV without line ends. Joining is much faster, and right if no cell needs quotes."""
    lines = list(map(separator.join, rows))
    text = "".join(lines)
    only_between_cells = text.count(separator) == len(rows) * (len(rows[0]) - 1)
    if only_between_cells and not any(special in text for special in '"\r\n'):
        return lines
    lines.clear()
    csv.writer(SimpleNamespace(write=lines.append), delimiter=separator).writerows(rows)
    return [line.removesuffix("\r\n") for line in lines]
