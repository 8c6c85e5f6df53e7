"""Find the players who are in both of two seasons."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from poisson_eb.hockey.skaters import GROUPS, Skater, name_key
from poisson_eb.hockey.tally import Tally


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
        """Players by position group and goals; the group is `other` unless both seasons agree."""
        return Counter(
            (_common_group(past, future), past.goals, future.goals) for past, future in self.pairs
        )


def pair_seasons(past: Sequence[Skater], future: Sequence[Skater]) -> Pairing:
    """Pair by player id, and by name where an id is missing and the name is unique."""
    by_id = {skater.player_id: skater for skater in future if skater.player_id}
    pairing = Pairing([(s, by_id[s.player_id]) for s in past if s.player_id in by_id])
    paired = {skater.player_id for skater, _ in pairing.pairs}
    before, after = (
        _group((s for s in season if s.player_id not in paired), lambda s: name_key(s.player))
        for season in (past, future)
    )
    for name in sorted(before.keys() | after.keys()):
        _pair_namesakes(before[name], after[name], pairing)
    return pairing


def _pair_namesakes(before: list[Skater], after: list[Skater], pairing: Pairing) -> None:
    told_apart = not before or not after or all(s.player_id for s in before + after)
    if not told_apart and len(before) == len(after) == 1:
        pairing.pairs.append((before[0], after[0]))
        return
    for season, other, skaters in (("past", "future", before), ("future", "past", after)):
        reason = (
            f"not in the {other} season"
            if told_apart
            else "several players have this name, and there is no id to tell them apart"
        )
        pairing.left_out += [LeftOut(season, skater, reason) for skater in skaters]


def _group(skaters: Iterable[Skater], key: Callable[[Skater], str]) -> dict[str, list[Skater]]:
    groups = defaultdict(list)
    for skater in skaters:
        groups[key(skater)].append(skater)
    return groups


def _common_group(past: Skater, future: Skater) -> str:
    group = GROUPS.get(past.position, "other")
    return group if group == GROUPS.get(future.position) else "other"
