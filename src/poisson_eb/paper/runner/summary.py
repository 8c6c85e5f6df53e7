"""The last lines of a run: the verdict, and where the results are."""

import textwrap
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from poisson_eb.paper.audit.headline import headline
from poisson_eb.paper.runner.screen import shown

QUICK = "Quick run with few replications: not the paper's results."
_PLACES = {
    "Audit": "audit/audit.pdf",
    "Figures": "figures",
    "Tables": "tables",
    "Report": "report.html",
}


def summary(results: Path, made: Iterable[str], quick: bool, start: str | Path) -> str:
    """Speaks only of `made`, the files that the run's targets rest on: others may be stale."""
    files = {Path(file).absolute() for file in made}
    covered = files | {folder for file in files for folder in file.parents}

    def has(name: str) -> bool:
        return (results / name).absolute() in covered and (results / name).exists()

    if not has("."):
        return ""
    sentences = [QUICK] if quick else []
    if has("audit/audit.csv"):
        with suppress(FileNotFoundError):  # Snakemake does not miss a file that nothing needs
            sentences += headline(results)
    places = {label: name for label, name in _PLACES.items() if has(name)} or {"Results": "."}
    paths = [f"{label + ':':<9}{shown(results / name, start)}" for label, name in places.items()]
    verdict = [textwrap.fill(sentence, 80) for sentence in sentences]
    return "\n".join(["", *verdict, "", *paths] if verdict else ["", *paths])
