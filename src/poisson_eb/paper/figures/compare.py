"""The figure of the compare study."""

import math
import textwrap
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from poisson_eb.io.figure import new_figure
from poisson_eb.paper.estimators import ESTIMATORS
from poisson_eb.paper.figures.curves import Z_95
from poisson_eb.paper.figures.style import method_style
from poisson_eb.paper.figures.supplements import logarithmic

_OWN_COLOURS = ("#000000", "#332288", "#999933", "#E69F00")
_OWN_MARKERS = "Xhd<>"
#: A regret below this is zero but for the error of the Bayes rule.
_LEAST_REGRET = 1e-14


def compare_figure(table: pd.DataFrame) -> Figure:
    """A panel for each prior. Users' names are shown as they are, never as mathematics."""
    panels = table.groupby("prior", sort=False)
    columns = 2 if len(panels) in (2, 4) else 3
    figure, all_axes = new_figure(len(panels), columns, panel_height=2.4)
    styles, width = _styles(table["method"]), 100 // min(columns, len(panels))
    for axes, (name, panel) in zip(all_axes, panels, strict=True):
        _draw_panel(axes, panel.sort_values("n", kind="stable"), styles)
        label = _wrapped(panel["prior_label"].iloc[0], width)
        title = f"{textwrap.fill(str(name), width)}\n{label}"
        axes.set_title(title, parse_math=False, fontsize=8, pad=4)
    handles = [all_axes[0].plot([], [], **style)[0] for style in styles.values()]
    labels = [style["label"] for style in styles.values()]
    rows = math.ceil(len(labels) / (115 // (max(map(len, labels)) + 8)))
    across = math.ceil(len(labels) / rows)
    # Matplotlib would drop a label that starts with an underscore, so the texts are set afterwards.
    legend = figure.legend(handles, ["."] * len(labels), loc="outside upper center", ncols=across)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)
    return figure


def _wrapped(label: str, width: int) -> str:
    """At most three lines. A long mixture starts a line with each component."""
    parts = label.replace(" + ", "\n+ ").splitlines() if len(label) > width else [label]
    lines = [line for part in parts for line in textwrap.wrap(part, width)]
    return "\n".join(lines[:3]) + " …" * (len(lines) > 3)


def _styles(methods: pd.Series) -> dict[str, dict[str, Any]]:
    own = zip(cycle(_OWN_COLOURS), cycle(_OWN_MARKERS))
    return {
        name: method_style(name)
        if name in ESTIMATORS
        else dict(zip(("color", "marker"), next(own), strict=True), label=name, markersize=5)
        for name in methods.unique()
    }


def _draw_panel(axes: Axes, panel: pd.DataFrame, styles: dict[str, dict[str, Any]]) -> None:
    shown = panel[panel["regret"] > _LEAST_REGRET]
    for name, style in styles.items():
        rows = shown[shown["method"] == name]
        reach = Z_95 * rows["se"]
        axes.vlines(rows["n"], rows["regret"] - reach, rows["regret"] + reach, style["color"])
        axes.plot(rows["n"], rows["regret"], **style)
    axes.set(
        xlabel="Sample size n",
        ylabel="Regret",
        xlim=(panel["n"].min() / 1.3, panel["n"].max() * 1.3),
    )
    logarithmic(axes, shown["regret"] if len(shown) else None)
    if len(shown):
        axes.set_ylim(top=1.5 * (shown["regret"] + Z_95 * shown["se"]).max())
    if panel["n"].nunique() <= 4:
        axes.set_xticks(panel["n"].unique())
