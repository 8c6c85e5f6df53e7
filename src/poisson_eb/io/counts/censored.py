"""Cells that only bound their count: 7+, <5, 1-4, "7 or more"."""

import math
import re

#: A cell's text, and the least and the greatest count that it stands for.
Censored = tuple[str, float, float]


def parse_censored(option: str) -> Censored:
    """The parts of an option such as `Suppressed=0-9` or `many=10+`."""
    text, equals, bounds = option.rpartition("=")
    parts = re.fullmatch(r"(\d+)(?:-(\d+)|\+)", bounds.strip())
    if not equals or not parts:
        raise ValueError(f"{option!r} is not TEXT=LOW-HIGH or TEXT=LOW+, such as Suppressed=0-9")
    return text, float(parts[1]), float(parts[2] or math.inf)
