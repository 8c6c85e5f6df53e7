"""Find the players who are in both of two seasons."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from poisson_eb.paper.hockey.entries import Skater, name_key
from poisson_eb.paper.hockey.tally import Tally

#: The groups of Figure 4 and Table 4, by the site's position code.
GROUPS = {"C": "center", "LW": "winger", "RW": "winger", "W": "winger", "D": "defender"}
ABSENT = "not in the other season"


class LeftOut(NamedTuple):
    """A skater of the `past` or `future` season who has no partner in the other."""

    season: str
    skater: Skater
    reason: str


@dataclass
class Pairing:
    """Every skater of either season is in exactly one pair, or left out."""

    pairs: list[tuple[Skater, Skater]] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)

    def tally(self) -> Tally:
        """Count the pairs by position group and goals. A player who changed group is `other`."""
        return Counter(
            (_common_group(past, future), past.goals, future.goals) for past, future in self.pairs
        )


def pair_seasons(past: Sequence[Skater], future: Sequence[Skater], years: int = 1) -> Pairing:
    """Pair two seasons that are `years` apart.

    Players are matched by id. Where one is missing they are matched by name, if the name is unique
    in both seasons and the ages, where known, agree.
    """
    if len(past) > 1 and {s[:4] for s in past} == {s[:4] for s in future}:
        raise ValueError("the two seasons are identical: was the same file given twice?")
    by_id = {skater.player_id: skater for skater in future if skater.player_id}
    pairing = Pairing([(s, by_id[s.player_id]) for s in past if s.player_id in by_id])
    paired = {skater.player_id for skater, _ in pairing.pairs}
    before, after = (
        _group((s for s in season if s.player_id not in paired), lambda s: name_key(s.player))
        for season in (past, future)
    )
    for name in sorted(before.keys() | after.keys()):
        if reason := _reason_not_to_pair(before[name], after[name], years):
            for season, skaters in (("past", before[name]), ("future", after[name])):
                pairing.left_out += [LeftOut(season, skater, reason) for skater in skaters]
        else:
            pairing.pairs.append((before[name][0], after[name][0]))
    if not pairing.pairs:
        raise ValueError("no player is in both seasons")
    return pairing


def _reason_not_to_pair(before: list[Skater], after: list[Skater], years: int) -> str | None:
    """Return why the skaters of one name, whom no id has matched, cannot be paired, or None."""
    if not before or not after or all(skater.player_id for skater in before + after):
        return ABSENT
    if len(before) > 1 or len(after) > 1:
        return "several players have this name, and there is no id to tell them apart"
    past, future = before[0].age, after[0].age
    if past is not None and future is not None and abs(future - past - years) > 1:
        return "the other season has this name with an age that does not fit, and there is no id"
    return None


def _group(skaters: Iterable[Skater], key: Callable[[Skater], str]) -> dict[str, list[Skater]]:
    groups = defaultdict(list)
    for skater in skaters:
        groups[key(skater)].append(skater)
    return groups


def _common_group(past: Skater, future: Skater) -> str:
    group = GROUPS.get(past.position, "other")
    return group if group == GROUPS.get(future.position) else "other"
