"""Why Figure 7's levels differ: the solver of 2021 against the exact fit, and Algorithm 1."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from poisson_eb.paper.audit.document import blocks as b
from poisson_eb.paper.audit.document import findings
from poisson_eb.paper.audit.document.blocks import Block, Text
from poisson_eb.paper.audit.rules import SIGMAS
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.figures.names import SHORT_NAMES

_KEYS = ["scale", "n", "method"]


def solvers_section(run: Run, captions: Mapping[str, str]) -> list[Block]:
    points = run.table("audit/audit.csv").query("item == 'figure7'")
    points = points.astype({"scale": float, "n": int})[
        [*_KEYS, "published", "reproduced", "as_published"]
    ]
    shifts = run.table("audit/solver2021_regret.csv").astype({"scale": float}).merge(points)
    return [
        b.together(
            b.heading("Why the levels differ"),
            b.paragraph(_gaps(shifts), _sign(shifts)),
            b.figure("audit/figure7_levels.pdf", 0.86),
            b.small(captions["figure7_levels"]),
        ),
        _shifts_table(shifts),
        b.paragraph(b.strong("Tables 1 to 3. "), _tables(run)),
        b.paragraph(b.strong("Algorithm 1. "), *_algorithm1(run)),
        b.made_by("compare_solver_2021", "compare_algorithm1", "plot_evidence"),
    ]


def _gaps(shifts: pd.DataFrame) -> str:
    if shifts["median_gap"].isna().all():
        return "The solver of 2021 breaks down on every sample that it was given here. "
    return (
        "The solver of 2021 stops short of the optimum, where the gap is zero. On the first "
        f"{shifts['samples'].max():,} samples of a cell, its median true gap is "
        f"{b.span(shifts['median_gap'], '.1g')}, and its worst is "
        f"{_gap(shifts['worst_gap'].max())}. "
    )


def _sign(shifts: pd.DataFrame) -> str:
    uphill = shifts[shifts["method"] != "npmle"].dropna(subset="shift")
    if uphill.empty:
        return ""
    sign, rest = (
        (uphill[key].abs() > SIGMAS * uphill[f"{key}_se"]).sum()
        for key in ("sign_effect", "corrected_shift")
    )
    return (
        f"Of the {len(uphill)} regrets of H² and χ² in the table, the sign moves {sign} by more "
        f"than {SIGMAS} paired standard errors; with the sign corrected, {rest} are still that far "
        "from the exact fit’s."
    )


def _gap(gap: float) -> str:
    return b.number(gap, ".1e" if 0 < gap < 1 else ",.1f")


def _level(row: pd.Series, shift: str) -> str:
    if pd.isna(row[shift]):
        return "–"
    return f"{row['reproduced'] + row[shift]:.4f} ({b.number(row[f'{shift}_se'], '.4f')})"


def _shifts_table(shifts: pd.DataFrame) -> Block:
    header = ["", "Scale", "n", "Plotted", "2021, all", "2021", "Sign corrected", "Exact"]
    groups = [
        [
            [
                SHORT_NAMES[str(method)] * (not place),
                f"{row['scale']:g}",
                str(row["n"]),
                *(b.number(row[key], ".4f") for key in ("published", "as_published")),
                *(_level(row, shift) for shift in ("shift", "corrected_shift")),
                b.number(row["reproduced"], ".4f"),
                *(_gap(row[key]) for key in ("median_gap", "worst_gap")),
            ]
            for place, (_, row) in enumerate(rows.iterrows())
        ]
        for method, rows in shifts.groupby("method", sort=False)
    ]
    header += ["Median gap", "Worst gap"]
    return b.together(
        b.table("l" + "r" * 9, header, *groups, size=8, padding=0.24),
        b.small(
            "A level with a bracket is the exact mean over all replications plus the paired shift "
            "on the subsample, with the shift’s standard error. The gaps are with the sign of 2021."
        ),
    )


def _tables(run: Run) -> str:
    cells = run.table("audit/solver2021_verdicts.csv")
    judged = cells[cells["verdict_2021"] != "new"]
    changed = judged[judged["verdict_2021"] != judged["verdict"]]
    largest = [
        f"{b.number(rows['shift'].abs().max(), '.2g')} in {findings.ITEM_NAMES[str(item)]}"
        for item, rows in cells.dropna(subset="shift").groupby("item")
    ]
    where = b.listing(findings.ITEM_NAMES[item] for item in changed["item"].unique())
    outcome = f"{len(changed)} ({where})" if len(changed) else "none"
    most = run.config["audit"]["solver_2021"]["table_replications"]
    return (
        f"We also ran that solver on the hockey data, and on up to {most} replications of Tables 2 "
        "and 3. "
        + f"It moves an error by at most {b.listing(largest)}. " * bool(largest)
        + f"Of the {len(judged)} verdicts on fitted rules, it changes {outcome}."
        * bool(len(judged))
    )


def _algorithm1(run: Run) -> list[Text]:
    fits = run.table("audit/algorithm1_hockey.csv").set_index(["solver", "method"])[["rmse", "mad"]]
    change: Any = (fits.loc["paper"] - fits.loc["newton"]).abs().max(axis=None)
    found = run.table("audit/figure7_levels.csv")["explanation"].value_counts()
    hockey = f"It moves an error of Table 1 by at most {b.number(change, '.1g')}. "
    figure = (
        f"Of the {found.sum()} differing points of Figure 7 that it was run on, it explains "
        f"{found.get('explains', 0)} and misses {found.get('does not explain', 0)}; at "
        f"{found.get('undecided', 0)}, its subsample is too noisy to tell. "
    )
    return [
        "The algorithm that Section 5.1 prints is another solver, and we ran it too. ",
        hockey if pd.notna(change) else "It refuses the hockey counts. ",
        figure * bool(found.sum()),
        "Its gaps and shifts are in ",
        b.code("audit/algorithm1_*.csv"),
        " and ",
        b.code("audit/figure7_levels.csv"),
        ".",
    ]
