"""The last lines of a run: the verdict, and where the results are."""

import textwrap
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from poisson_eb.paper.audit.headline import headline
from snakemake_logger_plugin_poisson_eb import as_typed

QUICK = "Quick run with few replications: not the paper's results."


def summary(results: Path, quick: bool, is_current: Callable[[str], bool]) -> str:
    """Return the text that ends a run. It has the verdict only if the audit is current.

    `is_current` says whether a file, and all that it rests on, was made with this run's settings.
    """

    def has(name: str) -> bool:
        return (results / name).exists() and is_current((results / name).as_posix())

    if not results.exists():
        return ""
    sentences, places = [QUICK] if quick else [], {"Results": "."}
    if has("audit/audit.pdf"):
        with suppress(FileNotFoundError):  # Snakemake does not miss a file that nothing needs
            sentences += headline(results)
        places = {"Audit": "audit/audit.pdf", "Figures": "figures", "Tables": "tables"}
        if has("report.html"):
            places["Report"] = "report.html"
    paths = [f"{label + ':':<9}{as_typed(results / name)}" for label, name in places.items()]
    verdict = [textwrap.fill(sentence, 80) for sentence in sentences]
    return "\n".join(["", *verdict, "", *paths] if verdict else ["", *paths])
