"""Cells that only bound their count: 7+, <5, 1-4, "7 or more"."""

import math
import re
from collections.abc import Callable

#: A cell's text, and the least and the greatest count that it stands for.
Censored = tuple[str, float, float]

_N = r"(0|[1-9][0-9]{0,2}(?:[,. '][0-9]{3}){1,3}|[1-9][0-9]{0,10})"
_OR = "(?:or|and|&|und|oder|ou|et|o|y|e|of|en)"
_MORE = rf"{_OR} (?:more|over|above|greater|higher|up|mehr|plus|más|mais|più|oltre|meer)"
_LESS = rf"{_OR} (?:less|fewer|under|below|weniger|moins|menos|meno|minder)"
_ABOVE = "more than|greater than|over|above|mehr als|über|plus de|más de"
_BELOW = "less than|fewer than|under|below|weniger als|unter|moins de|menos de"
_FORMS: dict[str, Callable[..., tuple[float, float]]] = {
    rf"{_N} ?(?:\+|plus|{_MORE}|以上)": lambda n: (n, math.inf),
    rf"(?:>=|=>|≥|≧|⩾|at least) ?{_N}": lambda n: (n, math.inf),
    rf"(?:>|{_ABOVE}) ?{_N}": lambda n: (n + 1, math.inf),
    rf"{_N} ?(?:{_LESS}|以下)": lambda n: (0, n),
    rf"(?:<=|=<|≤|≦|⩽|at most|up to) ?{_N}": lambda n: (0, n),
    rf"(?:<|{_BELOW}) ?{_N}": lambda n: (0, n - 1),
    rf"{_N} ?(?:[-‐–—−~]|\.\.|to|bis|à) ?{_N}": lambda low, high: (low, high),
}


def parse_censored(option: str) -> Censored:
    """The parts of an option such as `Suppressed=0-9`, `many=10+` or `-=0`."""
    text, equals, given = option.rpartition("=")
    found = bounds(given.strip()) or bounds(f"{given.strip()}-{given.strip()}")
    if not equals or not found:
        raise ValueError(
            f"{option!r} is not TEXT=LOW-HIGH, TEXT=LOW+ or TEXT=COUNT, such as Suppressed=0-9"
        )
    return text, *found


def bounds(text: str) -> tuple[float, float] | None:
    """The least and the greatest count that a tidy text allows, if it is a bound or a range."""
    bare = re.sub(r"^\[(.*)\]$|^\((<.*)\)$", r"\1\2", text.casefold())
    for form, meaning in _FORMS.items():
        if parts := re.fullmatch(form, bare):
            low, high = meaning(*(float(re.sub(r"\D", "", part)) for part in parts.groups()))
            are_years = 1900 <= low < high <= min(low + 30, 2100) and low % 100 + high % 100 != 99
            return (float(low), float(high)) if low <= high and not are_years else None
    return None


def described(low: float, high: float) -> str:
    """A range of counts, in words."""
    if low == high:
        return f"{low:.0f}"
    return f"{low:.0f} or more" if math.isinf(high) else f"{low:.0f} to {high:.0f}"
