"""A table as rows of text, whatever its format, and helpers to compare and quote its cells."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import TypeVar

Row = list[str]
#: A row and its number, counted from 1 as a spreadsheet shows it.
Numbered = tuple[int, Row]
IsHeader = Callable[[Row], bool]
Item = TypeVar("Item")

#: A header is looked for among this many rows.
HEAD_ROWS = 200
#: At most about this many bytes of rows are held in memory at once.
HELD_BYTES = 20_000_000
#: What a cell costs besides its text.
POINTER_BYTES = 8

#: The separator of a file with one column: the ASCII unit separator, which no typed text holds.
NO_SEPARATOR = "\x1f"

_INVISIBLE = re.compile("[\x00\x1a\u200b-\u200f\u202a-\u202e\u2060\ufeff]")


@dataclass(frozen=True)
class Layout:
    """What the user says about a file; whatever is None is found from its content."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None


@dataclass
class Table:
    """A text file, a sheet or a table of a web page, which can be read any number of times."""

    rows: Callable[[], Iterator[Row]]
    name: str = ""
    separator: str | None = None  # None where the format has cells of its own
    notes: list[str] = field(default_factory=list)
    progress: Callable[[], float] = lambda: 0.0  # the share of the rows read in the current pass
    has_names: bool = False  # whether the format makes the first row the header

    def head(self) -> list[Numbered]:
        """The first rows that are not blank."""
        filled = (item for item in enumerate(self.rows(), 1) if not is_blank(item[1]))
        return list(within(islice(filled, HEAD_ROWS), lambda item: size_of(item[1])))


def size_of(cells: Row) -> int:
    """Roughly the bytes that some cells take."""
    return POINTER_BYTES * len(cells) + sum(map(len, cells))


def within(items: Iterable[Item], size: Callable[[Item], int]) -> Iterator[Item]:
    """Yield the first items, and stop once their sizes add up to more than `HELD_BYTES`."""
    held = 0
    for item in items:
        yield item
        if (held := held + size(item)) > HELD_BYTES:
            return


def tidy(cell: str) -> str:
    """A cell without padding, invisible marks, doubled spaces and full-width forms."""
    return " ".join(unicodedata.normalize("NFKC", _INVISIBLE.sub("", cell)).split())


def label(cell: str) -> str:
    """A column name as it is compared: tidy, in lower case, with spaces for underscores."""
    return tidy(cell.replace("_", " ")).casefold()


def is_blank(row: Row) -> bool:
    """Whether a row shows nothing."""
    return not "".join(row).strip(" \t\r\n\xa0\x00\x1a\u200b\u3000\ufeff")


def filled_cells(row: Row) -> int:
    """How many cells of a row show something."""
    return sum(bool(tidy(cell)) for cell in row)


def quoted(cell: str, longest: int = 40) -> str:
    """A cell as an error message shows it: short, and on one line."""
    return repr(cell if len(cell) <= longest else cell[: longest - 3] + "...")


def listed(cells: Row, most: int = 40, longest: int = 80) -> str:
    """Names as an error message lists them."""
    names = [quoted(tidy(cell), longest) for cell in cells if tidy(cell)]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
