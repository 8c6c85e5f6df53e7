"""Share the rows of an array among threads."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from poisson_eb.model.inputs import Integers

Result = TypeVar("Result")

#: The most counts in a chunk of several rows, so that it stays in the processor's cache.
CHUNK_COUNTS = 2**17


def map_chunks(work: Callable[[Integers], Result], rows: Integers, threads: int) -> list[Result]:
    """`work` on runs of rows, in order. The caller is one of the threads, so none waits idle."""
    if threads == 1:
        return [work(chunk) for chunk in _chunks(rows, 1)]
    waiting = deque(enumerate(_chunks(rows, 2 * threads)))
    results: dict[int, Result] = {}

    def take_chunks() -> None:
        try:
            while task := _take(waiting):
                results[task[0]] = work(task[1])
        finally:
            waiting.clear()  # after an error or Ctrl-C, the other threads stop too

    with ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(take_chunks) for _ in range(min(threads, len(waiting)) - 1)]
        take_chunks()
    for other in others:
        other.result()
    return [results[index] for index in sorted(results)]


def _chunks(rows: Integers, parts: int) -> Iterator[Integers]:
    """Each takes 1 / `parts` of what is left: the last are short, so threads end together."""
    shortest = len(rows) // (32 * parts)
    while len(rows):
        length = max(min(CHUNK_COUNTS // rows.shape[1], max(len(rows) // parts, shortest)), 1)
        yield rows[:length]
        rows = rows[length:]


def _take(waiting: deque[Result]) -> Result | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
