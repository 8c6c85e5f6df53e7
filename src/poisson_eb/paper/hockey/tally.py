"""The tally: how many players of each position group scored each pair of goal counts."""

import csv
import os
import re
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from poisson_eb.io.atomic import atomic_path

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
COLUMNS = ("position", "past", "future", "players")
POSITIONS = ("center", "winger", "defender", "other")

#: Players by (position group, past goals, future goals).
Tally = Counter[tuple[str, int, int]]
FilePath = str | os.PathLike[str]

_HEADING = re.compile(r"# poisson-eb hockey tally, format (\d+)(?:; seasons (\d+) and (\d+))?")


def write_tally(tally: Tally, seasons: tuple[int, int], path: FilePath) -> None:
    """Write the tally, sorted, under a comment line with its format, seasons and credit."""
    heading = (
        f"# poisson-eb hockey tally, format {FORMAT}; seasons {seasons[0]} and {seasons[1]}; "
        "computed from data of Hockey-Reference.com (Sports Reference LLC)"
    )
    rows = [",".join(map(str, (*cell, players))) for cell, players in sorted(tally.items())]
    with atomic_path(path) as temporary:
        temporary.write_bytes("\n".join([heading, ",".join(COLUMNS), *rows, ""]).encode())


def read_tally(path: FilePath) -> "pd.DataFrame":
    """Read a tally as a DataFrame with the columns position, past, future and players."""
    import pandas as pd

    rows = [(*cell, players) for cell, players in load_tally(path).items()]
    return pd.DataFrame(rows, columns=list(COLUMNS))


def load_tally(path: FilePath) -> Tally:
    """Read a tally as a `Counter`, which needs no pandas."""
    _, lines = _read(path)
    header, *rows = list(csv.reader(lines)) or [[]]
    if tuple(header) != COLUMNS or not rows:
        raise ValueError(f"{path}: a tally needs rows under the header {','.join(COLUMNS)}")
    tally: Tally = Counter()
    for number, row in enumerate(rows, start=3):
        if len(row) != 4 or row[0] not in POSITIONS or not all(map(str.isdecimal, row[1:])):
            raise ValueError(f"{path}: line {number} is not a position group and three counts")
        tally[row[0], int(row[1]), int(row[2])] += int(row[3])
    return tally


def tally_seasons(path: FilePath) -> tuple[int, int]:
    """Return the past and the future season of a stored tally."""
    return _read(path)[0]


def length_note(past: int, future: int) -> str | None:
    """Return a warning if two seasons' total goals differ by over 12% and more than by chance."""
    if abs(future - past) <= max(0.12 * max(past, future), 4 * (past + future) ** 0.5):
        return None
    return (
        f"The seasons seem to differ in length: the same players scored {past:,} goals and then "
        f"{future:,}. Every rule predicts for a season as long as the past one."
    )


def differing_cells(ours: Tally, bundled: Tally) -> list[tuple[str, int, int, int, int]]:
    """Return position, past, future and both player counts, wherever two tallies differ."""
    cells = sorted(ours.keys() | bundled.keys())
    return [(*cell, ours[cell], bundled[cell]) for cell in cells if ours[cell] != bundled[cell]]


def _read(path: FilePath) -> tuple[tuple[int, int], list[str]]:
    heading, *lines = Path(path).read_text(encoding="utf-8").splitlines() or [""]
    match = _HEADING.match(heading)
    if match and int(match[1]) > FORMAT:
        raise ValueError(f"{path}: tally format {match[1]} needs a newer poisson-eb")
    if not match or not match[2]:
        raise ValueError(f"{path}: not a hockey tally: the first line names no format and seasons")
    return (int(match[2]), int(match[3])), lines


def check_source(hockey: dict[str, Any], bundled_tally: str) -> dict[str, str]:
    """Check, before any job starts, that the config's source can deliver its seasons.

    Returns the file of each season for `source: files`, and nothing for the other sources.
    """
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
