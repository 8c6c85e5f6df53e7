"""Decide which rows are totals, and which are in doubt."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from poisson_eb.io.counts.totals.chains import Level
from poisson_eb.io.counts.totals.chance import Measure
from poisson_eb.io.counts.totals.labels import AVERAGE, BLANK, HINT, PLAIN, TOTAL, WEIGHTS, WORD
from poisson_eb.io.counts.totals.ledger import Entries
from poisson_eb.io.counts.totals.levels import peel
from poisson_eb.model.inputs import Floats, Integers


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
    sure, doubtful = peel(level.take(~margins), measures)
    is_total = margins | np.isin(entries.numbers, sure)
    is_total |= _labelled_alike(entries, is_total)
    is_doubtful = np.isin(entries.numbers, doubtful) | _large_and_labelled(entries, kinds, is_total)
    return Totals(entries.numbers[is_total], entries.numbers[is_doubtful & ~is_total])


def _weights(entries: Entries, kinds: NDArray[np.uint8], of_frequencies: bool) -> Floats:
    """How much more likely its labels make each row a total. A blank counts as it is rare."""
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
