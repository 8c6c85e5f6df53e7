"""The figures behind the audit's differences."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from poisson_eb.io.figure import DATA_COLOR, WIDTH, add_legend, new_figure
from poisson_eb.paper.figures.curves import Z_95
from poisson_eb.paper.figures.style import method_style


def levels_figure(values: pd.DataFrame, levels: pd.DataFrame) -> Figure:
    """Published and Algorithm 1's regrets over the exact ones: methods down, scales across."""
    points = values[values["item"] == "figure7"].sort_values("n", kind="stable")
    scales, methods = points["scale"].unique(), levels["method"].unique()
    figure, all_axes = new_figure(len(methods) * len(scales), len(scales), panel_height=1.4)
    panels = [(method, scale) for method in methods for scale in scales]
    for place, (axes, (method, scale)) in enumerate(zip(all_axes, panels, strict=True)):
        here = "method == @method and scale == @scale"
        _draw_published(axes, points.query(here), method)
        _draw_algorithm1(axes, levels.query(here))
        axes.axhline(1, color="black", lw=0.5)
        axes.locator_params(nbins=4)
        axes.ticklabel_format(useOffset=False)
        if place < len(scales):
            axes.set(title=f"Scale {scale:g}")
        if place % len(scales) == 0:
            axes.set(ylabel=f"{method_style(method)['label']}\nratio to exact")
        if method == methods[-1]:
            axes.set(xlabel="Sample size n")
    add_legend(figure, columns=3)
    return figure


def _draw_published(axes: Axes, points: pd.DataFrame, method: str) -> None:
    compared = points.dropna(subset="published")
    if compared.empty:
        return
    n, margin = compared["n"], compared["tolerance"] / compared["reproduced"]
    axes.fill_between(
        n, 1 - margin, 1 + margin, color=DATA_COLOR, alpha=0.5, lw=0, label="Tolerance"
    )
    style = method_style(method, label=f"Published, {method_style(method)['label']}")
    axes.plot(n, compared["published"] / compared["reproduced"], **style)


def _draw_algorithm1(axes: Axes, levels: pd.DataFrame) -> None:
    if levels["algorithm1"].isna().all():
        axes.text(0.5, 0.7, "Algorithm 1 refuses", ha="center", transform=axes.transAxes)
        axes.set(xlim=(0, 1.05 * levels["n"].max()))
    ratio = levels["algorithm1"] / levels["reproduced"]
    reach = Z_95 * levels["shift_se"] / levels["reproduced"]
    look: dict[str, Any] = {"color": "black", "marker": "_", "ls": "", "lw": 0.8, "capsize": 1.5}
    axes.errorbar(levels["n"], ratio, reach, **look, markersize=7, label="Algorithm 1")


def minimax_risk_figure(curves: pd.DataFrame) -> Figure:
    """The risk of the minimax rule, and of the rules of its prior without the lowest atoms."""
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
