"""The panel of observed against fitted frequencies."""

import math

import numpy as np
from matplotlib.axes import Axes

from poisson_eb.cli.plot.scales import FITTED, bin_edges, count_axis, typical_count
from poisson_eb.io.counts.sample import Sample
from poisson_eb.io.figure import DATA_COLOR
from poisson_eb.model.base_prior import BasePrior
from poisson_eb.model.inputs import Floats
from poisson_eb.solver.result import Fit

#: Beyond this many exposures, evenly spaced quantiles of them stand for all in the drawing.
MAX_EXPOSURES = 1_000


def draw_frequencies(axes: Axes, fit: Fit, sample: Sample, column: str) -> None:
    """No bar ends inside a censored range, so every observation is in a known one."""
    typical = typical_count(sample)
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
    count_axis(axes, int(edges[-1]) - 1, typical)


def bar_edges(sample: Sample, least: int) -> Floats:
    """Edges from `least` on that split no censored range; the last is infinite if one is open."""
    at_most = sample.counts if sample.at_most is None else sample.at_most
    largest = int(np.where(np.isinf(at_most), sample.counts, at_most).max())
    edges = bin_edges(largest, typical_count(sample))
    censored = at_most > sample.counts
    ranges = np.unique([sample.counts[censored], at_most[censored] + 1], axis=1)
    edges = np.union1d(edges[edges > least], [least, *ranges.ravel()])
    return np.array([e for e in edges if not np.any((ranges[0] < e) & (e < ranges[1]))])


def expected_frequencies(prior: BasePrior, sample: Sample, edges: Floats) -> Floats:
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
