"""Tell a file's format by its content, and read its tables."""

import re
from collections.abc import Callable
from pathlib import Path

from poisson_eb.io.decode import detect_encoding
from poisson_eb.io.delimited import delimited_table
from poisson_eb.io.spreadsheet import is_spreadsheet, sheet_tables
from poisson_eb.io.table import IsHeader, Layout, Table

_MARKUP = re.compile(r"\s*<(!doctype|!--|\?xml|(html|head|body|meta|table|div|style)[\s>])", re.I)


def read_tables(
    path: Path,
    layout: Layout,
    is_header: IsHeader,
    read_markup: Callable[[str], list[Table]] | None = None,
) -> list[Table]:
    """The tables of a workbook or a text file, or those that `read_markup` finds in a web page."""
    if is_spreadsheet(path):
        tables = sheet_tables(path, layout)
    elif layout.sheet is not None:
        raise ValueError("is not a workbook, so --sheet does not apply")
    else:
        encoding = detect_encoding(path, layout.encoding)
        with encoding.open(path) as text:
            try:
                start = text.read(4096)
                if _MARKUP.match(start) and read_markup:
                    return read_markup(start + text.read())
            except UnicodeError:
                raise encoding.mismatch() from None
        if _MARKUP.match(start):
            raise ValueError("is a web page or XML, not a table: save it as CSV or .xlsx")
        if re.match(r'\s*(\[\s*[\[{\d]|\{\s*")', start):
            raise ValueError("is JSON, not a table: save it as CSV or .xlsx")
        tables = [delimited_table(path, encoding, layout.separator, is_header)]
    tables = [table for table in tables if table.head()]
    if not tables:
        raise ValueError("is empty")
    return tables
