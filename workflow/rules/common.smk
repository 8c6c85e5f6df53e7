# What all rules share: the checked config, the folders, and the functions that they call.

import os
import re
from functools import cache
from importlib import metadata

import yaml
from snakemake.utils import update_config

from poisson_eb.paper.audit.headline import headline
from poisson_eb.paper.runner import staleness
from poisson_eb.paper.runner.captions import Escaped, render_caption
from poisson_eb.paper.runner.code import describe_code, missing_libraries, pinned_versions
from poisson_eb.paper.runner.config import ConfigError, check_config
from poisson_eb.paper.runner.job import DIGEST_VARIABLE
from poisson_eb.paper.runner.cluster import needs, study_needs
from poisson_eb.paper.runner.stamps import Stamps
from poisson_eb.paper.studies import registry
from poisson_eb.paper.verify.manifest import NAME as MANIFEST
from poisson_eb.paper.verify.source import code_digest

# ---- The config and the folders


def complete(given):
    """A module that is given a config does not read config.yaml, so that is done here."""
    settings = yaml.safe_load((ROOT / "config.yaml").read_bytes())
    update_config(settings, given)
    try:
        return check_config(settings, ROOT / "workflow/schemas/config.schema.yaml")
    except ConfigError as error:
        raise WorkflowError(str(error)) from None


config = complete(config)

RESULTS = config["results"]
AUDIT = f"{RESULTS}/audit"
FIGURES = f"{RESULTS}/figures"
LOGS = f"{RESULTS}/logs"
PRIORS = f"{RESULTS}/priors"
SIMULATIONS = f"{RESULTS}/simulations"
SUPPLEMENTS = f"{RESULTS}/supplements"
TABLES = f"{RESULTS}/tables"
SOLVER_COMPILED = f"{RESULTS}/solver/compiled.txt"
#: All that a default run makes before its report.
REPORTED = [*registry.result_files(config), MANIFEST]

SAMPLING = {"seed": config["seed"], "tol": config["solver"]["tol"]}

# The studies whose section has `jobs`: their rule writes part_file(), and join_parts does the rest.
SPLIT_STUDIES = [name for name, keys in config.items() if isinstance(keys, dict) and "jobs" in keys]

# Priorities, so that no core is idle. FIRST: the two compilations, the longest job and its inputs.
# LONG: the simulations. BEFORE_AUDIT: the steps towards the audit, and the slow plots. The other
# plots and the tables have none, and so fill the gaps beside the audit's chain.
FIRST, LONG, BEFORE_AUDIT = 3, 2, 1


wildcard_constraints:
    part=r"\d+",
    parts=r"\d+",


def section(name):
    """The settings of a study that its results depend on."""
    return {key: value for key, value in config[name].items() if key != "jobs"}


def in_results(names):
    return [f"{RESULTS}/{name}" for name in names]


def part_file(study):
    """The output of one of the jobs that share a simulation."""
    return temp(f"{SIMULATIONS}/{study}/part-{{part}}-of-{{parts}}.npy")


def part_files(study, jobs):
    return collect(str(part_file(study)), part=range(1, jobs + 1), parts=jobs)


def replications_file(study):
    return f"{SIMULATIONS}/{study}/replications.npy"


def filtering_needs(study):
    sizes = [study["rows"] * columns for columns in study["covariates"]]
    return study_needs(sizes, study["replications"], block=50, jobs=study.get("jobs", 1))


# ---- The code and the libraries that a job runs

ENVIRONMENT = str(ROOT / "envs/environment.yaml")
# Snakemake documents no way to ask this. If the attribute goes, reading the workflow fails.
USES_CONDA = "CONDA" in {method.name for method in workflow.deployment_settings.deployment_method}
MISSING = [] if USES_CONDA else missing_libraries()
PINNED = pinned_versions(Path(ENVIRONMENT)) if USES_CONDA or MISSING else {}
CODE_DIGEST = os.environ[DIGEST_VARIABLE] = code_digest(ROOT)


@cache
def version_of(package):
    """The version that the jobs will import."""
    return PINNED.get(package) or metadata.version(package)


def require_libraries():
    if MISSING:
        raise WorkflowError(
            f"This Python lacks {', '.join(MISSING)}, which the jobs need. Either add "
            f"`--sdm conda`, and Snakemake installs them, or run `make paper` in {ROOT}."
        )


def code_of(script, *calls, reads=(), packages=()):
    """A rule's parameter `code`, which changes with any module or library that the script uses.

    `calls` is what a shared script calls for this rule, as "module:name" in poisson_eb.paper.
    `reads` are files of the workflow that it opens, and `packages` those of a user's estimators.
    """
    code = describe_code(ROOT, script, calls, reads, version_of)
    code["packages"] |= {name: version_of(name) for name in packages}
    return code


# ---- Results that were copied or edited: see runner/staleness.py

#: What the stamps must say, for each job that the targets rest on, by its first output.
EXPECTED = {}
staleness.create_flag()


def if_stale(name, parts_by=None):
    """An input that reruns a job whose output was edited or copied in, and backs up an edit.

    `name` must be the rule's own. `parts_by` names the rule that makes the parts that it joins.
    """

    def flag(wildcards):
        stamps = Stamps(Path(config["results"]))
        part_rule = parts_by and getattr(rules, parts_by.format(**wildcards))
        job = staleness.Expectation.of_job(stamps, getattr(rules, name), wildcards, part_rule)
        is_new = EXPECTED.setdefault(job.outputs[0], job) is job
        fault = job.fault()
        for file in job.existing() if is_new else []:
            if copy := staleness.keep_if_irreplaceable(stamps, stamps.name_of(file)):
                logger.warning(f"No run could bring back {file}, so it is kept as {copy}")
        if not fault:
            return ancient(local(str(staleness.FLAG_FILE)))
        if is_new:
            logger.info(f"Stale: {fault}")
            staleness.date_flag_after(job.existing())
        return local(str(staleness.FLAG_FILE))

    return flag


def stale_results():
    return [fault for job in EXPECTED.values() if (fault := job.fault())]


def is_current(path):
    """Whether the targets rest on this result, and none of their results is stale."""
    wanted = any(Path(path) in map(Path, job.outputs) for job in EXPECTED.values())
    return wanted and Path(path).exists() and not stale_results()


# ---- Figures, tables and the report


def caption_file(item):
    return ROOT / "workflow/report" / f"{item}.rst"


def caption(item):
    """The caption of a figure or table as plain text, filled in from the config."""
    return render_caption(caption_file(item), config)


@cache
def prepare_report():
    """Refuse a report of stale results, and give its first page the verdict."""
    if faults := stale_results():
        raise WorkflowError(f"No report: {faults[0]}. Run the workflow with these settings first.")
    if f"{config['results']}/audit/published.csv" in EXPECTED:
        config["verdict"] = headline(Path(config["results"]))  # the page sees only the config


def reported(path, category, item=None, label=None):
    """Put a result into Snakemake's report, with the caption that has its name or that of `item`."""
    stem = Path(path).stem
    label = label or re.sub(r"(\d+)$", r" \1", stem).replace("_", " ").capitalize()

    def labels(wildcards):  # Snakemake calls this when it makes a report, and only then
        prepare_report()
        return {"item": label}

    template = None if IS_MODULE else str(caption_file(item or stem))
    return report(path, caption=template, category=category, labels=labels)


def figure_data(*names):
    files = (file for name in names for file in registry.FIGURES[name].inputs)
    return in_results(dict.fromkeys(files))


def figure_files(category, *names):
    outputs = [registry.FIGURES[name].outputs for name in names]
    return {
        "pdf": in_results(each["pdf"] for each in outputs),
        "png": [reported(f"{RESULTS}/{each['png']}", category) for each in outputs],
    }


def figure_params(*names):
    figures = [registry.FIGURES[name] for name in names]
    settings = {key: value for each in figures for key, value in each.settings(config).items()}
    code = code_of("plot.py", *(figure.draw for figure in figures))
    return {"names": list(names), **settings, "code": code}


def table_data(name):
    return in_results(registry.TABLES[name].inputs)


def table_files(category, name):
    return {"tex": f"{TABLES}/{name}.tex", "md": reported(f"{TABLES}/{name}.md", category)}


def table_params(name):
    code = code_of("format_table.py", registry.TABLES[name].layout)
    return {"name": name, "caption": caption(name), "quick": config["quick"], "code": code}
