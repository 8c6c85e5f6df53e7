"""Write the rows of a table back as text, each with the numbers added to it."""

from collections.abc import Iterable, Sequence
from operator import add
from typing import NamedTuple, TextIO

import numpy as np

from poisson_eb.io.table import Row, label, listed
from poisson_eb.io.write import FormulaGuard, as_lines
from poisson_eb.model.distinct import Indices
from poisson_eb.model.inputs import Floats


class Estimated(NamedTuple):
    """Row i gains the cells `values[choice[i]]`, with NaN for an empty one."""

    rows: list[Row]
    values: Floats
    choice: Indices


def added_columns(names: Row, new: Sequence[str], prefix: str) -> Row:
    """The names of the new columns, none of which the table may have already."""
    added = [prefix + name for name in new]
    if taken := [name for name in names if label(name) in map(label, added)]:
        raise ValueError(
            f"already has the column(s) {listed(taken)}: "
            f"name the new ones apart, such as with --prefix {prefix}eb_"
        )
    return added


def write_text(
    out: TextIO, header: Row, parts: Iterable[Estimated], separator: str, guard: FormulaGuard
) -> None:
    """CSV, with every number to its last digit."""
    out.write(as_lines(guard.rows([header]), separator)[0] + "\n")
    for rows, values, choice in parts:
        template = f"{separator}{{}}" * values.shape[1] + "\n"
        ends = list(map(template.format, *values.T.tolist()))
        for at in np.flatnonzero(np.isnan(values).any(axis=1)):
            ends[at] = ends[at].replace("nan", "")
        lines = as_lines(guard.rows(rows), separator)
        out.write("".join(map(add, lines, map(ends.__getitem__, choice.tolist()))))
