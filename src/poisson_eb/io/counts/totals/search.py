"""Decide which rows are totals, and which are in doubt."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from poisson_eb.io.counts.totals.chains import Chain, Level, find_chains, sum_chance
from poisson_eb.io.counts.totals.chance import Measure, Span
from poisson_eb.io.counts.totals.labels import BLANK, HINT, PLAIN, TOTAL, WORD
from poisson_eb.io.counts.totals.ledger import Entries
from poisson_eb.model.inputs import Floats, Integers

#: The odds against an accident at which a row is a total, and at which it is worth a warning.
SURE, DOUBTFUL = math.log(300), math.log(40)
_WEIGHTS = {PLAIN: 1, BLANK: 1, HINT: 20, WORD: 100, TOTAL: 300}
_MOST_LEVELS = 12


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
    sure, doubtful = _peel(level.take(~margins), measures)
    is_total = margins | np.isin(entries.numbers, sure)
    is_total |= _labelled_alike(entries, is_total)
    is_doubtful = np.isin(entries.numbers, doubtful) | _large_and_labelled(entries, kinds, is_total)
    return Totals(entries.numbers[is_total], entries.numbers[is_doubtful & ~is_total])


def _weights(entries: Entries, kinds: NDArray[np.uint8], of_frequencies: bool) -> Floats:
    """How much more likely its labels make each row a total. A blank counts as it is rare."""
    is_blank = entries.marks == BLANK
    rarity = np.minimum(len(entries) / np.maximum(is_blank.sum(axis=0), 1), _WEIGHTS[HINT])
    weight = np.array(list(_WEIGHTS.values()))[kinds] * (is_blank * rarity).max(axis=1, initial=1)
    is_exact = (entries.slack + entries.unknown == 0).any(axis=1)
    is_possible = (kinds >= WORD) | (is_exact & ((kinds > PLAIN) | (not of_frequencies)))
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


def _peel(level: Level, measures: list[Measure]) -> tuple[list[int], list[int]]:
    """Replace groups by their totals, from the innermost out. Returns the sure and the doubtful."""
    sure: list[int] = []
    for _ in range(_MOST_LEVELS):
        if len(level.entries) < 2:
            return sure, []
        readings = [
            (turned, find_chains(turned, measures))
            for turned in (level, level.take(slice(None, None, -1)))
        ]
        turned, chains = max(readings, key=lambda reading: _sure_odds(reading[1]))
        groups = [group for chain in chains if chain.odds >= SURE for group in chain.groups]
        if not groups:
            break
        sure += [turned.entries.numbers[end] for _, end in groups]
        level = _collapsed(turned, groups)
    doubtful = [
        turned.entries.numbers[end]
        for turned, chains in readings
        for chain in chains
        for _, end in chain.groups
        if chain.odds >= DOUBTFUL
    ]
    number, odds = _grand_total(level, measures)
    (sure if odds >= SURE else doubtful).extend([number] * (odds >= DOUBTFUL))
    return sure, doubtful


def _sure_odds(chains: list[Chain]) -> float:
    return sum(chain.odds for chain in chains if chain.odds >= SURE)


def _collapsed(level: Level, groups: list[tuple[int, int]]) -> Level:
    is_kept, is_total = np.ones(len(level.entries), np.bool_), level.is_total.copy()
    for start, end in groups:
        is_kept[start:end], is_total[end] = False, True
    return level._replace(weight=level.weight * ~is_total, is_total=is_total).take(is_kept)


def _grand_total(level: Level, measures: list[Measure]) -> tuple[int, float]:
    """The largest row, wherever it stands, and the odds that it is the sum of all others."""
    size = len(level.entries)
    sizes = level.entries.low[:, -1]
    place = int(np.lexsort((level.weight, sizes * (level.weight > 0)))[-1])
    number, weight = int(level.entries.numbers[place]), level.weight[place]
    values = [measure.span(level.entries) for measure in measures]
    heads = [Span(*(column[[place]] for column in span)) for span in values]
    parts = [Span(*(column.sum() - column[[place]] for column in span)) for span in values]
    pairs = list(zip(heads, parts, strict=True))
    at_edge = place in (0, size - 1)
    if not weight or size < 2:
        return number, 0.0
    if all(p.low - p.rounding - h.rounding <= h.low <= p.high + p.rounding for h, p in pairs):
        if at_edge and weight >= _WEIGHTS[TOTAL] and all(h.low == p.low for h, p in pairs):
            return number, SURE
        chance = sum_chance(measures, heads, parts, np.array([size == 2]))[0]
        if size > 2 and (odds := math.log(weight / chance / (1 if at_edge else size))) >= DOUBTFUL:
            return number, odds
    is_near = all(0.95 * p.low <= h.low <= (1.2 if at_edge else 1.02) * p.low for h, p in pairs)
    stands_out = np.sort(sizes)[-2] < sizes[place] / 3 and heads[0].low >= 50
    return number, DOUBTFUL if is_near and (stands_out or (at_edge and weight > 1)) else 0.0


def _labelled_alike(entries: Entries, is_total: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Rows called "Total" where several proven totals are, or where their name is left blank."""
    is_called = entries.marks == TOTAL
    proven = is_called[is_total].sum(axis=0)
    has_blank = (entries.marks == BLANK).any(axis=1)
    is_proven = (proven >= 2) & (proven >= is_called.sum(axis=0) / 2)
    is_nameless = has_blank & (is_called.any(axis=1) & _outweighs_neighbours(entries))
    is_usual = has_blank.sum() < 2 * is_called.any(axis=1).sum()
    return is_called[:, is_proven].any(axis=1) | (is_nameless & is_usual)


def _large_and_labelled(
    entries: Entries, kinds: NDArray[np.uint8], is_total: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Rows with a word for a total, whose size does not rule that out."""
    is_repeated = (kinds == TOTAL) & ((kinds[~is_total] == TOTAL).sum() > 1)
    return is_repeated | ((kinds >= WORD) & _outweighs_neighbours(entries))


def _outweighs_neighbours(entries: Entries) -> NDArray[np.bool_]:
    """Whether a row is as large as the one above it, or as the two below it together."""
    size = entries.low[:, -1]
    padded = np.r_[np.inf, size, np.inf, np.inf]
    return (size > 0) & ((size >= padded[:-3]) | (size >= padded[2:-1] + padded[3:]))
