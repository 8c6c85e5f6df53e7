"""Decide whether a column's 1,234 or 1.234 has a decimal mark or a thousands separator."""

from poisson_eb.io.delimited import NO_SEPARATOR
from poisson_eb.io.numbers import marks_shown, readings
from poisson_eb.io.table import Row


def decimal_mark(rows: list[Row], place: int, separator: str | None) -> str | None:
    """The mark that the column proves, or else the rest of the table; None if that is open."""
    marks = marks_shown(row[place] for row in rows)
    if separator is None and "," in marks:
        return None  # a sheet's numeric cells are read with a point, whatever its text cells have
    if not marks and separator != NO_SEPARATOR:
        marks = marks_shown(cell for row in rows[:1000] for cell in row)
        marks |= {"."} if separator in (",", None) else set()
    return marks.pop() if len(marks) == 1 else None


def grouping_hint(rows: list[Row], place: int, separator: str | None) -> tuple[str, str] | None:
    """The mark that is usual with the separator, and a cell that is whole only under that mark.

    1,234 in a column of counts is such a cell; 1,000 is not, and stays ambiguous.
    """
    usual, other = (",", ".") if separator == ";" else (".", ",")
    cells = dict.fromkeys(row[place] for row in rows if other in row[place])
    if separator is None or other in marks_shown(cells):
        return None
    for cell in cells:
        values = readings(cell)
        if len(values) == 2 and values[other] != values[other].to_integral_value():
            return usual, cell
    return None
