"""`poisson-eb fit`: its options, and the checks that need no data."""

import os
import sys
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from poisson_eb.cli import options
from poisson_eb.io.source import STDIN

Method = StrEnum("Method", ["npmle", "hellinger", "chi2"])
Mark = StrEnum("Mark", ["point", "comma"])

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")


def _option(metavar: str, text: str, *names: str) -> object:
    return typer.Option(*names, metavar=metavar, help=text)


def fit(
    file: Annotated[
        str, typer.Argument(help="CSV, TSV, xlsx or a bare column of counts; - is stdin.")
    ] = STDIN,
    column: Annotated[
        str | None, _option("NAME", "The counts, unless there is one column.")
    ] = None,
    exposure: Annotated[str | None, _option("NAME", "Exposures; estimates are then rates.")] = None,
    frequency: Annotated[str | None, _option("NAME", "How often each row was seen.")] = None,
    method: Annotated[Method, typer.Option(help="The distance to minimise.")] = Method.npmle,
    upper: Annotated[float | None, _option("H", "Confine the prior to [0, H].")] = None,
    level: Annotated[float, _option("P", "The posterior probability of lower to upper.")] = 0.95,
    output: Annotated[
        str | None, _option("OUT", "Write the rows here, not to stdout.", "-o", "--output")
    ] = None,
    plot: Annotated[Path | None, _option("PNG", "Draw the fit (.png, .pdf or .svg).")] = None,
    json: Annotated[Path | None, _option("OUT", "Save the fit for poisson_eb.load_fit.")] = None,
    prefix: Annotated[str, _option("TEXT", "Put this before the added columns' names.")] = "",
    missing: Annotated[
        list[str] | None, _option("TEXT", "Read this, such as NA, as an empty cell. Repeatable.")
    ] = None,
    header_row: Annotated[
        int | None, _option("N", "The row with the column names; 0 for none.")
    ] = None,
    decimal: Annotated[Mark | None, typer.Option(help="The decimal mark.")] = None,
    separator: options.Separator = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Fit a prior to a column of counts, and estimate each row's mean.

    The rows come back as CSV with estimate, sd, lower and upper added; the summary goes to stderr.
    lower and upper are plug-in limits, which ignore the prior's own error and are too narrow.
    A column is given by its name, or by its place as '#2'. Text files may have up to 4,000 MB.
    """
    rows = None if output in (None, "-") else Path(str(output))
    _check_settings(method, exposure, upper, level)
    _check_outputs(file, rows, plot, json)
    if file == STDIN and (sys.stdin is None or sys.stdin.isatty()):
        raise ValueError("name a file, or pipe the counts in (see --help)")

    from poisson_eb.cli.fit_run import Request, run
    from poisson_eb.io.counts.header import Wanted
    from poisson_eb.io.table import Layout

    mark = {Mark.point: ".", Mark.comma: ",", None: None}[decimal]
    layout = Layout(encoding, options.separator_character(separator), mark, sheet)
    wanted = Wanted(column, exposure, frequency, header_row, tuple(missing or ()))
    run(Request(file, layout, wanted, method.value, upper, level, prefix, rows, plot, json))


def _check_settings(method: str, exposure: str | None, upper: float | None, level: float) -> None:
    if exposure is not None and method != "npmle":
        raise ValueError(f"--exposure needs --method npmle: {method} is not defined with exposures")
    if upper is not None and not 0 < upper < float("inf"):
        raise ValueError(f"--upper must be a positive number, not {upper:g}")
    if not 0 < level < 1:
        raise ValueError(f"--level must be between 0 and 1, such as 0.95, not {level:g}")


def _check_outputs(file: str, rows: Path | None, plot: Path | None, json: Path | None) -> None:
    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise ValueError(f"--plot must end in one of {', '.join(_PLOT_SUFFIXES)}: {plot}")
    if rows and rows.suffix.lower() in (".xlsx", ".xls", ".ods", ".gz", ".parquet", ".json"):
        raise ValueError(f"-o writes CSV, or TSV for a name that ends in .tsv, so not {rows}")
    seen = {_identity(0 if file == STDIN else Path(file)): "the input"}
    outputs = {"-o" if rows else "standard output": rows or 1, "--plot": plot, "--json": json}
    for option, target in outputs.items():
        if isinstance(target, Path) and target.is_dir():
            raise ValueError(f"{option} names a folder, {target}; give a file")
        if target is not None and (identity := _identity(target)) is not None:
            if identity in seen:
                raise ValueError(f"{option} would overwrite {seen[identity]}: give another file")
            seen[identity] = f"the file of {option}"


def _identity(target: Path | int) -> object:
    """What two names of one regular file have in common; None for a terminal, pipe or device."""
    if isinstance(target, Path) and not target.exists():
        return os.path.realpath(target)
    with suppress(OSError):
        if os.path.isfile(target):  # noqa: PTH113 (pathlib takes no descriptor)
            status = os.stat(target)  # noqa: PTH116
            return status.st_dev, status.st_ino
    return None
