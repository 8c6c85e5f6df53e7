# The audit: the verdicts, the document for referees, the manifest that `verify` checks, and the
# report. studies/registry.py lists the files that they read.

from poisson_eb.paper.runner.location import AUDIT_TEMPLATE, PUBLISHED
from poisson_eb.paper.verify.source import git_state

GIT = git_state(ROOT)
CAPTIONS = sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("workflow/report/*.rst"))

# The settings that the audit describes: not where it is written, nor how the work was split.
AUDITED = Escaped(
    (name, section(name) if isinstance(value, dict) else value)
    for name, value in config.items()
    if name != "results"
)

# Those of the audit's tables that the report shows, and their categories.
SHOWN = dict.fromkeys(["audit/audit.csv", "audit/claims.csv", "audit/table3_readings.csv"], "Audit")
SHOWN["supplements/median.csv"] = "Supplements"


rule audit_results:
    """Every published value and claim, judged by the rules of docs/audit.md."""
    input:
        results=in_results(registry.audit_inputs()),
        stale=if_stale("audit_results"),
    output:
        tables=[
            reported(f"{RESULTS}/{name}", SHOWN[name]) if name in SHOWN else f"{RESULTS}/{name}"
            for name in registry.STUDIES["audit"].files
        ],
    log:
        f"{LOGS}/audit_results.log",
    priority: BEFORE_AUDIT
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        config=AUDITED,
        code=code_of("audit_results.py", reads=[PUBLISHED]),
    script:
        "../../scripts/audit_results.py"


rule compile_audit:
    """The audit as a document."""
    input:
        results=in_results(registry.document_inputs()),
        stale=if_stale("compile_audit"),
    output:
        pdf=reported(f"{AUDIT}/audit.pdf", "Audit", "audit_document", "The audit, for referees"),
    log:
        f"{LOGS}/compile_audit.log",
    priority: BEFORE_AUDIT
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        config=AUDITED,
        git=GIT,
        captions=Escaped((name, caption(name)) for name in [*registry.FIGURES, *registry.TABLES]),
        code=code_of("compile_audit.py", reads=[AUDIT_TEMPLATE]),
    script:
        "../../scripts/compile_audit.py"


rule write_manifest:
    """Hash all inputs and results. Runs again after any change of them, the config or the commit."""
    input:
        results=in_results(registry.result_files(config)),
        own_files=list(OWN_SEASONS.values()),
        stale=if_stale("write_manifest"),
    output:
        manifest=f"{RESULTS}/{MANIFEST}",
    log:
        f"{LOGS}/write_manifest.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        config=dict(config),
        git=GIT,
        code_at_start=CODE_DIGEST,
        user_code=USER_CODE,
        captions={name: caption(name) for name in registry.TABLES},
        code=code_of("write_manifest.py"),
    script:
        "../../scripts/write_manifest.py"


rule audit:
    """The audit and the supplements."""
    input:
        rules.compile_audit.output,
        rules.write_manifest.output,


rule write_report:
    """One HTML page with every result, its caption and the rule that made it."""
    input:
        results=in_results(REPORTED),
        stale=if_stale("write_report"),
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
        config=dict(config),
        code=code_of("write_report.py", reads=CAPTIONS),
    script:
        "../../scripts/write_report.py"
