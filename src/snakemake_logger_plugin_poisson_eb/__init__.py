"""A Snakemake logger plugin, `--logger poisson-eb`, that shows progress, warnings and failures.

Snakemake finds a plugin by the name of its package and imports it for every workflow, so this one
is light and imports nothing of `poisson_eb`. It goes by the event and level of a record, never by
its text. Snakemake's whole output is still written to `.snakemake/log/`.
"""

import logging
import os
import re
import signal
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from snakemake_logger_plugin_poisson_eb.screen import Lines, choose_screen

#: A workflow may add functions here, whose text is shown after a successful run. Snakemake's own
#: `onsuccess` is not called when nothing was to be done.
summaries: list[Callable[[], str]] = []

_MOST_FAILURES_SHOWN = 5
#: An error in a job's log, as `poisson_eb.paper.runner.job` writes it.
_LOGGED_ERROR = re.compile(r"^[\d-]+ [\d:,]+ ERROR (.*?)\s*(?=^[\d-]+ [\d:,]+ |\Z)", re.M | re.S)


def as_typed(path: str | Path) -> str:
    """Return a path as the user would type it, whose shell `--directory` has not moved."""
    whole = Path(os.path.normpath(Path(path).absolute()))
    shell = Path(os.environ.get("PWD", "")).resolve() if "PWD" in os.environ else None
    return str(whole.relative_to(shell) if shell and whole.is_relative_to(shell) else whole)


def cause_of_failure(logs: list[str], report: str) -> str:
    """Return the last error in the job's log, or else what Snakemake or the cluster reported."""
    with suppress(OSError, IndexError):
        return str(_LOGGED_ERROR.findall(Path(logs[0]).read_text("utf-8", "replace"))[-1])
    guess = "the job logged no error; it may have been killed, for instance for lack of memory"
    return "\n         ".join([guess, *report.strip().splitlines()])


class LogHandler(LogHandlerBase):
    """Snakemake looks for this name. It calls `emit` from one thread, and `close` at the end."""

    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    @property
    def writes_to_stream(self) -> bool:
        """False, which brings Snakemake's own output back, if an option asks for that."""
        options = ("dryrun", "verbose", "quiet", "printshellcmds", "debug_dag")
        return not any(getattr(self.common_settings, option) for option in options)

    def __post_init__(self) -> None:
        self._screen = choose_screen(color=not self.common_settings.nocolor)
        self._is_run = self._has_jobs = self._is_interrupted = self._is_closed = False
        self._listing: list[str] = []
        self._running: dict[int, str] = {}
        self._just_finished: list[str] = []
        self._errors: list[str] = []
        self._failures: dict[int, str] = {}
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            with suppress(ValueError):  # only the main thread may do this
                signal.signal(signal.SIGINT, self._note_interruption)

    def emit(self, record: Any) -> None:
        if not self.writes_to_stream:
            return
        match getattr(record, "event", None):
            case LogEvent.WORKFLOW_STARTED:
                self._is_run = True
                self._screen.open()
            case LogEvent.JOB_INFO:
                self._begin(record)
            case LogEvent.JOB_FINISHED:
                self._just_finished.append(self._end(record.job_id))
            case LogEvent.PROGRESS:
                self._screen.finished(", ".join(self._just_finished), record.done, record.total)
                self._just_finished.clear()
            case LogEvent.JOB_ERROR:
                self._fail(record)
            case _ if record.levelno >= logging.ERROR:
                self._errors.append(record.getMessage().strip())
            case _ if record.levelno >= logging.WARNING:
                (self._screen if self._is_run else Lines()).say(record.getMessage())
            case None if not self._is_run:
                self._listing.append(record.getMessage())

    def close(self) -> None:
        if self.writes_to_stream and not self._is_closed:  # logging closes it again at exit
            self._is_closed = True
            if self._is_run:
                self._screen.close()
            for text in filter(None, self._ending()):
                Lines().say(text)
        super().close()

    def _note_interruption(self, *_: object) -> None:
        """Snakemake has no event for Ctrl-C, and reports the jobs that it ends as failures."""
        self._is_interrupted = True
        raise KeyboardInterrupt

    def _begin(self, job: Any) -> None:
        wildcards = ", ".join(f"{key}={value}" for key, value in job.wildcards.items())
        name = f"{job.rule_name} ({wildcards})" if wildcards else job.rule_name
        if self._failures.pop(job.jobid, None):
            self._screen.say(f"{name} failed, and is tried again")
        self._has_jobs = True
        self._running[job.jobid] = name
        self._show_running()

    def _end(self, job: int) -> str:
        name = self._running.pop(job, "")
        self._show_running()
        return name

    def _show_running(self) -> None:
        self._screen.running([name.partition(" ")[0] for name in self._running.values()])

    def _fail(self, job: Any) -> None:
        # A cluster's report comes with the event, and that of a local job just before it.
        report = job.rule_msg or (self._errors.pop() if self._errors else "")
        lines = [f"Rule {self._end(job.jobid) or job.rule_name} failed."]
        lines.append(f"  Cause: {cause_of_failure(job.log, report)}")
        for log in job.log:
            lines.append(f"  Log:   {as_typed(log)}")
            if self.common_settings.show_failed_logs:
                with suppress(OSError):
                    lines.append(Path(log).read_text("utf-8", "replace"))
        self._failures.setdefault(job.jobid, "\n".join(lines))

    def _ending(self) -> list[str]:
        if self._is_interrupted:
            return ["Interrupted. Finished jobs are kept, and the same command goes on from here."]
        if failures := list(self._failures.values()):  # the other errors say that a job failed
            total = f"{len(failures)} jobs failed in all; .snakemake/log/ has the others."
            has_more = len(failures) > _MOST_FAILURES_SHOWN
            return failures[:_MOST_FAILURES_SHOWN] + ([total] if has_more else [])
        if self._errors:
            return list(dict.fromkeys(self._errors))
        if not self._is_run:
            return self._listing
        idle = [] if self._has_jobs else ["Nothing to be done."]
        return idle + [summary() for summary in summaries]
