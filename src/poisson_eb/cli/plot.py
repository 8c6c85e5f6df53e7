"""The picture of one fit: its prior, observed against fitted frequencies, and the shrinkage."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.special import pdtr

from poisson_eb.io.figure import DATA_COLOR, add_legend, new_figure, write_figure
from poisson_eb.model.inputs import Floats

if TYPE_CHECKING:
    from poisson_eb.io.counts.sample import Sample
    from poisson_eb.model.prior import Prior
    from poisson_eb.solver.result import Fit

FITTED: dict[str, Any] = {"color": "#0072B2", "marker": "o", "markerfacecolor": "none"}
MAX_BINS = 60
#: Beyond this many exposures, evenly spaced quantiles of them stand for all in the drawing.
MAX_EXPOSURES = 2_000
MAX_POINTS = 5_000


def plot_fit(fit: "Fit", sample: "Sample", column: str, level: float, path: Path) -> None:
    """Draw the three panels to `path`, in the format that its suffix names."""
    figure, (prior, frequencies, shrinkage) = new_figure(3, 3, panel_height=2.7, width=9.0)
    _draw_prior(prior, fit, "Mean θ" if sample.exposure is None else "Rate θ per unit of exposure")
    _draw_frequencies(frequencies, fit, sample)
    name = " ".join(column.split())[:40]
    frequencies.set_xlabel("Count" if name == "count" else f"Count ({name})", parse_math=False)
    if sample.exposure is None:
        _draw_rule(shrinkage, fit, sample, level)
    else:
        _draw_rates(shrinkage, fit, sample, sample.exposure)
    shrinkage.set_title("Shrinkage")
    add_legend(figure)
    notes = [] if fit.converged else [f"Not converged: the optimality gap is {fit.gap:.1e}."]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a column name in another script
        write_figure(figure, [str(path)], 200, notes)


def bin_edges(largest: int, typical: float) -> Floats:
    """Whole-number edges from 0 to past `largest`: even, or growing if the tail is long."""
    if largest >= MAX_BINS and largest > 20 * (typical + 1):
        return np.unique(np.geomspace(1, largest + 2, MAX_BINS // 2).round()) - 1
    step = largest // MAX_BINS + 1
    return np.arange(0, largest + step + 1, step, dtype=float)


def expected_frequencies(prior: "Prior", sample: "Sample", edges: Floats) -> Floats:
    """How many observations the fit expects in each bin [edge, next edge)."""
    exposures, weights = np.ones(1), np.array([sample.frequencies.sum()])
    if sample.exposure is not None:
        exposures, weights = sample.exposure, sample.frequencies
    if len(exposures) > MAX_EXPOSURES:
        levels = (np.arange(MAX_EXPOSURES) + 0.5) / MAX_EXPOSURES
        exposures = np.quantile(exposures, levels, weights=weights, method="inverted_cdf")
        weights = np.full(MAX_EXPOSURES, weights.sum() / MAX_EXPOSURES)
    below = [
        weights @ pdtr(edge - 1, np.outer(exposures, prior.atoms)) @ prior.weights if edge else 0.0
        for edge in edges
    ]
    return np.diff(below)


def _draw_prior(axes: Axes, fit: "Fit", name: str) -> None:
    atoms, weights = fit.prior.atoms, fit.prior.weights
    style: dict[str, Any] = FITTED | {"linestyle": ""}
    axes.vlines(atoms, 0, weights, color=style["color"])
    axes.plot(atoms, weights, **style, clip_on=False)
    axes.update_datalim([(0, 0)])
    axes.set(title="Fitted prior", xlabel=name, ylabel="Weight", ylim=(0, None))
    axes.locator_params("x", nbins=5)
    _compress_tail(axes, atoms[-1], np.quantile(atoms, 0.9, weights=weights, method="inverted_cdf"))


def _draw_frequencies(axes: Axes, fit: "Fit", sample: "Sample") -> None:
    typical, largest = _typical_count(sample), int(sample.counts.max())
    edges = bin_edges(largest, typical)
    observed, _ = np.histogram(sample.counts, edges, weights=sample.frequencies)
    axes.stairs(observed, edges - 0.5, fill=True, color=DATA_COLOR, label="Observed")
    middles = (edges[:-1] + edges[1:] - 1) / 2
    axes.plot(
        middles,
        expected_frequencies(fit.prior, sample, edges),
        **FITTED,
        label=f"Fitted ({fit.method})",
    )
    axes.set(title="Observed and fitted", ylabel="Observations per bar", ylim=(0, None))
    if observed.max() > 200 * observed[observed > 0].min():
        axes.set(yscale="log", ylim=(0.5, 2 * observed.max()))
    _count_axis(axes, largest, typical)


def _draw_rule(axes: Axes, fit: "Fit", sample: "Sample", level: float) -> None:
    typical, largest = _typical_count(sample), int(sample.counts.max())
    y = np.union1d(np.linspace(0, largest, 400).round(), bin_edges(largest, typical)[:-1])
    style = FITTED | {"marker": ""} if len(y) > MAX_BINS else FITTED
    lower, upper = (fit.prior.posterior_quantile(y, (1 + side * level) / 2) for side in (-1, 1))
    name = f"{100 * level:g}% plug-in interval"
    axes.fill_between(
        y, lower, upper, step="mid", color=style["color"], alpha=0.15, lw=0, label=name
    )
    axes.plot(y, fit.prior.posterior_mean(y), **style)
    _draw_diagonal(axes, y)
    axes.set(xlabel="Count", ylabel="Estimate of θ")
    if _count_axis(axes, largest, typical):
        axes.set_yscale("symlog", linthresh=_decade(typical + 1))
        axes.set_ylim(0, None)


def _draw_rates(axes: Axes, fit: "Fit", sample: "Sample", exposure: Floats) -> None:
    """With exposures there is no one curve: the less exposure, the more a rate shrinks."""
    shown = np.flatnonzero(exposure > 0)
    shown = shown[np.linspace(0, len(shown) - 1, min(len(shown), MAX_POINTS)).astype(int)]
    y, exposure = sample.counts[shown], exposure[shown]
    style: dict[str, Any] = FITTED | {"linestyle": ""}
    axes.plot(y / exposure, fit.prior.posterior_mean(y, exposure=exposure), **style)
    _draw_diagonal(axes, np.array([0, np.max(y / exposure)]))
    axes.set(xlabel="Observed rate (count / exposure)", ylabel="Estimate of θ")
    axes.locator_params("x", nbins=5)


def _draw_diagonal(axes: Axes, x: Floats) -> None:
    axes.plot(x, x, color="#555555", linestyle=(0, (2, 1.5)), label="No shrinkage")


def _typical_count(sample: "Sample") -> float:
    return float(np.quantile(sample.counts, 0.9, weights=sample.frequencies, method="inverted_cdf"))


def _count_axis(axes: Axes, largest: int, typical: float) -> bool:
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    return largest >= MAX_BINS and _compress_tail(axes, largest, typical + 1)


def _decade(value: float) -> float:
    return float(10 ** np.floor(np.log10(value)))


def _compress_tail(axes: Axes, largest: float, typical: float) -> bool:
    """Make the x axis logarithmic beyond the bulk, if a far tail would squeeze that to a line."""
    if long_tail := bool(largest > 20 * typical > 0):
        axes.set_xscale("symlog", linthresh=_decade(typical))
        axes.set_xlim(-0.6 * _decade(typical), 2 * largest)
    return long_tail
