"""Every figure and table: its caption, its values beside the paper's, and how it was made."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from poisson_eb.paper.audit.document import blocks as b
from poisson_eb.paper.audit.document import findings
from poisson_eb.paper.audit.document.blocks import Block, Text
from poisson_eb.paper.audit.published import FITTED
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.csv_files import read_notes
from poisson_eb.paper.figures.names import FILTER_NAMES, METHOD_NAMES, SHORT_NAMES
from poisson_eb.paper.figures.tables import text_table
from poisson_eb.paper.studies.registry import TABLES

#: The rules that compute each item, in the order shown.
MADE_BY = {
    "table1": ["solve_minimax", "fit_hockey"],
    "table2": ["simulate_point_mass"],
    "table3": ["simulate_filtering", "summarize_filtering"],
    "table4": ["solve_minimax", "fit_hockey"],
    "figure1": ["solve_minimax"],
    "figure2": ["fit_uniform"],
    "figure3": ["fit_hockey"],
    "figure4": ["fit_hockey"],
    "figure5": ["simulate_filtering", "summarize_filtering"],
    "figure6": ["fit_unbounded"],
    "figure7": ["simulate_regret", "summarize_regret"],
}

_UNSTATED = {
    "table1": "Seasons are joined by the site’s player id†. Robbins’ rule is not smoothed.",
    "table2": "The methods share each sample‡, and errors are against θ‡.",
    "table3": "The numbers of rows and of regressions, an intercept, a fresh β each "
    "time, and the in-sample RMSE: all inferred from the printed values.",
    "table4": "A center is C, a defender D, a winger LW, RW or W†. A player counts "
    "where his group is the same in both seasons†.",
    "figure1": "The weights are on a log scale‡, and the risk curve is our addition‡.",
    "figure2": "Each panel is an independent sample‡.",
    "figure3": "As for Table 1.",
    "figure4": "As for Table 4.",
    "figure5": "As for Table 3.",
    "figure6": "Under the Poisson mixture, θ is itself drawn from it†, rather than from three "
    "point masses.",
    "figure7": "The step between the sample sizes†. The methods share each sample†, which "
    "leaves each mean as it is and sharpens their comparison.",
}
_WIDTHS = {"figure2": 0.88, "figure3": 0.9, "figure4": 0.78, "figure5": 0.58, "figure7": 0.9}


def items_section(run: Run, captions: Mapping[str, str]) -> list[Block]:
    """Return the pages that show Tables 1-4 and Figures 1-7."""
    values = run.table("audit/audit.csv", text=["printed"])
    blocks = [
        b.heading("Tables and figures", 1, new_page=True),
        b.paragraph(
            "Of the settings that the paper leaves unstated, † marks those that follow the first "
            "author’s public repositories, and ‡ our own choices. The paper gives no seeds. "
            "Figures 1 to 6 have no published values to compare, other than Table 3’s in Figure 5."
        ),
    ]
    for item in MADE_BY:
        own = values[values["item"] == item]
        name = f"{item[:-1].title()} {item[-1]}"
        shown, *notes = _content(run, item, own)
        caption = b.small(captions[item])
        blocks.append(b.together(b.heading(name), shown, caption, *notes, *_making(item)))
    return [*blocks, *_figure7_points(values[values["item"] == "figure7"])]


def _content(run: Run, item: str, values: pd.DataFrame) -> list[Block]:
    if item.startswith("figure"):
        return [b.figure(f"figures/{item}.pdf", _WIDTHS.get(item, 1.0))]
    if item == "table4":
        table = text_table(TABLES[item], run.folder, "")
        columns = "ll".ljust(len(table.header), "r")
        return [b.table(columns, table.header, *table.groups), *map(b.small, table.notes)]
    notes = (
        read_notes(run.path("hockey/notes.csv"), *TABLES["table1"].notes)
        if item == "table1"
        else []
    )
    return [
        _beside(item, values),
        *map(b.small, filter(None, [findings.obstacles(values), *notes])),
    ]


def _making(item: str) -> list[Block]:
    last = f"plot_{item}" if item.startswith("figure") else f"format_{item}"
    unstated = b.small(b.strong("Unstated in the paper. "), _UNSTATED[item])
    return [unstated, b.made_by(*MADE_BY[item], last)]


def _beside(item: str, values: pd.DataFrame) -> Block:
    """Return a table with a column for each method, and each published value above ours."""
    digits = 4 if item == "table1" else 3
    groups = []
    for _, cells in values.groupby("quantity", sort=False):
        rows: dict[str, list[Text]] = {
            "Ours": [b.number(x, f".{digits}f") for x in cells["reproduced"]]
        }
        if cells["se"].notna().any():
            rows["Ours"] = [
                f"{x} ({se:.3f})" for x, se in zip(rows["Ours"], cells["se"], strict=True)
            ]
        if cells["published"].notna().any():
            rows = {"Published": [_printed(cell) for _, cell in cells.iterrows()], **rows}
            rows["Tolerance"] = [b.number(each, ".3f") for each in cells["tolerance"]]
            rows["Verdict"] = [b.verdict(word) for word in cells["verdict"]]
        first = cells.iloc[0]
        name = (
            f"d = {first['covariates']:g}"
            if item == "table3"
            else findings.MEASURES[first["measure"]]
        )
        groups.append([[name * (not i), key, *row] for i, (key, row) in enumerate(rows.items())])
    names = FILTER_NAMES if item == "table3" else METHOD_NAMES
    header = [names[method] for method in values["method"].unique()]
    return b.table("ll" + "r" * len(header), ["", "", *header], *groups)


def _printed(cell: pd.Series) -> str:
    if pd.isna(cell["printed"]):
        return "–"
    bracket = f" ({cell['published_se']:.3f})" if cell["item"] == "table3" else ""
    return f"{cell['printed']}{bracket}"


def _figure7_points(values: pd.DataFrame) -> list[Block]:
    if values["published"].isna().all():
        return [b.small(findings.obstacles(values) or "The paper plots none of these cells.")]
    values = values.dropna(subset="published")
    groups = []
    for scale, panel in values.groupby("scale", sort=False):
        rows = []
        for n, cells in panel.groupby("n"):
            points = cells.set_index("method")
            numbers = [text for method in FITTED for text in _point(points.loc[method])]
            rows.append([f"{scale:g}", f"{n:.0f}", *numbers])
        groups.append(rows)
    header: list[Text] = ["Scale", "n"]
    for short in map(SHORT_NAMES.get, FITTED):
        header += [[short, b.BREAK, column] for column in ("plotted", "exact", "2021", "tol.")]
    heading = b.heading("Figure 7, point by point")
    source = b.small(
        "The published values were read by a program off the plots in the first author’s public "
        "repository; the paper prints none. “2021” is the authors’ solver of that year, and "
        "“tol.” the exact value’s tolerance. Values that differ from the plotted one are ",
        b.verdict("differs", "in bold"),
        ".",
    )
    return [b.together(heading, source, b.table("r" * len(header), header, *groups, size=8))]


def _point(cell: Any) -> list[Text]:
    texts: list[Text] = [b.number(cell["published"], ".4f")]
    for key, judged in {"reproduced": "verdict", "as_published": "as_published_verdict"}.items():
        text = b.number(cell[key], ".4f")
        texts.append(b.verdict("differs", text) if cell[judged] == "differs" else text)
    return [*texts, b.number(cell["tolerance"], ".4f")]
