"""audit.csv: every published value beside ours, with its verdict."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from poisson_eb.paper.audit import published as paper
from poisson_eb.paper.audit import rules
from poisson_eb.paper.audit.run import Run

COLUMNS = [
    *("item", "quantity", "method", "published", "reproduced", "tolerance", "verdict", "note"),
    *("measure", "position", "covariates", "scale", "n", "printed", "se", "published_se"),
]
_CELL = {"position": "{}", "covariates": "d = {:g}", "scale": "scale {:g}", "n": "n = {:g}"}

Row = dict[str, Any]


def audit_values(run: Run, published: pd.DataFrame) -> pd.DataFrame:
    """One row for each of our values. One that has no counterpart to compare with is `new`."""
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
    """The item, the quantity (such as "regret, scale 2, n = 50") and the method."""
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
    """The keys that only list the cells are no obstacle: each cell is compared by itself."""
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
