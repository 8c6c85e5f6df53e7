"""Table 3 under both readings of Section 5.3, against the printed means, ratios and brackets."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from poisson_eb.model.inputs import Floats
from poisson_eb.paper.audit import published as paper
from poisson_eb.paper.audit import rules
from poisson_eb.paper.audit.run import Run

#: A reading's study, its rows in a regression, and what it takes a bracket for.
READINGS = {
    "inferred": ("filtering", paper.SETTINGS["filtering"]["rows"], "se"),
    "literal": ("literal_filtering", paper.LITERAL_ROWS, "sd"),
}


def table3_readings(run: Run, published: pd.DataFrame) -> pd.DataFrame:
    """One row for each reading, cell and quantity, judged by the rule for simulated values.

    The ratio of a filter's RMSE to the unfiltered one is far less noisy than either, since both
    share β. The paper's error is estimated from our replications, for as many as Table 3's.
    """
    printed = published[published["item"] == "table3"].set_index(["covariates", "method"])
    obstacles = paper.simulation_obstacles(run, "filtering", "covariates", "rows")
    rows = []
    for reading, (study, paper_rows, bracket) in READINGS.items():
        records = np.load(run.replications(study), mmap_mode="r")
        for d in run.config["filtering"]["covariates"]:
            cell = records[records["covariates"] == d]
            comparable = not obstacles and cell["rows"][0] == paper_rows
            about = {"reading": reading, "rows": cell["rows"][0], "replications": len(cell)}
            for method, quantity, value, se in _estimates(cell, bracket):
                row: dict[str, Any] = {**about, "covariates": d, "method": method}
                row |= {"quantity": quantity, "reproduced": value, "se": se, "verdict": "new"}
                if comparable and (d, method) in printed.index:
                    row |= _judge(row, printed.loc[d], method)
                rows.append(row)
    columns = [*about, "covariates", "method", "quantity", "published", "reproduced", "se"]
    return pd.DataFrame(rows, columns=[*columns, "tolerance", "verdict"])


def _estimates(cell: np.ndarray, bracket: str) -> Iterator[tuple[str, str, float, float]]:
    """Method, quantity, value and standard error; the last by the delta method."""
    naive = cell["naive"]
    for method in ("naive", *paper.FITTED):
        values = cell[method]
        yield method, "rmse", values.mean(), _sem(values)
        if method != "naive" and naive.any():
            ratio = values.mean() / naive.mean()
            yield method, "ratio", ratio, _sem(values - ratio * naive) / naive.mean()
        sd = values.std(ddof=1)
        unit = math.sqrt(paper.REPLICATIONS["filtering"]) if bracket == "se" else 1
        sd_error = _sem(np.square(values - values.mean())) / (2 * sd) if sd else 0.0
        yield method, "bracket", sd / unit, sd_error / unit


def _judge(row: dict[str, Any], printed: Any, method: str) -> dict[str, Any]:
    theirs = row["se"] * math.sqrt(row["replications"] / paper.REPLICATIONS["filtering"])
    text = printed.loc[method, "bracket" if row["quantity"] == "bracket" else "printed"]
    value, tolerance = float(text), rules.tolerance(text, row["se"], theirs)
    if row["quantity"] == "ratio":
        naive = printed.loc["naive", "printed"]
        value /= float(naive)
        rounding = (rules.rounding(text) + value * rules.rounding(naive)) / float(naive)
        tolerance += rounding - rules.rounding(text)
    verdict = rules.value_verdict(value, row["reproduced"], tolerance)
    return {"published": value, "tolerance": tolerance, "verdict": verdict}


def _sem(values: Floats) -> float:
    return float(values.std(ddof=1) / math.sqrt(len(values)))
