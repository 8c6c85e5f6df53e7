"""Figures as files, in one look for the command and the paper."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from poisson_eb.io.atomic import atomic_path

#: The text width of a journal page, in inches.
WIDTH = 7.0
DATA_COLOR = "#B4B4B4"
_CHARACTERS_PER_INCH = 17  # of the notes under a figure

_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.titlepad": 13,  # room for labels of points above the axis
    "figure.constrained_layout.w_pad": 0.06,
    "figure.constrained_layout.h_pad": 0.06,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.7,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "legend.columnspacing": 1.4,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}


def new_figure(
    panels: int, columns: int, panel_height: float, width: float = WIDTH
) -> tuple[Figure, list[Axes]]:
    """A figure in the common style, whatever the user's matplotlibrc says, and its panels."""
    mpl.rcdefaults()
    mpl.rcParams.update(_SETTINGS)
    columns = min(columns, panels)
    rows = math.ceil(panels / columns)
    figure = Figure(figsize=(width, rows * panel_height + 0.4), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(panels)]


def add_legend(figure: Figure, columns: int = 4, empty_panel: Axes | None = None) -> None:
    """One legend for all panels where it covers no data: above them, or in an empty panel."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= zip(labels, handles, strict=True)
    if empty_panel is None:
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)
    else:
        empty_panel.set_axis_off()
        empty_panel.legend(entries.values(), entries, loc="center")


def write_figure(figure: Figure, paths: Iterable[str], dpi: int, notes: Sequence[str] = ()) -> None:
    """Write the figure to each path, with no PDF timestamp, and with any notes under it."""
    if notes:
        lines = [
            textwrap.fill(note, int(_CHARACTERS_PER_INCH * figure.get_figwidth())) for note in notes
        ]
        figure.supxlabel("\n".join(lines), fontsize=7.5, color="#A00000", parse_math=False)
    figure.set_dpi(dpi)
    if layout := figure.get_layout_engine():
        layout.execute(figure)
        figure.set_layout_engine(None)  # once is enough for all formats
    for path in paths:
        with atomic_path(path) as temporary:
            undated = {"CreationDate": None} if temporary.suffix == ".pdf" else None
            figure.savefig(temporary, dpi=dpi, metadata=undated)
