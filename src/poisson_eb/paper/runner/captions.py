"""Captions: one template each, for Snakemake's report and for the files that carry a caption."""

from pathlib import Path
from typing import Any

from jinja2 import StrictUndefined, Template


def render_caption(template: Path, config: dict[str, Any]) -> str:
    """The caption as one line of plain text. Templates see `snakemake.config`, as in the report."""
    source = Template(template.read_text(encoding="utf-8"), undefined=StrictUndefined)
    return " ".join(source.render(snakemake={"config": config}).split())
