"""Draw any figure of the registry from its CSV files. The workflow and `verify` share this."""

import pkgutil
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from poisson_eb.io.figure import write_figure
from poisson_eb.paper.csv_files import read_notes, read_with_names
from poisson_eb.paper.figures.names import QUICK_NOTE

if TYPE_CHECKING:
    from poisson_eb.paper.studies.registry import FigureEntry


def draw_figure(
    figure: "FigureEntry", results: Path, settings: Mapping[str, Any], into: Path | None = None
) -> None:
    """Draw the figure from the folder `results`, and write its PDF and PNG there or under `into`.

    `settings` is what `figure.settings(config)` returns.
    """
    draw = pkgutil.resolve_name(f"poisson_eb.paper.{figure.draw}")
    tables = [read_with_names(results / name) for name in figure.data]
    drawn = draw(*tables, **{key: settings[key] for key in settings.keys() - {"quick", "dpi"}})
    notes = [QUICK_NOTE] if settings["quick"] else []
    if figure.notes:
        notes += read_notes(results / figure.inputs[-1], *figure.notes)
    paths = [str((into or results) / name) for name in figure.outputs.values()]
    write_figure(drawn, paths, settings["dpi"], notes)
