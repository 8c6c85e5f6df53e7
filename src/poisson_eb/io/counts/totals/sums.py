"""Find runs of rows that add up to the row after them, and weigh that against coincidence.

A group is such a run with its total. Its odds are a likelihood ratio: the prior probability of a
group of its length, times the weight of the total's label, over the chance of so good a sum among
the table's own values. Consecutive groups form a chain, whose odds are the product of theirs. So
1 + 1 = 2 proves nothing alone, but does count when it stands between other subtotals.
"""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from poisson_eb.io.counts.totals.entries import Entries
from poisson_eb.io.counts.totals.labels import TOTAL, WEIGHTS
from poisson_eb.model.inputs import Floats, Integers

#: A missing cell in a sum is taken to hide at most this, as a suppressed count does.
MOST_HIDDEN = 10

_NEAREST_STARTS = 6
#: Between two groups stand up to this many other rows, such as totals of a higher level.
_MOST_BETWEEN = 3
_LOG_ROW_BETWEEN = math.log(0.1)
_LOG_LOOSE_END = math.log(0.05)


class Span(NamedTuple):
    """Values or sums: at least `low` and at most `high` as printed, give or take `rounding`."""

    low: Floats
    high: Floats
    rounding: Floats
    slack: Floats  # the part of `high - low` that is due to censored cells, and not to missing ones


class Measure:
    """The distribution of one numeric column, which gives the chance that a sum fits by luck."""

    def __init__(self, entries: Entries, column: int, is_rounded: bool) -> None:
        self.column = column
        known = (entries.numbers > 0) & (entries.unknown[:, column] == 0)
        values = entries.low[known, column]
        self._sorted = np.sort(values)
        self.step = _last_digit(values) if is_rounded else 1.0
        self._rounding = self.step / 2 if is_rounded else 0.0
        self._ceiling = float(entries.low[:, column].sum()) + 1
        self.repeats = float((values[1:] == values[:-1]).sum() - 1) / max(len(values), 1)

    def span(self, entries: Entries) -> Span:
        """The values of some entries."""
        low, unknown = entries.low[:, self.column], entries.unknown[:, self.column]
        high = low + entries.slack[:, self.column] + self._ceiling * np.minimum(unknown, 1)
        return Span(
            low,
            high,
            self._rounding + 1e-9 * low * (self._rounding > 0),
            entries.slack[:, self.column],
        )

    def chance(self, value: Span, parts: Span, beside_exposure: bool = False) -> Floats:
        """The share of rows that would agree as well as `value` does with the sum `parts`."""
        is_exact = np.abs(value.low - parts.low) <= 1e-3 * self.step + 1e-12 * value.low
        is_exact &= value.low == value.high
        leeway = value.high - value.low + value.rounding + parts.rounding
        low = np.where(is_exact, value.low, parts.low - leeway)
        high = np.where(is_exact, value.low, parts.high + leeway)
        is_open = (parts.high - parts.low >= self._ceiling) & (value.low == value.high) & ~is_exact
        # Hidden values tend to be small, so a small excess over the others is telling.
        high = np.where(is_open, low + 4 * np.abs(value.low - low), high)
        width = np.maximum(high - low, 0) + self.step
        nearby = self._share(value.low / 2, 2 * value.low) / (1.5 * value.low + self.step)
        others = self._share(low, high) - 2 / max(len(self._sorted), 1)  # a total may stand twice
        chance = np.maximum(others, np.minimum(nearby * width, self.share_above(low)))
        if beside_exposure:  # rows with the same exposure and rate have nearly the same count
            chance = np.maximum(chance, width / (1 + 3.5 * np.sqrt(value.low)))
        return np.where(value.high == 0, 1, np.minimum(chance, 1))  # zeros come in runs

    def share_above(self, low: Floats) -> Floats:
        """The share of rows that reach `low`."""
        return self._share(low, np.full_like(low, np.inf))

    def _share(self, low: Floats, high: Floats) -> Floats:
        within = np.searchsorted(self._sorted, high, "right") - np.searchsorted(self._sorted, low)
        return np.maximum(within, 1) / max(len(self._sorted), 1)


def _last_digit(values: Floats) -> float:
    """The power of ten to which nearly all values are rounded."""
    sample = values[values > 0][:2000]
    for step in 10.0 ** np.arange(6, -7, -1):
        steps = sample / step
        is_whole = (np.abs(steps - np.round(steps)) < 1e-6) & (steps > 0.5)
        if is_whole.sum() >= 0.9 * len(sample):
            return float(step)
    return 1e-6


class Level(NamedTuple):
    """One level of a hierarchy: the entries that are not parts of a total found so far."""

    entries: Entries
    weight: Floats  # of the label; 0 for an entry that cannot be a new total
    is_worded: NDArray[np.bool_]
    is_total: NDArray[np.bool_]

    def take(self, chosen: NDArray[np.bool_] | slice) -> "Level":
        """Some of the entries."""
        entries, weight, is_worded, is_total = self
        return Level(entries[chosen], weight[chosen], is_worded[chosen], is_total[chosen])


class Chain(NamedTuple):
    """Groups, each as the places of its first part and of its total."""

    odds: float  # as a logarithm
    groups: list[tuple[int, int]]


class _Path(NamedTuple):
    """The most likely division into groups of the entries up to some total, as a linked list."""

    odds: float
    group: tuple[int, int] | None = None
    before: "_Path | None" = None
    is_linked: bool = False


def find_chains(level: Level, measures: list[Measure]) -> list[Chain]:
    """Return the chains of the most likely division into groups with totals below their parts."""
    values = [measure.span(level.entries) for measure in measures]
    running = [Span(*(np.r_[0, np.cumsum(column)] for column in span)) for span in values]
    exact, inexact = _matching_runs(level, values, running), _labelled_runs(level)
    starts, ends = np.concatenate([exact, inexact], axis=1)
    heads = [Span(*(column[ends] for column in span)) for span in values]
    parts = [Span(*(column[ends] - column[starts] for column in span)) for span in running]
    ratio = np.where(
        np.arange(len(ends)) < exact.shape[1],
        1 / sum_chance(measures, heads, parts, ends - starts == 1),
        _inexact_odds(measures[-1], heads, parts),
    )
    odds = ratio * level.weight[ends] * _prior(level, starts, ends)
    # Where the sum says nothing, the label must not decide. Such a group adds next to nothing to
    # the odds, and only links the other groups of a chain.
    unknown = np.r_[0, np.cumsum(level.entries.unknown.max(axis=1, initial=0))]
    is_called = level.weight[ends] >= WEIGHTS[TOTAL]
    missing = (unknown[ends] - unknown[starts]) * is_called
    is_shown = has_evidence(heads, parts, missing) | (np.arange(len(ends)) >= exact.shape[1])
    is_shown |= is_called & (parts[-1].high == 0) & (ends - starts > 1)  # "Total 0" under zeros
    odds = np.where(is_shown, odds, np.minimum(odds, 1.01))
    kept = np.flatnonzero(odds > (0.01 if len(level.entries) < 2000 else 1))
    kept = kept[np.argsort(ends[kept], kind="stable")]
    runs = zip(starts[kept].tolist(), ends[kept].tolist(), np.log(odds[kept]).tolist(), strict=True)
    return _best_chains(list(runs), len(level.entries))


def has_evidence(heads: list[Span], parts: list[Span], missing: Floats) -> NDArray[np.bool_]:
    """Whether in some column the parts that are known make up nearly all of each total.

    Missing parts would let any larger value pass as the sum. They may account for a fifth of it,
    and besides for a small count in each of the `missing` cells.
    """
    shown = []
    for head, part in zip(heads, parts, strict=True):
        reach = 1.25 * part.low + part.slack + part.rounding + head.rounding + MOST_HIDDEN * missing
        shown.append((head.low > 0) & (head.low <= reach))
    return np.any(shown, axis=0)


def sum_chance(
    measures: list[Measure], heads: list[Span], parts: list[Span], is_single: NDArray[np.bool_]
) -> Floats:
    """Return the chance that totals (`heads`) agree so well with their parts in every column.

    A group of one row is at least as likely as a repeated value, which is common in sorted tables.
    """
    chance = np.ones(len(is_single))
    for measure, head, part in zip(measures, heads, parts, strict=True):
        alone = measure.chance(head, part, beside_exposure=measure is not measures[-1])
        chance *= np.maximum(alone, measure.repeats * is_single)
    return chance


def _matching_runs(level: Level, values: list[Span], running: list[Span]) -> Integers:
    """Starts and ends of runs whose sums agree with the entry after them."""
    ends = np.flatnonzero(level.weight > 0)
    first, last = np.zeros_like(ends), ends - 1
    for value, total in zip(values, running, strict=True):
        least = np.maximum.accumulate(total.low - total.rounding)
        most = total.high + total.rounding
        low, high = (value.low - value.rounding)[ends], (value.high + value.rounding)[ends]
        first = np.maximum(first, np.searchsorted(least, least[ends] - high))
        last = np.minimum(last, np.searchsorted(most, most[ends] - low, "right") - 1)
    ends, first, last = (column[first <= last] for column in (ends, first, last))
    after_mark = _after_previous((level.weight > 1) | level.is_total)[ends]
    nearest = (last - back for back in range(_NEAREST_STARTS))
    starts = np.stack([first, first + 1, after_mark, *nearest])
    fits = (first <= starts) & (starts <= last)
    size = len(level.entries) + 1
    return np.stack(np.divmod(np.unique((starts * size + ends)[fits]), size))


def _labelled_runs(level: Level) -> Integers:
    """The runs from one row that is called a total to the next."""
    is_open = level.is_worded & (level.weight > 0)
    ends = np.flatnonzero(is_open)
    starts = _after_previous(is_open)[ends]
    return np.stack([starts, ends])[:, starts < ends]


def _after_previous(is_marked: NDArray[np.bool_]) -> Integers:
    return np.r_[0, np.maximum.accumulate(is_marked * np.arange(1, len(is_marked) + 1))[:-1]]


def _inexact_odds(measure: Measure, heads: list[Span], parts: list[Span]) -> Floats:
    """Return the odds for rows that are called totals, but are not the sum of their parts.

    A total may be a little off for rounding, and above its parts if some are not shown.
    """
    ratios = np.array([(h.low + 1) / (p.low + 1) for h, p in zip(heads, parts, strict=True)])
    reaches = (ratios.min(axis=0) >= 0.95) & (heads[-1].low > 0)
    return reaches * 0.3 / ratios.max(axis=0) ** 2 / measure.share_above(0.95 * parts[-1].low)


def _prior(level: Level, starts: Integers, ends: Integers) -> Floats:
    """Return each group's prior weight: more if it is short, fills the table or sums totals."""
    length = ends - starts
    prior = np.where(length == 1, 0.05, 0.25 / length)
    is_whole = (starts == 0) & (ends >= len(level.entries) - 1 - 2 * (length > 4)) & (length > 1)
    totals = np.r_[0, np.cumsum(level.is_total)]
    return np.where(is_whole, 1, prior) * np.where(
        totals[ends] - totals[starts] > length / 2, 50, 1
    )


def _best_chains(runs: list[tuple[int, int, float]], size: int) -> list[Chain]:
    """Choose the most likely runs that do not overlap, by dynamic programming.

    Each run is a start, an end and its log odds, and they come in the order of their ends.
    """
    loose_start = -math.log(20 * size)
    empty = _Path(0.0)
    ending = {0: empty}  # by the place after the last total
    places, best = [0], [empty]  # the best path that ends at or before each place
    for start, end, odds in runs:
        before = best[bisect_right(places, start) - 1]
        path = _Path(before.odds + loose_start + odds, (start, end), before)
        for between in range(_MOST_BETWEEN + 1):
            if linked := ending.get(start - between):
                linked_odds = linked.odds + between * _LOG_ROW_BETWEEN + odds
                if linked_odds > path.odds:
                    path = _Path(linked_odds, (start, end), linked, True)
        if end + 1 not in ending or path.odds > ending[end + 1].odds:
            ending[end + 1] = path
        closed = path._replace(odds=path.odds + _end_odds(size - end - 1))
        if closed.odds > best[-1].odds:
            places.append(end + 1)
            best.append(closed)
    return _chains_of(best[-1])


def _end_odds(rows_left: int) -> float:
    return _LOG_LOOSE_END if rows_left else 0.0


def _chains_of(path: _Path) -> list[Chain]:
    chains, groups, top = [], [], path.odds
    while path.group and path.before:
        groups.append(path.group)
        if not (path.is_linked and path.before.group):
            chains.append(Chain(top - path.before.odds, groups))
            groups, top = [], path.before.odds
        path = path.before
    return chains
