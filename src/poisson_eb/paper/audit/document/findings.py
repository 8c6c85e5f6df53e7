"""The sentences that sum up the audit's tables."""

from typing import Any

import pandas as pd

from poisson_eb.paper.audit.document.blocks import listing, number, span
from poisson_eb.paper.audit.rules import BORDERLINE_LEVELS, LEVEL
from poisson_eb.paper.figures.names import PROSE_NAMES

ITEM_NAMES = {"table1": "Table 1", "table2": "Table 2", "table3": "Table 3", "figure7": "Figure 7"}
MEASURES = {"rmse": "RMSE", "mad": "MAD", "regret": "regret"}

_NOT_COMPARED = "not compared: "
_OTHER = " is not the paper's"
_MOST_LISTED = 3


def method_name(method: Any) -> str:
    """Return a method's label as it is written in the middle of a sentence."""
    return PROSE_NAMES[method]


def obstacles(values: pd.DataFrame) -> str:
    """Return a sentence on why some of these values were not compared, if any were not."""
    notes = values.loc[values["note"].str.startswith(_NOT_COMPARED), "note"]
    reasons = [each for note in notes for each in note.removeprefix(_NOT_COMPARED).split("; ")]
    reasons = list(dict.fromkeys(reasons))
    keys = [each.removesuffix(_OTHER) for each in reasons if each.endswith(_OTHER)]
    if len(keys) > 1:
        reasons = [each for each in reasons if not each.endswith(_OTHER)]
        reasons.append(f"{listing(keys)} are not the paper's")
    return f"Not compared: {'; '.join(reasons)}." if reasons else ""


def differing_cells(values: pd.DataFrame) -> str:
    """Return a sentence that gives each differing value beside the printed one."""
    cells = [_differing_cell(row) for _, row in values[values["verdict"] == "differs"].iterrows()]
    return f"Our {some(cells)}." if cells else ""


def _differing_cell(row: pd.Series) -> str:
    where = f" at d = {row['covariates']:g}" if row["item"] == "table3" else ""
    name = f"{method_name(row['method'])} {MEASURES[row['measure']]}{where}"
    return f"{name} is {row['reproduced']:.2f} (printed: {row['published']:g})"


def figure7_ratios(values: pd.DataFrame) -> str:
    """Return a sentence on how far the plotted regrets are from ours."""
    ratios = values["published"] / values["reproduced"]
    return f"The plotted regrets are {span(ratios, '.0%')} of the exact ones."


def exceptions(comparisons: pd.DataFrame) -> str:
    """Return a sentence on the comparisons that keep a claim from holding."""
    failed = comparisons[comparisons["verdict"] == "fails"]
    decisive = failed if len(failed) else comparisons[comparisons["verdict"] == "undecided"]
    if decisive.empty:
        return ""
    first, more = decisive.iloc[0], len(decisive) - 1
    where = "" if first["cell"] == "all players" else f" ({first['cell']})"
    which = f"{method_name(first['method'])}{where}, with a gain of {number(first['gain'], '.2g')}"
    interval = f"{LEVEL:.0%} interval {span([first['low'], first['high']], '.2g')}"
    start = "Against:" if len(failed) else "Undecided:"
    if (comparisons["gain"] > 0).all():
        start = f"Every estimated gain is positive. {start}"
    return f"{start} {which} ({interval})" + f", and {more} more" * (more > 0) + "."


def borderline(comparisons: pd.DataFrame) -> str:
    """Return a sentence on a claim whose verdict would change with a slightly different level."""
    first, levels = comparisons.query("borderline").iloc[0], span(BORDERLINE_LEVELS, ".0%")
    interval = span([first["low"], first["high"]], ".3f")
    return (
        f"This is borderline: for {method_name(first['method'])} the {LEVEL:.0%} interval is "
        f"{interval}, and the verdict changes within levels of {levels}."
    )


def some(items: list[str]) -> str:
    """List the first few items, and count the rest."""
    hidden = len(items) - _MOST_LISTED
    return listing(items if hidden <= 0 else [*items[:_MOST_LISTED], f"{hidden} more"])
