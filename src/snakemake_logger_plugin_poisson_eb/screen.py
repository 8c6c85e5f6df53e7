"""Where a run's progress is shown: as lines in a log, or as a bar on a terminal."""

import os
import sys
import threading
from contextlib import suppress

_STDOUT, _STDERR = 1, 2


class Lines:
    """One line for each finished job."""

    def open(self) -> None:
        pass

    def say(self, text: str) -> None:
        with suppress(OSError):  # a closed pipe or a full disk must not stop the run's clearing up
            sys.stderr.write(text + "\n")  # in one piece, since jobs write here too
            sys.stderr.flush()

    def running(self, jobs: list[str]) -> None:
        pass

    def finished(self, job: str, done: int, total: int) -> None:
        self.say(f"[{done:>{len(str(total))}}/{total}] {job}")

    def close(self) -> None:
        pass


class Bar(Lines):
    """A bar with the running jobs. What jobs write to the terminal is relayed to above it."""

    def __init__(self, color: bool) -> None:
        from rich import progress
        from rich.console import Console
        from rich.table import Column

        self._originals = {fd: os.dup(fd) for fd in (_STDOUT, _STDERR) if os.isatty(fd)}
        terminal = os.fdopen(
            self._originals[_STDERR], "w", encoding=sys.stderr.encoding, errors="replace"
        )
        self._console = Console(file=terminal, no_color=not color or None)
        names = Column(no_wrap=True, overflow="ellipsis", ratio=1)
        self._bar = progress.Progress(
            progress.BarColumn(24),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}", markup=False, table_column=names),
            console=self._console,
            refresh_per_second=4,
            transient=True,
            expand=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task = self._bar.add_task("", total=None)  # known when a job has finished

    def open(self) -> None:
        pipe = self._divert()
        self._bar.start()
        self._console.show_cursor()  # or a killed run would leave it hidden
        self._relay = threading.Thread(target=self._pass_on, args=[pipe], daemon=True)
        self._relay.start()

    def say(self, text: str) -> None:
        with suppress(OSError):
            self._console.out(text, highlight=False)

    def running(self, jobs: list[str]) -> None:
        self._bar.update(self._task, description=", ".join(dict.fromkeys(jobs)))

    def finished(self, job: str, done: int, total: int) -> None:
        self._bar.update(self._task, completed=done, total=total)

    def close(self) -> None:
        for descriptor, original in self._originals.items():
            os.dup2(original, descriptor)
        self._relay.join(timeout=2)  # a job that outlives the run keeps the pipe open
        with suppress(OSError):
            self._bar.stop()

    def _divert(self) -> int:
        """Put a pipe in the terminal's place, and return the end to read from."""
        reading, writing = os.pipe()
        for descriptor in self._originals:
            os.dup2(writing, descriptor)
        os.close(writing)
        return reading

    def _pass_on(self, pipe: int) -> None:
        with os.fdopen(pipe, errors="replace") as lines:
            for line in lines:
                self.say(line.removesuffix("\n"))


def choose_screen(color: bool) -> Lines:
    """Return a bar on a terminal that can redraw a line, and plain lines anywhere else."""
    if not os.isatty(_STDERR):
        return Lines()
    from rich.console import Console  # not above, since every Snakemake imports this package

    return Bar(color) if Console(stderr=True).is_interactive else Lines()
