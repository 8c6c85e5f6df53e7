# Snakemake's own report. As a rule, it is written when a result has changed and only then.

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
        **job("write_report", reads=CAPTIONS, config=config),
    shell:
        RUN
