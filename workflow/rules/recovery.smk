# What surrounds a run: recovery after a kill (see runner/locks.py), and the verdict at the end.

import snakemake_logger_plugin_poisson_eb as display
from poisson_eb.io.atomic import remove_leftovers
from poisson_eb.paper.runner import environment, locks
from poisson_eb.paper.runner.cluster import check_polling
from poisson_eb.paper.runner.summary import summary


def summary_of_run():
    return summary(Path(config["results"]), config["quick"], is_current)


def check_slurm():
    """Snakemake documents no way to read its executor's settings; a change here stops the run."""
    settings = workflow.executor_settings
    if type(settings).__module__.startswith("snakemake_executor_plugin_slurm"):
        pause = settings.init_seconds_before_status_checks
        if warning := check_polling(settings.status_command, pause):
            logger.warning(f"WARNING: {warning}")


environment.fall_back_from_home()
environment.write_launchers()

if locks.is_a_job():  # a cluster job, which reads the workflow again
    locks.join_run()
else:
    locks.clear_dead_locks()
    if not IS_MODULE:
        display.summaries.append(summary_of_run)


# Reaches cluster jobs whatever the submit command exports.
envvars:
    locks.TOKEN_VARIABLE,


onstart:
    require_libraries()
    if not locks.is_a_job():
        try:
            check_slurm()
            locks.start_run(Path(config["results"]))
        except (OSError, ValueError) as error:
            raise WorkflowError(f"cannot start the run: {error}") from None


onsuccess:
    if not locks.is_a_job():
        remove_leftovers(Path(config["results"]))  # of a job that was killed and tried again
        logger.info(summary_of_run())
