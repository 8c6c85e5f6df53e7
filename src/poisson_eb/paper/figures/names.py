"""What methods and seasons are called, and how numbers are written, in figures and tables."""

import math

from poisson_eb.paper.estimators import ESTIMATORS

_LABELS = {
    "bayes": "Bayes (oracle)",
    "hellinger": "Minimum H²",
    "npmle": "NPMLE",
    "chi2": "Minimum χ²",
    "smooth": "Smooth prior",
    "gamma": "Gamma prior",
    "erm": "Monotone ERM",
}
#: These labels start with a small letter in the middle of a sentence.
_COMMON_NOUNS = ("minimax", "naive", "hellinger", "chi2", "smooth")

#: By default, a method's label is its name with a capital.
METHOD_NAMES = {name: _LABELS.get(name, name.replace("_", " ").capitalize()) for name in ESTIMATORS}
PROSE_NAMES = {
    name: label[0].lower() + label[1:] if name in _COMMON_NOUNS else label
    for name, label in METHOD_NAMES.items()
}
SHORT_NAMES = {name: label.removeprefix("Minimum ") for name, label in METHOD_NAMES.items()}
FILTER_NAMES = {name: f"{short} filter" for name, short in SHORT_NAMES.items()}
FILTER_NAMES["naive"] = "Without filtering"

QUICK_NOTE = "Quick run with few replications: not the paper's results."
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def season_name(year: int) -> str:
    """Return "2017–18" for the season that ends in 2018."""
    return f"{year - 1}–{year % 100:02d}"


def number(value: float, form: str = ".3g") -> str:
    """Format a number with a true minus sign and a power of ten, or NaN as a dash."""
    if math.isnan(value):
        return "–"
    digits, _, exponent = format(value, form).partition("e")
    digits = digits.replace("-", "−").replace("inf", "∞")
    if not exponent:
        return digits
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return (
        power
        if digits == "1"
        else f"{digits}\N{NARROW NO-BREAK SPACE}×\N{NARROW NO-BREAK SPACE}{power}"
    )
