"""MkDocs hooks that make the repository's relative links work on the site, and checked by it.

A link that leaves docs/ gets a page under repository/ that shows its target. README.md and
its Markdown neighbours always get one. A link to nothing is a warning, which fails the build.
"""

import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote, unquote

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

log = logging.getLogger("mkdocs.hooks")

#: Code, which is passed over, or the path of a link that is relative.
CODE_OR_LINK = re.compile(
    r"(?P<ticks>`+).+?(?P=ticks)|(?<=\]\()(?![a-z]+:|/)(?P<path>[^)\s#]+)", re.DOTALL
)
UNSEARCHED = "---\nsearch:\n  exclude: true\n---\n"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add a page for each file or folder that is linked, and point the links there."""
    docs = Path(config.docs_dir).resolve()
    _add_unlisted_pages(files, config.nav or [])
    pending = [docs / page.src_uri for page in files.documentation_pages()]
    pending += docs.parent.glob("*.md")
    seen = set()
    while pending:
        source = pending.pop()
        if source in seen:
            continue
        seen.add(source)
        uri = _uri(source, docs)
        text, targets = _relinked(_markdown(source, docs.parent), source, docs)
        pending += targets
        if page := files.get_file_from_path(uri):
            page.content_string = text
        else:
            unlisted = InclusionLevel.NOT_IN_NAV
            files.append(File.generated(config, uri, content=text, inclusion=unlisted))
    return files


def _add_unlisted_pages(files: Files, nav: list) -> None:
    listed = set(_pages_in(nav))
    unlisted = [page.src_uri for page in files.documentation_pages() if page.src_uri not in listed]
    if unlisted:
        nav.append({"More": unlisted})


def _pages_in(nav: str | list | dict) -> Iterator[str]:
    if isinstance(nav, str):
        yield nav
    else:
        for entry in nav.values() if isinstance(nav, dict) else nav:
            yield from _pages_in(entry)


def _in_docs(path: Path, docs: Path) -> bool:
    """Whether MkDocs itself puts the file on the site."""
    return docs in path.parents and path.is_file() and path.suffix != ".py"


def _uri(path: Path, docs: Path) -> str:
    """Where on the site a file or folder of the repository is shown."""
    if _in_docs(path, docs):
        return path.relative_to(docs).as_posix()
    return Path("repository", path.relative_to(docs.parent)).as_posix().removesuffix(".md") + ".md"


def _markdown(path: Path, root: Path) -> str:
    """A Markdown file as it is, a folder as a list of its files, and other files as code."""
    heading = f"{UNSEARCHED}# `{path.relative_to(root).as_posix()}`\n\n"
    if path.is_dir():
        names = sorted(file.name for file in path.glob("[!.]*") if file.is_file())
        return heading + "".join(f"- [`{name}`]({quote(name)})\n" for name in names)
    try:
        text = path.read_text(encoding="utf-8")
    except UnicodeDecodeError:
        return f"{heading}This file is not text. Open it in the repository.\n"
    if path.suffix == ".md":
        return text
    fence = "```" + max(re.findall("`+", text), key=len, default="")
    return f"{heading}{fence}{path.suffix[1:]}\n{text.rstrip()}\n{fence}\n"


def _relinked(text: str, source: Path, docs: Path) -> tuple[str, list[Path]]:
    """The text with its links leading to the site's pages, and the targets that need a page."""
    folder, targets = source if source.is_dir() else source.parent, []

    def relink(match: re.Match[str]) -> str:
        if not match["path"]:
            return match[0]
        target = (folder / unquote(match["path"])).resolve()
        if not target.exists() or not target.is_relative_to(docs.parent):
            log.warning("%s links to %s, which is not in the repository", source, match["path"])
            return match[0]
        if not _in_docs(target, docs):
            targets.append(target)
        return quote(os.path.relpath(_uri(target, docs), Path(_uri(source, docs)).parent))

    return CODE_OR_LINK.sub(relink, text), targets
