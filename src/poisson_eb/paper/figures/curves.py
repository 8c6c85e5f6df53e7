"""Figures 1, 5 and 7: the least favourable prior, and the means of the simulations."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from poisson_eb.io.figure import WIDTH, add_legend, new_figure
from poisson_eb.paper.figures.names import FILTER_NAMES
from poisson_eb.paper.figures.style import method_style

#: A 95% interval is this many standard errors to each side.
Z_95 = 1.96


def least_favorable_figure(prior: pd.DataFrame, risk: pd.DataFrame) -> Figure:
    """Draw Figure 1: the atoms, and the risk curve, which is highest at the atoms."""
    figure, (left, right) = new_figure(2, columns=2, panel_height=2.6)
    style, bound = method_style("minimax"), risk["theta"].max()
    atoms: dict[str, Any] = {"color": style["color"], "marker": style["marker"], "linestyle": ""}

    floor = prior["weight"].min() / 5
    left.vlines(prior["atom"], floor, prior["weight"], color=style["color"])
    left.plot(prior["atom"], prior["weight"], **atoms, label="Atoms of the prior")
    left.set(yscale="log", ylim=(floor, 1), xlabel="θ", ylabel="Weight")
    left.set(xlim=(-0.04 * bound, 1.04 * bound), title=f"Least favourable prior on [0, {bound:g}]")

    at_atoms = prior.merge(risk, left_on="atom", right_on="theta")
    bayes_risk = (at_atoms["weight"] * at_atoms["risk"]).sum()
    right.plot(risk["theta"], risk["risk"], color=style["color"], label="Risk of the minimax rule")
    right.axhline(bayes_risk, color="black", ls=":", lw=0.8, label=f"Bayes risk, {bayes_risk:.6g}")
    right.plot(at_atoms["atom"], at_atoms["risk"], **atoms)
    right.set(xlim=left.get_xlim(), title="Risk of its Bayes rule", xlabel="θ")
    right.set(ylabel="Mean squared error")
    add_legend(figure)
    return figure


def filtering_figure(errors: pd.DataFrame) -> Figure:
    """Draw Figure 5: the error of least squares against the number of covariates."""
    figure, (axes,) = new_figure(1, columns=1, panel_height=3.1, width=0.7 * WIDTH)
    for method in errors["method"].unique():
        rows = errors[errors["method"] == method].sort_values("covariates")
        look = {"label": FILTER_NAMES[method], "markersize": 5.5}
        draw_band(axes, rows["covariates"], rows["rmse"], rows["rmse_se"], method, **look)
    axes.set(xticks=errors["covariates"].unique(), xlabel="Number of covariates d")
    axes.set(ylabel="RMSE of the least squares fit")
    add_legend(figure)
    return figure


def regret_figure(regret: pd.DataFrame, priors: pd.DataFrame) -> Figure:
    """Draw Figure 7: the regret against the sample size, with a panel for each scale."""
    figure, all_axes = new_figure(len(priors), columns=3, panel_height=2.6)
    for axes, (scale, label) in zip(all_axes, priors.to_numpy(), strict=True):
        panel = regret[regret["scale"] == scale]
        for method, rows in panel.sort_values("n", kind="stable").groupby("method", sort=False):
            draw_band(axes, rows["n"], rows["regret"], rows["se"], str(method))
        axes.set(title=label, xlabel="Sample size n")
        axes.set(ylabel="Training regret", ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    add_legend(figure)
    return figure


def as_published_figure(regret: pd.DataFrame, exact: pd.DataFrame, priors: pd.DataFrame) -> Figure:
    """Draw Figure 7 by the solver of 2021, on axes that also cover the exact one."""
    figure = regret_figure(regret, priors)
    figure.legends[0].set_title("As published: the authors’ solver of 2021, not the exact fits")
    figure.set_figheight(figure.get_figheight() + 0.2)
    for axes, scale in zip(figure.axes, priors["panel"], strict=True):
        ours, theirs = (each[each["scale"] == scale] for each in (exact, regret))
        axes.update_datalim(list(zip(ours["n"], ours["regret"] + Z_95 * ours["se"], strict=True)))
        axes.autoscale()
        axes.set(ylim=(0, None))
        if refused := (1 - theirs["replications"].mean() / ours["replications"].mean()):
            note = f"It breaks down on {100 * refused:.3g}% of\nthe fits, which are left out"
            axes.text(0.5, 0.05, note, ha="center", transform=axes.transAxes)
    return figure


def draw_band(
    axes: Axes, x: pd.Series, mean: pd.Series, se: pd.Series, method: str, **changes: Any
) -> None:
    """Draw a method's means as a line, in their pointwise 95% confidence band."""
    style = method_style(method, **changes)
    axes.fill_between(x, mean - Z_95 * se, mean + Z_95 * se, color=style["color"], alpha=0.25, lw=0)
    axes.plot(x, mean, **style)
