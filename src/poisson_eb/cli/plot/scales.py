"""The look and the axes that the panels share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from poisson_eb.cli.fit_request import Report
from poisson_eb.io.counts.sample import Sample
from poisson_eb.model.inputs import Floats

BLUE = "#0072B2"
FITTED: dict[str, Any] = {"color": BLUE, "marker": "o", "markerfacecolor": "none"}
MAX_BINS = 60


def theta_name(sample: Sample, report: Report) -> str:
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


def typical_count(sample: Sample) -> float:
    """The count that a tenth of the sample exceeds."""
    return float(np.quantile(sample.counts, 0.9, weights=sample.frequencies, method="inverted_cdf"))


def count_axis(axes: Axes, largest: int, typical: float) -> bool:
    """Whole numbers along x. Returns whether the tail is compressed."""
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    return largest >= MAX_BINS and compress_tail(axes, largest, typical + 1)


def compress_tail(axes: Axes, largest: float, typical: float) -> bool:
    """Make the x axis logarithmic beyond the bulk, if a far tail would squeeze that to a line."""
    if long_tail := bool(largest > 20 * typical > 0):
        axes.set_xscale("symlog", linthresh=decade(typical))
        axes.set_xlim(-0.6 * decade(typical), 2 * largest)
    return long_tail


def decade(value: float) -> float:
    """The greatest power of ten that is at most `value`."""
    return float(10 ** np.floor(np.log10(value)))
