# One run at a time in a folder, and no clearing up by hand after a kill; see runner/locks.py.

import os

from poisson_eb.io.atomic import remove_leftovers
from poisson_eb.paper.runner.locks import LAUNCHER, TOKEN_VARIABLE, claim_folder, join_run

# These only look, and so need not wait for a run.
LOOKING = ("--lint", "--list", "--dag", "--rulegraph", "--filegraph", "--summary", "--detailed-s")
ONLY_LOOKING = workflow.output_settings.dryrun or any(word.startswith(LOOKING) for word in sys.argv)

if TOKEN_VARIABLE in os.environ:
    join_run()
elif workflow.is_main_process and not ONLY_LOOKING:
    try:
        claim_folder(Path(config["results"]))
    except OSError as error:
        raise WorkflowError(f"cannot start a run in {Path.cwd()}: {error}") from None
    except KeyboardInterrupt:
        sys.exit(130)

if TOKEN_VARIABLE in os.environ:
    workflow.register_envvars(TOKEN_VARIABLE)  # reaches jobs whatever the submit command exports

# Snakemake writes this path into a cluster job's script without quotes.
if shlex.quote(PYTHON) != PYTHON and LAUNCHER.exists():
    sys.executable = str(LAUNCHER)


onsuccess:
    remove_leftovers(Path(config["results"]))  # of a job that was killed and then tried again
