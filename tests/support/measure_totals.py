"""Print the error rates of the search for totals, which docs/tables.md gives."""

import numpy as np
from support.made_up_tables import totals_of, units, with_totals

from poisson_eb.io.counts.totals.labels import PLAIN, TOTAL

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    for with_exposure in (False, True):
        sizes = [4, 8, 20, 100] * 240 + [1000] * 40
        found = [totals_of(units(rng, size, with_exposure)) for size in sizes]
        removed, warned = (sum(t.size > 0 for t in kind) for kind in zip(*found, strict=True))
        print(f"exposures: {with_exposure}; of {len(sizes)}, {removed} lose a unit, {warned} warn")
        for mark in (TOTAL, PLAIN):
            tables = [with_totals(rng, units(rng, n, with_exposure)) for n in [20, 100] * 50]
            right = sum(
                np.array_equal(
                    totals_of(values, is_total * mark).sure, np.flatnonzero(is_total) + 1
                )
                for values, is_total in tables
            )
            print(f"  labelled: {mark == TOTAL}; of {len(tables)} with totals, {right} are right")
