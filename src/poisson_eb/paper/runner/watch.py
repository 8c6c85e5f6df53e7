"""What happens before and after every run, whether `reproduce` or plain Snakemake started it.

Snakemake's `onstart` comes only after it has planned the jobs, and `onsuccess` not at all when
nothing is to be done or the workflow is another's module. Its log events have neither gap, and a
listing sends none of them.
"""

import logging
import shlex
import sys
from pathlib import Path
from typing import Any

from snakemake.logging import logger
from snakemake.settings.enums import Quietness
from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_logger_plugins.common import LogEvent

from poisson_eb.io.atomic import remove_leftovers
from poisson_eb.paper.runner import preload
from poisson_eb.paper.runner.home import fall_back_from_home
from poisson_eb.paper.runner.locks import LAUNCHER, STATE, claim_folder
from poisson_eb.paper.runner.progress import NOTHING_TO_DO
from poisson_eb.paper.runner.screen import Lines
from poisson_eb.paper.runner.slurm import check_polling
from poisson_eb.paper.runner.summary import summary


def watch_run(workflow: Any, results: Path, quick: bool) -> None:
    if workflow.is_main_process and not workflow.output_settings.dryrun:
        logger.addHandler(_Watcher(workflow, results, quick))


class _Watcher(logging.Handler):
    """Claims the folder when a run begins, and sums up once Snakemake has said its last."""

    def __init__(self, workflow: Any, results: Path, quick: bool) -> None:
        super().__init__()
        self._workflow, self._results, self._quick = workflow, results, quick
        self._is_complete = False

    def emit(self, record: Any) -> None:
        match getattr(record, "event", None):
            case LogEvent.WORKFLOW_STARTED:
                self._prepare()
            case LogEvent.RUN_INFO:
                self._check_executor()
                if self._workflow.local_exec and record.stats["total"] >= preload.LEAST_JOBS:
                    preload.start()
            case LogEvent.PROGRESS:
                self._is_complete = record.done == record.total
            case LogEvent.ERROR:
                self._is_complete = False
            case None if record.getMessage().startswith(NOTHING_TO_DO):
                self._is_complete = True

    def close(self) -> None:
        was_complete, self._is_complete = self._is_complete, False  # it may be closed twice
        super().close()
        workflow = self._workflow
        if not was_complete or workflow.touch:
            return
        if workflow.remote_execution_settings.immediate_submit:  # the jobs are still to run
            return
        remove_leftovers(self._results)  # of a job that was killed and then tried again
        made = [file for job in workflow.dag.jobs for file in job.output]
        text = summary(self._results, made, self._quick, workflow.rundir)
        if text and Quietness.ALL not in (workflow.output_settings.quiet or ()):
            Lines().say(text)

    def _prepare(self) -> None:
        try:
            claim_folder(self._results)
        except OSError as error:
            raise WorkflowError(f"cannot start a run in {Path.cwd()}: {error}") from None
        except KeyboardInterrupt:
            sys.exit(130)
        fall_back_from_home(STATE)
        # Snakemake writes this path into a cluster job's script without quotes.
        if shlex.quote(sys.executable) != sys.executable:
            sys.executable = str(LAUNCHER)

    def _check_executor(self) -> None:
        settings = self._workflow.executor_settings
        if not type(settings).__module__.startswith("snakemake_executor_plugin_slurm"):
            return
        try:
            doubt = check_polling(
                settings.status_command, settings.init_seconds_before_status_checks
            )
        except ValueError as error:
            raise WorkflowError(str(error)) from None
        if doubt:
            Lines().say(f"WARNING: {doubt}")
