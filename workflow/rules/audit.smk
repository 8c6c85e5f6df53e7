# The audit: the verdicts, the document for referees, and the manifest that `verify` checks.

from poisson_eb.paper.verify.source import code_digest, git_state

FIGURE_ITEMS = [f"figure{n}" for n in range(1, 8)]
TABLE_ITEMS = [f"table{n}" for n in range(1, 5)]
AUDIT_FIGURES = ["figure7_as_published", "figure7_levels", "minimax_ascent"]
AUDIT_FIGURES += ["rates", "joint_regret", "compare"]
GIT = git_state(ROOT)

# The settings that the audit describes: not where it is written, nor how the work was split.
AUDITED = {
    name: section(name) if isinstance(value, dict) else value
    for name, value in config.items()
    if name != "results"
}

# What the figures and tables of the paper rest on.
PAPER_FILES = [
    *SEASON_RESULTS,
    *rules.solve_minimax.output,
    *rules.fit_hockey.output,
    *rules.fit_uniform.output,
    *rules.fit_unbounded.output,
    *rules.simulate_point_mass.output,
    *rules.summarize_filtering.output,
    *rules.summarize_regret.output,
    *rules.summarize_fits.output,
    *map(replications_file, ["filtering", "regret"]),
]
EVIDENCE_FILES = [
    *rules.compare_algorithm1.output,
    *rules.simulate_literal_filtering.output,
    *rules.simulate_closeness.output,
    *rules.summarize_as_published.output,
    *rules.compare_solver_2021.output,
    *rules.ascend_minimax.output,
]


rule audit_results:
    """Every published value and claim, judged by the rules of audit/rules.py."""
    input:
        published=str(ROOT / "workflow/resources/published.csv"),
        results=PAPER_FILES + EVIDENCE_FILES,
    output:
        published=f"{AUDIT}/published.csv",
        tables=[
            reported(f"{AUDIT}/audit.csv", "Audit"),
            reported(f"{AUDIT}/claims.csv", "Audit"),
            f"{AUDIT}/comparisons.csv",
            f"{AUDIT}/minimax.csv",
            f"{AUDIT}/minimax_risk.csv",
            reported(f"{AUDIT}/table3_readings.csv", "Audit"),
            f"{AUDIT}/figure7_levels.csv",
            f"{AUDIT}/solver2021_verdicts.csv",
            reported(f"{SUPPLEMENTS}/median.csv", "Supplements"),
        ],
    log:
        f"{LOGS}/audit_results.log",
    priority: AWAITED
    resources:
        **needs(),
    params:
        **job("audit_results", config=AUDITED),
    shell:
        RUN


AUDIT_FILES = [
    *PAPER_FILES,
    *EVIDENCE_FILES,
    *rules.audit_results.output,
    *rules.plot_as_published.output,
    *rules.plot_evidence.output,
    *rules.simulate_rates.output,
    *rules.simulate_joint_regret.output,
    *rules.plot_supplements.output,
    replications_file("compare"),
    *rules.compare.input,
    *collect(f"{FIGURES}/{{item}}.pdf", item=FIGURE_ITEMS),
]


rule compile_audit:
    """The audit as a document."""
    input:
        template=str(ROOT / "workflow/resources/audit.typ"),
        results=AUDIT_FILES,
    output:
        pdf=report(
            f"{AUDIT}/audit.pdf",
            caption=str(caption_file("audit_document")),
            category="Audit",
            labels={"item": "The audit, for referees"},
        ),
    log:
        f"{LOGS}/compile_audit.log",
    priority: AWAITED
    localrule: True
    resources:
        **needs(),
    params:
        **job(
            "compile_audit",
            config=AUDITED,
            git=GIT,
            captions={item: caption(item) for item in FIGURE_ITEMS + TABLE_ITEMS + AUDIT_FIGURES},
        ),
    shell:
        RUN


rule write_manifest:
    """Hash all inputs and results. Runs again after any change of them, the config or the commit."""
    input:
        seasons=list(OWN_SEASON_FILES.values()),
        results=[
            *AUDIT_FILES,
            *rules.compile_audit.output,
            *collect(f"{FIGURES}/{{item}}.png", item=FIGURE_ITEMS),
            *collect(f"{TABLES}/{{item}}.{{kind}}", item=TABLE_ITEMS, kind=["tex", "md"]),
            *(rules.pair_seasons.input[:2] if SEASON_SOURCE != "bundled" else []),
            *(rules.download_seasons.output if SEASON_SOURCE == "web" else []),
        ],
    output:
        manifest=f"{AUDIT}/manifest.json",
    log:
        f"{LOGS}/write_manifest.log",
    localrule: True
    resources:
        **needs(),
    params:
        **job(
            "write_manifest",
            config=config,
            git=GIT,
            code_at_start=code_digest(ROOT),
            user_code=USER_CODE,
            captions={item: caption(item) for item in TABLE_ITEMS},
        ),
    shell:
        RUN


rule audit:
    """The audit and the supplements."""
    input:
        rules.compile_audit.output,
        rules.write_manifest.output,
