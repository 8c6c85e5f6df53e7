"""What the command tells the user, all of it on standard error."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager


def say(message: str) -> None:
    """Print one line, whatever line breaks or terminal codes a file has put into it."""
    print(re.sub(r"\s*[\x00-\x1f\x7f-\x9f]+\s*", " ", message), file=sys.stderr, flush=True)


def warn(notes: Iterable[str]) -> None:
    """Print each note as a warning."""
    for note in notes:
        say(f"warning: {note}")


@contextmanager
def progress_bar(task: str, wanted: bool = True) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done; the bar shows on a terminal only."""
    if not (wanted and sys.stderr.isatty()):
        yield lambda share: None
        return

    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        line = bar.add_task(task, total=1.0)
        yield lambda share: bar.update(line, completed=share)
