"""Tables 1-4 in the paper's layout, with methods across and rounded as the paper rounds."""

import math
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from poisson_eb.paper.csv_files import read_notes
from poisson_eb.paper.figures.markup import Row, Table
from poisson_eb.paper.figures.names import FILTER_NAMES, METHOD_NAMES

ERRORS = {"rmse": "RMSE", "mad": "MAD"}
#: The topics of hockey/notes.csv that concern all players.
SEASON_TOPICS = ("past", "future", "length")


def hockey_table(errors: pd.DataFrame, caption: str, notes: Sequence[str]) -> Table:
    """Table 1."""
    rows = [[name, *_rounded(errors[error], 2)] for error, name in ERRORS.items()]
    return Table("table1", caption, ["Method", *_names(errors)], [rows], notes=notes)


def point_mass_table(errors: pd.DataFrame, caption: str) -> Table:
    """Table 2, with a row of standard errors under each of the paper's."""
    groups = [
        [
            [f"Average {name}", *_rounded(errors[error], 2)],
            ["Standard error", *_rounded(errors[f"{error}_se"], 2)],
        ]
        for error, name in ERRORS.items()
    ]
    return Table("table2", caption, ["Method", *_names(errors)], groups)


def filtering_table(errors: pd.DataFrame, caption: str) -> Table:
    """Table 3."""
    rows = []
    for covariates, group in errors.groupby("covariates", sort=False):
        pairs = zip(group["rmse"], group["rmse_se"], strict=True)
        rows.append([str(covariates), *(f"{mean:.3f} ({se:.3f})" for mean, se in pairs)])
    return Table("table3", caption, ["Covariates", *_names(errors, FILTER_NAMES)], [rows])


def positions_table(errors: pd.DataFrame, caption: str, notes: Sequence[str]) -> Table:
    """Table 4: Table 1 for each position."""
    groups: list[list[Row]] = []
    for position, group in errors.groupby("position", sort=False):
        stubs = [str(position).title(), f"(n = {group['players'].iloc[0]})"]
        pairs = zip(stubs, ERRORS.items(), strict=True)
        groups.append([[stub, name, *_rounded(group[error], 2)] for stub, (error, name) in pairs])
    return Table("table4", caption, ["Position", "Error", *_names(errors)], groups, 2, notes)


def paper_table(item: str, errors: pd.DataFrame, caption: str, notes: str | Path) -> Table:
    """Any of the four. Those on hockey read their notes from the file `notes`."""
    if item == "table1":
        return hockey_table(errors, caption, read_notes(notes, *SEASON_TOPICS))
    if item == "table4":
        return positions_table(errors, caption, read_notes(notes, *SEASON_TOPICS, "players"))
    return {"table2": point_mass_table, "table3": filtering_table}[item](errors, caption)


def _names(errors: pd.DataFrame, names: dict[str, str] = METHOD_NAMES) -> list[str]:
    return [names[method] for method in errors["method"].unique()]


def _rounded(values: pd.Series, digits: int) -> list[str]:
    return ["–" if math.isnan(value) else f"{value:.{digits}f}" for value in values]
