"""Seasons, which are named by the year they end in."""

import re

_SPAN = re.compile(r"(?<![\d/-])((?:19|20)\d\d) ?[-–—/_]? ?((?:19|20)?\d\d)(?![-/]?\d)")


def season_in(text: str) -> int | None:
    """The season that a title names as 2017-18, 2017/2018 or 20172018."""
    for span in _SPAN.finditer(text):
        end = int(span[1]) + 1
        if span[2] in (str(end), str(end)[2:]):
            return end
    return None


def season_of(cell: str) -> int | None:
    """The season that a cell or sheet name stands for; a lone year is the one it ends in."""
    if year := re.fullmatch(r"((?:19|20)\d\d)(?:[.,]0+)?", cell):
        return int(year[1])
    return season_in(re.sub(r"^(\d{4}-\d\d)-01$", r"\1", cell))  # Excel makes 2011-12 a date
