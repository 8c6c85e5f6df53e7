"""Assemble the audit in the order in which a referee needs it, and typeset it with Typst.

Typst uses its own fonts, so the PDF does not depend on those of the machine.
"""

import json
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import typst

from poisson_eb.io.atomic import atomic_path
from poisson_eb.paper.audit.document import blocks as b
from poisson_eb.paper.audit.document.blocks import figure_files
from poisson_eb.paper.audit.document.differences import minimax_section, readings_section
from poisson_eb.paper.audit.document.figure7 import as_published_section, solvers_section
from poisson_eb.paper.audit.document.items import items_section
from poisson_eb.paper.audit.document.method import claims_section, code_version, method_page
from poisson_eb.paper.audit.document.supplements import supplements_section
from poisson_eb.paper.audit.document.verdict import TITLE, verdict_page
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.figures.names import QUICK_NOTE
from poisson_eb.paper.studies.registry import STUDIES


def audit_document(run: Run, captions: Mapping[str, str], git: Mapping[str, Any]) -> dict[str, Any]:
    """Return the document as the JSON that the Typst template lays out."""
    blocks = [
        *verdict_page(run),
        *method_page(run, git),
        *items_section(run, captions),
        *claims_section(run),
        b.heading("The evidence behind the differences", 1, new_page=True),
        *as_published_section(run, captions),
        *solvers_section(run, captions),
        *minimax_section(run, captions),
        *readings_section(run),
        *supplements_section(run, captions),
    ]
    return {
        "title": TITLE,
        "stamp": QUICK_NOTE if run.config["quick"] else "",
        "footer": f"poisson-eb audit · seed {run.config['seed']} · {code_version(git)}",
        "blocks": [*blocks, *_further_supplements(set(b.figure_files(blocks)), captions)],
    }


def _further_supplements(shown: set[str], captions: Mapping[str, str]) -> Iterator[b.Block]:
    """Yield each figure of a supplement that no page has shown, with its caption."""
    for study in STUDIES.values():
        for figure in study.figures:
            if study.role == "supplement" and (file := figure.outputs["pdf"]) not in shown:
                title = b.heading(figure.name.replace("_", " ").capitalize())
                yield b.together(title, b.figure(file), b.small(captions[figure.name]))


def typeset(document: dict[str, Any], run: Run, template: Path, pdf: Path) -> None:
    """Write the document as a PDF file.

    Typst can read only a folder made for it, with the template, the text and the figures.
    """
    with TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copyfile(template, folder / "audit.typ")
        text = json.dumps(document, ensure_ascii=False)
        (folder / "document.json").write_bytes(text.encode(errors="replace"))
        for file in figure_files(document["blocks"]):
            (folder / file).parent.mkdir(exist_ok=True)
            shutil.copyfile(run.path(file), folder / file)
        compiled = typst.compile(folder / "audit.typ", root=folder, ignore_system_fonts=True)
    with atomic_path(pdf) as temporary:
        temporary.write_bytes(compiled)
