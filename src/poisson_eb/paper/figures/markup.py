"""A table of text as LaTeX (booktabs) and as Markdown. Its text never becomes markup."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from poisson_eb.paper.figures.names import QUICK_NOTE

Row = Sequence[str]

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


@dataclass(frozen=True)
class TextTable:
    """Groups of rows under a header. The first `stubs` columns hold names, the others numbers."""

    label: str
    caption: str
    header: Row
    groups: Sequence[Sequence[Row]]
    stubs: int = 1
    notes: Sequence[str] = ()


def to_latex(table: TextTable) -> str:
    """A `table` environment to `\\input`; it needs the package booktabs and nothing else."""

    def line(row: Row) -> str:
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
    """The caption, a pipe table that also lines up as plain text, and the notes."""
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
    """Both forms, by suffix. A quick run says so at the start of the caption."""
    if quick:
        table = replace(table, caption=f"{QUICK_NOTE} {table.caption}")
    return {"tex": to_latex(table), "md": to_markdown(table)}


def _latex(text: str) -> str:
    return re.sub("|".join(map(re.escape, _LATEX)), lambda match: _LATEX[match[0]], text)


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_|<&$~]|\](?=[(\[:]))", r"\\\1", text)
