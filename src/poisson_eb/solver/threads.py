"""Share the rows of an array among threads."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from poisson_eb.model.inputs import Integers

Result = TypeVar("Result")

#: The most counts in a chunk of several rows, so that it stays in the processor's cache.
CHUNK_COUNTS = 2**17


def map_chunks(work: Callable[[Integers], Result], rows: Integers, threads: int) -> list[Result]:
    """`work` on runs of rows, in order."""
    if threads == 1:
        return [work(chunk) for chunk in _chunks(rows, 1)]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(work, _chunks(rows, 2 * threads)))
    finally:
        pool.shutdown(cancel_futures=True)  # after an error or Ctrl-C, start no further chunk


def _chunks(rows: Integers, parts: int) -> Iterator[Integers]:
    """Each takes 1 / `parts` of what is left: the last are short, so threads end together."""
    shortest = len(rows) // (32 * parts)
    while len(rows):
        length = max(min(CHUNK_COUNTS // rows.shape[1], max(len(rows) // parts, shortest)), 1)
        yield rows[:length]
        rows = rows[length:]
