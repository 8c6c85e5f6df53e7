"""The figures of the supplements: errors against the sample size."""

from itertools import product

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from poisson_eb.io.figure import DATA_COLOR, add_legend, new_figure
from poisson_eb.paper.figures.curves import draw_band
from poisson_eb.paper.figures.names import METHOD_NAMES, number

_MEASURES = {"h2": "n × squared Hellinger error", "regret": "n × regret"}
_CONSTRAINED = {"label": None, "linestyle": "--", "marker": ""}
_JOINT_LOOKS: dict[str, tuple[str, dict[str, str]]] = {
    "joint": ("Joint {}", {}),
    "columns": ("{} of each column", {"linestyle": "--", "markerfacecolor": "auto"}),
    "robbins": ("Multivariate {}", {}),
}


def rates_figure(rates: pd.DataFrame, priors: pd.DataFrame) -> Figure:
    """Errors times n, since the theorems are about the logarithms that 1/n would hide."""
    titles = {panel: f"θ ~ {label}" for panel, label in priors.to_numpy()}
    figure, all_axes = new_figure(4, columns=2, panel_height=2.5)
    scaled = rates.sort_values("n", kind="stable")
    scaled[["mean", "se", "rate"]] = scaled[["mean", "se", "rate"]].mul(scaled["n"], axis=0)
    for axes, (measure, prior) in zip(all_axes, product(_MEASURES, titles), strict=True):
        panel = scaled[(scaled["measure"] == measure) & (scaled["prior"] == prior)]
        for (method, constrained), rows in panel.groupby(["method", "constrained"], sort=False):
            look = _CONSTRAINED if constrained else {}
            draw_band(axes, rows["n"], rows["mean"], rows["se"], str(method), **look)
        axes.plot([], [], color="black", linestyle="--", label="Constrained")
        _draw_rates(axes, panel[panel["method"] == "npmle"])
        axes.set(title=titles[prior], xlabel="Sample size n", ylabel=_MEASURES[measure])
        logarithmic(axes, panel["mean"] if measure == "regret" else None)
    add_legend(figure, columns=6)
    return figure


def _draw_rates(axes: Axes, npmle: pd.DataFrame) -> None:
    """The theorems leave their constants open, so each rate starts at the NPMLE's first point."""
    free, constrained = (npmle[npmle["constrained"] == kind] for kind in (False, True))
    curves = [(free, "Theorem's rate", "-")]
    if (free["rate"].to_numpy() != constrained["rate"].to_numpy()).any():
        curves.append((constrained, "", "--"))
    for rows, label, line in curves:
        rate = rows["rate"] * rows["mean"].iloc[0] / rows["rate"].iloc[0]
        axes.plot(rows["n"], rate, color=DATA_COLOR, lw=2.2, ls=line, label=label, zorder=0)


def joint_regret_figure(regret: pd.DataFrame) -> Figure:
    """A panel for each correlation of the two means."""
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
    """A log scale for n, and for `means` if given. Plain labels are far quicker than mathtext."""
    axes.set_xscale("log")
    if means is not None:
        axes.set(yscale="log", ylim=(means.min() / 2, None))  # a band may reach below zero
    for axis in [axes.xaxis] if means is None else [axes.xaxis, axes.yaxis]:
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=[1] if high > 100 * low else [1, 2, 5]))
        axis.set_major_formatter(lambda value, _: number(value, ".0e" if value > 5e3 else "g"))
        axis.set_minor_locator(NullLocator())
