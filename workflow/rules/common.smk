# What all rules share: the checked config, the output folders and the way a script is run.

import json
import re
import shlex
import sys

import yaml
from snakemake.utils import update_config

from poisson_eb.paper.runner.captions import render_caption
from poisson_eb.paper.runner.code import code_hash
from poisson_eb.paper.runner.config import ConfigError, check_config
from poisson_eb.paper.runner.resources import needs, study_needs
from poisson_eb.paper.verify.source import sha256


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

# Settings that many rules take.
SAMPLING = {"seed": config["seed"], "tol": config["solver"]["tol"]}
STYLE = {"quick": config["quick"], "dpi": config["figures"]["dpi"]}

# The studies whose section has `jobs`: their rule writes part_file(), and join_parts does the rest.
SHARED_STUDIES = [
    name for name, keys in config.items() if isinstance(keys, dict) and "jobs" in keys
]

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
    A change in `settings` or `code` makes the job run again. Snakemake's own `script:` is not
    used, since it cannot start an interpreter whose path has a space and goes by modification times.
    """
    path = ROOT / "scripts" / f"{script}.py"
    modules = [f"poisson_eb.paper.{calls.partition(':')[0]}"] if calls else []

    def command(wildcards, input, output):
        given = {"input": input, "output": output, "wildcards": wildcards}
        named = {kind: dict(values.items()) for kind, values in given.items()}
        request = as_json({**named, "params": settings, "calls": calls})
        starts = range(0, len(request), LONGEST_ARGUMENT)
        pieces = [request[start : start + LONGEST_ARGUMENT] for start in starts]
        return shlex.join([PYTHON, "-Pm", "poisson_eb.paper.runner", str(path), *pieces])

    return {
        "settings": lambda wildcards: as_json([calls, settings], sort_keys=True),
        "code": lambda wildcards: code_hash(path, *modules),
        "reads": lambda wildcards: [sha256(file) for file in reads],
        "command": command,
    }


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
    return report(path, caption=str(caption_file(item)), category=category, labels={"item": label})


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
