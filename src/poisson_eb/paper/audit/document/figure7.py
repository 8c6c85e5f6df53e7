"""The pages on why Figure 7 differs from the published plots.

They show it as published beside the exact one, and then compare the authors' solver of 2021 and
Algorithm 1 with the exact fit. In the table of points, the column `published` is read off the
paper's plots, `as_published` is our rerun of the solver of 2021, and `reproduced` is the exact fit.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from poisson_eb.paper.audit.document import blocks as b
from poisson_eb.paper.audit.document import findings
from poisson_eb.paper.audit.document.blocks import Block, Text
from poisson_eb.paper.audit.published import FITTED, REPLICATIONS
from poisson_eb.paper.audit.rules import SIGMAS
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.figures.names import SHORT_NAMES

_KEYS = ["scale", "n", "method"]


def as_published_section(run: Run, captions: Mapping[str, str]) -> list[Block]:
    """Return the page that sets Figure 7 as published beside the exact one."""
    points = run.table("audit/audit.csv").query("item == 'figure7'")
    points = points[points["method"].isin(FITTED)]
    return [
        b.heading("Figure 7: as published, and exact", label="as_published"),
        b.together(
            b.figure("figures/figure7_as_published.pdf", 0.92),
            b.figure("figures/figure7.pdf", 0.92),
            b.small(b.strong("Above: "), captions["figure7_as_published"], *_BELOW),
        ),
        b.paragraph(b.strong("What is shown. "), _agreement(run, points), _breakdowns(run)),
        b.paragraph(b.strong("What it changes. "), _ranking(points), _lead(points)),
        b.paragraph(b.strong("The solver. "), *_SOLVER),
        b.paragraph(b.strong("What is inferred. "), _INFERRED),
        b.made_by("simulate_as_published", "summarize_as_published", "plot_as_published"),
    ]


_BELOW: list[Text] = [b.strong(" Below: "), "the exact fits."]
_SOLVER: list[Text] = [
    "The first author’s public repository ",
    b.code("janasoham/EmBayes"),
    " (commit 63a475c) keeps the bytecode of a solver of October 2021, which made this account "
    "possible. It starts with one atom for each distinct count, and runs 14 rounds that "
    "alternate between optimising the weights, dropping those below 0.001, and a short gradient "
    "step of the atoms. It adds Algorithm 1’s roots just once. For H² and χ² the step has the "
    "wrong sign; the authors had corrected that themselves by July 2024 (",
    b.code("janasoham/codes_public"),
    ", commit ad25939). We reimplemented it from a description, and tuned nothing to match the "
    "plots.",
]
_INFERRED = (
    "The script that ran the simulation and the plotted data are not public, so we attribute the "
    "plots to this solver by the agreement alone. The repository keeps the rounds for H² "
    "only; we take the other two distances to have followed the same schedule."
)


def _agreement(run: Run, points: pd.DataFrame) -> str:
    judged = points.dropna(subset="as_published_verdict")
    if judged.empty:
        return f"{findings.obstacles(points) or 'No point can be compared with the plots.'} "
    # The paper's mean has a standard error too.
    inflation = (1 + run.config["regret"]["replications"] / REPLICATIONS["regret"]) ** 0.5
    z = (judged["as_published"] - judged["published"]) / (inflation * judged["as_published_se"])
    missed = judged[judged["as_published_verdict"] == "differs"]
    misses = [
        f"{findings.method_name(row['method'])} at scale {row['scale']:g}, n = {row['n']:.0f} "
        f"({abs(error):.1f} standard errors"
        + "; the exact fit meets it" * (row["verdict"] == "reproduced")
        + ")"
        for (_, row), error in zip(missed.iterrows(), z[missed.index], strict=True)
    ]
    return (
        f"The solver of 2021 reproduces {len(judged) - len(missed)} of the {len(judged)} plotted "
        f"points, and the exact fits {(judged['verdict'] == 'reproduced').sum()}. "
        + (f"It misses {findings.some(misses)}. " if misses else "")
        + f"With no allowance for reading the plot, {(z.abs() <= SIGMAS).sum()} lie within "
        f"{SIGMAS} standard errors, and the squares of all {len(z)} sum to {(z**2).sum():.0f}. "
    )


def _breakdowns(run: Run) -> str:
    fitted = run.table("figures/figure7_as_published.csv")["replications"]
    total = run.config["regret"]["replications"] * len(fitted)
    return (
        f"The solver breaks down on {total - fitted.sum():,} of {total:,} fits, as it does on any "
        "count above 170. They are left out of the means above, and such a mean is not judged."
    ) * bool(fitted.sum() < total)


def _regrets(points: pd.DataFrame) -> tuple[str, pd.DataFrame, pd.DataFrame]:
    """Return what the exact regrets are compared with, its regrets, and the exact ones.

    That is the published plots if this run can be compared with them, and else the solver of 2021.
    """
    column, name = "published", "the plots"
    if points[column].isna().all():
        column, name = "as_published", "that solver’s results"
    theirs, ours = (
        points.pivot(index=["scale", "n"], columns="method", values=each)
        for each in (column, "reproduced")
    )
    known = theirs.notna().all(axis=1)
    return name, theirs[known], ours[known]


def _ranking(points: pd.DataFrame) -> str:
    name, theirs, ours = _regrets(points)
    if theirs.empty:
        return "There is nothing to set against the exact fits."
    same = (theirs.idxmin(axis=1) == ours.idxmin(axis=1)).sum()
    start = "The ranking stands: the" if same == len(ours) else "The"
    return (
        f"{start} best method in {name} is that of the exact fits in {same} of {len(ours)} cells. "
    )


def _lead(points: pd.DataFrame) -> str:
    """Describe how far minimum H² is below the NPMLE at the lightest scale, if it wins in both."""
    name, *tables = _regrets(points)
    if tables[0].empty:
        return ""
    scale = tables[0].index[0][0]
    theirs, ours = (1 - (table["hellinger"] / table["npmle"])[scale] for table in tables)
    if not ((theirs > 0).all() and (ours > 0).all()):
        return ""
    return (
        f"But at scale {scale:g}, minimum H² leads the NPMLE by {b.span(theirs, '.0%')} "
        f"in {name} and by {b.span(ours, '.0%')} with exact fits: on average, "
        f"{ours.mean() / theirs.mean():.2f} times that lead."
    )


def solvers_section(run: Run, captions: Mapping[str, str]) -> list[Block]:
    """Return the section that compares the paper's solvers with the exact fit."""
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
        f"{shifts['samples'].max():,} samples of each scale and n, its median optimality gap "
        "is "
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
        + (f"It moves an error by at most {b.listing(largest)}. " if largest else "")
        + (
            f"Of the {len(judged)} verdicts on fitted rules, it changes {outcome}."
            if len(judged)
            else ""
        )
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
