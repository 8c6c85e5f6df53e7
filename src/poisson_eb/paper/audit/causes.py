"""The published values against the authors' own procedures, and the causes that this shows."""

import math
from typing import Any

import pandas as pd

from poisson_eb.paper.audit import published as paper
from poisson_eb.paper.audit import rules
from poisson_eb.paper.audit.run import Run

SOLVER_CAUSE = "the authors' solver of 2021, which stops short of the optimum"
ASCENT_CAUSE = (
    "consistent with the paper's gradient ascent, whose end depends on its random start; "
    "the run itself cannot be identified"
)
NO_CAUSE = "cause not established"

_COLUMNS = ["as_published", "cause"]
_COLUMNS += ["as_published_se", "as_published_tolerance", "as_published_verdict"]


def with_causes(run: Run, values: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """`values` with the columns of the authors' procedure. Every `verdict` stays as it is."""
    keys = ["scale", "n", "method"]
    points = _by(run.table("figures/figure7_as_published.csv"), keys)
    plotted = _by(published[published["item"] == "figure7"], keys)
    ascents = run.table("audit/minimax_ascent.csv")
    rows = []
    for _, value in values.iterrows():
        found: dict[str, Any] = {}
        if value["item"] == "figure7" and (key := tuple(value[keys])) in points:
            found = _as_published(value, points[key], plotted.get(key), run)
        elif (value["item"], value["method"]) == ("table1", "minimax"):
            found = {"cause": ASCENT_CAUSE} if _fits_the_spread(value, ascents) else {}
        rows.append(found if value["verdict"] == "differs" else found | {"cause": None})
    joined = values.join(pd.DataFrame(rows, columns=_COLUMNS))
    joined.loc[(joined["verdict"] == "differs") & joined["cause"].isna(), "note"] += f"; {NO_CAUSE}"
    return joined


def table_verdicts(values: pd.DataFrame, shifts: pd.DataFrame) -> pd.DataFrame:
    """The fitted cells of Tables 1-3, had the solver of 2021 made them: ours plus its paired shift.

    The tolerance stays that of our value, so that a noisy shift cannot help a cell to pass.
    """
    keys = ["item", "measure", "covariates", "method"]
    cells = values.merge(shifts.astype({"covariates": "Int64"}), on=keys)
    cells["solver_2021"] = cells["reproduced"] + cells["shift"]
    cells["verdict_2021"] = [
        "new"
        if cell["verdict"] == "new" or cell["refused"]
        else rules.value_verdict(cell["published"], cell["solver_2021"], cell["tolerance"])
        for _, cell in cells.iterrows()
    ]
    ours = ["published", "reproduced", "tolerance", "verdict"]
    return cells[[*keys, *ours, "solver_2021", "shift", "shift_se", "verdict_2021"]]


def _as_published(value: pd.Series, point: pd.Series, plotted: Any, run: Run) -> dict[str, Any]:
    """A mean that leaves out samples on which the solver broke down is given, but not judged."""
    found = {"as_published": point["regret"], "as_published_se": point["se"]}
    if value["verdict"] == "new" or point["replications"] < run.config["regret"]["replications"]:
        return found
    theirs = point["se"] * math.sqrt(point["replications"] / paper.REPLICATIONS["regret"])
    pixel = plotted["reading_error"]
    tolerance = rules.tolerance(plotted["printed"], point["se"], theirs, reading_error=pixel)
    verdict = rules.value_verdict(value["published"], point["regret"], tolerance)
    found |= {"as_published_tolerance": tolerance, "as_published_verdict": verdict}
    return found | {"cause": SOLVER_CAUSE if verdict == "reproduced" else None}


def _fits_the_spread(value: pd.Series, ascents: pd.DataFrame) -> bool:
    """The rule for a simulated value, with the printed one as the result of a single start."""
    if value["verdict"] != "differs":
        return False
    errors = ascents[value["measure"]]
    tolerance = rules.tolerance(value["printed"], errors.std(), errors.std() / len(errors) ** 0.5)
    return rules.value_verdict(value["published"], errors.mean(), tolerance) == "reproduced"


def _by(table: pd.DataFrame, keys: list[str]) -> dict[tuple[Any, ...], pd.Series]:
    return {tuple(row[keys]): row for _, row in table.iterrows()}
