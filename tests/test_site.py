"""The site's settings and hooks, on a small made-up repository. `make docs` builds the real one."""

import re
import shutil

import pytest
from mkdocs.commands.build import build
from mkdocs.config import load_config
from mkdocs.exceptions import Abort
from support.shared_files import ROOT

FILES = {
    "README.md": "# Read me\n\n[limits](docs/index.md#θ--limits) [help](CONTRIBUTING.md#steps)\n",
    "CONTRIBUTING.md": "# Steps\n\n[checks](.ci/run)\n",
    ".ci/run": "make docs\n",
    "docs/index.md": "# Home\n\n## θ & limits\n\n[source](../src) `f[i](not-a-link)`\n",
    "docs/new.md": "# A new page\n\n[code](../src/a.py)\n",
    "src/a.py": 'TEXT = """\n```\n<script>[a](b)\n"""\n',
}


def built(root, added=None, **settings):
    for name, text in FILES.items():
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_text(f"{text}\n{(added or {}).get(name, '')}\n", encoding="utf-8")
    for name in ("mkdocs.yml", "docs/site_hooks.py"):
        shutil.copy(ROOT / name, root / name)
    build(load_config(str(root / "mkdocs.yml"), nav=["index.md"], **settings))
    return {page: page.read_text(encoding="utf-8") for page in root.glob("site/**/*.html")}


def test_links_lead_to_pages_and_nothing_comes_from_another_host(tmp_path):
    pages, site = built(tmp_path, plugins=["search"]), tmp_path / "site"
    del pages[site / "404.html"]  # its links start at the server's root
    for page, html in pages.items():
        assert not re.search(r'<(link|script|img)[^>]*="(https?:)?//', html)
        for link in re.findall(r'<a [^>]*href="(?!https:)([^"#]+)', html):
            assert (page.parent / link).is_file()
    assert '<a href="repository/src/a.py.html">code</a>' in pages[site / "new.html"]
    assert '<a href="src/a.py.html">' in pages[site / "repository/src.html"]
    assert "&lt;script&gt;[a](b)" in pages[site / "repository/src/a.py.html"]
    assert "A new page" in pages[site / "index.html"]  # in the navigation, though not listed
    assert "A new page" in (site / "search/search_index.json").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("page", "link"),
    [
        ("docs/index.md", "gone.md"),
        ("docs/index.md", "new.md#gone"),
        ("docs/index.md", "../src/gone.py"),
        ("docs/index.md", "/src/a.py"),
        ("README.md", "docs/index.md#gone"),
        ("README.md", "#gone"),
        ("README.md", "../index.md"),  # would be right on the site alone
        ("CONTRIBUTING.md", "src/gone.py"),
    ],
)
def test_a_broken_link_fails_the_build(tmp_path, caplog, page, link):
    (tmp_path / "theme").mkdir()  # a bare one, for speed
    (tmp_path / "theme/main.html").write_text("{{ page.content }}")
    bare = {"theme": {"name": None, "custom_dir": str(tmp_path / "theme")}, "plugins": []}
    with pytest.raises(Abort):
        built(tmp_path, {page: f"[broken]({link})"}, **bare)
    assert link.removeprefix("docs/") in caplog.text
