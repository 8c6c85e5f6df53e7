"""Figure 7 as published beside the exact one: the solver behind it, and what that changes."""

from collections.abc import Mapping

import pandas as pd

from poisson_eb.paper.audit.document import blocks as b
from poisson_eb.paper.audit.document import findings
from poisson_eb.paper.audit.document.blocks import Block, Text
from poisson_eb.paper.audit.published import FITTED, REPLICATIONS
from poisson_eb.paper.audit.rules import SIGMAS
from poisson_eb.paper.audit.run import Run


def as_published_section(run: Run, captions: Mapping[str, str]) -> list[Block]:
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
    ", commit ad25939). Ours is written from a description, and no setting was fitted.",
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
    both_sides = (1 + run.config["regret"]["replications"] / REPLICATIONS["regret"]) ** 0.5
    z = (judged["as_published"] - judged["published"]) / (both_sides * judged["as_published_se"])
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
        + f"It misses {findings.some(misses)}. "
        * bool(misses)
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
    """What the exact regrets are set against: the plots or else that solver; and both, by cell."""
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
    """How far minimum H² is below the NPMLE at the lightest scale, where it wins in both."""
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
