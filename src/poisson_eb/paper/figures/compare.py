"""The figure of the compare study."""

import math
import textwrap
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from poisson_eb.io.figure import DATA_COLOR, new_figure
from poisson_eb.paper.estimators import ESTIMATORS
from poisson_eb.paper.figures.curves import Z_95
from poisson_eb.paper.figures.style import method_style

Styles = dict[str, dict[str, Any]]

_OWN_COLOURS = ("#000000", "#117733", "#999933", "#E69F00")
_OWN_MARKERS = "Xpd<>"
#: A regret below this is zero but for the error of the Bayes rule.
_LEAST_REGRET = 1e-14
#: Each panel's column of the table, and the value that a grey line marks.
_INTERVAL_PANELS = {
    "Coverage": ("coverage_95", 0.95),
    "Largest tenth": ("coverage_largest", 0.95),
    "Length": ("length", 1.0),
}


def compare_figure(table: pd.DataFrame) -> Figure:
    """A row for each prior. Users' names are shown as they are, never as mathematics."""
    priors, styles = table.groupby("prior", sort=False), _styles(table["method"])
    titles = ["Regret", *(_INTERVAL_PANELS if table["length"].notna().any() else [])]
    figure, all_axes = new_figure(len(priors) * len(titles), len(titles), panel_height=1.35)
    for place, (name, results) in enumerate(priors):
        row = all_axes[place * len(titles) : (place + 1) * len(titles)]
        _draw_row(dict(zip(titles, row, strict=True)), results.sort_values("n"), styles)
        title = textwrap.fill(f"{name}: {results['prior_label'].iloc[0]}", 105, max_lines=2)
        # The layout would widen the first column for a title, so a blank one keeps the room.
        row[0].set_title("\n".join(" " for _ in title.splitlines()), fontsize=8)
        look: dict[str, Any] = {"fontsize": 8, "parse_math": False, "in_layout": False}
        row[0].text(0, 1.06, title, transform=row[0].transAxes, va="bottom", **look)
    for axes in all_axes[-len(titles) :]:
        axes.set_xlabel("n")
    handles = [all_axes[0].plot([], [], **style)[0] for style in styles.values()]
    labels = [style["label"] for style in styles.values()]
    rows = math.ceil(len(labels) / (115 // (max(map(len, labels)) + 8)))
    across = math.ceil(len(labels) / rows)
    # Matplotlib would drop a label that starts with an underscore, so the texts are set afterwards.
    legend = figure.legend(handles, ["."] * len(labels), loc="outside upper center", ncols=across)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)
    return figure


def _styles(methods: pd.Series) -> Styles:
    own = zip(cycle(_OWN_COLOURS), cycle(_OWN_MARKERS))
    return {
        name: method_style(name)
        if name in ESTIMATORS
        else dict(zip(("color", "marker"), next(own), strict=True), label=name, markersize=5)
        for name in methods.unique()
    }


def _draw_row(row: dict[str, Axes], results: pd.DataFrame, styles: Styles) -> None:
    sizes = results["n"].unique()
    for title, axes in row.items():
        if title == "Regret":
            _draw_regret(axes, results[results["regret"] > _LEAST_REGRET], styles)
        else:
            column, nominal = _INTERVAL_PANELS[title]
            axes.axhline(nominal, color=DATA_COLOR, linewidth=0.8, zorder=0)
            _draw_curves(axes, results, column, f"{column}_se", styles)
        axes.set(xscale="log", xlim=(sizes[0] / 1.5, sizes[-1] * 1.5))
        axes.set_xticks(sizes[:: math.ceil(len(sizes) / 3)])
        axes.xaxis.set(major_formatter="{x:,.0f}", minor_locator=NullLocator())
        axes.set_ylabel(title, fontsize=7.5)
        axes.tick_params(labelsize=7)


def _draw_regret(axes: Axes, shown: pd.DataFrame, styles: Styles) -> None:
    _draw_curves(axes, shown, "regret", "se", styles)
    if len(shown):
        top = 1.5 * (shown["regret"] + Z_95 * shown["se"]).max()
        axes.set(yscale="log", ylim=(shown["regret"].min() / 1.5, top))


def _draw_curves(axes: Axes, results: pd.DataFrame, mean: str, se: str, styles: Styles) -> None:
    for name, style in styles.items():
        rows = results[results["method"] == name]
        reach = Z_95 * rows[se]
        axes.vlines(rows["n"], rows[mean] - reach, rows[mean] + reach, style["color"], lw=0.8)
        small: dict[str, Any] = style | {"markersize": 3.5, "linewidth": 1}
        axes.plot(rows["n"], rows[mean], **small)
