"""What the command tells the user, all of it on standard error."""

import re
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from rich.progress import Progress


def say(message: str) -> None:
    """Print one line, whatever line breaks or terminal codes a file has put into it."""
    print(re.sub(r"\s*[\x00-\x1f\x7f-\x9f]+\s*", " ", message), file=sys.stderr, flush=True)


def warn(notes: Iterable[str]) -> None:
    """Print each note as a warning."""
    for note in notes:
        say(f"warning: {note}")


class ProgressBar:
    """A context whose bar shows on a terminal only, once there is something to wait for."""

    def __init__(self, task: str, wanted: bool = True) -> None:
        self._task, self._is_wanted = task, wanted and sys.stderr.isatty()
        self._bar: Progress | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def advance(self, share: float) -> None:
        """Show the share that is done."""
        if self._is_wanted and (self._bar is not None or share < 1):
            bar = self._started()
            bar.update(bar.task_ids[0], description=self._task, total=1.0, completed=share)

    def describe(self, detail: str) -> None:
        """Show where the work stands, if its share is not known."""
        if self._is_wanted:
            bar = self._started()
            bar.update(bar.task_ids[0], description=f"{self._task}: {detail}")

    def _started(self) -> "Progress":
        if self._bar is None:
            from rich.console import Console
            from rich.progress import Progress

            console = Console(stderr=True)
            self._bar = Progress(console=console, transient=True, redirect_stdout=False)
            self._bar.add_task(self._task, total=None)
            self._bar.start()
        return self._bar
