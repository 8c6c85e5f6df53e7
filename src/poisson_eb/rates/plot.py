"""The picture of a fit: its prior, observed against fitted frequencies, and the shrinkage."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from poisson_eb.io.figure import DATA_COLOR, add_legend, new_figure, write_figure
from poisson_eb.model.inputs import Floats
from poisson_eb.model.prior import Prior
from poisson_eb.model.smooth_prior import SmoothPrior
from poisson_eb.rates.estimates import Observed, estimates, is_determined
from poisson_eb.rates.models import Model
from poisson_eb.rates.sample import Group, Sample
from poisson_eb.rates.settings import Report
from poisson_eb.solver.result import Fit

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#555555"
FITTED: dict[str, Any] = {"color": BLUE, "marker": "o", "markerfacecolor": "none"}
MAX_GROUPS = 6
MAX_BINS = 60
MAX_UNITS = 500
#: Beyond this many exposures, evenly spaced quantiles of them stand for all in the drawing.
MAX_EXPOSURES = 1_000


def plot_fit(
    models: dict[Group, Model], sample: Sample, column: str, report: Report, path: Path
) -> None:
    """Draw three panels for each of the largest groups, in the format that `path` names."""
    names = [name for name in sample.groups if name in models]
    largest = set(sorted(names, key=lambda name: -sample.groups[name].size)[:MAX_GROUPS])
    shown = [name for name in names if name in largest]
    figure, panels = new_figure(3 * len(shown), 3, panel_height=2.7, width=9.6)
    notes = [f"The {len(shown)} largest of {len(names):,} groups."] if shown != names else []
    for row, name in enumerate(shown):
        model, group = models[name], sample.groups[name]
        prior, frequencies, shrinkage = panels[3 * row : 3 * row + 3]
        _draw_prior(prior, model, group, report)
        _draw_frequencies(frequencies, model.fit, group, _short(column))
        _draw_shrinkage(shrinkage, model, group, report)
        if name is not None:
            prior.set_title(f"{prior.get_title()}: {_short(name)}", parse_math=False)
        for fit in filter(None, model):
            if not fit.converged:
                notes.append(f"Not converged: the {fit.method} fit has a gap of {fit.gap:.1e}.")
    if not all(is_determined(models[name].fit) for name in shown):
        notes.append("The censored counts leave part of the prior open: others fit as well.")
    add_legend(figure, columns=6)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        write_figure(figure, [str(path)], 200, notes)


def _short(name: str) -> str:
    return " ".join(name.split())[:30]


def _draw_prior(axes: Axes, model: Model, sample: Sample, report: Report) -> None:
    """Draw the smooth prior's density and any atoms, whose weights then get the right axis."""
    prior, scale = model.fit.prior, report.scale
    smooth = (model.interval_fit or model.fit).prior
    title = "Prior of the units seen" if prior.truncated_below else "Fitted prior"
    axes.set(title=title, xlabel=_theta_name(sample, report))
    if isinstance(smooth, SmoothPrior) and (at_zero := smooth.cdf(0)) >= 0.005:
        note = f"Smooth prior: {at_zero:.0%} at 0"
        axes.annotate(note, (0.97, 1), xycoords="axes fraction", ha="right", color=ORANGE)
    atoms = weights = np.empty(0)
    if isinstance(prior, Prior):
        finite = np.isfinite(prior.atoms)
        atoms, weights = prior.atoms[finite] * scale, prior.weights[finite]

    largest = typical = 0.0
    if atoms.size:
        largest = atoms[-1]
        typical = np.quantile(atoms, 0.9, weights=weights, method="inverted_cdf")
    stems = axes
    if isinstance(smooth, SmoothPrior) and np.any((smooth.means > 0) & (smooth.means < math.inf)):
        typical, end = _draw_density(axes, smooth, sample, scale)
        largest = max(largest, end)
        if atoms.size:
            stems = axes.twinx()
            stems.spines["right"].set_visible(True)
    if atoms.size:
        _draw_atoms(stems, atoms, weights)
    axes.locator_params("x", nbins=5)
    _compress_tail(axes, largest, typical)


def _draw_density(
    axes: Axes, prior: SmoothPrior, sample: Sample, scale: float
) -> tuple[float, float]:
    """Draw the density, and return its 90% quantile and the end of the curve.

    A truncated prior depends on the exposure, and is drawn at the median one.
    """
    exposure = 1.0
    if sample.exposure is not None and prior.truncated_below:
        exposure = float(np.median(sample.exposure))
    spread = (prior.means > 0) & (prior.means < math.inf)
    weights = prior.weights[spread] / prior.weights[spread].sum()
    part = SmoothPrior(
        prior.means[spread], weights, prior.shape, truncated_below=prior.truncated_below
    )
    levels = np.linspace(0.002, 0.998, 250)  # quantiles find each peak, however narrow
    quantiles = part.posterior_quantile(0, levels, exposure=exposure, at_most=math.inf)
    typical = np.interp(0.9, levels, quantiles)
    end = max(quantiles[-1], part.means[-1] * (1 + 2 / math.sqrt(max(prior.shape, 4))))
    theta = np.union1d(quantiles, np.linspace(0, [np.median(quantiles), end], 300)[1:])
    density = prior.pdf(theta, exposure=exposure) / scale
    axes.plot(theta * scale, density, color=ORANGE, label="Smooth prior")
    axes.fill_between(theta * scale, density, color=ORANGE, alpha=0.12, lw=0)
    visible = density[theta >= typical / 100]  # not a pole or a spike at 0
    axes.set(ylabel="Density", ylim=(0, 1.08 * visible.max()))
    return float(typical) * scale, end * scale


def _draw_atoms(axes: Axes, atoms: Floats, weights: Floats) -> None:
    axes.vlines(atoms, 0, weights, color=BLUE)
    axes.plot(atoms, weights, **FITTED, linestyle="", clip_on=False)
    axes.update_datalim([(0, 0)])
    axes.set(ylabel="Weight of an atom", ylim=(0, None))


def _draw_frequencies(axes: Axes, fit: Fit, sample: Sample, column: str) -> None:
    """Draw a histogram of the counts, and the frequencies that the fit expects."""
    typical = _typical_count(sample)
    edges = bar_edges(sample, fit.prior.truncated_below)
    observed, _ = np.histogram(sample.counts, edges, weights=sample.frequencies)
    expected = expected_frequencies(fit.prior, sample, edges)
    name = "Count" if column == "count" else f"Count ({column})"
    if edges[-1] == math.inf:
        name += f"; last bar: {edges[-2]:,.0f} or more"
        edges[-1] = edges[-2] + (edges[-2] - edges[-3] if len(edges) > 2 else 1)
    axes.stairs(observed, edges - 0.5, fill=True, color=DATA_COLOR, label="Observed")
    axes.plot((edges[:-1] + edges[1:] - 1) / 2, expected, **FITTED, label=f"Fitted ({fit.method})")
    axes.set(title="Observed and fitted", ylabel="Observations per bar", ylim=(0, None))
    axes.set_xlabel(name, parse_math=False)
    least = observed[observed > 0].min()
    if observed.max() > 200 * least:
        axes.set(yscale="log", ylim=(min(least, 1) / 2, 2 * observed.max()))
    _count_axis(axes, int(edges[-1]) - 1, typical)


def bar_edges(sample: Sample, least: int) -> Floats:
    """The edges of the bars from `least` on. The last is infinite if a range is open.

    No edge splits a censored range, so that each observation is known to be in one bar.
    """
    at_most = sample.counts if sample.at_most is None else sample.at_most
    largest = int(np.where(np.isinf(at_most), sample.counts, at_most).max())
    edges = bin_edges(largest, _typical_count(sample))
    censored = at_most > sample.counts
    ranges = np.unique([sample.counts[censored], at_most[censored] + 1], axis=1)
    edges = np.union1d(edges[edges > least], [least, *ranges.ravel()])
    return np.array([e for e in edges if not np.any((ranges[0] < e) & (e < ranges[1]))])


def expected_frequencies(prior: Prior | SmoothPrior, sample: Sample, edges: Floats) -> Floats:
    """How many observations the fit expects in each bin [edge, next edge)."""
    exposures, weights = np.ones(1), np.array([sample.frequencies.sum()])
    if sample.exposure is not None:
        exposures, weights = sample.exposure, sample.frequencies
    if len(exposures) > MAX_EXPOSURES:
        levels = (np.arange(MAX_EXPOSURES) + 0.5) / MAX_EXPOSURES
        exposures = np.quantile(exposures, levels, weights=weights, method="inverted_cdf")
        weights = np.full(MAX_EXPOSURES, weights.sum() / MAX_EXPOSURES)
    idle = exposures == 0  # such a unit has a count of 0 for sure
    chances = prior.pmf(edges[:-1, None], at_most=edges[1:, None] - 1, exposure=exposures[~idle])
    return chances @ weights[~idle] + (edges[:-1] == 0) * weights[idle].sum()


def _draw_shrinkage(axes: Axes, model: Model, sample: Sample, report: Report) -> None:
    """Draw the estimate and interval of each count, or with exposures, of each unit."""
    if sample.exposure is None:
        _draw_rule(axes, model, sample, report)
    else:
        _draw_units(axes, model, sample, sample.exposure, report)
    if report.above is not None:
        axes.axhline(report.above, color="black", lw=0.6, linestyle=":", label="Threshold")
    axes.set(title="Shrinkage", ylabel=_theta_name(sample, report))


def _draw_rule(axes: Axes, model: Model, sample: Sample, report: Report) -> None:
    typical, largest = _typical_count(sample), int(sample.counts.max())
    y = np.union1d(np.linspace(0, largest, 400).round(), bin_edges(largest, typical)[:-1])
    y = y[y >= model.fit.prior.truncated_below]
    columns, _ = estimates(model, Observed(y, y, np.ones(len(y))), report)
    _draw_estimates(axes, y, columns, report)
    axes.plot(y, y, color=GREY, linestyle=(0, (2, 1.5)), label="No shrinkage")
    axes.set_xlabel("Count")
    if _count_axis(axes, largest, typical):
        axes.set_yscale("symlog", linthresh=_decade(typical + 1))
        axes.set_ylim(0, None)


def _draw_units(axes: Axes, model: Model, sample: Sample, exposure: Floats, report: Report) -> None:
    """Draw units in order of estimate: with exposures, the estimates lie on no one curve."""
    at_most = sample.counts if sample.at_most is None else sample.at_most
    shown = np.linspace(0, len(exposure) - 1, min(len(exposure), MAX_UNITS)).astype(int)
    observed = Observed(*(c[shown].astype(np.float64) for c in (sample.counts, at_most, exposure)))
    columns, _ = estimates(model, observed, report)
    order = np.lexsort([columns["upper"], columns["estimate"]])
    columns = {name: column[order] for name, column in columns.items()}
    ranks = np.arange(1.0, len(order) + 1)
    _draw_estimates(axes, ranks, columns, report)
    axes.plot(ranks, columns["crude"], ".", color=GREY, markersize=2.5, label="Crude rate")
    units = "Units" if len(shown) == len(exposure) else f"{len(shown)} of {len(exposure):,} units"
    axes.set_xlabel(f"{units}, in order of estimate")
    _count_axis(axes, 0, 0)
    top = np.max(columns["upper"], where=np.isfinite(columns["upper"]), initial=0.0)
    if 0 < 3 * top < axes.get_ylim()[1]:  # or one tiny unit's crude rate flattens the rest
        axes.set_ylim(-0.1 * top, 3 * top)


def _draw_estimates(axes: Axes, x: Floats, columns: dict[str, Floats], report: Report) -> None:
    edges = np.concatenate([[x[0] - 0.5], (x[:-1] + x[1:]) / 2, [x[-1] + 0.5]])
    name = f"{100 * report.level:g}% {'plug-in ' if report.plug_in else ''}interval"
    lower, upper = (np.repeat(columns[limit], 2) for limit in ("lower", "upper"))
    steps = np.repeat(edges, 2)[1:-1]
    axes.fill_between(steps, lower, upper, color=BLUE, alpha=0.18, lw=0, label=name)
    style: dict[str, Any] = FITTED | ({"marker": ""} if len(x) > MAX_BINS else {})
    axes.plot(x, columns["estimate"], **style)


def _theta_name(sample: Sample, report: Report) -> str:
    """What θ is, in the unit of the output."""
    if sample.exposure is None:
        return "Mean θ"
    return f"Rate θ per {report.per:,.10g}" if report.per else "Rate θ per unit of exposure"


def bin_edges(largest: int, typical: float) -> Floats:
    """Whole-number edges from 0 to past `largest`: even, or growing if the tail is long."""
    if largest >= MAX_BINS and largest > 20 * (typical + 1):
        return np.unique(np.geomspace(1, largest + 2, MAX_BINS // 2).round()) - 1
    step = largest // MAX_BINS + 1
    return np.arange(0, largest + step + 1, step, dtype=float)


def _typical_count(sample: Sample) -> float:
    """The count that a tenth of the sample exceeds."""
    return float(np.quantile(sample.counts, 0.9, weights=sample.frequencies, method="inverted_cdf"))


def _count_axis(axes: Axes, largest: int, typical: float) -> bool:
    """Put whole-number ticks on the x axis, and return whether its tail was compressed."""
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    return largest >= MAX_BINS and _compress_tail(axes, largest, typical + 1)


def _compress_tail(axes: Axes, largest: float, typical: float) -> bool:
    """Make the x axis logarithmic beyond the bulk, if a far tail would squeeze that to a line."""
    if long_tail := bool(largest > 20 * typical > 0):
        axes.set_xscale("symlog", linthresh=_decade(typical))
        axes.set_xlim(-0.6 * _decade(typical), 2 * largest)
    return long_tail


def _decade(value: float) -> float:
    """The greatest power of ten that is at most `value`."""
    return float(10 ** np.floor(np.log10(value)))
