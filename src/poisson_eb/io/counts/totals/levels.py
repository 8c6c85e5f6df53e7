"""Replace groups by their totals, from the innermost level out."""

import math

import numpy as np

from poisson_eb.io.counts.totals.chains import Chain, Level, find_chains, sum_chance
from poisson_eb.io.counts.totals.chance import Measure, Span
from poisson_eb.io.counts.totals.labels import TOTAL, WEIGHTS

#: The odds against an accident at which a row is a total, and at which it is worth a warning.
SURE, DOUBTFUL = math.log(300), math.log(40)
_MOST_ROUNDS = 16

Group = tuple[int, int]


def peel(level: Level, measures: list[Measure]) -> tuple[list[int], list[int]]:
    """The numbers of the rows that are sure to be totals, and of those in doubt."""
    parts: dict[int, list[int]] = {}  # of each total
    readings: list[tuple[Level, list[Chain]]] = []
    for _ in range(_MOST_ROUNDS):
        if len(level.entries) < 2:
            return list(parts), []
        both_ways = (level, level.take(slice(None, None, -1)))
        readings = [(turned, _chains(turned, measures)) for turned in both_ways]
        level, chains = max(readings, key=lambda found: sum(c.odds for c in _at(SURE, found[1])))
        groups = _groups(_at(SURE, chains)) or _twins(level, measures)
        if not groups:
            break
        numbers = level.entries.numbers.tolist()
        parts |= {numbers[end]: numbers[start:end] for start, end in groups}
        level = _collapsed(level, groups)
    doubtful = [
        int(turned.entries.numbers[end])
        for turned, chains in readings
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


def _groups(chains: list[Chain]) -> list[Group]:
    return [group for chain in chains for group in chain.groups]


def _chains(level: Level, measures: list[Measure]) -> list[Chain]:
    """The chains, made one if a grand total that they reveal bears them out."""
    chains = find_chains(level, measures)
    groups = _groups(chains)
    rest = _collapsed(level, groups)
    if groups and len(rest.entries) > 2:
        place, odds = _grand_total(rest, measures)
        if rest.is_total.sum() == (1 if rest.is_total[place] else len(rest.entries) - 1):
            return [Chain(sum(chain.odds for chain in chains) + odds, groups)]
    return chains


def _collapsed(level: Level, groups: list[Group]) -> Level:
    is_kept, is_total = np.ones(len(level.entries), np.bool_), level.is_total.copy()
    for start, end in groups:
        is_kept[min(start, end) : max(start, end) + 1] = False
        is_kept[end] = is_total[end] = True
    return level._replace(weight=level.weight * ~is_total, is_total=is_total).take(is_kept)


def _twins(level: Level, measures: list[Measure]) -> list[Group]:
    """Groups of one: a row that repeats a total, or among subtotals a count and its exposure."""
    low, is_total = level.entries.low, level.is_total
    is_same = (low[1:] == low[:-1]).all(axis=1) & (low[1:, -1] > 0)
    has_total = is_total[1:] | is_total[:-1]
    shares_exposure = (low[1:, -1] == low[:-1, -1]) & ~is_same
    if len(measures) > 1 and is_total.any() and not shares_exposure.any():
        is_telling = has_total | (low[1:, -1] >= 100 * measures[-1].step)
    else:
        is_telling = has_total & (low[1:, 0] >= 20)
    groups: list[Group] = []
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
