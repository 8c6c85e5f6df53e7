"""Share the rows of an array among threads, or watch a compiled call from another one."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

from poisson_eb.model.inputs import Integers
from poisson_eb.solver import progress

Result = TypeVar("Result")

#: The most counts in a chunk of several rows, so that it stays in the processor's cache.
CHUNK_COUNTS = 2**17

POLLING_SECONDS = 0.1


def map_chunks(work: Callable[[Integers], Result], rows: Integers, threads: int) -> list[Result]:
    """`work` on runs of rows, in order."""
    if threads == 1:
        return [work(chunk) for chunk in _chunks(rows, 1)]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(work, _chunks(rows, 2 * threads)))
    finally:
        pool.shutdown(cancel_futures=True)  # after an error or Ctrl-C, start no further chunk


def watched(work: Callable[[], Result], status: Callable[[], tuple[int, float]]) -> Result:
    """`work` in a thread of its own, while this one reports its `status` and heeds Ctrl-C.

    The caller must then tell the work to stop. Nothing waits for that, not even Python's exit.
    """
    outcome: Future[Result] = Future()

    def finish() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    report = progress.reporter()
    threading.Thread(target=finish, daemon=True).start()
    while not wait([outcome], timeout=POLLING_SECONDS).done:
        report(*status())
    return outcome.result()


def _chunks(rows: Integers, parts: int) -> Iterator[Integers]:
    """Each takes 1 / `parts` of what is left: the last are short, so threads end together."""
    shortest = len(rows) // (32 * parts)
    while len(rows):
        length = max(min(CHUNK_COUNTS // rows.shape[1], max(len(rows) // parts, shortest)), 1)
        yield rows[:length]
        rows = rows[length:]
