# Snakemake's own report. As a rule, it is written when a result has changed and only then.

from jinja2.defaults import DEFAULT_NAMESPACE

from poisson_eb.paper.audit.headline import headline

# For the first page, workflow.rst. Snakemake has no way to hand its templates a function.
DEFAULT_NAMESPACE["poisson_eb_headline"] = headline

CAPTIONS = sorted(ROOT.glob("workflow/report/*.rst"))


rule write_report:
    """One HTML page with every result, its caption and the rule that made it."""
    input:
        results=REPORTED,
    output:
        report=f"{RESULTS}/report.html",
    log:
        f"{LOGS}/write_report.log",
    localrule: True
    resources:
        **needs(),
    params:
        **job("write_report", "audit.headline:headline", reads=CAPTIONS, config=config),
    shell:
        RUN
