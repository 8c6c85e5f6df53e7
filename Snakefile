# Regenerate the figures and tables of Jana, Polyanskiy and Wu (arXiv:2209.01328).

from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

ROOT = Path(workflow.snakefile).parent.absolute()  # also where another workflow imports this one
IS_MODULE = not workflow.modifier.is_main_snakefile()
IMPORTER_HAS_TARGET = workflow.default_target is not None


configfile: ROOT / "config.yaml"


include: "workflow/rules/checkout.smk"
include: "workflow/rules/common.smk"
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


rule paper:
    """Figures 1-7 and Tables 1-4."""
    input:
        collect(f"{FIGURES}/figure{{n}}.{{kind}}", n=range(1, 8), kind=["pdf", "png", "csv"]),
        collect(f"{TABLES}/table{{n}}.{{kind}}", n=range(1, 5), kind=["csv", "tex", "md"]),
        f"{RESULTS}/fits.csv",
        SEASON_RESULTS,


# All that a default run makes before its report.
REPORTED = [*rules.paper.input, *rules.audit.input]


include: "workflow/rules/report.smk"


rule all:
    default_target: not IMPORTER_HAS_TARGET
    input:
        REPORTED,
        rules.write_report.output,


# Keep this below every rule. A cluster job's own Snakemake is told what to run.
if workflow.is_main_process:
    PLAN.take_charge()


onsuccess:
    require_fresh_results()
