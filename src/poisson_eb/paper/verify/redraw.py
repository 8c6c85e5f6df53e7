"""Draw each figure and format each table again from its CSV files, and compare with what is stored.

The same data give the same figure only under the same drawing code and libraries. So a figure that
differs is a fault if those are the run's, and is otherwise reported as checked by hash alone.
"""

import hashlib
import inspect
import platform
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.image import imread

from poisson_eb.io.figure import write_figure
from poisson_eb.paper.estimators import Estimator
from poisson_eb.paper.figures.draw import draw_figure
from poisson_eb.paper.figures.tables import renderings, text_table
from poisson_eb.paper.runner.captions import render_caption
from poisson_eb.paper.runner.location import workflow_root
from poisson_eb.paper.studies.registry import FigureEntry, TableEntry
from poisson_eb.paper.verify.checks import Check, Mismatch, NotRecomputed, Verification, require
from poisson_eb.paper.verify.manifest import DRAWING_PACKAGES, NAME, Manifest, package_versions
from poisson_eb.paper.verify.source import LIBRARY, sha256

#: The tables' captions as version 0.1 worded them.
CAPTIONS_0_1 = Path(__file__).with_name("captions-0.1")

_PDF_STREAM = re.compile(rb"stream\n(.*?)\nendstream", re.DOTALL)
#: The lengths of a PDF's streams and the offsets of its objects, which vary with the compressor.
_PDF_SIZES = re.compile(rb"obj\n\d+\nendobj|/Length \d+|\d{10} \d{5} [nf]|startxref\n\d+")


def table_checks(given: Verification) -> Iterator[Check]:
    """Check each LaTeX and Markdown table byte for byte, with the installed caption template."""
    run, manifest = given.run, given.manifest
    templates = CAPTIONS_0_1 if manifest["format"] == 1 else workflow_root() / "workflow/report"

    def caption(table: TableEntry) -> str:
        return render_caption(templates / f"{table.name}.rst", manifest["config"])

    def test_caption(table: TableEntry) -> None:
        same = manifest["captions"].get(table.name) == caption(table)
        require(same, f"its caption of {table.name} is not the one that its config gives")

    def test(table: TableEntry, kind: str) -> None:
        fresh = renderings(text_table(table, run.folder, caption(table)), run.config["quick"])
        same = run.path(table.outputs[kind]).read_bytes() == fresh[kind].encode()
        require(same, f"is not the rendering of {table.data} with the config's caption")

    for table in (table for study in given.studies() for table in study.tables):
        yield Check(NAME, partial(test_caption, table))
        for kind, name in table.outputs.items():
            yield Check(name, partial(test, table, kind))


def figure_checks(given: Verification) -> Iterator[Check]:
    """Check the PDF and the PNG of each figure against a new drawing."""
    run, figures = given.run, [figure for study in given.studies() for figure in study.figures]

    @cache
    def redrawn(figure: FigureEntry) -> dict[str, bytes]:
        if missing := [name for name in figure.inputs if not given.has(name)]:
            raise NotRecomputed(f"version {given.version} did not store {missing[0]}")
        with TemporaryDirectory() as folder:
            draw_figure(figure, run.folder, figure.settings(run.config), Path(folder))
            return {kind: _content(Path(folder, name)) for kind, name in figure.outputs.items()}

    def test(figure: FigureEntry, kind: str) -> None:
        stored = _content(run.path(figure.outputs[kind]))
        if stored == redrawn(figure)[kind]:
            return
        for other in figures:  # one figure in the place of another is wrong under any version
            with suppress(NotRecomputed):
                require(stored != redrawn(other)[kind], f"shows {other.name}, not {figure.name}")
        if obstacle := next(_drawing_differences(given.manifest), None):
            raise NotRecomputed(f"a new drawing differs, as it may, since {obstacle}")
        raise Mismatch(f"is not the figure drawn from {', '.join(figure.inputs)}")

    for figure in figures:
        for kind, name in figure.outputs.items():
            yield Check(name, partial(test, figure, kind))


def _content(path: Path) -> bytes:
    """Return a digest of a PNG's pixels or a PDF's objects, however they were compressed."""
    if path.suffix == ".png":
        pixels = imread(path)
        return hashlib.sha256(repr(pixels.shape).encode() + pixels.tobytes()).digest()
    parts = _PDF_STREAM.split(path.read_bytes())
    parts[::2] = [_PDF_SIZES.sub(b"", text) for text in parts[::2]]
    parts[1::2] = map(zlib.decompress, parts[1::2])
    return hashlib.sha256(b"".join(parts)).digest()


def _drawing_differences(manifest: Manifest) -> Iterator[str]:
    """Yield each way in which this installation may draw otherwise than the run's did."""
    modules = (Path(inspect.getfile(each)) for each in (write_figure, FigureEntry, Estimator))
    for path in [*LIBRARY.glob("paper/figures/*.py"), *modules]:
        name = f"src/poisson_eb/{path.relative_to(LIBRARY).as_posix()}"
        if manifest["inputs"].get(name) != sha256(path):
            yield "the installed drawing code is not the run's"
    versions = package_versions()
    for name in DRAWING_PACKAGES:
        if manifest["packages"].get(name) != versions.get(name):
            yield f"the installed {name} is not the run's"
    system = manifest["platform"]["system"]
    if not system.startswith(platform.platform().split("-")[0]) or platform.machine() not in system:
        yield "the run was made on another kind of machine"
