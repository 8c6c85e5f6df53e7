"""The files that say where a tally came from."""

import csv
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from poisson_eb.io.atomic import atomic_path
from poisson_eb.io.write import save_rows
from poisson_eb.paper.hockey.entries import Skater
from poisson_eb.paper.hockey.pair import LeftOut, Pairing
from poisson_eb.paper.hockey.tally import Tally, differing_cells

CREDIT = "Data: Hockey-Reference.com (Sports Reference LLC)."


def save_skaters(path: str, skaters: Iterable[Skater]) -> None:
    """Store a parsed season for `load_skaters`."""
    save_rows(path, Skater._fields, skaters)


def load_skaters(path: str) -> list[Skater]:
    """Read a season that `save_skaters` stored."""
    with Path(path).open(encoding="utf-8", newline="") as file:
        _, *rows = csv.reader(file)
    return [
        Skater(player_id, name, position, int(goals), int(age) if age else None)
        for player_id, name, position, goals, age in rows
    ]


def save_left_out(path: str, left_out: Iterable[LeftOut]) -> None:
    """Write one row for each skater who is in no pair."""
    rows = ((season, *skater, reason) for season, skater, reason in left_out)
    save_rows(path, ("season", *Skater._fields, "reason"), rows)


def save_differences(path: str, ours: Tally, bundled: Tally) -> None:
    """Write one row for each cell in which two tallies differ."""
    header = ("position", "past", "future", "players", "bundled_players")
    save_rows(path, header, differing_cells(ours, bundled))


def save_summary(path: str, lines: Iterable[str]) -> None:
    """Write the given sentences, followed by the credit for the data."""
    with atomic_path(path) as temporary:
        temporary.write_text("\n".join([*lines, CREDIT, ""]), encoding="utf-8")


def describe_tally(tally: Tally, past: int, future: int) -> str:
    """Return a sentence with the numbers of players and of goals."""
    before = sum(cell[1] * players for cell, players in tally.items())
    after = sum(cell[2] * players for cell, players in tally.items())
    return (
        f"{tally.total()} players are in both {past} and {future}; "
        f"they scored {before} and then {after} goals."
    )


def describe_left_out(pairing: Pairing) -> list[str]:
    """Return sentences on how many were left out of each season for each reason."""
    counts = Counter((season, reason) for season, _, reason in pairing.left_out)
    return [
        f"Left out of the {season} season: {count} ({reason})."
        for (season, reason), count in sorted(counts.items(), reverse=True)
    ]
