"""How likely a row of a table is to equal a sum of other rows by accident."""

from typing import NamedTuple

import numpy as np

from poisson_eb.io.counts.totals.ledger import Entries
from poisson_eb.model.inputs import Floats


class Span(NamedTuple):
    """Values or sums: at least `low` and at most `high` as printed, give or take `rounding`."""

    low: Floats
    high: Floats
    rounding: Floats


class Measure:
    """The counts, exposures or frequencies of a table."""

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
        return Span(low, high, self._rounding + 1e-9 * low * (self._rounding > 0))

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
