"""Every published value beside ours, with its verdict and the cause of any difference.

`audit_values` judges the exact method. `with_causes` and `table_verdicts` ask whether the authors'
own procedures give the values that differ. `table3_readings` judges the two ways of reading the
design of Table 3 in Section 5.3.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from poisson_eb.model.inputs import Floats
from poisson_eb.paper.audit import published as paper
from poisson_eb.paper.audit import rules
from poisson_eb.paper.audit.run import Run

COLUMNS = [
    *("item", "quantity", "method", "published", "reproduced", "tolerance", "verdict", "note"),
    *("measure", "position", "covariates", "scale", "n", "printed", "se", "published_se"),
]
_CELL = {"position": "{}", "covariates": "d = {:g}", "scale": "scale {:g}", "n": "n = {:g}"}

Row = dict[str, Any]

SOLVER_CAUSE = "the authors' solver of 2021, which stops short of the optimum"
ASCENT_CAUSE = (
    "consistent with the paper's gradient ascent, whose end depends on its random start; "
    "the run itself cannot be identified"
)
NO_CAUSE = "cause not established"

_CAUSE_COLUMNS = ["as_published", "cause"]
_CAUSE_COLUMNS += ["as_published_se", "as_published_tolerance", "as_published_verdict"]

#: A reading's study, its rows in a regression, and what it takes a bracket for.
READINGS = {
    "inferred": ("filtering", paper.SETTINGS["filtering"]["rows"], "se"),
    "literal": ("literal_filtering", paper.LITERAL_ROWS, "sd"),
}


def audit_values(run: Run, published: pd.DataFrame) -> pd.DataFrame:
    """Return each of our values with its verdict.

    A value that has no published counterpart is `new`.
    """
    by_name = {_name(row): row for row in _rows(published)}
    ours = [*_table1(run), *_table2(run), *_table3(run), *_table4(run), *_figure7(run)]
    audited = pd.DataFrame([_judge(row, by_name.get(_name(row))) for row in ours], columns=COLUMNS)
    return audited.astype({"covariates": "Int64", "n": "Int64"})


def _judge(ours: Row, theirs: Row | None) -> Row:
    row = ours | {"quantity": _name(ours)[1], "verdict": "new"}
    if theirs is None:
        return row | {"note": ours.get("unprinted", "the paper has no value at these settings")}
    if ours["obstacles"]:
        return row | {"note": "not compared: " + "; ".join(ours["obstacles"])}

    errors: list[Any] = []
    if "se" in ours:
        assumed = ours["se"] * math.sqrt(ours["replications"] / ours["paper_replications"])
        row["published_se"] = assumed if pd.isna(theirs["bracket"]) else float(theirs["bracket"])
        errors = [ours["se"], row["published_se"]]
    value = float(theirs["printed"])
    tolerance = rules.tolerance(theirs["printed"], *errors, reading_error=theirs["reading_error"])
    verdict = rules.value_verdict(value, ours["reproduced"], tolerance)
    return row | {
        "printed": theirs["printed"],
        "published": value,
        "tolerance": tolerance,
        "verdict": verdict,
        "note": f"{theirs['source']}; {ours['basis']}",
    }


def _name(row: Row) -> tuple[str, str, str]:
    """Return the item, the quantity (such as "regret, scale 2, n = 50") and the method."""
    cell = [form.format(row[key]) for key, form in _CELL.items() if pd.notna(row.get(key))]
    return row["item"], ", ".join([row["measure"], *cell]), row["method"]


def _table1(run: Run) -> Iterator[Row]:
    differences = run.table("hockey/tally_differences.csv")
    for row in _by_measure(run.table("tables/table1.csv"), "table1"):
        minimax = row["method"] == "minimax"
        row["obstacles"] = paper.hockey_obstacles(run.config, differences, minimax=minimax)
        yield row | {"basis": "exact, so compared to the printed digits"}


def _table2(run: Run) -> Iterator[Row]:
    basis = "simulated; the paper's standard error is estimated from our replications"
    for row in _by_measure(run.table("tables/table2.csv"), "table2"):
        yield row | _simulated(run, "point_mass", basis) | {"se": row[f"{row['measure']}_se"]}


def _table3(run: Run) -> Iterator[Row]:
    basis = "simulated, under the inferred reading; the bracket is taken as a standard error"
    common = _simulated(run, "filtering", basis, "covariates")
    for row in _by_measure(run.table("tables/table3.csv"), "table3", ("rmse",)):
        yield row | common | {"se": row["rmse_se"]}


def _table4(run: Run) -> Iterator[Row]:
    for row in _by_measure(run.table("tables/table4.csv"), "table4"):
        unfitted = "; too few players to fit" * math.isnan(row["reproduced"])
        yield row | {"unprinted": f"described in Section 5.2, but not printed{unfitted}"}


def _figure7(run: Run) -> Iterator[Row]:
    basis = "simulated; the paper's standard error is estimated from our replications"
    common = _simulated(run, "regret", basis, "scales", "sizes")
    for row in _by_measure(run.table("figures/figure7.csv"), "figure7", ("regret",)):
        yield row | common


def _simulated(run: Run, section: str, basis: str, *cell_keys: str) -> Row:
    """Return the columns that a simulation's values share.

    `cell_keys` only list the cells, so they may differ from the paper's: each cell is compared by
    itself.
    """
    return {
        "obstacles": paper.simulation_obstacles(run, section, *cell_keys),
        "paper_replications": paper.REPLICATIONS[section],
        "basis": basis,
    }


def _by_measure(
    table: pd.DataFrame, item: str, measures: tuple[str, ...] = ("rmse", "mad")
) -> Iterator[Row]:
    for measure in measures:
        for row in _rows(table):
            yield row | {"item": item, "measure": measure, "reproduced": row[measure]}


def _rows(table: pd.DataFrame) -> list[Row]:
    return [{str(key): value for key, value in row.items()} for row in table.to_dict("records")]


def with_causes(run: Run, values: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """Add to `values` the results of the authors' procedures, and the cause of each difference.

    No `verdict` changes.
    """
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
    joined = values.join(pd.DataFrame(rows, columns=_CAUSE_COLUMNS))
    joined.loc[(joined["verdict"] == "differs") & joined["cause"].isna(), "note"] += f"; {NO_CAUSE}"
    return joined


def table_verdicts(values: pd.DataFrame, shifts: pd.DataFrame) -> pd.DataFrame:
    """Judge the fitted cells of Tables 1-3 as the solver of 2021 would have made them.

    Such a value is ours plus that solver's paired shift.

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
    """Judge a point of Figure 7 as fitted by the solver of 2021.

    A mean that leaves out samples on which the solver broke down is given, but not judged.
    """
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
    """Return whether a printed value could be the result of one start of the ascent.

    It is judged by the rule for simulated values.
    """
    if value["verdict"] != "differs":
        return False
    errors = ascents[value["measure"]]
    tolerance = rules.tolerance(value["printed"], errors.std(), errors.std() / len(errors) ** 0.5)
    return rules.value_verdict(value["published"], errors.mean(), tolerance) == "reproduced"


def _by(table: pd.DataFrame, keys: list[str]) -> dict[tuple[Any, ...], pd.Series]:
    return {tuple(row[keys]): row for _, row in table.iterrows()}


def table3_readings(run: Run, published: pd.DataFrame) -> pd.DataFrame:
    """Judge Table 3 under each reading, cell by cell, by the rule for simulated values.

    The ratio of a filter's RMSE to the unfiltered one is far less noisy than either, since both
    share β. The paper's error is estimated from our replications, for as many as Table 3's.
    """
    printed = published[published["item"] == "table3"].set_index(["covariates", "method"])
    obstacles = paper.simulation_obstacles(run, "filtering", "covariates", "rows")
    rows = []
    for reading, (study, paper_rows, bracket) in READINGS.items():
        records = np.load(run.replications_path(study), mmap_mode="r")
        for d in run.config["filtering"]["covariates"]:
            cell = records[records["covariates"] == d]
            comparable = not obstacles and cell["rows"][0] == paper_rows
            about = {"reading": reading, "rows": cell["rows"][0], "replications": len(cell)}
            for method, quantity, value, se in _table3_quantities(cell, bracket):
                row: dict[str, Any] = {**about, "covariates": d, "method": method}
                row |= {"quantity": quantity, "reproduced": value, "se": se, "verdict": "new"}
                if comparable and (d, method) in printed.index:
                    row |= _judge_reading(row, printed.loc[d], method)
                rows.append(row)
    columns = [*about, "covariates", "method", "quantity", "published", "reproduced", "se"]
    return pd.DataFrame(rows, columns=[*columns, "tolerance", "verdict"])


def _table3_quantities(cell: np.ndarray, bracket: str) -> Iterator[tuple[str, str, float, float]]:
    """Yield each method, quantity, value and standard error, the last by the delta method."""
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


def _judge_reading(row: dict[str, Any], printed: Any, method: str) -> dict[str, Any]:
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
