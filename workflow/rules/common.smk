# What all rules share: the checked config, the output folders and the way a script is run.

import json
import re
import shlex
import sys

import yaml
from snakemake.utils import update_config

from poisson_eb.paper.runner.captions import render_caption
from poisson_eb.paper.runner.config import ConfigError, check_config
from poisson_eb.paper.runner.plan import Plan, Task
from poisson_eb.paper.runner.resources import needs, study_needs


def complete(given):
    """A module that is given a config does not read config.yaml, so that is done here."""
    settings = yaml.safe_load((ROOT / "config.yaml").read_bytes())
    update_config(settings, given)
    try:
        return check_config(settings, ROOT / "workflow/schemas/config.schema.yaml")
    except ConfigError as error:
        raise WorkflowError(str(error)) from None


config = complete(config)

# Rules name the folder as RESULTS. A module's `prefix:` moves it, to config["results"].
RESULTS = config["results"]
config["results"] = Path(workflow.modifier.modify_path(f"{RESULTS}/")).as_posix()
FIGURES = f"{RESULTS}/figures"
TABLES = f"{RESULTS}/tables"
PRIORS = f"{RESULTS}/priors"
SIMULATIONS = f"{RESULTS}/simulations"
LOGS = f"{RESULTS}/logs"
SOLVER = f"{RESULTS}/solver/compiled.txt"
PLAN = Plan(workflow, config["results"])

# Settings that many rules take.
SAMPLING = {"seed": config["seed"], "tol": config["solver"]["tol"]}
STYLE = {"quick": config["quick"], "dpi": config["figures"]["dpi"]}

# The studies whose section has `jobs`: their rule writes part_file(), and join_parts does the rest.
SHARED_STUDIES = [
    name for name, keys in config.items() if isinstance(keys, dict) and "jobs" in keys
]

# Priorities, so that no core is idle. FIRST: the two compilations, the longest job and its inputs.
# LONG: the simulations. AWAITED: the steps towards the audit, and the slow plots. The other plots
# and the tables have none, and so fill the gaps beside the audit's chain.
FIRST, LONG, AWAITED = 3, 2, 1

RUN = "{params.command} {threads} {log:q}"
PYTHON = sys.executable
LONGEST_ARGUMENT = 100_000  # Linux allows 128 kB


wildcard_constraints:
    part=r"\d+",
    parts=r"\d+",


def as_json(value, **options):
    """Snakemake puts params into a script of its report, which a user's "</script>" would end."""
    return json.dumps(value, **options).replace("<", r"\u003c")


def job(script, calls=None, reads=(), **settings):
    """The params with which RUN calls `main` of scripts/<script>.py.

    A script that serves several rules is told what to call, as "module:name" in poisson_eb.paper.
    `reads` are files that it opens and that are not among its inputs. The job runs again after a
    change in any of these, in its inputs or in its code, and for no other param; see runner/plan.py.
    Snakemake's own `script:` cannot start an interpreter whose path has a space.
    """
    path = ROOT / "scripts" / f"{script}.py"

    def command(wildcards, input, output):
        given = {"input": input, "output": output, "wildcards": wildcards}
        named = {kind: dict(values.items()) for kind, values in given.items()}
        order = PLAN.order(output[0])
        request = as_json({**named, "params": settings, "calls": calls, "stamps": order})
        starts = range(0, len(request), LONGEST_ARGUMENT)
        pieces = [request[start : start + LONGEST_ARGUMENT] for start in starts]
        return shlex.join([PYTHON, "-Pm", "poisson_eb.paper.runner", str(path), *pieces])

    command.task = Task(path, calls, reads, settings)
    return {"command": command}


def require_fresh_results():
    """For the end of a run, which options such as --touch can reach without making anything."""
    if faults := PLAN.still_stale():
        others = f" (and {len(faults) - 1} more)" * (len(faults) > 1)
        raise WorkflowError(f"{faults[0]}{others}; run again to remake it")


def is_current(path):
    """Whether the run's targets include this file, and none of their results is stale."""
    return any(path in job.output for job in workflow.dag.jobs) and not PLAN.still_stale()


def section(name):
    """The settings of a study that its results depend on."""
    return {key: value for key, value in config[name].items() if key != "jobs"}


def filtering_needs(study):
    sizes = [study["rows"] * columns for columns in study["covariates"]]
    return study_needs(sizes, study["replications"], 50, study.get("jobs", 1))


def caption_file(item):
    return ROOT / "workflow/report" / f"{item}.rst"


def caption(item):
    """The caption of a figure or table as plain text, filled in from the config."""
    return render_caption(caption_file(item), config)


def reported(path, category):
    """Put a figure or table into Snakemake's report, with the caption that has its name."""
    item = Path(path).stem
    label = re.sub(r"(\d+)$", r" \1", item).replace("_", " ").capitalize()
    template = None if IS_MODULE else str(caption_file(item))  # it would see the importer's config
    return report(path, caption=template, category=category, labels={"item": label})


def figure_files(item, category, folder=FIGURES):
    return {"pdf": f"{folder}/{item}.pdf", "png": reported(f"{folder}/{item}.png", category)}


def table_files(item, category, folder=TABLES):
    return {"tex": f"{folder}/{item}.tex", "md": reported(f"{folder}/{item}.md", category)}


def part_file(study):
    """The output of one of the jobs that share a simulation."""
    return temp(f"{SIMULATIONS}/{study}/part-{{part}}-of-{{parts}}.npy")


def part_files(study, jobs):
    return collect(str(part_file(study)), part=range(1, jobs + 1), parts=jobs)


def replications_file(study):
    return f"{SIMULATIONS}/{study}/replications.npy"
