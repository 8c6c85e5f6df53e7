"""The whole audit, in the order in which a referee needs it."""

from collections.abc import Iterator, Mapping
from typing import Any

from poisson_eb.paper.audit.document import blocks as b
from poisson_eb.paper.audit.document.as_published import as_published_section
from poisson_eb.paper.audit.document.differences import minimax_section, readings_section
from poisson_eb.paper.audit.document.items import items_section
from poisson_eb.paper.audit.document.method import claims_section, code_version, method_page
from poisson_eb.paper.audit.document.solver_pages import solvers_section
from poisson_eb.paper.audit.document.supplements import supplements_section
from poisson_eb.paper.audit.document.verdict import TITLE, verdict_page
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.figures.names import QUICK_NOTE
from poisson_eb.paper.studies.registry import STUDIES


def audit_document(run: Run, captions: Mapping[str, str], git: Mapping[str, Any]) -> dict[str, Any]:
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
