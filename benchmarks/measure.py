"""Timing, and the tables that the benchmarks print."""

import time
from collections.abc import Callable, Iterable, Sequence
from statistics import median


def seconds(
    call: Callable[[], object], clock: Callable[[], float] = time.process_time, spend: float = 1.0
) -> float:
    """The median time of a call, repeated for about `spend` seconds."""
    times: list[float] = []
    while sum(times) < spend:
        start = clock()
        call()
        times.append(clock() - start)
    return median(times)


def duration(time: float) -> str:
    """Three digits, in a unit to suit."""
    scale, unit = (1, "s") if time >= 0.9995 else (1e3, "ms") if time >= 0.9995e-3 else (1e6, "µs")
    return f"{time * scale:.3g} {unit}"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table, a row at a time as each is measured."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
