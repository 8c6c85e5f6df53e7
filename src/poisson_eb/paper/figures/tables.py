"""Tables 1-4 in the paper's layout, with methods across and rounded as the paper rounds."""

import math
import pkgutil
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from poisson_eb.io.atomic import atomic_path
from poisson_eb.paper.csv_files import read_csv, read_notes
from poisson_eb.paper.figures.markup import Row, TextTable, renderings
from poisson_eb.paper.figures.names import FILTER_NAMES, METHOD_NAMES

if TYPE_CHECKING:
    from poisson_eb.paper.studies.registry import Table

ERRORS = {"rmse": "RMSE", "mad": "MAD"}


def hockey_table(errors: pd.DataFrame, caption: str) -> TextTable:
    """Table 1."""
    rows = [[name, *_rounded(errors[error], 2)] for error, name in ERRORS.items()]
    return TextTable("table1", caption, ["Method", *_names(errors)], [rows])


def point_mass_table(errors: pd.DataFrame, caption: str) -> TextTable:
    """Table 2, with a row of standard errors under each of the paper's."""
    groups = [
        [
            [f"Average {name}", *_rounded(errors[error], 2)],
            ["Standard error", *_rounded(errors[f"{error}_se"], 2)],
        ]
        for error, name in ERRORS.items()
    ]
    return TextTable("table2", caption, ["Method", *_names(errors)], groups)


def filtering_table(errors: pd.DataFrame, caption: str) -> TextTable:
    """Table 3."""
    rows = []
    for covariates, group in errors.groupby("covariates", sort=False):
        pairs = zip(group["rmse"], group["rmse_se"], strict=True)
        rows.append([str(covariates), *(f"{mean:.3f} ({se:.3f})" for mean, se in pairs)])
    return TextTable("table3", caption, ["Covariates", *_names(errors, FILTER_NAMES)], [rows])


def positions_table(errors: pd.DataFrame, caption: str) -> TextTable:
    """Table 4: Table 1 for each position."""
    groups: list[list[Row]] = []
    for position, group in errors.groupby("position", sort=False):
        stubs = [str(position).title(), f"(n = {group['players'].iloc[0]})"]
        pairs = zip(stubs, ERRORS.items(), strict=True)
        groups.append([[stub, name, *_rounded(group[error], 2)] for stub, (error, name) in pairs])
    return TextTable("table4", caption, ["Position", "Error", *_names(errors)], groups, 2)


def text_table(table: "Table", results: Path, caption: str) -> TextTable:
    """Lay out a table of the registry from its CSV file in the folder `results`."""
    layout = pkgutil.resolve_name(f"poisson_eb.paper.{table.layout}")
    notes = read_notes(results / table.inputs[-1], *table.notes) if table.notes else []
    return replace(layout(read_csv(results / table.data), caption), notes=notes)


def write_table(table: "Table", results: Path, caption: str, quick: bool) -> None:
    """Write a table of the registry as LaTeX and Markdown, beside its CSV file."""
    for kind, text in renderings(text_table(table, results, caption), quick).items():
        with atomic_path(results / table.outputs[kind]) as temporary:
            temporary.write_bytes(text.encode())


def _names(errors: pd.DataFrame, names: dict[str, str] = METHOD_NAMES) -> list[str]:
    return [names[method] for method in errors["method"].unique()]


def _rounded(values: pd.Series, digits: int) -> list[str]:
    return ["–" if math.isnan(value) else f"{value:.{digits}f}" for value in values]
