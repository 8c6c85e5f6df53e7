"""Invented tables of counts with known totals, and what the reader makes of a file."""

import math
from typing import NamedTuple

import numpy as np
from support.saved_files import saved

from poisson_eb.io.counts.header import Wanted
from poisson_eb.io.counts.reader import CountTable
from poisson_eb.io.counts.totals.entries import EntryCollector
from poisson_eb.io.counts.totals.search import find_totals
from poisson_eb.io.source import MAX_TEXT_BYTES, opened
from poisson_eb.io.table import Layout


class Reading(NamedTuple):
    """Every row, and the count or range of counts of those that would be fitted."""

    rows: list
    counts: list
    groups: list
    notes: str


def read(folder, content, layout=None, **wanted):
    with opened(saved(folder, content), MAX_TEXT_BYTES) as path:
        table = CountTable(path, layout or Layout(), Wanted(**wanted))
        rows, counts, groups = [], [], []
        for chunk in table.chunks():
            highs = chunk.counts if chunk.at_most is None else chunk.at_most
            pairs = zip(chunk.counts.tolist(), highs.tolist(), strict=True)
            counts += [y if y == high else (y, high) for y, high in pairs if not math.isnan(y)]
            rows += chunk.rows
            groups += next(iter(chunk.labels.values()), [])
    return Reading(rows, counts, groups, "\n".join(table.notes))


def units(rng, size, with_exposure):
    """Counts, and perhaps exposures: small or large, even or skewed, exact, rounded or sorted."""
    rates = rng.lognormal(0, rng.choice([0.3, 1, 1.5]), size) * rng.choice([0.3, 1, 3, 20, 200])
    if with_exposure:
        scale, step = [(3, 1), (1, 0.01), (3e4, 1), (3e4, 1000)][rng.integers(4)]
        exposure = np.ceil(scale * rng.lognormal(0, 1, size) / step) * step
        values = np.c_[rng.poisson(rates * exposure / scale), exposure]
    else:
        values = np.c_[rng.poisson(rates)].astype(float)
    order = np.argsort(values[:, 0])
    return [values, values, values[order], values[order[::-1]]][rng.integers(4)]


def with_totals(rng, values):
    """Groups of 2 to 12 units with their totals and a grand total, and which rows are totals."""
    cuts = np.cumsum(rng.integers(2, 13, len(values)))
    rows = []
    for group in np.split(values, cuts[cuts < len(values) - 1]):
        rows += [(row, False) for row in group] + [(group.sum(axis=0), True)]
    rows = [*rows, (values.sum(axis=0), True)][:: rng.choice([1, -1])]
    return np.array([row for row, _ in rows]), np.array([is_total for _, is_total in rows])


def totals_of(values, marks=0):
    """The totals among rows numbered from 1, without going through a file."""
    collector = EntryCollector()
    marks = np.broadcast_to(marks, len(values)).astype(np.uint8)[:, None]
    collector.add(np.arange(1, len(values) + 1), values, values, marks)
    return find_totals(collector.entries(), of_frequencies=False)
