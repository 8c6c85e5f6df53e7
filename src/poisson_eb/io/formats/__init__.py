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
from poisson_eb.io.formats.stata import is_stata, stata_table
from poisson_eb.io.formats.workbook import is_spreadsheet, sheet_tables
from poisson_eb.io.source import archive_members
from poisson_eb.io.table import IsHeader, Layout, Table

_TO_CSV = 'write.csv({}, "table.csv", row.names = FALSE)'
#: Formats that are not read, by their first bytes, each with the line that exports it.
_NOT_READ = {
    rb"\$FL[23]": (
        "an SPSS file",
        "R",
        _TO_CSV.format('haven::as_factor(haven::read_sav("FILE"))'),
    ),
    rb"(?s).{0,80}SPSS PORT FILE": ("an SPSS file", "R", _TO_CSV.format('haven::read_por("FILE")')),
    rb"\x00{12}\xc2\xea\x81\x60": (
        "a SAS file",
        "Python",
        'pandas.read_sas("FILE", encoding="infer").to_csv("table.csv", index=False)',
    ),
    rb"HEADER RECORD\*{7}LIB": (
        "a SAS transport file",
        "R",
        _TO_CSV.format('haven::read_xpt("FILE")'),
    ),
    rb"RD[ABX][123]\r?\n[ABX]": ("an R workspace", "R", _TO_CSV.format('get(load("FILE")[1])')),
    rb"X\n\x00{3}|B\n[\x02\x03]\x00|A\r?\n[23]\r?\n\d{6}\r?\n1[39]\d{4}\r?\n": (
        "an R file",
        "R",
        _TO_CSV.format('readRDS("FILE")'),
    ),
}
_JSON = re.compile(r'\s*(\[\s*[\[{\d]|\{\s*")')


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
        _refuse_other_programs(path)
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
        if is_stata(path):
            return _not_empty([stata_table(path, layout.decimal or ".")])
        return _not_empty([_text_table(path, layout, is_header)])

    if archive_members(path) is not None:
        return archive_tables(path, layout, read)
    return read(path, layout)


def _refuse_other_programs(path: Path) -> None:
    with path.open("rb") as file:
        start = file.read(200)
    for signature, (kind, program, line) in _NOT_READ.items():
        if re.match(signature, start):
            raise ValueError(f"is {kind}: export it as CSV, in {program} with {line}")


def _text_table(path: Path, layout: Layout, is_header: IsHeader) -> Table:
    encoding = detect_encoding(path, layout.encoding)
    with encoding.open(path) as text:
        try:
            start = text.read(4096)
        except UnicodeError:
            raise encoding.mismatch() from None
    if _JSON.match(start):
        lines = ", lines=True" * bool(re.match(r"\s*\{.*\}\s*\n\s*\{", start))
        raise ValueError(
            "is JSON, not a table: export it as CSV, in Python with "
            f'pandas.read_json("FILE", dtype=False{lines}).to_csv("table.csv", index=False)'
        )
    return delimited_table(path, encoding, layout.separator, is_header)


def _not_empty(tables: list[Table]) -> list[Table]:
    if tables := [table for table in tables if table.head()]:
        return tables
    raise ValueError("is empty")
