"""Tell the notes below a table from its last rows."""

import re

from poisson_eb.io.counts.censored import bounds
from poisson_eb.io.counts.header import Header
from poisson_eb.io.numbers import readings
from poisson_eb.io.table import Numbered, Row, tidy

#: A footer is looked for among this many rows.
TAIL_ROWS = 500

_RULE = re.compile(r"[-_=]{3,}")
_OPENING = re.compile(
    r"©|\(c\) |copyright\b|\(\d+ rows?\)$|(foot)?notes?$|[#*†]+ ?[^\W\d]"
    r"|(sources?|(foot)?notes?|quellen?|stand|fuente|fonte|bron|nota|anmerkung(en)?|(last )?"
    r"updated?|created|generated|extracted|downloaded|published|released|date|data as of)"
    r"( \w+)? ?:",
    re.IGNORECASE,
)
_PROSE_WORDS = 5


def footer_start(tail: list[Numbered], header: Header) -> int | None:
    """The number of the first row of notes, among the last rows that are not blank."""
    places = [place for role, place in header.places.items() if role != "by"]
    start = None
    for at in range(len(tail) - 1, 0, -1):
        number, row = tail[at]
        if _is_data(row, places):
            break
        after_gap = number > tail[at - 1][0] + 1
        if _is_note(row, header, after_gap):
            start = number
    return start


def _is_data(row: Row, places: list[int]) -> bool:
    first = _first_text(row)
    numeric = [place < len(row) and _is_numeric(row[place]) for place in places]
    if _OPENING.match(first) and ":" in first:
        return False
    is_footnote = not all(numeric) and any(_is_prose(row[p]) for p in places if p < len(row))
    return any(numeric) and not (is_footnote and _is_numeric(first))


def _is_note(row: Row, header: Header, after_gap: bool) -> bool:
    first, place = _first_text(row), header.places["count"]
    if _RULE.fullmatch(first) and len(header.names) > 1:
        return not any(map(tidy, row[1:]))
    if _OPENING.match(first) or len(row) <= place:
        return True
    count = tidy(row[place])
    if count in ("", first) or len(row) != len(header.names):
        return _is_prose(" ".join(row)) or (after_gap and len(header.names) > 1)
    return after_gap and _is_prose(count)


def _first_text(row: Row) -> str:
    return next(filter(None, map(tidy, row)), "")


def _is_numeric(cell: str) -> bool:
    text = tidy(cell)
    return bool(readings(text) or bounds(text) or re.fullmatch(r"(\d+|:) ?\S{0,4}", text))


def _is_prose(text: str) -> bool:
    return len(text.split()) >= _PROSE_WORDS
