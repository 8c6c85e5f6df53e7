"""The figures of the supplements: the rates, the joint fit and the compare study."""

import math
import textwrap
from itertools import cycle, product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from poisson_eb.io.figure import DATA_COLOR, add_legend, new_figure
from poisson_eb.paper.estimators import ESTIMATORS
from poisson_eb.paper.figures.curves import Z_95, draw_band
from poisson_eb.paper.figures.names import METHOD_NAMES, number
from poisson_eb.paper.figures.style import method_style

_MEASURES = {"h2": "n × squared Hellinger error", "regret": "n × regret"}
#: A rate is drawn this far above the middle one of the fitted rules, so that they do not hide it.
_HEADROOM = 1.5
_JOINT_LOOKS: dict[str, tuple[str, dict[str, str]]] = {
    "joint": ("Joint {}", {}),
    "columns": ("{} of each column", {"linestyle": "--", "markerfacecolor": "auto"}),
    "robbins": ("Multivariate {}", {}),
}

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


def rates_figure(rates: pd.DataFrame, priors: pd.DataFrame) -> Figure:
    """Draw the errors times n, since the theorems are about logarithms that 1/n would hide."""
    titles = dict(priors.to_numpy())
    panels = list(product(_MEASURES, titles, (False, True)))
    figure, all_axes = new_figure(len(panels), columns=4, panel_height=2.5)
    scaled = rates.sort_values("n", kind="stable")
    scaled[["mean", "se", "rate"]] = scaled[["mean", "se", "rate"]].mul(scaled["n"], axis=0)
    for place, (measure, prior, constrained) in enumerate(panels):
        axes = all_axes[place]
        both = scaled[(scaled["measure"] == measure) & (scaled["prior"] == prior)]
        panel = both[both["constrained"] == constrained]
        for method, rows in panel.groupby("method", sort=False):
            _draw_log_band(axes, rows, str(method))
        proved = not constrained or (prior, measure) == ("uniform", "regret")
        _draw_rate(axes, panel[panel["method"] != "robbins"], proved)
        if constrained:
            axes.sharey(all_axes[place - 1])
        if place < 4:
            axes.set_title(f"{titles[prior]}\n{'' if constrained else 'un'}constrained", pad=4)
        else:
            axes.set(xlabel="Sample size n")
        axes.set(ylabel=_MEASURES[measure] if place % 4 == 0 else "", yscale="log")
    for axes in all_axes:
        logarithmic(axes, None)
        _plain_ticks(axes.yaxis)
        axes.xaxis.set_major_locator(LogLocator(numticks=4))
    add_legend(figure, columns=6)
    return figure


def _draw_log_band(axes: Axes, rows: pd.DataFrame, method: str) -> None:
    """Draw means with the interval of their logarithm, which stays positive for skewed errors."""
    style, factor = method_style(method, markersize=3), np.exp(Z_95 * rows["se"] / rows["mean"])
    low, high = rows["mean"] / factor, rows["mean"] * factor
    axes.fill_between(rows["n"], low, high, color=style["color"], alpha=0.2, lw=0)
    axes.plot(rows["n"], rows["mean"], **style)


def _draw_rate(axes: Axes, fitted: pd.DataFrame, proved: bool) -> None:
    """Draw a theorem's rate. Its constant is unknown, so only the curve's shape means anything."""
    constant = (fitted["mean"] / fitted["rate"]).groupby(fitted["n"]).median().max()
    rows = fitted.drop_duplicates("n")
    label, line = ("Theorem’s rate", "-") if proved else ("Not proved here", "--")
    axes.plot(rows["n"], _HEADROOM * constant * rows["rate"], "k", lw=1.3, ls=line, label=label)


def joint_regret_figure(regret: pd.DataFrame) -> Figure:
    """Draw the regret against n, with a panel for each correlation of the two means."""
    panels = regret.sort_values("n", kind="stable").groupby("correlation")
    figure, all_axes = new_figure(len(panels), columns=2, panel_height=2.5)
    for axes, (correlation, panel) in zip(all_axes, panels, strict=True):
        for estimator, (form, look) in _JOINT_LOOKS.items():
            rows = panel[panel["estimator"] == estimator]
            method = rows["method"].iloc[0]
            label = form.format(METHOD_NAMES[method])
            draw_band(axes, rows["n"], rows["regret"], rows["se"], method, label=label, **look)
        if correlation:
            label = "Each column, with its true prior"
            axes.axhline(panel["floor"].iloc[0], color="black", ls=":", lw=0.8, label=label)
        axes.set(xlabel="Sample size n", ylabel="Regret")
        axes.set(
            title=f"Correlation {panel['correlation'].max():g}"
            if correlation
            else "Independent means"
        )
        shown = ["regret", "floor"] if correlation else ["regret"]
        logarithmic(axes, panel[shown].min())
    add_legend(figure)
    return figure


def logarithmic(axes: Axes, means: pd.Series | None) -> None:
    """Use a log scale for n, and for `means` if given.

    The labels are plain text, which is far quicker than mathtext.
    """
    axes.set_xscale("log")
    if means is not None:
        axes.set(yscale="log", ylim=(means.min() / 2, None))  # a band may reach below zero
    for axis in [axes.xaxis] if means is None else [axes.xaxis, axes.yaxis]:
        _plain_ticks(axis)


def _plain_ticks(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=[1] if high > 100 * low else [1, 2, 5]))
    axis.set_major_formatter(lambda value, _: number(value, ".0e" if value > 5e3 else "g"))
    axis.set_minor_locator(NullLocator())


def compare_figure(table: pd.DataFrame) -> Figure:
    """Draw the compare study, with a row of panels for each prior.

    Users' names are shown as they are, never as mathematics.
    """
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
