"""The figures behind the audit's differences."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from poisson_eb.io.figure import DATA_COLOR, WIDTH, add_legend, new_figure
from poisson_eb.paper.figures.curves import Z_95
from poisson_eb.paper.figures.style import method_style

_SOLVER_COLOR = "#882255"
_CORRECTED = {"label": "2021, sign corrected", "color": "#117733", "marker": "D"}
_ALGORITHM1 = {"label": "Algorithm 1", "color": "#888888", "marker": "x", "zorder": 1}
_MINIMAX_MARKS: dict[str, dict[str, Any]] = {
    "reproduced": {"label": "Our rule", "color": method_style("minimax")["color"], "marker": "D"},
    "published": {"label": "Printed in Table 1", "color": "black", "marker": "o"},
}


def levels_figure(values: pd.DataFrame, shifts: pd.DataFrame, algorithm1: pd.DataFrame) -> Figure:
    """Draw the published regrets and those of other solvers, as ratios to the exact ones.

    There is a row of panels for each method, and a column for each scale.
    """
    points = values[values["item"] == "figure7"].sort_values("n", kind="stable")
    keys = ["scale", "n", "method"]
    shifts = shifts.merge(points[[*keys, "reproduced"]], on=keys)
    scales, methods = points["scale"].unique(), algorithm1["method"].unique()
    figure, all_axes = new_figure(len(methods) * len(scales), len(scales), panel_height=1.45)
    panels = [(method, scale) for method in methods for scale in scales]
    for place, (axes, (method, scale)) in enumerate(zip(all_axes, panels, strict=True)):
        here = "method == @method and scale == @scale"
        axes.axhline(1, color="black", lw=0.6, label="Exact fit")
        _draw_published(axes, points.query(here))
        _draw_shifts(axes, shifts.query(here), "corrected_shift", _CORRECTED)
        _draw_shifts(axes, algorithm1.query(here), "shift", _ALGORITHM1)
        axes.locator_params(nbins=4)
        axes.ticklabel_format(useOffset=False)
        if place < len(scales):
            axes.set(title=f"Scale {scale:g}")
        if place % len(scales) == 0:
            axes.set(ylabel=f"{method_style(method)['label']}\nratio to exact")
        if method == methods[-1]:
            axes.set(xlabel="Sample size n")
    add_legend(figure, columns=5)
    return figure


def _draw_published(axes: Axes, points: pd.DataFrame) -> None:
    n, exact = points["n"], points["reproduced"]
    level, margin = points["as_published"] / exact, points["as_published_tolerance"] / exact
    axes.fill_between(n, level - margin, level + margin, color=_SOLVER_COLOR, alpha=0.15, lw=0)
    axes.plot(n, level, color=_SOLVER_COLOR, label="Solver of 2021")
    if level.isna().all():
        axes.text(0.5, 0.7, "The 2021 solver fails", ha="center", transform=axes.transAxes)
        axes.set(xlim=(0, 1.05 * n.max()))
    if points["published"].notna().any():
        axes.plot(n, points["published"] / exact, "ko", markersize=2.5, label="Plotted", zorder=3)


def _draw_shifts(axes: Axes, rows: pd.DataFrame, shift: str, look: dict[str, Any]) -> None:
    ratio, se = 1 + rows[shift] / rows["reproduced"], rows[f"{shift}_se"] / rows["reproduced"]
    axes.errorbar(rows["n"], ratio, Z_95 * se, ls="", lw=0.8, capsize=1.5, mfc="white", **look)


def ascent_figure(ascents: pd.DataFrame, values: pd.DataFrame) -> Figure:
    """Draw the hockey errors and the objective at which each start of the ascent ends."""
    figure, (counts, errors, objective) = new_figure(3, columns=3, panel_height=2.0)
    cells = values.query("item == 'table1' and method == 'minimax'").set_index("measure")
    dots: dict[str, Any] = {"color": "#707070", "marker": ".", "ls": "", "alpha": 0.5, "mew": 0}
    counts.hist(ascents["rmse"], bins=20, color=DATA_COLOR)
    errors.plot(ascents["rmse"], ascents["mad"], **dots, markersize=5, label="One start")
    objective.plot(ascents["rmse"], ascents["objective"], **dots, markersize=5)
    for column, look in _MINIMAX_MARKS.items():
        rmse, mad = cells[column]["rmse"], cells[column]["mad"]
        if pd.notna(rmse):
            errors.plot(rmse, mad, ls="", markersize=7, mfc="none", mew=1.3, **look)
            for axes in (counts, objective):
                axes.axvline(rmse, color=look["color"], lw=1.2)
    for axes, name in [(counts, "Starts"), (errors, "MAD"), (objective, "Objective at the end")]:
        axes.set(xlabel="RMSE", ylabel=name)
    counts.locator_params(axis="y", integer=True)
    objective.ticklabel_format(useOffset=False)
    add_legend(figure)
    return figure


def minimax_risk_figure(curves: pd.DataFrame) -> Figure:
    """Draw the risk of the minimax rule, and that of its prior less the lowest atoms."""
    figure, (axes,) = new_figure(1, columns=1, panel_height=2.0, width=WIDTH)
    looks: list[dict[str, Any]] = [
        {"label": "Minimax rule", "color": method_style("minimax")["color"], "lw": 2},
        {"label": "Lowest atom dropped", "color": "black", "ls": "--"},
        {"label": "Two lowest atoms dropped", "color": "black", "ls": ":"},
    ]
    for look, (_, curve) in zip(looks, curves.groupby("dropped"), strict=False):
        axes.plot(curve["theta"], curve["risk"], **look)
    axes.set(xlabel="θ", ylabel="Mean squared error", ylim=(0, None))
    add_legend(figure)
    return figure
