"""Decide which rows are totals, and which only may be.

Margins, such as all rows with sex = Total, are found first. Among the other rows, each group that
adds up is replaced by its total, and the search is repeated for totals of totals.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from poisson_eb.io.counts.totals.entries import Entries
from poisson_eb.io.counts.totals.labels import BLANK, HINT, PLAIN, TOTAL, WEIGHTS, WORD
from poisson_eb.io.counts.totals.sums import (
    MOST_HIDDEN,
    Chain,
    Level,
    Measure,
    Span,
    find_chains,
    has_evidence,
    sum_chance,
)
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


def find_totals(entries: Entries, of_frequencies: bool, is_product: bool = False) -> Totals:
    """Return the totals among the rows. In a table of frequencies, only a marked row can be one.

    If the exposure `is_product` of two columns, a total's need not be the sum of its parts'.
    """
    is_total, is_doubtful = _search(entries, of_frequencies)
    # If most rows with a word such as "total" in their label are no totals, then it is part of a
    # name, as in "Total Care Clinic", and the sums must do without its support.
    is_worded = np.isin(entries.marks, [HINT, WORD]) & (entries.unknown[:, :1] == 0)
    proven = is_worded[is_total].sum(axis=0)
    if (is_name := is_worded & (proven > 0) & (2 * proven < is_worded.sum(axis=0))).any():
        plain = replace(entries, marks=entries.marks * ~is_name)
        is_total, is_doubtful = _search(plain, of_frequencies)
    if is_product and not of_frequencies:
        low, slack, unknown = (c[:, :1] for c in (entries.low, entries.slack, entries.unknown))
        is_total |= _search(replace(entries, low=low, slack=slack, unknown=unknown), False)[0]
    if not of_frequencies:
        rest = np.flatnonzero(~is_total)
        is_row = entries.numbers[rest] > 0
        sizes = entries.low[rest, -1]
        is_doubtful[rest[is_row][dwarfing(sizes[is_row], sizes[~is_row].sum())]] = True
    return Totals(entries.numbers[is_total], entries.numbers[is_doubtful & ~is_total])


def dwarfing(sizes: Floats, others: float = 0.0) -> Integers:
    """Return the places of the few sizes that are about the sum of all smaller ones, or more.

    `others` adds to that sum. In skewed data the largest unit often nears the sum of the rest, so
    it must also lead the next one, by more the less exact the sum is.
    """
    order = np.argsort(-sizes, kind="stable")
    ranked = sizes[order]
    for at in reversed(range(min(5, len(sizes) - 3))):
        size, following, smaller = ranked[at], ranked[at + 1], len(sizes) - at - 1
        rest = ranked[at + 1 :].sum() + others
        lead = (
            1.5 if abs(size - rest) <= 0.01 * rest and smaller >= 8 else 2 if smaller >= 20 else 3
        )
        is_sum = 0.95 * rest <= size <= 1.1 * rest and size > lead * following
        # Above several levels of regions, a nation is only a part of the sum of the others.
        is_far = size >= 5 * following and size >= (0.9 if smaller < 50 else 0.25) * rest
        is_far |= size >= 10 * following and size >= 0.5 * rest  # some of its parts are not listed
        if size >= 50 and (is_sum or (is_far and smaller >= 10)):
            return order[: at + 1]
    return order[:0]


def _search(entries: Entries, of_frequencies: bool) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return which entries the sums show to be totals, and which they leave in doubt."""
    rounded = [of_frequencies, True][: entries.low.shape[1]]
    measures = [Measure(entries, *column) for column in enumerate(rounded)]
    kinds = entries.marks.max(axis=1, initial=PLAIN)
    weight = _weights(entries, kinds, of_frequencies)
    margins = _margins(entries)
    level = Level(entries, weight, kinds >= WORD, np.zeros(len(entries), np.bool_))
    sure, doubtful = _nested_totals(level.take(~margins), measures)
    is_total = margins | np.isin(entries.numbers, sure)
    return is_total | _labelled_alike(entries, is_total), np.isin(entries.numbers, doubtful)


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
            if _is_margin(entries[is_marked], entries[~is_marked], tolerance, kinds == [TOTAL]):
                margins |= is_marked
                break
    return margins


def _is_margin(marked: Entries, rest: Entries, tolerance: float, is_called: bool) -> bool:
    if not 2 <= len(marked) <= (0.6 if tolerance else 0.5) * len(rest) + (rest.numbers == 0).sum():
        return False
    parts, largest = rest.low.sum(axis=0), marked.low.max(axis=0)
    # A missing cell may hide a small count; under the bare word "Total", also an ordinary one.
    each = np.maximum(MOST_HIDDEN, is_called * 3 * parts / len(rest))
    missing = np.minimum(10 * tolerance * parts, each * rest.unknown.sum(axis=0))
    hidden = rest.slack.sum(axis=0) + missing
    leeway = (tolerance * (len(marked) > 2) + 1e-9) * parts
    for total in (marked.low.sum(axis=0), marked.low.sum(axis=0) - largest):  # a grand total too
        agrees = (parts - leeway <= total) & (total <= parts + hidden + leeway)
        is_spread = np.sort(marked.low[:, -1])[-2] > 0.03 * total[-1] or len(marked) > 3
        if agrees.all() and is_spread and total[0] >= (10 if tolerance >= 0.01 else 200):
            return True
    return False


def _labelled_alike(entries: Entries, is_total: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Find further rows called "Total" in a column where sums have proved most, and several.

    Each must reach the sum of the rows between it and the total before or after it.
    """
    is_called = entries.marks == TOTAL
    proven = is_called[is_total].sum(axis=0)
    is_alike = is_called[:, (proven >= 2) & (proven >= is_called.sum(axis=0) / 2)].any(axis=1)
    is_end = is_alike | is_total
    sizes, runs = entries.low[:, -1], np.cumsum(is_end)
    sums = np.bincount(runs, sizes * ~is_end)
    reaches = sizes >= 0.95 * np.minimum(sums[runs - 1], sums[runs])
    return is_alike & (reaches | (entries.unknown[:, -1] > 0))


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
    agrees = all(
        p.low - p.rounding - h.rounding <= h.low <= p.high + p.rounding + h.rounding
        for h, p in pairs
    )
    missing = level.entries.unknown.sum(axis=0).max() * (weight >= WEIGHTS[TOTAL])
    if size > 2 and agrees and has_evidence(heads, parts, missing)[0]:
        chance = sum_chance(measures, heads, parts, np.array([False]))[0]
        odds = math.log(weight / chance / (1 if at_edge else size))
    is_suspect = odds > 0 and np.sort(sizes)[-2] < sizes[place] / 2 and heads[0].low >= 50
    # Above two levels of rows, a total is half their sum.
    is_suspect |= at_edge and size > 6 and all(50 <= h.low == p.low / 2 for h, p in pairs)
    return place, max(odds, DOUBTFUL * bool(is_suspect and not level.is_total[place]))
