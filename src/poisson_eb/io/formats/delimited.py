"""Read delimited text: cells separated by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

from poisson_eb.io.formats.encoding import Encoding
from poisson_eb.io.numbers import readings
from poisson_eb.io.table import HEAD_ROWS, NO_SEPARATOR, IsHeader, Row, Table, is_blank, within

if TYPE_CHECKING:
    from _csv import Reader

#: A comma comes last, since it is the one most often found inside cells.
_CANDIDATES = ("\t", ";", "|", ",")
_DECLARED = re.compile(r'"?sep=(.)"?\s*$', re.IGNORECASE)
_FENCE = re.compile(r"```\w*\s*$")
_SPACED_QUOTE = re.compile(r'" +(?=[\r\n]*$)')
#: What a comma inside a cell looks like: 1,200 or "Smith, J".
_SPLIT_CELL = re.compile(r"(^|,)[1-9]\d{0,2},\d{3}(,|\.|$)|, ")
_MAX_CELL = 10**7


def delimited_table(
    path: Path, encoding: Encoding, separator: str | None, is_header: IsHeader
) -> Table:
    """Return the file as a table. `is_header` helps to choose the separator, if none is given."""
    csv.field_size_limit(max(csv.field_size_limit(), _MAX_CELL))
    lines = _first_lines(path, encoding)
    declared = _DECLARED.match(lines[0]) if lines else None
    fenced = bool(lines and _FENCE.match(lines[0]))
    sample = [line for line in lines[bool(declared) :] if not (fenced and _FENCE.match(line))]
    chosen = separator or (declared[1] if declared else _find_separator(sample, is_header))
    _refuse_long_lines(path, chosen)
    reader = _Reader(path, encoding, chosen, _is_padded(sample, chosen), bool(declared), fenced)
    reader.trailing = 2 * sum(line.rstrip("\r\n").endswith(" ") for line in sample) > len(sample)
    notes = [encoding.note] if encoding.note else []
    rows = reader.rows
    if sample == lines and _has_row_names(sample, chosen):
        rows = reader.rows_with_names
        notes.append("the header is one cell short, so the first column is taken as row names")
    return Table(rows, separator=chosen, notes=notes, progress=reader.progress)


class _Reader:
    """Parses the file anew for each pass over its rows."""

    def __init__(
        self, path: Path, encoding: Encoding, mark: str, padded: bool, declared: bool, fenced: bool
    ) -> None:
        self.path, self.encoding, self.separator = path, encoding, mark
        self.padded, self.declared, self.fenced = padded, declared, fenced
        self.trailing = False  # whether lines end in spaces, which may not follow a closing quote
        self.size = path.stat().st_size
        self.text: io.TextIOWrapper | None = None

    def rows(self) -> Iterator[Row]:
        with self.encoding.open(self.path) as self.text:
            try:
                yield from self._parser(self.text)
            except csv.Error as error:
                cause = "a quotation mark is not closed, or text follows the closing one"
                if "field limit" in str(error):
                    cause = "a cell is far too long; a quotation mark may not be closed"
                raise ValueError(f"line {self._first_bad_line()}: {cause}") from None
            except UnicodeError:
                raise self.encoding.mismatch() from None

    def rows_with_names(self) -> Iterator[Row]:
        rows = self.rows()
        return chain([["", *next(rows)]], rows)

    def _parser(self, text: io.TextIOWrapper) -> "Reader":
        # Strict, or a quote that is never closed would swallow the rows below it.
        lines = self._lines(text)
        return csv.reader(
            lines, delimiter=self.separator, skipinitialspace=self.padded, strict=True
        )

    def _first_bad_line(self) -> int:
        last_good = 0
        with self.encoding.open(self.path) as text, suppress(csv.Error):
            for _ in (parser := self._parser(text)):
                last_good = parser.line_num
        return last_good + 1

    def progress(self) -> float:
        if self.text is None or self.text.closed:
            return 1.0
        return os.lseek(self.text.fileno(), 0, os.SEEK_CUR) / max(self.size, 1)

    def _lines(self, text: io.TextIOWrapper) -> Iterable[str]:
        """Return the lines. A `sep=` line or a code fence is emptied, to keep the row numbers."""
        lines = (_SPACED_QUOTE.sub('"', line) for line in text) if self.trailing else text
        if not (self.declared or self.fenced):
            return lines
        pattern = _DECLARED if self.declared else _FENCE
        return ("\n" if pattern.match(line) else line for line in lines)


def _first_lines(path: Path, encoding: Encoding) -> list[str]:
    with encoding.open(path) as text:
        try:
            first = islice(iter(lambda: text.readline(_MAX_CELL), ""), HEAD_ROWS)
            return list(within(first, lambda line: 8 * len(line)))
        except UnicodeError:
            raise encoding.mismatch() from None


def _refuse_long_lines(path: Path, separator: str) -> None:
    """Refuse a line that would exhaust the memory, since each line is read whole."""
    size = cells = 0
    with path.open("rb") as file:
        while block := file.read(_MAX_CELL // 100):
            if b"\n" in block or b"\r" in block:
                size = cells = 0
                continue
            size, cells = size + len(block), cells + block.count(separator.encode())
            if size >= _MAX_CELL or cells >= _MAX_CELL // 10:
                limit = "ten million bytes" if size >= _MAX_CELL else "a million cells"
                raise ValueError(f"is not a table: it has a line of more than {limit}")


def _has_row_names(lines: list[str], separator: str) -> bool:
    """Whether each row starts with a name that has no cell in the header.

    R's `write.table` writes this, and so does pandas' `to_csv` with `index_label=False`.
    """
    header, *rows = _split(lines, separator) or [[]]
    if not rows or is_blank(lines[:1]) or not all(header) or lines[0].startswith("#"):
        return False
    if any(len(row) != len(header) + 1 for row in rows) or not any(row[-1] for row in rows):
        return False
    # Without one of these signs, the extra cell may come from a number or a name that holds the
    # separator.
    names = [row[0] for row in rows]
    is_quoted = all(line.startswith('"') for line in lines if line.strip())
    is_quoted &= lines[0].count('"') == 2 * len(header)
    is_counted = len(rows) > 1 and names == [str(at + 1) for at in range(len(rows))]
    is_plain = separator in " \t" and len(rows) > 1 and len(header) > 1
    is_named = len(set(names)) == len(names) and (is_quoted or is_counted or is_plain)
    is_index = len(header) > 1 and len(rows) > 1 and _is_index(rows, separator)
    has_numbers = any(map(readings, rows[0][1:])) or "NA" in rows[0]
    return has_numbers and (is_named or is_index) and not all(map(readings, header))


def _is_index(rows: list[Row], separator: str) -> bool:
    """Whether the first cells are a DataFrame's index, perhaps after sorting or filtering."""
    if [row[0] for row in rows] == [str(at) for at in range(len(rows))]:
        return True
    if separator == "," and all(_SPLIT_CELL.search(",".join(row)) for row in rows):
        return False
    # An index of names needs a further sign, since "Ambry,1,5" may hold a decimal comma.
    is_numbered = all(row[0].isdecimal() for row in rows)
    return is_numbered or (separator != "," and len({row[0] for row in rows}) == len(rows))


def _split(lines: list[str], separator: str, padded: bool = True) -> list[Row]:
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=padded)
    try:
        return [row for row in rows if not is_blank(row)]
    except csv.Error:
        return []


def _find_separator(lines: list[str], is_header: IsHeader) -> str:
    """Choose a separator that reveals the header, and then by the most rows of equal width."""

    def shows_header(separator: str) -> bool:
        return any(len(row) > 1 and is_header(row) for row in _split(lines, separator))

    def even_rows(separator: str) -> int:
        widths = Counter(len(row) for row in _split(lines, separator) if len(row) > 1)
        return max(widths.values(), default=0)

    if showing := [separator for separator in _CANDIDATES if shows_header(separator)]:
        return max(showing, key=even_rows)
    if lines and lines[0].startswith('"') and _has_row_names(lines, " "):
        return " "
    whole_lines = _split(lines, NO_SEPARATOR)
    if any(map(is_header, whole_lines)):
        return NO_SEPARATOR
    if shows_header(" ") and even_rows(" ") > len(whole_lines) / 2:
        return " "
    best = max(_CANDIDATES, key=even_rows)
    return best if even_rows(best) > len(whole_lines) / 2 else NO_SEPARATOR


def _is_padded(lines: list[str], separator: str) -> bool:
    """Whether nearly every row has a space after its first separator, which is then padding."""
    rows = [row for row in _split(lines, separator, padded=False) if len(row) > 1]
    spaced = sum(all(cell.startswith(" ") for cell in row[1:2]) for row in rows)
    return separator == " " or spaced > 0.9 * len(rows)
