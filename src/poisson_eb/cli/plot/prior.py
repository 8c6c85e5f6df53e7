"""The panel of the prior: the smooth one's density, and a discrete one's atoms."""

import math

import numpy as np
from matplotlib.axes import Axes

from poisson_eb.cli.fit_request import Report
from poisson_eb.cli.plot.scales import BLUE, FITTED, compress_tail, theta_name
from poisson_eb.io.counts.sample import Sample
from poisson_eb.io.saved_models import Model
from poisson_eb.model.inputs import Floats
from poisson_eb.model.prior import Prior
from poisson_eb.model.smooth_prior import SmoothPrior

ORANGE = "#D55E00"


def draw_prior(axes: Axes, model: Model, sample: Sample, report: Report) -> None:
    """Weights are read on the right if there is a density to be read on the left."""
    prior, scale = model.fit.prior, report.scale
    smooth = (model.interval_fit or model.fit).prior
    title = "Prior of the units seen" if prior.truncated_below else "Fitted prior"
    axes.set(title=title, xlabel=theta_name(sample, report))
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
    compress_tail(axes, largest, typical)


def _draw_density(
    axes: Axes, prior: SmoothPrior, sample: Sample, scale: float
) -> tuple[float, float]:
    """Returns where the bulk and the curve end. Under truncation, for the median exposure."""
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
