"""Numbers as people type them: 3.0, 2,5, 1,234.5, 1.234,5, 1 234, 1'234, 1e3."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

from poisson_eb.io.table import tidy

MARKS = {".": "point", ",": "comma"}
NOT_A_NUMBER = "is not a number"


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '’])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    fraction = rf"(?:[{decimal}](?P<fraction>\d*))?"
    return re.compile(
        rf"(?P<sign>[-+]?)(?=[{decimal}]?\d)(?P<whole>{grouped}{lakhs}|\d*){fraction}"
        r"(?P<exponent>[eE][-+]?\d{1,4})?",
        re.ASCII,
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def readings(cell: str) -> dict[str, Decimal]:
    """The exact value of a cell under each decimal mark that makes it a number."""
    text = tidy(cell).replace("\N{MINUS SIGN}", "-")
    values = {}
    for mark, grammar in _GRAMMARS.items():
        if parts := grammar.fullmatch(text):
            whole = re.sub(r"\D", "", parts["whole"]) or "0"
            rest = f"{parts['fraction'] or ''}{parts['exponent'] or ''}"
            values[mark] = Decimal(f"{parts['sign']}{whole}.{rest}")
    return values


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that the cells prove: 2,5 and 1.234,5 prove a comma, 1,234 nothing."""
    marked = (cell for cell in set(cells) if "." in cell or "," in cell)
    options = (readings(cell) for cell in marked if cell.rstrip()[-1].isdigit())
    return {mark for values in options if len(values) == 1 for mark in values}


def read_number(cell: str, decimal: str | None = None, signed: bool = False) -> Decimal:
    """Read a number, negative only if `signed`. An error's message continues "the cell ..."."""
    values = readings(cell)
    if not values:
        raise ValueError(NOT_A_NUMBER)
    if decimal is None and len(set(values.values())) > 1:
        point, comma = (f"{values[mark].normalize():f}" for mark in MARKS)
        raise ValueError(
            f"is ambiguous: pass --decimal point to read {point}, or --decimal comma for {comma}"
        )
    if decimal is not None and decimal not in values:
        raise ValueError(f"is not a number with a decimal {MARKS[decimal]} (see --decimal)")
    value = values[decimal or next(iter(values))]
    if value < 0 and not signed:
        raise ValueError("is negative")
    if math.isinf(value):
        raise ValueError("is too large")
    return abs(value) if value.is_zero() else value


def read_count(cell: str, limit: int, decimal: str | None = None) -> int:
    """A whole number from 0 to `limit`."""
    value = read_number(cell, decimal)
    if value != value.to_integral_value():
        raise ValueError("is fractional, not a whole number")
    if value > limit:
        raise ValueError(f"is above the limit of {limit:,}")
    return int(value)
