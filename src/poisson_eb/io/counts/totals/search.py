"""Decide which rows are totals, and which only may be.

Margins, such as all rows with sex = Total, are found first. Among the other rows, each group that
adds up is replaced by its total, and the search is repeated for totals of totals.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from poisson_eb.io.counts.totals.entries import Entries
from poisson_eb.io.counts.totals.labels import AVERAGE, BLANK, HINT, PLAIN, TOTAL, WEIGHTS, WORD
from poisson_eb.io.counts.totals.sums import Chain, Level, Measure, Span, find_chains, sum_chance
from poisson_eb.model.inputs import Floats, Integers

#: The odds against an accident at which a row is a total, and at which it is worth a warning.
SURE, DOUBTFUL = math.log(300), math.log(40)
_MOST_ROUNDS = 16

#: The places of a group's first part and of its total.
_Group = tuple[int, int]


class Totals(NamedTuple):
    """Row numbers, in order."""

    sure: Integers
    doubtful: Integers


def find_totals(entries: Entries, of_frequencies: bool) -> Totals:
    """The totals among the rows. In a table of frequencies, only a marked row can be one."""
    rounded = [of_frequencies, True][: entries.low.shape[1]]
    measures = [Measure(entries, *column) for column in enumerate(rounded)]
    kinds = entries.marks.max(axis=1, initial=PLAIN)
    weight = _weights(entries, kinds, of_frequencies)
    margins = _margins(entries)
    level = Level(entries, weight, kinds >= WORD, np.zeros(len(entries), np.bool_))
    sure, doubtful = _nested_totals(level.take(~margins), measures)
    is_total = margins | np.isin(entries.numbers, sure)
    is_total |= _labelled_alike(entries, is_total)
    is_doubtful = np.isin(entries.numbers, doubtful) | _large_and_labelled(entries, kinds, is_total)
    return Totals(entries.numbers[is_total], entries.numbers[is_doubtful & ~is_total])


def _weights(entries: Entries, kinds: NDArray[np.uint8], of_frequencies: bool) -> Floats:
    """Return how much more likely its labels make each row a total; 0 if it cannot be one.

    A blank label is stronger evidence of a total the fewer rows have one.
    """
    is_blank = entries.marks == BLANK
    rarity = np.minimum(len(entries) / np.maximum(is_blank.sum(axis=0), 1), WEIGHTS[HINT])
    weight = np.array(list(WEIGHTS.values()))[kinds] * (is_blank * rarity).max(axis=1, initial=1)
    is_exact = (entries.slack + entries.unknown == 0).any(axis=1)
    is_possible = (kinds >= WORD) | (is_exact & ((kinds > PLAIN) | (not of_frequencies)))
    steps = np.diff(entries.low[:, 0])
    if (steps >= 0).all() or (steps <= 0).all():  # in order of size, only the end can be a total
        is_possible &= (kinds > PLAIN) | (entries.low[:, 0] == entries.low[:, 0].max(initial=0))
    return weight * is_possible * (entries.numbers > 0)


def _margins(entries: Entries) -> NDArray[np.bool_]:
    """Rows with one mark, such as sex = Total, that together add up to all the others."""
    margins = np.zeros(len(entries), np.bool_)
    for marks in entries.marks.T:
        for kinds, tolerance in (
            ([TOTAL], 0.03),
            ([WORD, TOTAL], 0.01),
            ([HINT], 1e-3),
            ([BLANK], 0),
        ):
            is_marked = np.isin(marks, kinds)
            if _is_margin(entries[is_marked], entries[~is_marked], tolerance):
                margins |= is_marked
                break
    return margins


def _is_margin(marked: Entries, rest: Entries, tolerance: float) -> bool:
    if not 2 <= len(marked) <= (0.6 if tolerance else 0.5) * len(rest) + (rest.numbers == 0).sum():
        return False
    parts, largest = rest.low.sum(axis=0), marked.low.max(axis=0)
    hidden = rest.slack.sum(axis=0) + 10 * tolerance * parts * rest.unknown.any(axis=0)
    leeway = (tolerance * (len(marked) > 2) + 1e-9) * parts
    for total in (marked.low.sum(axis=0), marked.low.sum(axis=0) - largest):  # a grand total too
        agrees = (parts - leeway <= total) & (total <= parts + hidden + leeway)
        is_spread = np.sort(marked.low[:, -1])[-2] > 0.03 * total[-1] or len(marked) > 3
        if agrees.all() and is_spread and total[0] >= (10 if tolerance >= 0.01 else 200):
            return True
    return False


def _labelled_alike(entries: Entries, is_total: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Rows called "Total" where several proven totals are, or where their name is left blank."""
    is_called = entries.marks == TOTAL
    proven = is_called[is_total].sum(axis=0)
    has_blank = (entries.marks == BLANK).any(axis=1)
    is_proven = (proven >= 2) & (proven >= is_called.sum(axis=0) / 2)
    is_nameless = has_blank & (is_called.any(axis=1) & _outweighs_neighbours(entries, above=2))
    is_usual = has_blank.sum() < 2 * is_called.any(axis=1).sum()
    return is_called[:, is_proven].any(axis=1) | (is_nameless & is_usual)


def _large_and_labelled(
    entries: Entries, kinds: NDArray[np.uint8], is_total: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Rows with a word for a total, whose size does not rule that out, or for an average."""
    is_repeated = (kinds == TOTAL) & ((kinds[~is_total] == TOTAL).sum() > 1)
    is_called = (kinds == TOTAL) & _outweighs_neighbours(entries)
    is_called |= (entries.marks == AVERAGE).any(axis=1)
    return is_repeated | is_called | ((kinds == WORD) & _outweighs_neighbours(entries, above=2))


def _outweighs_neighbours(entries: Entries, above: int = 1) -> NDArray[np.bool_]:
    """Whether a row is as large as one or two above it together, or as the two below it."""
    size = entries.low[:, -1]
    padded = np.r_[np.inf, np.inf, size, np.inf, np.inf]
    before = padded[1:-3] + (padded[:-4] if above == 2 else 0)
    return (size > 0) & (size >= np.minimum(before, padded[3:-1] + padded[4:]))


def _nested_totals(level: Level, measures: list[Measure]) -> tuple[list[int], list[int]]:
    """The numbers of the rows that are sure to be totals, and of those in doubt."""
    parts: dict[int, list[int]] = {}  # of each total
    divisions: list[tuple[Level, list[Chain]]] = []
    for _ in range(_MOST_ROUNDS):
        if len(level.entries) < 2:
            return list(parts), []
        both_ways = (level, level.take(slice(None, None, -1)))
        divisions = [(turned, _chains(turned, measures)) for turned in both_ways]
        level, chains = max(divisions, key=lambda found: sum(c.odds for c in _at(SURE, found[1])))
        groups = _groups(_at(SURE, chains)) or _repeated_rows(level, measures)
        if not groups:
            break
        numbers = level.entries.numbers.tolist()
        parts |= {numbers[end]: numbers[start:end] for start, end in groups}
        level = _collapsed(level, groups)
    doubtful = [
        int(turned.entries.numbers[end])
        for turned, chains in divisions
        for _, end in _groups(_at(DOUBTFUL, chains))
    ]
    place, odds = _grand_total(level, measures)
    number = int(level.entries.numbers[place])
    # A total of two sets of rows, as of regions and of districts: the coarser set is of totals.
    others = np.delete(level.entries.numbers, place).tolist()
    found = min(parts[number], others, key=len) if number in parts else [number]
    if odds >= SURE and (number not in parts or len(parts[number]) != len(others)):
        return [*parts, *found], doubtful
    return list(parts), doubtful + found * (odds >= DOUBTFUL)


def _at(odds: float, chains: list[Chain]) -> list[Chain]:
    return [chain for chain in chains if chain.odds >= odds]


def _groups(chains: list[Chain]) -> list[_Group]:
    return [group for chain in chains for group in chain.groups]


def _chains(level: Level, measures: list[Measure]) -> list[Chain]:
    """Return the chains; as one, with higher odds, if their totals add up to a grand total."""
    chains = find_chains(level, measures)
    groups = _groups(chains)
    rest = _collapsed(level, groups)
    if groups and len(rest.entries) > 2:
        place, odds = _grand_total(rest, measures)
        if rest.is_total.sum() == (1 if rest.is_total[place] else len(rest.entries) - 1):
            return [Chain(sum(chain.odds for chain in chains) + odds, groups)]
    return chains


def _collapsed(level: Level, groups: list[_Group]) -> Level:
    """Return the next level up, in which each group is replaced by its total."""
    is_kept, is_total = np.ones(len(level.entries), np.bool_), level.is_total.copy()
    for start, end in groups:
        is_kept[min(start, end) : max(start, end) + 1] = False
        is_kept[end] = is_total[end] = True
    return level._replace(weight=level.weight * ~is_total, is_total=is_total).take(is_kept)


def _repeated_rows(level: Level, measures: list[Measure]) -> list[_Group]:
    """Find groups of one row, such as a region with a single district.

    The row repeats a total beside it or, in a table with subtotals, both a count and its exposure.
    """
    low, is_total = level.entries.low, level.is_total
    is_same = (low[1:] == low[:-1]).all(axis=1) & (low[1:, -1] > 0)
    has_total = is_total[1:] | is_total[:-1]
    shares_exposure = (low[1:, -1] == low[:-1, -1]) & ~is_same
    if len(measures) > 1 and is_total.any() and not shares_exposure.any():
        is_telling = has_total | (low[1:, -1] >= 100 * measures[-1].step)
    else:
        is_telling = has_total & (low[1:, 0] >= 20)
    groups: list[_Group] = []
    for at in np.flatnonzero(is_same & is_telling & (level.weight[1:] > 0)).tolist():
        if not groups or groups[-1][1] < at:
            groups.append((at, at + 1))
    before = np.flatnonzero(is_same & is_telling & is_total[1:] & (level.weight[:-1] > 0))
    # A repeat on the other side of a total is a group whose total comes first.
    return groups or [(at + 1, at) for at in before.tolist()]


def _grand_total(level: Level, measures: list[Measure]) -> tuple[int, float]:
    """The place of the largest row, and the odds that it is the sum of all others."""
    size, sizes = len(level.entries), level.entries.low[:, -1]
    is_possible = (level.weight > 0) | level.is_total
    place = int(np.lexsort((level.weight, sizes * is_possible))[-1])
    weight = max(level.weight[place], 1)
    if not is_possible[place] or size < 2:
        return place, 0.0
    values = [measure.span(level.entries) for measure in measures]
    heads = [Span(*(column[[place]] for column in span)) for span in values]
    parts = [Span(*(column.sum() - column[[place]] for column in span)) for span in values]
    pairs = list(zip(heads, parts, strict=True))
    at_edge, odds = place in (0, size - 1), 0.0
    if at_edge and weight >= WEIGHTS[TOTAL] and all(h.low == p.low for h, p in pairs):
        return place, SURE
    if size > 2 and all(
        p.low - p.rounding - h.rounding <= h.low <= p.high + p.rounding + h.rounding
        for h, p in pairs
    ):
        chance = sum_chance(measures, heads, parts, np.array([False]))[0]
        odds = math.log(weight / chance / (1 if at_edge else size))
    is_near = all(0.95 * p.low <= h.low <= (1.2 if at_edge else 1.02) * p.low for h, p in pairs)
    stands_out = np.sort(sizes)[-2] < sizes[place] / (3 if odds == 0 else 2) and heads[0].low >= 50
    is_suspect = (is_near or odds > 0) and (stands_out or (at_edge and weight > 1 and is_near))
    # Above two levels of rows, a total is half their sum.
    is_suspect |= at_edge and size > 6 and all(50 <= h.low == p.low / 2 for h, p in pairs)
    return place, max(odds, DOUBTFUL * bool(is_suspect and not level.is_total[place]))
