"""Find the regular-season skaters table in a web page, in either layout of the site."""

import html
import re
from functools import partial

from bs4 import BeautifulSoup, ParserRejectedMarkup, Tag

from poisson_eb.io.table import Row, Table, quoted, tidy
from poisson_eb.paper.hockey.headings import PLAYOFFS, is_field, season_in

ONE_TEAM = "this seems to be one team, not the whole league"

#: The new layout's table, the old layout's, and that of an old team page.
_SKATER_TABLES = ("player_stats", "stats", "skaters")
_TABLE_TAG = re.compile(r"<(/?)table\b[^<>]*>", re.IGNORECASE)
_TITLE = re.compile(r"<title[^<>]*>([^<]*)<", re.IGNORECASE)
_SCRIPT = re.compile(r"<script\b.*?(?:</script\s*>|\Z)", re.IGNORECASE | re.DOTALL)
_PART = re.compile(r"<(t[dhr]|thead|tbody|tfoot)(?=[\s>])", re.IGNORECASE)
_ENDED_BY = {"td": "</td></th>", "th": "</td></th>", "tr": "</tr></caption>"}
_SECTION_ENDS = "</tr></caption></thead></tbody></tfoot>"
_TEAM_TITLE = re.compile(r"\broster\b", re.IGNORECASE)
_PLAYER_LINK = re.compile(r"/players/\w/([^/]+)\.html")
_BLOCKED = re.compile(
    r"just a moment|attention required|access denied|captcha|rate.limit|too many requests"
    r"|verify(ing)? (that )?you are (a )?human|checking your browser|been blocked|cf[-_]chl",
    re.IGNORECASE,
)


def page_tables(markup: str) -> list[Table]:
    """Return the skaters table if its id marks one, or else all tables but the playoffs'."""
    title = tidy(html.unescape(found[1])) if (found := _TITLE.search(markup)) else ""
    if PLAYOFFS.search(title) and "regular" not in title.lower():
        raise ValueError(f"is a page of the playoffs ({quoted(title)}), not of the regular season")
    tables, cut_off = _table_markup(_SCRIPT.sub("", markup))
    marked = [table for name, table in tables if name in _SKATER_TABLES]
    if cut_off and not marked:
        raise ValueError("is cut off in the middle of a table")
    if not marked and _BLOCKED.search(title if tables else markup):
        raise ValueError("is a block or challenge page, not a page of statistics")
    regular = marked or [table for name, table in tables if not PLAYOFFS.search(name)]
    parsed = [table for source in regular if (table := _parse(source, title))]
    if not parsed:
        raise ValueError(
            "has no table of regular-season skaters: the season may be empty"
            + (f" (the page's title is {quoted(title)})" if title else "")
        )
    return parsed


def _table_markup(markup: str) -> tuple[list[tuple[str, str]], bool]:
    """Return the id and markup of each innermost table, and whether the last is left open.

    Cutting tables out first finds those that the site hides in comments, and spares the parser
    the rest of the page.
    """
    tables, opening = [], None
    for tag in _TABLE_TAG.finditer(markup):
        if tag[1] and opening:
            name = re.search(r"""\sid\s*=\s*["']?([\w-]+)""", opening[0], re.IGNORECASE)
            tables.append((name[1] if name else "", markup[opening.start() : tag.end()]))
        opening = None if tag[1] else tag
    return tables, opening is not None


def _parse(markup: str, title: str) -> Table | None:
    try:
        soup = BeautifulSoup(_with_end_tags(markup), "html.parser")
    except ParserRejectedMarkup:
        raise ValueError("has a table whose markup is damaged") from None
    caption = tidy(soup.caption.get_text()) if soup.caption else ""
    lines = [line for line in soup.find_all("tr") if not line.find_parent("tfoot")]
    if not lines or PLAYOFFS.search(caption):
        return None
    ids = [_player_id(line) for line in lines]
    rows = [_cells(line) for line in lines]
    if any(ids):  # a first column, headed like the id column of an export
        rows = [
            [found or ("PlayerID" if _is_heading(line) else ""), *row]
            for found, line, row in zip(ids, lines, rows, strict=True)
        ]
    year = soup.table.get("data-soc-sum-year") if soup.table else None
    season = season_in(caption) or season_in(title) or year
    notes = [f"{ONE_TEAM}: its title is {quoted(title)}"] if _TEAM_TITLE.search(title) else []
    return Table(partial(iter, rows), name=str(season or ""), notes=notes)


def _with_end_tags(markup: str) -> str:
    """Add the end tags of cells, rows and sections, which HTML may omit. Spare ones do no harm."""
    return _PART.sub(lambda tag: _ENDED_BY.get(tag[1].lower(), _SECTION_ENDS) + tag[0], markup)


def _is_heading(line: Tag) -> bool:
    return line.td is None or "thead" in line.get_attribute_list("class")


def _cells(line: Tag) -> Row:
    heading = _is_heading(line)
    row = []
    for cell in line.find_all(["th", "td"], recursive=False):
        text, stat = tidy(cell.get_text()), str(cell.get("data-stat", ""))
        span = str(cell.get("colspan", ""))
        width = min(int(span), 100) if span.isdecimal() else 1
        row += [stat if heading and is_field(stat) else text] + [""] * (width - 1)
    return row


def _player_id(line: Tag) -> str:
    if cell := line.find(["td", "th"], attrs={"data-append-csv": True}):
        return str(cell["data-append-csv"])
    link = line.find("a", href=_PLAYER_LINK)
    found = _PLAYER_LINK.search(str(link["href"])) if link else None
    return found[1] if found else ""
