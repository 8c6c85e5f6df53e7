"""From a document's blocks to a PDF, by Typst and with its own fonts."""

import json
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import typst

from poisson_eb.io.atomic import atomic_path
from poisson_eb.paper.audit.document.blocks import figure_files
from poisson_eb.paper.audit.run import Run


def typeset(document: dict[str, Any], run: Run, template: Path, pdf: Path) -> None:
    """Typst reads only a folder made for it, with the template, the text and the figures."""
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
