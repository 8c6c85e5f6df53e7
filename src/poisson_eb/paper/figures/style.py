"""Each method's colour, marker and line, and the mark of a quick run."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from poisson_eb.io.figure import write_figure
from poisson_eb.paper.estimators import ESTIMATORS
from poisson_eb.paper.figures.names import QUICK_NOTE


def method_style(method: str, **changes: Any) -> dict[str, Any]:
    """Keywords for `Axes.plot`. Markers are hollow, so that methods that agree all stay visible."""
    estimator = ESTIMATORS[method]
    return {
        "label": estimator.label,
        "color": estimator.colour,
        "marker": estimator.marker,
        "markerfacecolor": "none",
        "linestyle": estimator.line,
        **changes,
    }


def save_figure(
    figure: Figure, paths: Iterable[str], settings: Mapping[str, Any], notes: Sequence[str] = ()
) -> None:
    """`settings` has `dpi`, and `quick` to mark a quick run."""
    write_figure(
        figure, paths, settings["dpi"], [QUICK_NOTE, *notes] if settings["quick"] else notes
    )
