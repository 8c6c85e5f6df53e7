"""The picture of a fit: its prior, frequencies and shrinkage, and any funnel and rate ratios."""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
from scipy.special import ndtri

from poisson_eb.io.figure import DATA_COLOR, add_legend, new_figure, write_figure
from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.model.prior import Prior
from poisson_eb.model.smooth_prior import SmoothPrior
from poisson_eb.rates.dataset import Dataset
from poisson_eb.rates.estimates import Observed, coefficients, estimates, is_determined
from poisson_eb.rates.funnel import draw_funnel
from poisson_eb.rates.models import Model
from poisson_eb.rates.sample import Group, Sample
from poisson_eb.rates.settings import Report, Settings
from poisson_eb.solver.result import Fit

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#555555"
FITTED: dict[str, Any] = {"color": BLUE, "marker": "o", "markerfacecolor": "none"}
MAX_GROUPS = 6
MAX_BINS = 60
MAX_UNITS = 500
MAX_RATIOS = 14
#: Beyond this many exposures, evenly spaced quantiles of them stand for all in the drawing.
MAX_EXPOSURES = 1_000


def draw_fit(models: Mapping[Group, Model], dataset: Dataset, settings: Settings) -> Figure:
    """The figure, with panels for each of the largest groups. Matplotlib's settings stay as is."""
    groups = dataset.sample.groups
    names = [name for name in groups if name in models]
    largest = set(sorted(names, key=lambda name: -groups[name].size)[:MAX_GROUPS])
    shown = [name for name in names if name in largest]
    notes = [f"The {len(shown)} largest of {len(names):,} groups."] if shown != names else []
    notes += [
        f"Not converged: the {fit.method} fit has a gap of {fit.gap:.1e}."
        for name in shown
        for fit in models[name].fits
        if not fit.converged
    ]
    if not all(is_determined(models[name].fit) for name in shown):
        notes.append("The censored counts leave part of the prior open: others fit as well.")
    rows = 2 if settings.has_exposure or settings.has_covariates else 1
    with _own_style():
        figure, [blank] = new_figure(1, 1, panel_height=2.7 * rows * len(shown), width=9.6)
        blank.remove()
        grid = figure.add_gridspec(rows * len(shown), 1)
        for place, name in enumerate(shown):
            model = models[name]
            panels = _add_panels(figure, grid[rows * place], [1, 1, 1])
            _draw_prior(panels[0], model, groups[name], settings)
            column = _short(dataset.source.count_name)
            _draw_frequencies(panels[1], model.fit, model.adjusted(groups[name]), column)
            _draw_shrinkage(panels[2], model, groups[name], settings)
            if widths := [5] * settings.has_exposure + [2] * bool(model.effects):
                lower = _add_panels(figure, grid[rows * place + 1], widths)
                if settings.has_exposure:
                    _draw_funnel(lower[0], model, dataset, name, settings)
                if model.effects:
                    _draw_ratios(lower[-1], model, groups[name], settings.report.level)
            if name is not None:
                panels[0].set_title(f"{panels[0].get_title()}: {_short(name)}", parse_math=False)
        add_legend(figure, columns=5 if rows > 1 else 6)
        if notes:
            figure.supxlabel("\n".join(notes), fontsize=7.5, color="#A00000")
        for axes in figure.axes:  # or ticks made later would take the caller's style
            axes.tick_params(labelsize=8, width=0.6)
    return figure


def save_plot(models: Mapping[Group, Model], dataset: Dataset, path: Path) -> None:
    """Write the figure in the format that `path` names."""
    figure = draw_fit(models, dataset, dataset.settings)
    with _own_style(), mpl.rc_context({"pdf.fonttype": 42}):
        write_figure(figure, [str(path)], 200)


@contextmanager
def _own_style() -> Iterator[None]:
    with mpl.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        yield


def _add_panels(figure: Figure, row: SubplotSpec, widths: list[int]) -> list[Axes]:
    grid = row.subgridspec(1, len(widths), width_ratios=widths)
    return [figure.add_subplot(grid[place]) for place in range(len(widths))]


def _short(name: str) -> str:
    return " ".join(name.split())[:30]


def _draw_funnel(
    axes: Axes, model: Model, dataset: Dataset, group: Group, settings: Settings
) -> None:
    """With covariates, exp(x′β) joins the exposure, so that one funnel serves all the rows."""
    sample, report = model.adjusted(dataset.sample.groups[group]), settings.report
    if not np.any(sample.exposure):
        axes.set_axis_off()
        return
    prior = (model.fit if report.plug_in else model.smooth or model.fit).prior
    draw_funnel(axes, prior, sample, report.level, report.scale, partial(_names, dataset, group))
    _round_log_ticks(axes)
    size = "Expected count" if settings.standardize else "Exposure"
    if settings.exposure is not None and not settings.standardize:
        size += f" ({_short(dataset.source.names[settings.exposure])})"
    rate = _theta_name(settings).replace("Rate θ", "Crude rate").replace("Ratio θ", "Crude ratio")
    axes.set_xlabel(size + " × rate ratio" * bool(model.effects), parse_math=False)
    axes.set_ylabel(rate + "\n÷ rate ratio" * bool(model.effects))


def _names(dataset: Dataset, group: Group, places: Integers) -> list[str]:
    """The name of the first row that has each of these distinct observations of a group."""
    sample = dataset.sample.groups[group]
    numbers = dataset.first_rows(group, places)
    more = np.zeros(len(places)) if dataset.settings.frequency else sample.frequencies[places] - 1
    return [
        _short(name) + f" and {others:,.0f} more" * bool(others)
        for name, others in zip(dataset.labels(numbers) if numbers else [], more, strict=True)
    ]


def _draw_ratios(axes: Axes, model: Model, sample: Sample, level: float) -> None:
    """Draw each term's rate ratio and its interval, or those furthest from 1 if there are many.

    A number's ratio is shown for a round step near its spread, and a logarithm's for a doubling.
    """
    names, steps = [], []
    for covariate in model.covariates:
        name, step = _short(covariate.name), 1.0
        if covariate.levels is not None:
            names += [_short(term) for term in covariate.terms]
            steps += [step] * len(covariate.levels)
            continue
        place = [each.name for each in sample.covariates].index(covariate.name)
        if sample.covariates[place].function:
            name, step = f"{name}, doubled", math.log(2)
        elif spread := sample.values[place].std():
            step = _decade(3 * spread)
            name += f", +{step:g}"
        names.append(name)
        steps.append(step)
    estimate, error = coefficients(model, level)[:, :2].T * steps
    shown = np.sort(np.argsort(-np.abs(estimate) / error, kind="stable")[:MAX_RATIOS])
    logs, margin = estimate[shown], ndtri((1 + level) / 2) * error[shown]
    heights = np.arange(len(shown))
    axes.axvline(1, color=GREY, lw=0.6)
    axes.hlines(heights, np.exp(logs - margin), np.exp(logs + margin), color=BLUE)
    axes.plot(np.exp(logs), heights, "o", color=BLUE)
    axes.set_yticks(heights, [names[at] for at in shown], parse_math=False)
    part = f": {len(shown)} of {len(names)} terms" * (len(shown) < len(names))
    axes.set(title=f"Rate ratios{part}", xlabel=f"Ratio, with its {100 * level:g}% interval")
    axes.set(xscale="log", ylim=(len(shown) - 0.5, -0.5))
    _round_log_ticks(axes)


def _round_log_ticks(axes: Axes) -> None:
    """Label a logarithmic x axis with a few plain numbers, however narrow its range."""
    low, high = axes.get_xlim()
    if high < 3 * low:
        ticks = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high)
    else:
        ticks = LogLocator(subs=(1, 2, 5) if high < 50 * low else (1,), numticks=6).tick_values(
            low, high
        )
    inside = [tick for tick in ticks if low <= tick <= high]
    axes.set_xticks(inside, [f"{tick:,.10g}" for tick in inside])
    axes.xaxis.set_minor_locator(NullLocator())


def _draw_prior(axes: Axes, model: Model, sample: Sample, settings: Settings) -> None:
    """Draw the smooth prior's density and any atoms, whose weights then get the right axis."""
    prior, scale = model.fit.prior, settings.report.scale
    smooth = (model.interval_fit or model.fit).prior
    title = "Prior of the units seen" if prior.truncated_below else "Fitted prior"
    axes.set(title=title + ", average row" * bool(model.effects), xlabel=_theta_name(settings))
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


def _draw_shrinkage(axes: Axes, model: Model, sample: Sample, settings: Settings) -> None:
    """Draw the estimate and interval of each count, or if rows differ, of each unit."""
    report = settings.report
    if sample.exposure is None and model.effects is None:
        _draw_rule(axes, model, sample, report)
    else:
        _draw_units(axes, model, sample, report)
    if report.above is not None:
        axes.axhline(report.above, color="black", lw=0.6, linestyle=":", label="Threshold")
    axes.set(title="Shrinkage", ylabel=_theta_name(settings))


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


def _draw_units(axes: Axes, model: Model, sample: Sample, report: Report) -> None:
    """Draw units in order of estimate: with exposures, the estimates lie on no one curve."""
    at_most = sample.counts if sample.at_most is None else sample.at_most
    exposure = np.ones(len(at_most)) if sample.exposure is None else sample.exposure
    shown = np.linspace(0, len(exposure) - 1, min(len(exposure), MAX_UNITS)).astype(int)
    y, at_most, sizes = (c[shown].astype(np.float64) for c in (sample.counts, at_most, exposure))
    design = model.design(sample.covariates, sample.values[:, shown]) if model.effects else None
    observed = Observed(y, at_most, sizes, design)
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


def _theta_name(settings: Settings) -> str:
    """What θ is, in the unit of the output."""
    per = settings.report.per
    if settings.standardize:
        return "Ratio θ to expected" + (f", × {per:,.10g}" if per else "")
    if not settings.has_exposure:
        return "Mean θ"
    return f"Rate θ per {per:,.10g}" if per else "Rate θ per unit of exposure"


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
