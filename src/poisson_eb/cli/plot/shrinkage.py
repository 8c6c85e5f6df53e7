"""The panel of the estimates and their intervals, as the table has them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from poisson_eb.cli.estimates import Observed, estimates
from poisson_eb.cli.fit_request import Report
from poisson_eb.cli.plot import scales
from poisson_eb.io.counts.sample import Sample
from poisson_eb.io.saved_models import Model
from poisson_eb.model.inputs import Floats

GREY = "#555555"
MAX_UNITS = 500


def draw_shrinkage(axes: Axes, model: Model, sample: Sample, report: Report) -> None:
    """The estimate of each count, or with exposures, of each unit."""
    if sample.exposure is None:
        _draw_rule(axes, model, sample, report)
    else:
        _draw_units(axes, model, sample, sample.exposure, report)
    if report.above is not None:
        axes.axhline(report.above, color="black", lw=0.6, linestyle=":", label="Threshold")
    axes.set(title="Shrinkage", ylabel=scales.theta_name(sample, report))


def _draw_rule(axes: Axes, model: Model, sample: Sample, report: Report) -> None:
    typical, largest = scales.typical_count(sample), int(sample.counts.max())
    y = np.union1d(np.linspace(0, largest, 400).round(), scales.bin_edges(largest, typical)[:-1])
    y = y[y >= model.fit.prior.truncated_below]
    columns, _ = estimates(model, Observed(y, y, np.ones(len(y))), report)
    _draw_estimates(axes, y, columns, report)
    axes.plot(y, y, color=GREY, linestyle=(0, (2, 1.5)), label="No shrinkage")
    axes.set_xlabel("Count")
    if scales.count_axis(axes, largest, typical):
        axes.set_yscale("symlog", linthresh=scales.decade(typical + 1))
        axes.set_ylim(0, None)


def _draw_units(axes: Axes, model: Model, sample: Sample, exposure: Floats, report: Report) -> None:
    """With exposures there is no one curve: the less exposure, the more a rate shrinks."""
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
    scales.count_axis(axes, 0, 0)
    top = np.max(columns["upper"], where=np.isfinite(columns["upper"]), initial=0.0)
    if 0 < 3 * top < axes.get_ylim()[1]:  # or one tiny unit's crude rate flattens the rest
        axes.set_ylim(-0.1 * top, 3 * top)


def _draw_estimates(axes: Axes, x: Floats, columns: dict[str, Floats], report: Report) -> None:
    edges = np.concatenate([[x[0] - 0.5], (x[:-1] + x[1:]) / 2, [x[-1] + 0.5]])
    name = f"{100 * report.level:g}% {'plug-in ' if report.plug_in else ''}interval"
    lower, upper = (np.repeat(columns[limit], 2) for limit in ("lower", "upper"))
    steps = np.repeat(edges, 2)[1:-1]
    axes.fill_between(steps, lower, upper, color=scales.BLUE, alpha=0.18, lw=0, label=name)
    style: dict[str, Any] = scales.FITTED | ({"marker": ""} if len(x) > scales.MAX_BINS else {})
    axes.plot(x, columns["estimate"], **style)
