"""The paper's Algorithm 1 against the exact fit, and whether it explains Figure 7's levels."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from poisson_eb.paper.audit.document import blocks as b
from poisson_eb.paper.audit.document import findings
from poisson_eb.paper.audit.document.blocks import Block, Text
from poisson_eb.paper.audit.rules import SIGMAS
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.figures.names import METHOD_NAMES

_KEYS = ["scale", "n", "method"]


def algorithm1_section(run: Run, captions: Mapping[str, str]) -> list[Block]:
    shifts = run.table("audit/algorithm1_regret.csv").drop(columns=["shift", "shift_se"])
    levels = run.table("audit/figure7_levels.csv").merge(shifts.astype({"scale": float}), on=_KEYS)
    return [
        b.heading("Algorithm 1, and the levels of Figure 7", label="algorithm1", new_page=True),
        b.paragraph(
            "All results above are exact fits, while the paper uses its Algorithm 1. We ran that "
            "as printed (Section 5.1): polynomial roots, a start on 1000 points, η₁ = 0.01, η₂ = "
            "0.001 and 15 rounds. What the text leaves open is settled in ",
            b.code("poisson_eb/solver/algorithm1.py"),
            "; this is not the authors’ code. The gap is the true one, and is zero at the optimum.",
        ),
        *_hockey(run.table("audit/algorithm1_hockey.csv")),
        b.paragraph(b.strong("On Figure 7. "), _shifts(levels), _light_atoms(levels)),
        b.paragraph(*_explanation(levels)),
        b.together(b.figure("audit/figure7_levels.pdf", 1.0), b.small(captions["figure7_levels"])),
        _levels_table(levels),
    ]


def _hockey(fits: pd.DataFrame) -> list[Block]:
    exact, printed = (
        fits[fits["solver"] == name].set_index("method") for name in ("newton", "paper")
    )
    change: Any = (printed[["rmse", "mad"]] - exact[["rmse", "mad"]]).abs().max(axis=None)
    refused = int(printed["gap"].isna().sum())
    text = f"It refuses the counts for {refused} of the {len(printed)} distances. " * (refused > 0)
    if refused < len(printed):
        text += (
            f"It stops at gaps of {b.span(printed['gap'], '.1g')}, and its largest change to an "
            f"error of Table 1 is {b.number(change, '.1g')}."
        )
    forms = {"atoms": ".0f", "gap": ".1e", "log_likelihood": ".4f", "rmse": ".4f", "mad": ".4f"}
    rows = [
        [
            METHOD_NAMES[row["method"]] if row["solver"] == "newton" else "",
            "exact" if row["solver"] == "newton" else "Algorithm 1",
            *(b.number(row[key], form) for key, form in forms.items()),
        ]
        for _, row in fits.iterrows()
    ]
    header = ["", "Solver", "Atoms", "Gap", "Log-likelihood", "RMSE", "MAD"]
    return [b.paragraph(b.strong("On the hockey data. "), text), b.table("llrrrrr", header, rows)]


def _shifts(levels: pd.DataFrame) -> str:
    cells, refused = levels.groupby(["scale", "n"]).ngroups, levels["refused"].sum()
    relative = (levels["shift"] / levels["reproduced"]).groupby(levels["method"], sort=False)
    changes = [f"{b.span(each, '+.2%')} for {findings.method_name(key)}" for key, each in relative]
    return (
        f"We refitted the first {levels['samples'].max()} samples in {b.counted(cells, 'cell')} by "
        f"each distance; it refused {refused} of these {levels['samples'].sum():,} fits. The mean "
        f"regret changes by {b.listing(changes)}. "
    )


def _light_atoms(levels: pd.DataFrame) -> str:
    """What step 7 does, in the cell where Algorithm 1 moves the regret most."""
    known = levels.dropna(subset="shift")
    if known.empty or not (worst := known.iloc[known["shift"].abs().argmax()])["light"]:
        return ""
    return (
        f"The largest shift, {b.number(worst['shift'], '+.3f')} (standard error "
        f"{worst['shift_se']:.3f}), is that of {findings.method_name(worst['method'])} at scale "
        f"{worst['scale']:g}, n = {worst['n']}. Of it, {b.number(worst['light_shift'], '+.3f')} "
        f"comes from the {b.counted(worst['light'], 'sample')} whose exact fit has an atom "
        "lighter than η₂, which step 7 would delete."
    )


def _explanation(levels: pd.DataFrame) -> list[Text]:
    judged = levels.dropna(subset="explanation")
    if levels["published"].isna().all():
        return ["None of these cells can be compared with the paper’s plots."]
    if judged.empty:
        return [
            "None of these cells has a published point that differs, so there is nothing to "
            "explain."
        ]
    counts = judged["explanation"].value_counts()
    undecided = judged[judged["explanation"] == "undecided"]
    methods = b.listing(map(findings.method_name, undecided["method"].unique()))
    toward = ((undecided["published"] - undecided["reproduced"]) * undecided["shift"] > 0).sum()
    noisy = (
        f" For the other {len(undecided)} ({methods}) the subsample is too noisy to decide; at "
        f"{toward} of them the shift is toward the plotted value."
    )
    return [
        b.strong(findings.algorithm1_conclusion(levels)),
        " It explains a point if its shift brings our level within tolerance of the plotted one "
        f"and is itself more than {SIGMAS} standard errors from zero. Of the {len(judged)} points "
        f"here that differ, it explains {counts.get('explains', 0)} and leaves "
        f"{counts.get('does not explain', 0)} outside the tolerance.",
        noisy if len(undecided) else "",
    ]


def _level(row: pd.Series) -> str:
    if row["refused"] == row["samples"]:
        return "refused"
    return f"{b.number(row['algorithm1'], '.4f')} ({b.number(row['shift_se'], '.4f')})"


def _levels_table(levels: pd.DataFrame) -> Block:
    header = [
        "Method",
        "Scale",
        "n",
        "Plotted",
        "Exact",
        "Algorithm 1",
        "Median gap",
        "Worst gap",
        "",
    ]
    groups = [
        [
            [
                METHOD_NAMES[str(method)] * (not place),
                f"{row['scale']:g}",
                str(row["n"]),
                *(b.number(row[key], ".4f") for key in ("published", "reproduced")),
                _level(row),
                *(
                    b.number(row[key], ".1e" if row[key] < 1 else ",.0f")
                    for key in ("median_gap", "worst_gap")
                ),
                b.verdict(row["explanation"]) if pd.notna(row["explanation"]) else "",
            ]
            for place, (_, row) in enumerate(rows.iterrows())
        ]
        for method, rows in levels.groupby("method", sort=False)
    ]
    note = b.small(
        "Algorithm 1’s level is the exact mean over all replications plus the paired shift on the "
        "subsample, with the shift’s standard error in brackets. Where rare samples carry the "
        "shift, that error is itself uncertain."
    )
    rules = b.made_by("compare_algorithm1", "audit_results", "plot_evidence")
    return b.together(
        b.heading("Algorithm 1, cell by cell"),
        b.table("lrrrrrrrl", header, *groups, size=8.5),
        note,
        rules,
    )
