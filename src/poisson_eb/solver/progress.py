"""Let a caller, such as the command, watch a long fit."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: Takes the iteration and the gap last seen, which is infinite until there is one.
Report = Callable[[int, float], None]

QUIET_SECONDS = 1.0
SECONDS_BETWEEN = 0.25

_listener: ContextVar[Report | None] = ContextVar("listener", default=None)


@contextmanager
def reported_to(show: Report) -> Iterator[None]:
    """Have the long fits that this thread starts call `show`, in this thread."""
    token = _listener.set(show)
    try:
        yield
    finally:
        _listener.reset(token)


def reporter() -> Report:
    """What a fit that starts now may call as often as it likes."""
    show, due = _listener.get(), time.monotonic() + QUIET_SECONDS

    def report(iteration: int, gap: float) -> None:
        nonlocal due
        if show is not None and time.monotonic() >= due:
            show(iteration, gap)
            due = time.monotonic() + SECONDS_BETWEEN

    return report
