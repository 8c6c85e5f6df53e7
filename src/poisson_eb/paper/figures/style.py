"""Each method's colour, marker and line. No job that fits imports this module."""

from typing import Any

from poisson_eb.paper.figures.names import METHOD_NAMES

#: A colour, a marker and a line style, as Matplotlib takes them. The colours suit colour-blind
#: readers (Okabe and Ito; Tol).
STYLES: dict[str, tuple[str, str, Any]] = {
    "bayes": ("#000000", "", (0, (4, 2))),
    "robbins": ("#CC79A7", "x", (0, (1, 1.5))),
    "minimax": ("#E69F00", "D", (0, (5, 1.5, 1, 1.5))),
    "naive": ("#555555", "v", (0, (2, 1.5))),
    "hellinger": ("#D55E00", "s", "-"),
    "npmle": ("#0072B2", "o", "-"),
    "chi2": ("#009E73", "^", "-"),
    "smooth": ("#332288", "h", "-"),
    "gamma": ("#56B4E9", "P", (0, (3, 1))),
    "erm": ("#882255", "*", (0, (3, 1, 1, 1))),
}
#: Estimators that have no entry above take these in turn.
_DEFAULT_COLOURS = ("#AA4499", "#44AA99", "#661100", "#6699CC")
_DEFAULT_MARKERS = "8H123"


def method_style(method: str, **changes: Any) -> dict[str, Any]:
    """Return keywords for `Axes.plot`. Markers are hollow, so methods that agree stay visible."""
    colour, marker, line = STYLES.get(method) or _default_style(method)
    return {
        "label": METHOD_NAMES[method],
        "color": colour,
        "marker": marker,
        "markerfacecolor": "none",
        "linestyle": line,
        **changes,
    }


def _default_style(method: str) -> tuple[str, str, Any]:
    place = [name for name in METHOD_NAMES if name not in STYLES].index(method)
    colours, markers = _DEFAULT_COLOURS, _DEFAULT_MARKERS
    return colours[place % len(colours)], markers[place % len(markers)], "-"
