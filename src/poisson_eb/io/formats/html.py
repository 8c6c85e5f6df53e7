"""Read the tables of a web page.

This covers a browser's single-file saves (MHTML and Safari's web archives), and the HTML and XML
that sites hand out under the name .xls.
"""

import codecs
import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from html.parser import HTMLParser
from pathlib import Path

from poisson_eb.io.formats.encoding import detect_encoding
from poisson_eb.io.source import MEGABYTE
from poisson_eb.io.table import Row, Table, label, listed, tidy

#: A page is held in memory.
MAX_PAGE_BYTES = 100 * MEGABYTE

_MARKUP = re.compile(
    rb"\s*<(!doctype|!--|\?xml|(html|head|body|meta|link|title|table|div|style|script|h[1-6]|p|br"
    rb"|span|center|font|form|section|figure)[\s/>])",
    re.IGNORECASE,
)
_MHTML = re.compile(rb"(?:[\w-]+:.*\n(?:[ \t].*\n)*)*?content-type:\s*multipart/related", re.I)
_DECLARED = re.compile(rb"<(?:meta[^<>]*charset|\?xml[^<>]*encoding)\s*=\s*[\"']?([\w-]+)", re.I)


#: A cell counts once for each row and column that it spans.
MAX_CELLS = 5_000_000

_ROWS, _CELLS = ("tr", "row"), ("td", "th", "cell")
_SECTIONS = ("thead", "tbody", "tfoot")
_BREAKS = ("br", "p", "div", "li")
_UNSHOWN = ("script", "style", "comment")
_HIDDEN = re.compile(r"display\s*:\s*none", re.IGNORECASE)
_MOST_NESTED = 100


def markup_of(path: Path, encoding: str | None) -> str | None:
    """The text of a web page, an MHTML file or a Safari web archive; None for any other file."""
    with path.open("rb") as file:
        head = file.read(4096)
    start = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")  # in any Unicode encoding
    if not (_MARKUP.match(start) or _MHTML.match(start) or head.startswith(b"bplist00")):
        return None
    if path.stat().st_size > MAX_PAGE_BYTES:
        raise ValueError(f"is too large: a web page may have {MAX_PAGE_BYTES // MEGABYTE} MB")
    content, declared = path.read_bytes(), None
    if not _MARKUP.match(start):
        content, declared = _from_mhtml(content) if _MHTML.match(start) else _from_safari(content)
    if not encoding and b"\0" not in content[:4096]:
        own = _DECLARED.search(content[:4096])
        # Pages keep their old declaration when they are saved as UTF-8.
        for codec in filter(None, ("utf-8-sig", declared, own and own[1].decode())):
            with suppress(UnicodeError, LookupError):
                return content.decode(_as_browsers_read(codec))
    if not _MARKUP.match(start):
        return content.decode(detect_encoding(path, encoding or "cp1252").codec, "replace")
    found = detect_encoding(path, encoding)
    with found.open(path) as text:
        try:
            return text.read()
        except UnicodeError:
            raise found.mismatch() from None


def _as_browsers_read(codec: str) -> str:
    name = codecs.lookup(codec).name
    if name.startswith(("utf-16", "utf-32")):
        raise LookupError(codec)  # the declaration was read as ASCII, so it must be wrong
    return {"iso8859-1": "cp1252", "ascii": "cp1252", "gb2312": "gb18030"}.get(name, name)


def _from_mhtml(content: bytes) -> tuple[bytes, str | None]:
    from email import message_from_bytes

    for part in message_from_bytes(content).walk():
        page = part.get_payload(decode=True) if part.get_content_type() == "text/html" else None
        if isinstance(page, bytes):
            return page, part.get_content_charset()
    raise ValueError("is a web archive without a page")


def _from_safari(content: bytes) -> tuple[bytes, str | None]:
    import plistlib

    try:
        page = plistlib.loads(content)["WebMainResource"]
        return b"" + page["WebResourceData"], page.get("WebResourceTextEncodingName")
    except (ValueError, KeyError, TypeError):
        raise ValueError("is a damaged web archive, or not one") from None


@dataclass
class _Grid:
    """A table as it is being read."""

    names: list[str]
    rows: list[Row] = field(default_factory=list)
    notes: dict[str, None] = field(default_factory=dict)
    row: Row | None = None
    text: list[str] | None = None  # of the open cell or caption
    span: tuple[int, int] | None = None  # the open cell's columns and rows
    carried: dict[int, tuple[str, int]] = field(default_factory=dict)  # rowspans: text, rows left

    def end_cell(self) -> None:
        if self.text is None:
            return
        text = " ".join("".join(self.text).split())
        if self.span is None or self.row is None:
            self.names.insert(0, text)
        else:
            for cell in [text] + [""] * (self.span[0] - 1):
                if self.span[1] > 1:
                    self.carried[len(self.row)] = cell, self.span[1] - 1
                self.row.append(cell)
            if self.span[1] > 1 and text.isdecimal():
                self.notes["a number that spans several rows is repeated in each"] = None
        self.text = self.span = None

    def carry(self, up_to: int = 0) -> int:
        """Add the cells that reach down from rows above, and say how many."""
        assert self.row is not None
        before = len(self.row)
        while (place := len(self.row)) in self.carried or place < up_to:
            text, left = self.carried.pop(place, ("", 0))
            if left > 1:
                self.carried[place] = text, left - 1
            self.row.append(text)
        return len(self.row) - before


class _Page(HTMLParser):
    """Collects a page's tables. As in a browser, a cell or row ends where the next begins."""

    def __init__(self) -> None:
        super().__init__()
        self.grids: list[_Grid] = []
        self.open: list[_Grid] = []
        self.comments: list[str] = []
        self._unshown: list[str] = []
        self._sheet = ""
        self._cells = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = {name.removeprefix("ss:"): value or "" for name, value in attrs}
        if tag in ("table", *_ROWS, *_CELLS):
            self._unshown.clear()
        if tag == "worksheet":
            self._sheet = given.get("name", "")
        elif tag == "table":
            self._start_table(given.get("id", self._sheet))
        elif self.open:
            self._start_inner(self.open[-1], tag, given)

    def handle_endtag(self, tag: str) -> None:
        if self._unshown[-1:] == [tag]:
            self._unshown.pop()
        elif self.open and tag in ("table", *_ROWS, *_SECTIONS):
            self.end_row(self.open[-1], ends_section=tag not in _ROWS)
            if tag == "table":
                self.open.pop()
        elif self.open and tag in ("caption", *_CELLS):
            self.open[-1].end_cell()
        elif tag == "sup":
            self.handle_data("]")

    def handle_data(self, data: str) -> None:
        if self.open and (text := self.open[-1].text) is not None and not self._unshown:
            text.append(data)

    def handle_comment(self, data: str) -> None:
        if "<table" in data:
            self.comments.append(data)

    def end_row(self, grid: _Grid, ends_section: bool = False) -> None:
        grid.end_cell()
        if grid.row is not None:
            self._count(grid.carry(max(grid.carried, default=-1) + 1))
            grid.rows.append(grid.row)
            grid.row = None
        if ends_section:
            grid.carried.clear()

    def _start_table(self, name: str) -> None:
        if len(self.open) >= _MOST_NESTED:
            raise ValueError(f"has tables nested more than {_MOST_NESTED} deep")
        self._count(100)
        self.open.append(_Grid([name]))
        self.grids.append(self.open[-1])

    def _start_inner(self, grid: _Grid, tag: str, given: dict[str, str]) -> None:
        if tag in _CELLS:
            self._start_cell(grid, given)
        elif tag in (*_ROWS, *_SECTIONS, "caption"):
            self.end_row(grid, ends_section=tag not in _ROWS)
            grid.row, grid.text = [] if tag in _ROWS else None, [] if tag == "caption" else None
            self._count(2)
        elif tag in _BREAKS or tag == "sup":  # or footnote 1 would turn 12 into 121
            self.handle_data("[" if tag == "sup" else " ")
        elif (
            tag in _UNSHOWN
            or self._unshown[-1:] == [tag]
            or (tag == "span" and _HIDDEN.search(given.get("style", "")))  # a key for sorting
        ):
            self._unshown.append(tag)

    def _start_cell(self, grid: _Grid, given: dict[str, str]) -> None:
        grid.end_cell()
        grid.row = grid.row or []
        columns = max(_number(given, "colspan", 1000), _number(given, "mergeacross", 1000) + 1)
        rows = max(_number(given, "rowspan", 65534), _number(given, "mergedown", 65534) + 1)
        grid.text, grid.span = [], (columns, 65534 if given.get("rowspan") == "0" else rows)
        self._count(columns + grid.carry(_number(given, "index", 16384) - 1))

    def _count(self, cells: int) -> None:
        self._cells += cells
        if self._cells > MAX_CELLS:
            raise ValueError(f"is too large: a web page may have {MAX_CELLS:,} cells")


def html_tables(markup: str, chosen: str | None) -> list[Table]:
    """The table that has the chosen number, id or caption; else all, even those in comments."""
    page = _Page()
    try:
        page.feed(markup)
        for grid in page.open:
            page.end_row(grid)
            grid.notes["the table is not closed, so the page may be cut off"] = None
        page.open.clear()
        page.reset()
        page.feed("".join(page.comments))
    except AssertionError:  # how the parser rejects a declaration
        raise ValueError("is a web page whose markup is damaged") from None
    grids = [grid for grid in page.grids if any(map(any, grid.rows))]
    if not grids:
        raise ValueError("is a web page or XML without a table: save the data as CSV or .xlsx")
    names = [[*filter(None, map(tidy, g.names)), str(at)] for at, g in enumerate(grids, 1)]
    tables = [
        Table(partial(iter, grid.rows), min(own[:-1] or own, key=len), notes=list(grid.notes))
        for grid, own in zip(grids, names, strict=True)
        if chosen is None or label(chosen) in map(label, own)
    ]
    if not tables:
        raise ValueError(f"has no table {chosen!r}; its tables are {listed([n[0] for n in names])}")
    return tables


def _number(attributes: dict[str, str], name: str, most: int) -> int:
    digits = re.match(r"\s*([0-9]{1,9})", attributes[name]) if name in attributes else None
    return min(int(digits[1]), most) if digits else 0
