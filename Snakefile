# Regenerate the figures and tables of Jana, Polyanskiy and Wu (arXiv:2209.01328).

from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

ROOT = Path(workflow.snakefile).parent.absolute()  # also where another workflow imports this one
IS_MODULE = not ROOT.samefile(workflow.basedir)


configfile: ROOT / "config.yaml"


include: "workflow/rules/checkout.smk"
include: "workflow/rules/common.smk"


rule all:
    """The paper, the audit, and a report of both."""
    input:
        report=f"{RESULTS}/report.html",
        results=in_results(REPORTED),


# The folder that jobs write to. It is RESULTS, unless an importing workflow gives a `prefix:`.
config["results"] = Path(rules.all.input.report).parent.as_posix()


rule paper:
    """Figures 1-7 and Tables 1-4."""
    input:
        in_results(registry.paper_files()),


include: "workflow/rules/recovery.smk"
include: "workflow/rules/solver.smk"
include: "workflow/rules/seasons.smk"
include: "workflow/rules/minimax.smk"
include: "workflow/rules/hockey.smk"
include: "workflow/rules/simulations.smk"
include: "workflow/rules/filtering.smk"
include: "workflow/rules/regret.smk"
include: "workflow/rules/evidence.smk"
include: "workflow/rules/as_published.smk"
include: "workflow/rules/supplements.smk"
include: "workflow/rules/compare.smk"
include: "workflow/rules/audit.smk"


if not IS_MODULE:

    report: "workflow/report/workflow.rst"
