"""Captions: one template each, for Snakemake's report and for the files that carry a caption."""

from pathlib import Path
from typing import Any

from jinja2 import StrictUndefined, Template


class Escaped(dict[str, Any]):
    """A rule's parameter that may hold a user's text.

    Snakemake prints parameters into a script of its report, which "</script>" would end.
    """

    def __repr__(self) -> str:
        return super().__repr__().replace("<", r"\x3c")


def render_caption(template: Path, config: dict[str, Any]) -> str:
    """Return the caption as one line. Templates see `snakemake.config`, as in the report."""
    source = Template(template.read_text(encoding="utf-8"), undefined=StrictUndefined)
    return " ".join(source.render(snakemake={"config": config}).split())
