# Snakemake's own report. As a rule, it is written when a result has changed and only then.

CAPTIONS = [path.read_text("utf-8") for path in sorted(ROOT.glob("workflow/report/*.rst"))]


rule write_report:
    """One HTML page with every result, its caption and the rule that made it."""
    input:
        results=REPORTED,
    output:
        report=f"{RESULTS}/report.html",
    log:
        f"{LOGS}/write_report.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        **job("write_report", config=config),
        captions=lambda wildcards: CAPTIONS,
    shell:
        RUN
