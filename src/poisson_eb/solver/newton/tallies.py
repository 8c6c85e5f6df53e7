"""From samples to the distinct histograms that are fitted."""

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.solver.newton.jit import Vector, inlined, vector

_MULTIPLIER, _MASK = 1_000_003, 2**40 - 1  # of the hash


def tally(samples: Integers, table: Integers, histograms: Floats, bounds: Integers) -> bool:
    """Write sample r's counts, exposures and frequencies to histograms[:, bounds[r]:bounds[r + 1]].

    `table` is zero, or it is empty and each sample is sorted. Gives up, and returns False, at a
    count for which it has no entry.
    """
    count, exposure, frequency = histograms[0], histograms[1], histograms[2]
    seen, length = vector(table, 0), samples.shape[1]
    used = bounds[0] = 0
    for r in range(len(samples)):
        sample = vector(samples, r * length)
        if len(table) > 0:
            for i in range(length):
                if not 0 <= sample[i] < len(table):
                    return False
                seen[sample[i]] += 1
            value, remaining = 0, length
            while remaining > 0:
                if seen[value] > 0:
                    count[used], exposure[used], frequency[used] = value, 1.0, seen[value]
                    used, remaining, seen[value] = used + 1, remaining - seen[value], 0
                value += 1
        else:
            for i in range(length):
                if i == 0 or sample[i] != sample[i - 1]:
                    count[used], exposure[used], frequency[used] = sample[i], 1.0, 0.0
                    used += 1
                frequency[used - 1] += 1.0
        bounds[r + 1] = used
    return True


def copy_histogram(counts: Integers, frequencies: Integers, histogram: Floats) -> bool:
    """Fill `histogram` at unit exposure. Returns whether its counts rise and were all seen."""
    ready = True
    for i in range(len(counts)):
        histogram[0, i], histogram[1, i], histogram[2, i] = counts[i], 1.0, frequencies[i]
        ready &= frequencies[i] > 0 and (i == 0 or counts[i] > counts[i - 1])
    return ready


def drop_repeats(histograms: Floats, bounds: Integers, slots: Integers, places: Integers) -> int:
    """Move the distinct ones of `tally`'s histograms to the front, and return their number.

    The r-th is then at places[r]. `slots` is an empty hash table, longer than `places`, which gets
    the places plus one.
    """
    count, frequency = vector(histograms, 0), vector(histograms, 2 * histograms.shape[1])
    kept = end = 0
    for r in range(len(places)):
        first, end, key = end, bounds[r + 1], 0
        stop = bounds[kept]
        for i in range(first, end):
            count[stop], frequency[stop] = count[i], frequency[i]
            key = (key * _MULTIPLIER + int(count[i] + 64 * frequency[i])) & _MASK
            stop += 1
        bounds[kept + 1], slot = stop, key % len(slots)
        while slots[slot] and not _are_equal(count, frequency, bounds, slots[slot] - 1, kept):
            slot = (slot + 1) % len(slots)
        if not slots[slot]:
            kept += 1
            slots[slot] = kept
        places[r] = slots[slot] - 1
    return kept


@inlined
def _are_equal(count: Vector, frequency: Vector, bounds: Integers, one: int, other: int) -> bool:
    shift = bounds[other] - bounds[one]
    if bounds[other + 1] - bounds[one + 1] != shift:
        return False
    for i in range(bounds[one], bounds[one + 1]):
        if count[i] != count[i + shift] or frequency[i] != frequency[i + shift]:
            return False
    return True
