"""Tables 1-4 as LaTeX (booktabs) and Markdown.

They have the paper's layout, with methods across, and are rounded as the paper rounds. A table's
text never becomes markup.
"""

import math
import pkgutil
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from poisson_eb.io.atomic import atomic_path
from poisson_eb.paper.csv_files import read_csv, read_notes
from poisson_eb.paper.figures.names import FILTER_NAMES, METHOD_NAMES, QUICK_NOTE

if TYPE_CHECKING:
    from poisson_eb.paper.studies.registry import TableEntry

TextRow = Sequence[str]

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "H²": "$H^2$",
    "χ²": r"$\chi^2$",
    "θ": r"$\theta$",
    "–": "--",
}

ERRORS = {"rmse": "RMSE", "mad": "MAD"}


@dataclass(frozen=True)
class TextTable:
    """Groups of rows under a header. The first `stubs` columns hold names, the others numbers."""

    label: str
    caption: str
    header: TextRow
    groups: Sequence[Sequence[TextRow]]
    stubs: int = 1
    notes: Sequence[str] = ()


def to_latex(table: TextTable) -> str:
    """Return a `table` environment to `\\input`; it needs the package booktabs and nothing else."""

    def line(row: TextRow) -> str:
        return "    " + " & ".join(map(_latex, row)) + r" \\"

    columns = "l" * table.stubs + "r" * (len(table.header) - table.stubs)
    padding = 6 if len(columns) < 8 else 3  # a wide table still fits the class article
    lines = [
        r"\begin{table}",
        r"  \centering",
        rf"  \caption{{{_latex(table.caption)}}}",
        rf"  \label{{tab:{table.label}}}",
        rf"  \smallskip\small\setlength{{\tabcolsep}}{{{padding}pt}}",
        rf"  \begin{{tabular}}{{@{{}}{columns}@{{}}}}",
        r"    \toprule",
        line(table.header),
    ]
    for group in table.groups:
        lines += [r"    \midrule", *map(line, group)]
    lines += [r"    \bottomrule", r"  \end{tabular}"]
    lines += [rf"  \par\smallskip{{\footnotesize {_latex(note)}\par}}" for note in table.notes]
    return "\n".join([*lines, r"\end{table}", ""])


def to_markdown(table: TextTable) -> str:
    """Return the caption, a pipe table that also lines up as plain text, and the notes."""
    body = [row for group in table.groups for row in group]
    rows = [[_markdown(cell) for cell in row] for row in [table.header, *body]]
    columns = []
    for place, cells in enumerate(zip(*rows, strict=True)):
        width, stub = max(3, *map(len, cells)), place < table.stubs
        head, *rest = (cell.ljust(width) if stub else cell.rjust(width) for cell in cells)
        columns.append([head, "-" * (width - 1) + ("-" if stub else ":"), *rest])
    grid = "\n".join(f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))
    return "\n\n".join([_markdown(table.caption), grid, *map(_markdown, table.notes)]) + "\n"


def renderings(table: TextTable, quick: bool) -> dict[str, str]:
    """Return the LaTeX and the Markdown, by suffix.

    A quick run says so at the start of the caption.
    """
    if quick:
        table = replace(table, caption=f"{QUICK_NOTE} {table.caption}")
    return {"tex": to_latex(table), "md": to_markdown(table)}


def _latex(text: str) -> str:
    return re.sub("|".join(map(re.escape, _LATEX)), lambda match: _LATEX[match[0]], text)


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_|<&$~]|\](?=[(\[:]))", r"\\\1", text)


def hockey_table(errors: pd.DataFrame, caption: str) -> TextTable:
    """Lay out Table 1."""
    rows = [[name, *_rounded(errors[error], 2)] for error, name in ERRORS.items()]
    return TextTable("table1", caption, ["Method", *_names(errors)], [rows])


def point_mass_table(errors: pd.DataFrame, caption: str) -> TextTable:
    """Lay out Table 2, with a row of standard errors under each of the paper's."""
    groups = [
        [
            [f"Average {name}", *_rounded(errors[error], 2)],
            ["Standard error", *_rounded(errors[f"{error}_se"], 2)],
        ]
        for error, name in ERRORS.items()
    ]
    return TextTable("table2", caption, ["Method", *_names(errors)], groups)


def filtering_table(errors: pd.DataFrame, caption: str) -> TextTable:
    """Lay out Table 3."""
    rows = []
    for covariates, group in errors.groupby("covariates", sort=False):
        pairs = zip(group["rmse"], group["rmse_se"], strict=True)
        rows.append([str(covariates), *(f"{mean:.3f} ({se:.3f})" for mean, se in pairs)])
    return TextTable("table3", caption, ["Covariates", *_names(errors, FILTER_NAMES)], [rows])


def positions_table(errors: pd.DataFrame, caption: str) -> TextTable:
    """Lay out Table 4, which is Table 1 for each position."""
    groups: list[list[TextRow]] = []
    for position, group in errors.groupby("position", sort=False):
        stubs = [str(position).title(), f"(n = {group['players'].iloc[0]})"]
        pairs = zip(stubs, ERRORS.items(), strict=True)
        groups.append([[stub, name, *_rounded(group[error], 2)] for stub, (error, name) in pairs])
    return TextTable("table4", caption, ["Position", "Error", *_names(errors)], groups, 2)


def text_table(table: "TableEntry", results: Path, caption: str) -> TextTable:
    """Lay out a table of the registry from its CSV file in the folder `results`."""
    layout = pkgutil.resolve_name(f"poisson_eb.paper.{table.layout}")
    notes = read_notes(results / table.inputs[-1], *table.notes) if table.notes else []
    return replace(layout(read_csv(results / table.data), caption), notes=notes)


def write_table(table: "TableEntry", results: Path, caption: str, quick: bool) -> None:
    """Write a table of the registry as LaTeX and Markdown, beside its CSV file."""
    for kind, text in renderings(text_table(table, results, caption), quick).items():
        with atomic_path(results / table.outputs[kind]) as temporary:
            temporary.write_bytes(text.encode())


def _names(errors: pd.DataFrame, names: dict[str, str] = METHOD_NAMES) -> list[str]:
    return [names[method] for method in errors["method"].unique()]


def _rounded(values: pd.Series, digits: int) -> list[str]:
    return ["–" if math.isnan(value) else f"{value:.{digits}f}" for value in values]
