"""The figures of the supplements: errors against the sample size."""

from itertools import product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from poisson_eb.io.figure import add_legend, new_figure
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


def rates_figure(rates: pd.DataFrame, priors: pd.DataFrame) -> Figure:
    """Errors times n, since the theorems are about the logarithms that 1/n would hide."""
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
    """The interval is that of the mean's logarithm, so it stays positive for skewed errors."""
    style, factor = method_style(method, markersize=3), np.exp(Z_95 * rows["se"] / rows["mean"])
    low, high = rows["mean"] / factor, rows["mean"] * factor
    axes.fill_between(rows["n"], low, high, color=style["color"], alpha=0.2, lw=0)
    axes.plot(rows["n"], rows["mean"], **style)


def _draw_rate(axes: Axes, fitted: pd.DataFrame, proved: bool) -> None:
    """The theorems leave their constants open, so only the curve's shape means anything."""
    constant = (fitted["mean"] / fitted["rate"]).groupby(fitted["n"]).median().max()
    rows = fitted.drop_duplicates("n")
    label, line = ("Theorem’s rate", "-") if proved else ("Not proved here", "--")
    axes.plot(rows["n"], _HEADROOM * constant * rows["rate"], "k", lw=1.3, ls=line, label=label)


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
        _plain_ticks(axis)


def _plain_ticks(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=[1] if high > 100 * low else [1, 2, 5]))
    axis.set_major_formatter(lambda value, _: number(value, ".0e" if value > 5e3 else "g"))
    axis.set_minor_locator(NullLocator())
