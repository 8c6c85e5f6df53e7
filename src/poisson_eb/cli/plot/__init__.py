"""The picture of a fit: its prior, observed against fitted frequencies, and the shrinkage."""

import warnings
from pathlib import Path

from poisson_eb.cli.estimates import is_determined
from poisson_eb.cli.fit_request import Report
from poisson_eb.cli.plot.frequencies import draw_frequencies
from poisson_eb.cli.plot.prior import draw_prior
from poisson_eb.cli.plot.shrinkage import draw_shrinkage
from poisson_eb.io.counts.sample import Group, Sample
from poisson_eb.io.figure import add_legend, new_figure, write_figure
from poisson_eb.io.saved_models import Model

MAX_GROUPS = 6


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
        draw_prior(prior, model, group, report)
        draw_frequencies(frequencies, model.fit, group, _short(column))
        draw_shrinkage(shrinkage, model, group, report)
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
