"""Each method's own Okabe–Ito colour, marker and line, and the mark of a quick run."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from poisson_eb.io.figure import write_figure
from poisson_eb.paper.figures.names import METHOD_NAMES, QUICK_NOTE

_LOOKS = {
    "bayes": ("#000000", "", (0, (4, 2))),
    "robbins": ("#CC79A7", "x", (0, (1, 1.5))),
    "minimax": ("#E69F00", "D", (0, (5, 1.5, 1, 1.5))),
    "naive": ("#555555", "v", (0, (2, 1.5))),
    "hellinger": ("#D55E00", "s", "-"),
    "npmle": ("#0072B2", "o", "-"),
    "chi2": ("#009E73", "^", "-"),
}


def method_style(method: str, **changes: Any) -> dict[str, Any]:
    """Keywords for `Axes.plot`. Markers are hollow, so that methods that agree all stay visible."""
    color, marker, line = _LOOKS[method]
    return {
        "label": METHOD_NAMES[method],
        "color": color,
        "marker": marker,
        "markerfacecolor": "none",
        "linestyle": line,
        **changes,
    }


def save_figure(
    figure: Figure, paths: Iterable[str], settings: Mapping[str, Any], notes: Sequence[str] = ()
) -> None:
    """`settings` has `dpi`, and `quick` to mark a quick run."""
    write_figure(
        figure, paths, settings["dpi"], [QUICK_NOTE, *notes] if settings["quick"] else notes
    )
