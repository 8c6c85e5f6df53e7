"""Let a caller, such as the command, show the progress of long fits."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: Takes the number of the iteration and the latest estimate of the gap, which is at first infinite.
Callback = Callable[[int, float], None]

QUIET_SECONDS = 1.0
SECONDS_BETWEEN = 0.25

_callback: ContextVar[Callback | None] = ContextVar("callback", default=None)


@contextmanager
def reported_to(show: Callback) -> Iterator[None]:
    """Have this thread's fits call `show` a few times a second, once `QUIET_SECONDS` are past."""
    due = time.monotonic() + QUIET_SECONDS

    def show_if_due(iteration: int, gap: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            show(iteration, gap)
            due = time.monotonic() + SECONDS_BETWEEN

    token = _callback.set(show_if_due)
    try:
        yield
    finally:
        _callback.reset(token)


def report(iteration: int, gap: float) -> None:
    """Pass a solver's progress to the caller of `reported_to`, if there is one."""
    if (callback := _callback.get()) is not None:
        callback(iteration, gap)
