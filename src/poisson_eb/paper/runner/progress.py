"""A logger plugin for Snakemake that shows progress, warnings and failures, and nothing else.

The whole of Snakemake's output is still written to `.snakemake/log/`.
"""

import logging
from pathlib import Path
from typing import Any

from snakemake.logging import logger, show_logs
from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from poisson_eb.paper.runner.failures import CLOSING_REMARKS, cause_of_failure, plain_error
from poisson_eb.paper.runner.screen import Lines, open_screen, shown

# Messages that have no event of their own are known by their first words.
NOTHING_TO_DO = "Nothing to be done"
_STOPPING = ("Terminating processes on user request", "Will exit after finishing")
_PREAMBLE = ("Assuming unrestricted shared filesystem", "Config file ")
_STALE = "Stale: "  # from plan.py
_MOST_FAILURES_SHOWN = 5


class LogHandler(LogHandlerBase):
    """Snakemake looks for this name. It calls `emit` from one thread, and `close` at the end."""

    writes_to_stream = True
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        self._start = Path.cwd()
        self._screen = Lines()
        self._is_run = self._is_stopping = False
        self._running: dict[int, str] = {}
        self._last_finished: list[str] = []
        self._stale: list[str] = []
        self._errors: list[str] = []
        self._failures: dict[int, str] = {}
        logger.addFilter(self._open_screen)

    def emit(self, record: Any) -> None:
        match getattr(record, "event", None):
            case LogEvent.WORKFLOW_STARTED:
                self._is_run = True
            case LogEvent.RUN_INFO if self._stale:
                first, *others = self._stale
                self._screen.say(first + (f" (and {len(others)} more)" if others else ""))
            case LogEvent.JOB_INFO:
                self._begin(record)
            case LogEvent.JOB_FINISHED:
                self._last_finished.append(self._end(record.job_id))
            case LogEvent.PROGRESS:
                self._screen.finished(", ".join(self._last_finished), record.done, record.total)
                self._last_finished.clear()
            case LogEvent.JOB_ERROR:
                self._fail(record)
            case LogEvent.ERROR | None:
                self._remark(record)

    def close(self) -> None:
        self._screen.close()
        self._screen = Lines()
        for line in self._ending():
            self._screen.say(line)
        self._errors, self._failures, self._is_stopping = [], {}, False  # it may be closed twice
        super().close()

    def _open_screen(self, record: Any) -> bool:
        """As a filter this runs before the first job starts, whereas `emit` lags behind."""
        if getattr(record, "event", None) == LogEvent.RUN_INFO:
            logger.removeFilter(self._open_screen)
            self._screen = open_screen(record.stats["total"], not self.common_settings.nocolor)
        return True

    def _begin(self, job: Any) -> None:
        wildcards = ", ".join(f"{key}={value}" for key, value in job.wildcards.items())
        name = f"{job.rule_name} ({wildcards})" if wildcards else job.rule_name
        if self._failures.pop(job.jobid, None):
            self._screen.say(f"{name} failed, and is tried again")
        self._running[job.jobid] = name
        self._show_running()

    def _end(self, job: int) -> str:
        name = self._running.pop(job, "")
        self._show_running()
        return name

    def _show_running(self) -> None:
        self._screen.running([name.partition(" ")[0] for name in self._running.values()])

    def _fail(self, job: Any) -> None:
        error = self._errors.pop() if self._errors else None  # a local job's comes just before
        lines = [f"Rule {self._end(job.jobid) or job.rule_name} failed."]
        lines += [f"  Cause: {cause_of_failure(job.log, job.rule_msg, error)}"]
        lines += [f"  Log:   {shown(log, self._start)}" for log in job.log]
        if self.common_settings.show_failed_logs:
            lines += show_logs(job.log)
        self._failures.setdefault(job.jobid, "\n".join(lines))

    def _remark(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        is_listing = not self._is_run and not text.startswith(_PREAMBLE)
        if record.levelno >= logging.ERROR:
            self._errors += [] if text.startswith(CLOSING_REMARKS) else [text]
        elif text.startswith(_STALE) and self._is_run:
            self._stale.append(text)
        elif text.startswith(_STOPPING):
            self._is_stopping = True
        elif record.levelno >= logging.WARNING or is_listing or text.startswith(NOTHING_TO_DO):
            self._screen.say(text)

    def _ending(self) -> list[str]:
        if self._is_stopping:  # jobs that fail now do so because of it
            return ["Interrupted. Finished jobs are kept, and the same command goes on from here."]
        failures = list(self._failures.values())
        lines = [*map(plain_error, dict.fromkeys(self._errors)), *failures[:_MOST_FAILURES_SHOWN]]
        if len(failures) > _MOST_FAILURES_SHOWN:
            lines.append(f"{len(failures)} jobs failed in all; .snakemake/log/ has the others.")
        return lines
