"""Check, before any job starts, that the config's source can deliver its seasons."""

from pathlib import Path
from typing import Any

from poisson_eb.paper.hockey.tally import tally_seasons


def check_source(hockey: dict[str, Any], bundled_tally: str) -> dict[str, str]:
    """The file of each season for `source: files`, and nothing for the other sources."""
    if hockey["source"] == "files":
        return {which: _season_file(hockey["files"][which], which) for which in ("past", "future")}
    bundled = tally_seasons(bundled_tally)
    if hockey["source"] == "bundled" and (hockey["past"], hockey["future"]) != bundled:
        raise ValueError(
            f"hockey.source: the bundled tally has only past: {bundled[0]} and future: "
            f"{bundled[1]}; for {hockey['past']} and {hockey['future']}, use source web or files"
        )
    return {}


def _season_file(name: str | None, which: str) -> str:
    if not name:
        raise ValueError(f"hockey.files.{which}: must name a file when hockey.source is files")
    path = Path(name).expanduser()
    if not path.is_file():
        raise ValueError(f"hockey.files.{which}: there is no file {path.absolute()}")
    return str(path)
