"""Tell a file's format by its content, and read its tables.

Each format has a module here that turns a file into `Table`s: rows of text, with nothing yet known
about headers or numbers. To add a format, write such a module and call it from `read_tables`.
"""

import re
from collections.abc import Callable
from pathlib import Path

from poisson_eb.io.formats.archive import archive_tables
from poisson_eb.io.formats.delimited import delimited_table
from poisson_eb.io.formats.encoding import detect_encoding
from poisson_eb.io.formats.html import html_tables, markup_of
from poisson_eb.io.formats.parquet import is_parquet, parquet_table
from poisson_eb.io.formats.workbook import is_spreadsheet, sheet_tables
from poisson_eb.io.source import archive_members
from poisson_eb.io.table import IsHeader, Layout, Table


def read_tables(
    path: Path,
    layout: Layout,
    is_header: IsHeader,
    read_markup: Callable[[str], list[Table]] | None = None,
) -> list[Table]:
    """The tables of a file or of the files in a ZIP archive. `read_markup` takes over web pages."""

    def read(path: Path, layout: Layout) -> list[Table]:
        if archive_members(path) is not None:
            raise ValueError("is an archive itself: unpack it first")
        if is_spreadsheet(path):
            return _not_empty(sheet_tables(path, layout))
        markup = markup_of(path, layout.encoding)
        if markup is not None and read_markup is None:
            return _not_empty(html_tables(markup, layout.sheet))
        if layout.sheet is not None:
            raise ValueError("is not a workbook, so --sheet does not apply")
        if markup is not None and read_markup is not None:
            return read_markup(markup)
        if is_parquet(path):
            return _not_empty([parquet_table(path, layout.decimal or ".")])
        return _not_empty([_text_table(path, layout, is_header)])

    if archive_members(path) is not None:
        return archive_tables(path, layout, read)
    return read(path, layout)


def _text_table(path: Path, layout: Layout, is_header: IsHeader) -> Table:
    encoding = detect_encoding(path, layout.encoding)
    with encoding.open(path) as text:
        try:
            start = text.read(4096)
        except UnicodeError:
            raise encoding.mismatch() from None
    if re.match(r'\s*(\[\s*[\[{\d]|\{\s*")', start):
        raise ValueError("is JSON, not a table: save it as CSV or .xlsx")
    return delimited_table(path, encoding, layout.separator, is_header)


def _not_empty(tables: list[Table]) -> list[Table]:
    if tables := [table for table in tables if table.head()]:
        return tables
    raise ValueError("is empty")
