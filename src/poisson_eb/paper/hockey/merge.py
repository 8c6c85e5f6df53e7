"""Reduce the entries of a season to one a skater, without ever merging two people."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import combinations

from poisson_eb.paper.hockey.entries import Entry
from poisson_eb.paper.hockey.skaters import Skater, name_key

#: A traded player can exceed the schedule by a few games, but not by this many.
MAX_GAMES = 92

#: More rows of one name and age than this are not searched for the parts of a total.
_MOST_ROWS = 10

_SEVERAL = "the file may hold several seasons or the playoffs; add a Season column, or split it"


def merge_entries(entries: list[Entry], notes: list[str]) -> list[Skater]:
    """Take a traded player's total row, or the sum of his team rows where there is none."""
    entries = _without_copies(entries, notes)
    names_and_ranks = Counter((name_key(e.skater.player), e.rank) for e in entries if e.rank)
    ranked = max(names_and_ranks.values(), default=0) > 1  # a player's rows share his rank
    groups = defaultdict(list)
    for entry in entries:
        groups[_person(entry, ranked)].append(entry)
    alike = [_with_total_marked(rows, notes) for rows in groups.values()]
    has_totals = any(entry.is_total for rows in alike for entry in rows)

    skaters = []
    for rows in (each for group in alike for each in _people(group, ranked, has_totals)):
        if len(rows) > 1 and _is_one_person(rows, ranked, has_totals):
            skaters.append(_season_total(rows))
        else:
            skaters += [entry.skater for entry in rows]
    _report_namesakes(skaters, notes)
    return skaters


def _without_copies(entries: list[Entry], notes: list[str]) -> list[Entry]:
    """Drop rows that repeat another, as when pasted pages overlap."""
    kept: dict[Hashable, Entry] = {}
    for entry in entries:
        certain = entry.skater.player_id and entry.team and entry.games is not None
        kept.setdefault(entry[1:] if certain else entry.row, entry)
    if len(kept) < len(entries):
        notes.append(f"{len(entries) - len(kept)} repeated row(s) were counted once")
    return list(kept.values())


def _person(entry: Entry, ranked: bool) -> Hashable:
    skater = entry.skater
    if skater.player_id:
        return skater.player_id
    return name_key(skater.player), skater.age, entry.rank if ranked else None


def _with_total_marked(rows: list[Entry], notes: list[str]) -> list[Entry]:
    """Where no team is named, a row that is the sum of the person's other rows is his total."""
    if not any(entry.team for entry in rows):
        for total in rows:
            parts = [entry for entry in rows if entry is not total]
            if _add_up(parts, total):
                note = "with no team column, a row that sums up a player's others is his total"
                notes += [note] if note not in notes else []
                return [total._replace(team="TOT"), *parts]
    return rows


def _add_up(parts: Sequence[Entry], total: Entry) -> bool:
    return (
        len(parts) > 1
        and sum(entry.skater.goals for entry in parts) == total.skater.goals
        and sum(entry.games or 0 for entry in parts) == (total.games or 0)
    )


def _people(rows: list[Entry], ranked: bool, has_totals: bool) -> Iterator[list[Entry]]:
    """Part rows that agree only in name and age.

    A traded player's position can differ by team, so the rows that add up to a total are his
    whatever they say. The rest go by position; without totals, all forwards' positions are one.
    """
    if rows[0].skater.player_id or ranked:
        yield rows
        return
    for total in [entry for entry in rows if entry.is_total and len(rows) <= _MOST_ROWS]:
        if his := _rows_of(total, rows):
            yield [total, *his]
            rows = [entry for entry in rows if entry is not total and entry not in his]
    by_position = defaultdict(list)
    for entry in rows:
        position = entry.skater.position
        by_position[position if has_totals else position.partition("/")[0] == "D"].append(entry)
    yield from by_position.values()


def _rows_of(total: Entry, rows: list[Entry]) -> Sequence[Entry]:
    """The team rows that add up to a total: those of his position, or else as many as do."""
    teams = [entry for entry in rows if not entry.is_total]
    same = [entry for entry in teams if entry.skater.position == total.skater.position]
    subsets = (each for size in range(len(teams), 1, -1) for each in combinations(teams, size))
    return next((parts for parts in (same, *subsets) if _add_up(parts, total)), [])


def _is_one_person(rows: list[Entry], ranked: bool, has_totals: bool) -> bool:
    """Whether rows that agree in id, or in name, age and rank or position, are one player's."""
    first = rows[0]
    if first.skater.player_id or any(entry.is_total for entry in rows):
        return True
    if first.rank is not None:
        return ranked
    teams_differ = len({entry.team for entry in rows}) == len(rows)
    return first.skater.age is not None and teams_differ and not has_totals


def _season_total(rows: list[Entry]) -> Skater:
    totals = [entry for entry in rows if entry.is_total]
    teams = [entry for entry in rows if not entry.is_total]
    if conflict := _conflict(totals, teams):
        numbers = ", ".join(str(entry.row) for entry in rows[:6])
        raise ValueError(f"rows {numbers} ({rows[0].skater.player}) {conflict}")
    if totals:
        return totals[0].skater
    longest_stay = max(teams, key=lambda entry: entry.games or 0)
    return longest_stay.skater._replace(goals=sum(entry.skater.goals for entry in teams))


def _conflict(totals: list[Entry], teams: list[Entry]) -> str | None:
    """Why these cannot be the rows of one player in one season."""
    goals = sum(entry.skater.goals for entry in teams)
    games = sum(entry.games or 0 for entry in teams)
    if len({name_key(entry.skater.player) for entry in totals + teams}) > 1:
        return "give one id to different names"
    if len({entry.skater.age for entry in totals + teams} - {None}) > 1:
        return f"give one player different ages: {_SEVERAL}"
    if len(totals) > 1:
        return f"give one player several totals: {_SEVERAL}"
    if totals:
        exceeds = goals > totals[0].skater.goals or games > (totals[0].games or games)
        return f"add up to more than their total row: {_SEVERAL}" if exceeds else None
    if not all(entry.team for entry in teams):
        return "repeat a player, and there is no team (Tm) to tell a total from its parts"
    if len({entry.team for entry in teams}) < len(teams):
        return f"repeat a player with the same team: {_SEVERAL}"
    return f"add up to {games} games: {_SEVERAL}" if games > MAX_GAMES else None


def _report_namesakes(skaters: list[Skater], notes: list[str]) -> None:
    unidentified = [skater for skater in skaters if not skater.player_id]
    names = Counter(name_key(skater.player) for skater in unidentified)
    shared = sorted({s.player for s in unidentified if names[name_key(s.player)] > 1})
    if len(shared) > max(2, len(names) / 4):
        raise ValueError(f"{len(shared)} names, such as {shared[0]}, are repeated: {_SEVERAL}")
    if unidentified:
        notes.append(f"{len(unidentified)} skater(s) have no player id, and can pair only by name")
    if shared:
        notes.append(f"rows of one name were kept apart as different people: {', '.join(shared)}")
