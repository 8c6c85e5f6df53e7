"""A skater's season, and how two spellings of one name are recognised."""

import unicodedata
from typing import NamedTuple

#: The groups of Figure 4 and Table 4, by the site's position code.
GROUPS = {"C": "center", "LW": "winger", "RW": "winger", "W": "winger", "D": "defender"}

#: Letters that carry no separable accent.
_PLAIN = str.maketrans({"ø": "o", "æ": "ae", "œ": "oe", "ł": "l", "đ": "d", "ð": "d", "þ": "th"})


class Skater(NamedTuple):
    """One skater's regular season. `player_id` is empty where the file has no ids."""

    player_id: str
    player: str
    position: str
    goals: int
    age: int | None = None


def name_key(name: str) -> str:
    """A name without its accents, case, spaces, dots and asterisks."""
    letters = unicodedata.normalize("NFKD", name).casefold().translate(_PLAIN)
    return "".join(filter(str.isalnum, letters))
