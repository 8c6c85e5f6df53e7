"""Figures 2, 3, 4 and 6: estimates against the count, over what they try to estimate."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from poisson_eb.io.figure import DATA_COLOR, add_legend, new_figure
from poisson_eb.paper.figures.names import METHOD_NAMES, season_name
from poisson_eb.paper.figures.style import method_style


def uniform_figure(points: pd.DataFrame, priors: pd.DataFrame) -> Figure:
    """Draw Figure 2, with a panel for each sample size."""
    figure, all_axes = new_figure(len(priors), columns=2, panel_height=2.6)
    for axes, (n, label) in zip(all_axes, priors.to_numpy(), strict=True):
        draw_estimates(axes, points[points["n"] == n], "True θ", headroom=1.8)
        axes.set(title=f"θ ~ {label}, n = {n}", xlabel="Count Y", ylabel="θ and its estimates")
    add_legend(figure)
    return figure


def unbounded_figure(points: pd.DataFrame, priors: pd.DataFrame) -> Figure:
    """Draw Figure 6, with a panel for each prior."""
    figure, all_axes = new_figure(len(priors), columns=2, panel_height=3.0)
    for axes, (prior, label) in zip(all_axes, priors.to_numpy(), strict=True):
        draw_estimates(axes, points[points["prior"] == prior], "True θ")
        axes.set(title=f"θ ~ {label}", xlabel="Count Y", ylabel="θ and its estimates")
    add_legend(figure)
    return figure


def hockey_figure(points: pd.DataFrame, past: int, future: int) -> Figure:
    """Draw Figure 3.

    The left panel is not clipped, since its point is how far off Robbins' rule is.
    """
    figure, (left, right) = new_figure(2, columns=2, panel_height=3.1)
    draw_estimates(left, points[points["series"] != "minimax"], "Players", headroom=np.inf)
    draw_estimates(right, points[points["series"] != "robbins"], "Players")
    _label_seasons(left, "With Robbins", past, future)
    _label_seasons(right, "With minimax in its place", past, future)
    add_legend(figure, columns=6)
    return figure


def positions_figure(points: pd.DataFrame, errors: pd.DataFrame, past: int, future: int) -> Figure:
    """Draw Figure 4. A position without points keeps its panel, which says so."""
    players = dict(zip(errors["position"], errors["players"], strict=True))
    figure, (*all_axes, spare) = new_figure(len(players) + 1, columns=2, panel_height=2.9)
    for axes, (position, count) in zip(all_axes, players.items(), strict=True):
        panel = points[points["position"] == position]
        if panel.empty:
            axes.text(0.5, 0.5, "Too few players to fit", ha="center", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
        else:
            draw_estimates(axes, panel, "Players")
        _label_seasons(axes, f"{position.title()}s (n = {count})", past, future)
    add_legend(figure, empty_panel=spare)
    return figure


def _label_seasons(axes: Axes, title: str, past: int, future: int) -> None:
    axes.set(
        title=title,
        xlabel=f"Goals in {season_name(past)} (past)",
        ylabel=f"Goals in {season_name(future)} (future)",
    )


def draw_estimates(
    axes: Axes, points: pd.DataFrame, truth_label: str, headroom: float = 1.25
) -> None:
    """Draw one panel: the series `truth` as dots, larger where they coincide, and each rule.

    Robbins may stretch the axis to `headroom` times all else in the panel; beyond, it is clipped.
    """
    series = dict(list(points.groupby("series")))
    truth = series["truth"]
    areas = 5 * np.sqrt(truth["frequency"])
    axes.scatter(truth["y"], truth["value"], areas, DATA_COLOR, linewidths=0, label=truth_label)
    others = points.loc[points["series"] != "robbins", "value"].max() or 1
    top = 1.04 * np.clip(points["value"].max(), others, headroom * others)
    size = 4.0 if truth["y"].max() < 20 else 2.8
    for method in METHOD_NAMES:
        if method in series:
            rule = series[method]
            layer = 3 if method == "bayes" else 2
            style = method_style(method, markersize=size, zorder=layer)
            axes.plot(rule["y"], rule["value"], **style)
    axes.set_ylim(-0.03 * top, top)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    if "robbins" in series:
        clipped = series["robbins"][series["robbins"]["value"] > top]
        _mark_clipped(axes, clipped["y"].tolist(), clipped["value"].tolist())


def _mark_clipped(axes: Axes, counts: Sequence[int], values: Sequence[float]) -> None:
    """Mark each estimate above the panel by an arrowhead on its edge, with its value."""
    if not counts:
        return
    color, edge = method_style("robbins")["color"], axes.get_xaxis_transform()
    label = "Robbins, off the scale"
    axes.plot(
        counts, [1] * len(counts), "^", color=color, transform=edge, clip_on=False, label=label
    )
    left, right = axes.get_xlim()
    place = -np.inf
    for count, value in zip(counts, values, strict=True):
        place = max(count, place + 0.055 * (right - left))  # neighbours step aside
        text = f"{value:.0f}" if value >= 10 else f"{value:.2g}"
        axes.text(place, 1.022, text, transform=edge, ha="center", fontsize=6, color=color)
