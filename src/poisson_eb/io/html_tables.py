"""Read the tables of a web page, or of the HTML and XML that sites hand out as .xls."""

import re
from dataclasses import dataclass, field
from functools import partial
from html.parser import HTMLParser

from poisson_eb.io.table import Row, Table, label, listed, tidy

#: Counted with their spans, since a page is held in memory.
MAX_CELLS = 5_000_000

_ROWS, _CELLS = ("tr", "row"), ("td", "th", "cell")
_SECTIONS = ("thead", "tbody", "tfoot")
_BREAKS = ("br", "p", "div", "li")
_UNSHOWN = ("script", "style", "comment")
_HIDDEN = re.compile(r"display\s*:\s*none", re.IGNORECASE)
_MOST_NESTED = 100


@dataclass
class _Grid:
    """A table as it is being read."""

    names: list[str]
    rows: list[Row] = field(default_factory=list)
    notes: dict[str, None] = field(default_factory=dict)
    row: Row | None = None
    text: list[str] | None = None  # of the open cell or caption
    span: tuple[int, int] | None = None  # the open cell's columns and rows
    carried: dict[int, tuple[str, int]] = field(default_factory=dict)  # text, and rows left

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
    """Browsers' rules for omitted end tags: a cell or row ends where the next begins."""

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
