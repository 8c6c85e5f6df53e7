# One run at a time in a folder, no clearing up by hand after a kill, and the summary at the end.
# See runner/locks.py and runner/watch.py.

from poisson_eb.paper.runner.locks import TOKEN_VARIABLE, is_a_job, join_run
from poisson_eb.paper.runner.watch import watch_run

if is_a_job():
    join_run()
else:
    watch_run(workflow, Path(config["results"]), config["quick"])


# Reaches cluster jobs whatever the submit command exports.
envvars:
    TOKEN_VARIABLE,
