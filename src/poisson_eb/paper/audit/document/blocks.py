"""The parts of a document, as the JSON that workflow/resources/audit.typ lays out."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from poisson_eb.paper.audit.headline import listing as listing
from poisson_eb.paper.figures.names import number as number

Block = dict[str, Any]
#: A string, a marked span, or a list of these.
Text = Any

BREAK = {"kind": "break"}


def heading(text: str, level: int = 2, label: str = "", new_page: bool = False) -> Block:
    return {
        "kind": "heading",
        "text": text,
        "level": level,
        "label": label or text,
        "new_page": new_page,
    }


def paragraph(*text: Text, kind: str = "paragraph") -> Block:
    return {"kind": kind, "text": list(text)}


def small(*text: Text) -> Block:
    return paragraph(*text, kind="small")


def bullets(*items: Text) -> Block:
    return {"kind": "list", "items": list(items)}


def table(
    columns: str,
    header: Sequence[Text],
    *groups: Sequence[Sequence[Text]],
    size: float = 9,
    padding: float = 0.33,
) -> Block:
    """Return a table whose rows come in groups.

    `columns` has a letter for each column: l (left), r (right) or w (left, and filling the page).
    """
    filled = [group for group in groups if group]
    return {
        "kind": "table",
        "columns": columns,
        "header": header,
        "groups": filled,
        "size": size,
        "padding": padding,
    }


def figure(file: str, width: float = 1.0) -> Block:
    """Return a figure, given its file's name in the results folder."""
    return {"kind": "figure", "file": file, "width": width}


def figure_files(blocks: Iterable[Block]) -> Iterator[str]:
    """Yield the file of each figure that the blocks show."""
    for block in blocks:
        if block["kind"] == "figure":
            yield block["file"]
        elif block["kind"] == "together":
            yield from figure_files(block["items"])


def together(*items: Block) -> Block:
    """Keep some blocks on one page."""
    return {"kind": "together", "items": list(items)}


def made_by(*rules: str) -> Block:
    """Return the line that names the workflow's rules behind a result."""
    steps = [part for rule in rules for part in (code(rule), " → ")][:-1]
    return small(strong("Rules. "), *steps, "; ", code("workflow/rules/"), " names their code.")


def strong(text: str) -> Block:
    return {"kind": "strong", "text": text}


def code(text: str) -> Block:
    return {"kind": "code", "text": text}


def faint(text: str) -> Block:
    return {"kind": "faint", "text": text}


def verdict(word: str, text: str = "") -> Block:
    """Return the verdict's word, or another text, in the verdict's colour."""
    return {"kind": "verdict", "verdict": word, "text": text or word}


def page_of(label: str) -> Block:
    """Return a reference to the page of the heading with this label."""
    return {"kind": "page", "target": label}


def span(values: Iterable[float], form: str = ".3g") -> str:
    """Format the least and the greatest value as "a to b", or once if they print alike."""
    known = [value for value in values if not math.isnan(value)] or [math.nan]
    return " to ".join(dict.fromkeys(number(value, form) for value in (min(known), max(known))))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
